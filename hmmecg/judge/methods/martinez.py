"""The rules of Martínez and others (2006) for a valid beat, and for the one that is reported."""

from __future__ import annotations

import numpy as np

from hmmecg.classical.martinez import LEAST_T_SHARE, MartinezNotes, first_known
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import rolling_median
from hmmecg.judge.flags import joined, shared_flags
from hmmecg.judge.verdict import Judge, Representative, Scores, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.intervals import BAZETT_EXPONENT, Intervals, correct_qt
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.beat import MedianBeat

# Section 2.3 of the paper.
WINDOW_S = 30.0
PREMATURE_SHARE = 0.8
QTC_RANGE_MS = (340.0, 520.0)
LEAD_LESS_GLOBAL_MS = (-100.0, 5.0)
NEAR_MEDIAN_MS = (10.0, 20.0)

# Ours.
RR_NEIGHBOURS = 15  # about the paper's 30 s, but moving, so that a change of rate is followed


class MartinezJudge(Judge):
    def judge_beats(self, beats: Beats[MartinezNotes], kinds: Kinds) -> Verdict:
        flags = joined(shared_flags(beats, kinds), refusals(beats.intervals, beats.notes))
        return Verdict(Scores.none(len(beats)), flags, beats.notes.t_shape)

    def represent(
        self, median_beat: MedianBeat, beats: Beats[MartinezNotes], verdict: Verdict
    ) -> Representative | None:
        peak_s = beats.marks.r_peak_s
        if not len(peak_s):
            return None
        rows = np.flatnonzero(peak_s < peak_s[0] + WINDOW_S)
        qt_ms, valid = _lead_qt(beats.intervals, beats.notes)[rows], verdict.reliable[rows]
        whole = ~(verdict.flags["cut_off"] | verdict.flags["gap"])[rows]
        if np.isfinite(qt_ms[whole]).sum() < LEAST_T_SHARE * whole.sum():
            return Representative(None, reasons=("few_t_waves",))
        # Naming a rule that refused most beats also keeps the few left from hiding a long QT.
        rules = tuple(
            rule
            for rule, refused in refusals(beats.intervals, beats.notes).items()
            if 2 * refused[rows].sum() >= len(rows) or (refused[rows].any() and not valid.any())
        )
        if not valid.any():
            return Representative(None, reasons=("no_valid_beat", *rules))
        distance_ms = np.abs(qt_ms - np.median(qt_ms[valid]))
        if np.isfinite(beats.intervals.rr_ms[rows][valid]).any():
            valid = valid & np.isfinite(
                beats.intervals.rr_ms[rows]
            )  # without an RR there is no QTc
        for limit_ms in NEAR_MEDIAN_MS:
            for row in np.flatnonzero(valid & (distance_ms <= limit_ms)):
                return Representative(int(row), float(qt_ms[row]), rules)
        return Representative(None, reasons=("no_beat_near_median", *rules))


def refusals(intervals: Intervals, notes: MartinezNotes) -> dict[str, Bools]:
    """The paper's rules for a valid beat, as flags."""
    rr_ms, lead_qt_ms = intervals.rr_ms, _lead_qt(intervals, notes)
    usual_rr_ms = rolling_median(rr_ms, RR_NEIGHBOURS, True)
    premature = np.pad(rr_ms < PREMATURE_SHARE * usual_rr_ms, 1)
    qtc_ms = correct_qt(lead_qt_ms, first_known(rr_ms, usual_rr_ms), BAZETT_EXPONENT)
    excess_ms = lead_qt_ms - intervals.qt_ms
    too_short, too_long = LEAD_LESS_GLOBAL_MS
    fits = (excess_ms >= too_short) & (excess_ms <= too_long)
    return {
        "near_premature": premature[:-2] | premature[1:-1] | premature[2:],
        "qtc_under_340": qtc_ms < QTC_RANGE_MS[0],
        "qtc_over_520": qtc_ms > QTC_RANGE_MS[1],
        "lead_qt_outlier": np.isfinite(intervals.qt_ms) & ~fits,
    }


def _lead_qt(intervals: Intervals, notes: MartinezNotes) -> Floats:
    """The main lead's QT, except in the beats that the shared checks have left without one."""
    return np.where(np.isnan(intervals.qt_ms), np.nan, notes.lead_qt_ms)
