"""One answer for each window of a recording, and one for the whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmmecg.analysis.judging import measure
from hmmecg.analysis.stacks import Stacker
from hmmecg.confidence.beats import Beats, Verdict
from hmmecg.confidence.ecg_reasons import is_long, reasons_from_flags
from hmmecg.confidence.method import Method
from hmmecg.core.arrays import Columns
from hmmecg.core.marks import Representative
from hmmecg.core.recording import Stream
from hmmecg.measures.median_beat import MedianBeat, Stack, marked
from hmmecg.measures.summary import Summary, mean_rr_ms, rate_values, values_of
from hmmecg.measures.tangent import draw_tangent
from hmmecg.measures.windows import Window, pool


@dataclass(frozen=True, eq=False)
class Answer:
    table: Columns
    windows: tuple[Window, ...]
    summary: Summary
    by_lead: list[Columns] | None


def answer(
    stream: Stream, method: Method[Any], progress: bool = False, by_lead: bool = False
) -> Answer:
    stacker = Stacker(stream)
    measured = measure(stream, method, progress, stacker.see, by_lead)
    beats, checks, verdict = measured.beats, measured.checks, measured.verdict
    edges_s, windows = stacker.edges_s, []
    found: list[tuple[Summary, MedianBeat | None]]
    if beats is None or checks is None or verdict is None:
        found = [(_without_beats(measured.why_none), None)] * (len(edges_s) - 1)
        summary = found[0][0]
    else:
        found = []
        for k, stack in enumerate(stacker.finish(beats, checks)):
            rows = stacker.rows_of(k, beats.marks.r_peak_s)
            if stack is None:
                found.append((_without_beats("no_beats"), None))
            elif len(edges_s) == 2:
                found.append(_represent(stream, method, stack, beats, verdict))
            else:
                found.append(
                    _represent(stream, method, stack, beats.take(rows), verdict.take(rows))
                )
        summary = pool([own for own, _ in found])
    doubts = tuple(stream.metadata.get("doubts", ()))
    for k, (own, beat) in enumerate(found):
        windows.append(Window(edges_s[k], edges_s[k + 1], _doubted(own, doubts), beat))
    return Answer(measured.table, tuple(windows), _doubted(summary, doubts), measured.by_lead)


def _represent(
    stream: Stream, method: Method[Any], stack: Stack, beats: Beats[Any], verdict: Verdict
) -> tuple[Summary, MedianBeat]:
    beat = marked(stack, verdict.marks.stacked(), stream.fs, stream.leads)
    rr_ms, reasons = mean_rr_ms(verdict.intervals.rr_ms), []
    values = values_of(beat.marks, rr_ms)
    if (own := method.represent(beats, verdict)) is not None:
        qt_ms = _qt_of(own, verdict)
        beat = _with_qt(beat, qt_ms)
        values |= {"qt_ms": qt_ms, **rate_values(qt_ms, rr_ms)}
        reasons += own.reasons
    tangent = draw_tangent(beat.signal, beat.fs, beat.marks)
    reasons += reasons_from_flags(verdict)
    if "not_ecg" not in reasons and is_long(values, verdict):
        reasons.append("long_qt")
    summary = Summary(
        n_beats=len(beats),
        n_reliable=int(np.count_nonzero(verdict.reliable)),
        needs_review=bool(reasons),
        reasons=tuple(dict.fromkeys(reasons)),
        qt_tangent_ms=tangent.qt_ms,
        **values,
    )
    return summary, beat


def _qt_of(own: Representative, verdict: Verdict) -> float:
    if np.isfinite(own.qt_ms) or own.beat is None:
        return float(own.qt_ms)
    return float(verdict.intervals.qt_ms[own.beat])


def _with_qt(beat: MedianBeat, qt_ms: float) -> MedianBeat:
    """A baseline's QT follows its paper's rule, so the T end is put where that rule says."""
    end_s = beat.marks["qrs_onset_s"] + qt_ms / 1000
    inner = {name: min(beat.marks[name], end_s) for name in ("t_onset_s", "t_peak_s")}
    return replace(beat, marks={**beat.marks, **inner, "t_offset_s": end_s})


def _without_beats(reason: str) -> Summary:
    nan = np.nan
    return Summary(0, 0, nan, nan, nan, nan, nan, nan, True, (reason,))


def _doubted(summary: Summary, doubts: tuple[str, ...]) -> Summary:
    """With the reasons for review that the file's reader found."""
    if not doubts:
        return summary
    return replace(
        summary, needs_review=True, reasons=tuple(dict.fromkeys(summary.reasons + doubts))
    )
