"""The trace: a stretch of it, a single beat, and the trend of QT."""

from __future__ import annotations

import base64
import math
import random
from typing import Any, Literal

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.marks import BEAT_COLUMNS, MARKS
from hmmecg.measure.summary import LONG_QTC_MS
from hmmecg.review.decisions.rules import Refused
from hmmecg.review.final.beats import REVIEW_COLUMNS, RHYTHM_FLAGS, doubtful, has_flag, usual
from hmmecg.web.session import Opened, Session

MAX_STRETCH_S = 90.0
MAX_VALUES = 600_000  # in one stretch, all leads together
OVERVIEW_BINS = 500
Move = Literal[
    "nearest", "next", "previous", "next_doubtful", "previous_doubtful", "random", "longest"
]
_SENT = (*BEAT_COLUMNS, *REVIEW_COLUMNS, "beat_s", "in_median", "program_qt_ms")


def first_row(beats: Columns, summary: dict[str, Any]) -> int | None:
    """The beat to start from: the usual one, unless only some beats have raised a long QT."""
    if not len(beats["beat_s"]):
        return None
    usual_ms = max(summary["qtcf_ms"], summary["qtcb_ms"])
    only_some = "long_qt" in summary["reasons"] and usual_ms <= LONG_QTC_MS
    if only_some and (row := _longest_row(beats)) is not None:
        return row
    off_ms = np.nan_to_num(np.abs(beats["qt_ms"] - summary["qt_ms"]), nan=np.inf)
    from_middle = np.abs(np.arange(len(off_ms)) - len(off_ms) / 2)
    keys = (
        from_middle,
        off_ms.round(),
        np.isnan(beats["rr_ms"]),
        ~beats["reliable"],
        ~usual(beats),
    )
    return int(np.lexsort(keys)[0])


def _longest_row(beats: Columns) -> int | None:
    undecided = (beats["review"] == "") & ~has_flag(beats, *RHYTHM_FLAGS)
    qtcf_ms = np.where(undecided, beats["qtcf_ms"], np.nan)
    return int(np.nanargmax(qtcf_ms)) if np.isfinite(qtcf_ms).any() else None


def overview(beats: Columns, duration_s: float) -> dict[str, Any]:
    """QT over the whole recording: each beat of a strip, or medians in bins for a Holter."""
    table = pd.DataFrame(
        {
            "at_s": beats["beat_s"],
            "qt_ms": beats["qt_ms"],
            "doubtful": doubtful(beats),
            "decided": beats["review"] != "",
        }
    )
    if len(table) > OVERVIEW_BINS:
        bins = table.groupby((table["at_s"] / duration_s * OVERVIEW_BINS).astype(int))
        table = bins[["at_s", "qt_ms"]].median().join(bins[["doubtful", "decided"]].mean())
    return {column: table[column].to_numpy(float) for column in table}


def find_beat(session: Session, opened: Opened, at_s: float, go: Move) -> dict[str, Any] | None:
    """The beat that a move from `at_s` leads to. A search for doubtful ones wraps around."""
    beats = opened.read.beats
    ahead_s = beats["beat_s"] - at_s
    if go == "longest":
        return beat(session, beats, _longest_row(beats))
    if go == "random":
        rows = np.flatnonzero(beats["reliable"] & (beats["review"] == ""))
        return beat(session, beats, random.choice(rows) if rows.size else None)
    if go == "nearest":
        distance = np.abs(ahead_s)
    else:
        distance = ahead_s if go.startswith("next") else -ahead_s
        if go.endswith("doubtful"):
            round_s = 2 * np.abs(distance).max(initial=1)
            distance = np.where(doubtful(beats), distance + round_s * (distance <= 0), 0)
        distance = np.where(distance > 0, distance, np.inf)
    return beat(session, beats, int(distance.argmin()) if np.isfinite(distance).any() else None)


def stretch(session: Session, opened: Opened, start_s: float, end_s: float) -> dict[str, Any]:
    """The samples and beats between two times. Samples are float32, lead after lead, in mV."""
    stream, beats = opened.stream, opened.read.beats
    if stream is None:
        raise Refused(opened.problem)
    if not 0 <= end_s - start_s <= MAX_STRETCH_S:
        raise Refused(f"Ask for a stretch of at most {MAX_STRETCH_S:g} s.")
    start, stop = np.clip(np.round(np.multiply([start_s, end_s], stream.fs)), 0, stream.n_samples)
    signal, step = _thinned(stream.read(int(start), int(stop)))
    first, last = np.searchsorted(beats["beat_s"], [start_s - 1, end_s + 1])
    return {
        "revision": opened.revision,
        "start_s": start / stream.fs,
        "step_s": step / stream.fs,
        "samples": packed(signal),
        "beats": [beat(session, beats, row) for row in range(first, last)],
    }


def _thinned(signal: Floats) -> tuple[Floats, int]:
    """Fewer samples where there are too many: the lowest and highest of each group, in order."""
    step = math.ceil(signal.size / MAX_VALUES)
    if step <= 1:
        return signal, 1
    groups = signal[: len(signal) // (2 * step) * 2 * step].reshape(-1, 2 * step, signal.shape[1])
    picks = np.sort(np.stack([groups.argmin(axis=1), groups.argmax(axis=1)], axis=1), axis=1)
    return np.take_along_axis(groups, picks, axis=1).reshape(-1, signal.shape[1]), step


def beat(session: Session, beats: Columns, row: int | None) -> dict[str, Any] | None:
    if row is None:
        return None
    return {column: beats[column][row] for column in _SENT} | {
        "row": row,
        "reviewed_utc": "" if session.blind else beats["reviewed_utc"][row],
        "flags": names(beats["flags"][row]),
        "program": {mark: beats[f"program_{mark}"][row] for mark in MARKS},
    }


def packed(signal: Floats) -> str:
    return base64.b64encode(signal.T.astype("<f4").tobytes()).decode()


def names(joined: str) -> list[str]:
    """A long QT comes first, so that a row which is cut short still shows it."""
    return sorted(filter(None, joined.split(";")), key=lambda name: name != "long_qt")
