"""One labelled recording, measured by each method and paired with its labels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hmmecg.analysis.methods import Method
from hmmecg.analysis.result import Analysis
from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.labels import LabelledRecord
from hmmecg.core.marks import MARKS
from hmmecg.core.recording import Stream
from hmmecg.evaluation import scores, thresholds
from hmmecg.prepare.source import open_source

CONTEXT_S = 20.0  # on each side of the labels, for RR, thresholds and neighbouring beats
SPLIT_AT_S = 120.0  # a longer stretch without labels is not analysed


def compare(
    record: LabelledRecord, stream: Stream, choices: list[Method]
) -> list[tuple[Columns, Columns, Columns]]:
    """The paired marks, QTs and whole ECGs of one record, for each labelled lead and method."""
    pairs = []
    for lead, reference in record.marks.items():
        spans = _labelled_spans(reference, stream)
        for choice in choices if spans else []:
            beats, windows = _measure(
                stream.select(None if lead is None else [lead]), spans, choice
            )
            tags = {"method": choice.name, "record": record.name, "lead": lead or ""}
            marks = scores.pair_marks(reference, beats, record.exhaustive)
            qts, ecgs = scores.pair_qts(reference, beats), scores.pair_ecgs(reference, windows)
            pairs.append(
                (_tagged(marks, method=choice.name), _tagged(qts, **tags), _tagged(ecgs, **tags))
            )
    if not pairs:
        raise InputError("no mark lies within the recording.")
    return pairs


def _labelled_spans(reference: Columns, stream: Stream) -> list[tuple[int, int]]:
    times_s = np.sort(np.concatenate([reference[mark] for mark in MARKS]))
    times_s = times_s[(times_s >= 0) & (times_s <= stream.duration_s)]
    return [
        (
            max(0, round((group_s[0] - CONTEXT_S) * stream.fs)),
            min(stream.n_samples, round((group_s[-1] + CONTEXT_S) * stream.fs)),
        )
        for group_s in np.split(times_s, np.flatnonzero(np.diff(times_s) > SPLIT_AT_S) + 1)
        if len(group_s)
    ]


def _measure(
    stream: Stream, spans: list[tuple[int, int]], choice: Method
) -> tuple[Columns, Columns]:
    """The beats and the windows of these stretches, in the recording's time."""
    beats, windows = [], []
    for start, stop in spans:
        own_beats, own_windows = _tables(open_source(stream.excerpt(start, stop), None), choice)
        beats.append(_shifted(own_beats, MARKS, start / stream.fs))
        windows.append(_shifted(own_windows, ("start_s", "end_s"), start / stream.fs))
    return join(beats), join(windows)


def _tables(stream: Stream, choice: Method) -> tuple[Columns, Columns]:
    """With ``passes_up_to``, for which the recording is judged again with no threshold."""
    result = Analysis(stream, choice)
    beats = _columns(result.beats.assign(passes_up_to=np.nan))
    windows = _columns(result.windows.assign(passes_up_to=np.nan))
    for_beats, for_ecgs = thresholds.lenient(choice)
    if for_beats:
        held = any("uncertain" in flags for flags in beats["flags"])
        again = _columns(Analysis(stream, for_beats).beats) if held else beats
        beats["passes_up_to"] = thresholds.beats_pass_up_to(again)
    if for_ecgs:
        held = any(windows["needs_review"])
        again = _columns(Analysis(stream, for_ecgs).windows) if held else windows
        windows["passes_up_to"] = thresholds.ecgs_pass_up_to(again, windows, choice)
    return beats, windows


def _columns(table: pd.DataFrame) -> Columns:
    return {name: table[name].to_numpy() for name in table}


def _shifted(columns: Columns, times: Iterable[str], by_s: float) -> Columns:
    return columns | {name: columns[name] + by_s for name in times}


def _tagged(columns: Columns, **tags: str) -> Columns:
    n_rows = len(columns["error_ms"])
    return {name: np.full(n_rows, tag, object) for name, tag in tags.items()} | columns


def join(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
