"""One answer for each window of a recording, and one for the whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hmmecg.analysis.judging import Measured, measure
from hmmecg.analysis.stacks import Stacker
from hmmecg.confidence.beats import Beats, Notes, Verdict
from hmmecg.confidence.ecg import Assessment, Ecg
from hmmecg.confidence.ecg_reasons import is_long, reasons_from_flags
from hmmecg.confidence.method import Method
from hmmecg.core.arrays import Columns
from hmmecg.core.marks import Representative
from hmmecg.core.recording import Stream
from hmmecg.measures.median_beat import MedianBeat, Stack, marked
from hmmecg.measures.summary import Summary, mean_rr_ms, rate_values, values_of
from hmmecg.measures.tangent import draw_tangent, heeded_distance_ms
from hmmecg.measures.windows import Window, pool, pool_beats


@dataclass(frozen=True, eq=False)
class Answer:
    table: Columns
    windows: tuple[Window, ...]
    summary: Summary
    median_beat: MedianBeat | None
    by_lead: Sequence[Columns] | None


def answer(
    stream: Stream, method: Method[Any], progress: bool = False, by_lead: bool = False
) -> Answer:
    stacker = Stacker(stream)
    measured = measure(stream, method, progress, stacker.see, by_lead)
    windows = [
        Window(start_s, end_s, *found)
        for (start_s, end_s), found in zip(
            pairwise(stacker.edges_s), _each_window(stream, method, measured, stacker), strict=True
        )
    ]
    summary = pool([window.summary for window in windows]) if measured.beats else windows[0].summary
    median_beat = pool_beats(windows)
    # Only now, since a doubt about the whole file cannot tell the usable windows from the rest.
    if doubts := tuple(stream.metadata.get("doubts", ())):
        summary = _doubted(summary, doubts)
        windows = [window._replace(summary=_doubted(window.summary, doubts)) for window in windows]
    return Answer(measured.table, tuple(windows), summary, median_beat, measured.by_lead)


def ecg_of(
    stream: Stream, method: Method[Notes], stack: Stack, beats: Beats[Notes], verdict: Verdict
) -> tuple[Ecg[Notes], tuple[str, ...]]:
    """The marked median beat and what it rests on, and any reasons from the method's own rules."""
    beat = marked(stack, verdict.marks.stacked(), stream.fs, stream.leads)
    qt_ms = 1000 * (beat.marks["t_offset_s"] - beat.marks["qrs_onset_s"])
    if (own := method.represent(beats, verdict)) is not None:
        qt_ms = _qt_of(own, verdict)
        beat = _with_qt(beat, qt_ms)
    tangent = draw_tangent(beat.signal, beat.fs, beat.marks)
    if shift_ms := method.tangent_pull * heeded_distance_ms(beat.marks, tangent):
        beat = _with_qt(beat, qt_ms + shift_ms)
        qt_ms = 1000 * (beat.marks["t_offset_s"] - beat.marks["qrs_onset_s"])
        tangent = draw_tangent(beat.signal, beat.fs, beat.marks)
    ecg = Ecg(beat, tangent, stack.rows, beats, verdict, qt_ms, mean_rr_ms(verdict.intervals.rr_ms))
    return ecg, own.reasons if own else ()


def _each_window(
    stream: Stream, method: Method[Notes], measured: Measured[Notes], stacker: Stacker
) -> Iterator[tuple[Summary, MedianBeat | None]]:
    beats, checks, verdict = measured.beats, measured.checks, measured.verdict
    if beats is None or checks is None or verdict is None:
        yield from [(_without_beats(measured.why_none), None)] * (len(stacker.edges_s) - 1)
        return
    for k, stack in enumerate(stacker.finish(beats, checks)):
        if stack is None:
            yield _without_beats("no_beats"), None
            continue
        rows = stacker.rows_of(k, beats.marks.r_peak_s)
        whole = rows.stop - rows.start == len(beats)
        own = (beats, verdict) if whole else (beats.take(rows), verdict.take(rows))
        ecg, reasons = ecg_of(stream, method, stack, *own)
        yield _summary(ecg, method, reasons), ecg.median_beat


def _summary(ecg: Ecg[Notes], method: Method[Notes], known: tuple[str, ...]) -> Summary:
    values = values_of(ecg.median_beat.marks, ecg.rr_ms)
    values |= {"qt_ms": ecg.qt_ms, **rate_values(ecg.qt_ms, ecg.rr_ms)}
    assessed = method.assess(ecg) or Assessment(
        np.nan, np.nan, np.nan, reasons_from_flags(ecg.verdict)
    )
    reasons = [*known, *assessed.reasons]
    if "not_ecg" not in reasons and is_long(values, ecg.verdict):
        reasons.append("long_qt")
    return Summary(
        n_beats=len(ecg.beats),
        n_reliable=int(np.count_nonzero(ecg.verdict.reliable)),
        needs_review=bool(reasons),
        reasons=tuple(dict.fromkeys(reasons)),
        qt_tangent_ms=ecg.tangent.qt_ms,
        confidence=assessed.confidence,
        qt_low_ms=assessed.qt_low_ms,
        qt_high_ms=assessed.qt_high_ms,
        **values,
    )


def _qt_of(own: Representative, verdict: Verdict) -> float:
    if np.isfinite(own.qt_ms) or own.beat is None:
        return float(own.qt_ms)
    return float(verdict.intervals.qt_ms[own.beat])


def _with_qt(beat: MedianBeat, qt_ms: float) -> MedianBeat:
    """With the T end moved to give this QT."""
    end_s = beat.marks["qrs_onset_s"] + qt_ms / 1000
    inner = {name: min(beat.marks[name], end_s) for name in ("t_onset_s", "t_peak_s")}
    return replace(beat, marks={**beat.marks, **inner, "t_offset_s": end_s})


def _without_beats(reason: str) -> Summary:
    nan = np.nan
    return Summary(0, 0, nan, nan, nan, nan, nan, nan, True, (reason,))


def _doubted(summary: Summary, doubts: tuple[str, ...]) -> Summary:
    """With the reasons for review that the file's reader found."""
    return replace(
        summary, needs_review=True, reasons=tuple(dict.fromkeys(summary.reasons + doubts))
    )
