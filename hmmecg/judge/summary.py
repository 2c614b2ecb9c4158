"""One answer for an ECG, or for a window of a long one, and the reasons to review it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hmmecg.core.arrays import Ints
from hmmecg.judge.reasons import broken_assumptions, is_long, reasons_from_flags
from hmmecg.judge.verdict import Assessment, Ecg, Judge, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.median.beat import MedianBeat, with_qt
from hmmecg.measure.median.tangent import draw_tangent
from hmmecg.measure.median.waves import wave_values
from hmmecg.measure.summary import Summary, mean_rr_ms, rate_values, values_of


def ecg_of(
    judge: Judge, beat: MedianBeat, members: Ints, beats: Beats[Any], verdict: Verdict
) -> tuple[Ecg[Any], tuple[str, ...]]:
    """The ECG as it is put to the judge, and any reasons from the method's own rule for its QT."""
    qt_ms = 1000 * (beat.marks["t_offset_s"] - beat.marks["qrs_onset_s"])
    if (own := judge.represent(beat, beats, verdict)) is not None:
        of_row = own.beat is not None and np.isnan(own.qt_ms)
        qt_ms = float(beats.intervals.qt_ms[own.beat] if of_row else own.qt_ms)
        beat = with_qt(beat, qt_ms)
    tangent = draw_tangent(beat.signal, beat.fs, beat.marks)
    ecg = Ecg(beat, tangent, members, beats, verdict, qt_ms, mean_rr_ms(beats.intervals.rr_ms))
    return ecg, own.reasons if own else ()


def summarise(judge: Judge, ecg: Ecg[Any], known: tuple[str, ...]) -> Summary:
    values = values_of(ecg.median_beat.marks, ecg.rr_ms)
    values |= {"qt_ms": ecg.qt_ms, **rate_values(ecg.qt_ms, ecg.rr_ms)}
    assessed = judge.judge_ecg(ecg) or Assessment(
        np.nan, np.nan, np.nan, reasons_from_flags(ecg.verdict)
    )
    reasons = [*broken_assumptions(ecg), *known, *assessed.reasons]
    if "not_ecg" not in reasons and is_long(values, ecg.beats.intervals, ecg.verdict):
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
        **wave_values(ecg.median_beat),
    )


def without_beats(reason: str) -> Summary:
    nan = np.nan
    return Summary(0, 0, nan, nan, nan, nan, nan, nan, True, (reason,))


def doubted(summary: Summary, doubts: tuple[str, ...]) -> Summary:
    """With more reasons for review, such as those that the file's reader found."""
    reasons = tuple(dict.fromkeys(summary.reasons + doubts))
    return replace(summary, needs_review=True, reasons=reasons) if doubts else summary
