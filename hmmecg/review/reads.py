"""The independent reads of a recording, and when they disagree.

Everyone who reviews in the ordinary way works on the first read. Each person who reviews with
`--second-read` has a read of their own. An adjudication goes on from one of the reads.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools
from hmmecg.review.final import differ
from hmmecg.review.store import Decision

DEFAULT_LIMIT_MS = 20.0  # ours; a study should state its own
LIMIT_SETTING = "read_limit_ms"
DISAGREE = "readers_disagree"
_ADJUDICATION = "adjudication of "


def second_read(reviewer: str) -> str:
    return f"second by {' '.join(reviewer.casefold().split())}"


def adjudication_of(read: str) -> str:
    return _ADJUDICATION + read


def base_of(read: str) -> str:
    """The read that an adjudication goes on from. Any other read is its own."""
    return read.removeprefix(_ADJUDICATION)


def chain(read: str, standing: Sequence[Decision], history: Sequence[Decision]) -> list[Decision]:
    """The decisions that make a read. An adjudication lapses if the read under it changes."""
    base = base_of(read)
    last = max((d.id for d in history if d.read == base), default=0)
    return [d for d in standing if d.read == base or (d.read == read and d.id > last)]


def disagreement(summaries: Sequence[Mapping[str, Any]], limit_ms: float) -> Bools:
    """For each window, whether any two reads differ by more than the limit in QT or QTcF.

    A value differs from no value. Reads that were cut into other windows are compared whole.
    """
    values = [np.array(summary["by_window"], float) for summary in summaries]
    if len({value.shape for value in values}) > 1:
        values = [np.array([[s["qt_ms"]], [s["qtcf_ms"]]]) for s in summaries]
    stacked = np.array(values)
    return np.asarray(differ(stacked[:, None], stacked[None], limit_ms + 1e-3).any(axis=(0, 1, 2)))
