"""From a method's marks to beats: only the marks that the signal shows, and their evidence.

Every method's gaps and cut beats are handled here.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.delineation import Delineation, Notes
from hmmecg.core.jit import kernel
from hmmecg.core.marks import (
    P_ONSET,
    QRS_OFFSET,
    QRS_ONSET,
    R_PEAK,
    T_OFFSET,
    T_ONSET,
    Marks,
)
from hmmecg.core.rolling import following, previous, rolling_median
from hmmecg.core.rows import Rows
from hmmecg.measure.evidence import Evidence, gather_evidence
from hmmecg.measure.intervals import Intervals
from hmmecg.measure.synchrony import rr_scatter_ms
from hmmecg.prepare.pieces import Piece

NO_T = 0.012  # of the QRS's height
SAME_BEAT_S = 0.1
WITHIN_T_S = 0.33  # of an R peak
SAME_T_END_S = 0.015
# Signal needed beyond a mark to be sure that its wave does not go on.
CLEAR_BEFORE_S, CLEAR_AFTER_S = 0.016, 0.05


@dataclass(frozen=True, eq=False)
class Beats(Rows, Generic[Notes]):
    """The marks, and what is known of each beat before it is judged."""

    marks: Marks
    notes: Notes
    evidence: Evidence
    intervals: Intervals
    gap: Bools
    cut_off: Bools
    rr_scatter_ms: Floats  # between the leads
    t_moved_s: Floats  # from where the T end was decoded

    def with_marks(self, marks: Marks) -> Beats[Notes]:
        return replace(self, marks=marks, intervals=Intervals.of(marks, self.intervals.rr_ms))

    def with_t_ends(self, t_offset_s: Floats) -> Beats[Notes]:
        moved = replace(self, t_moved_s=self.t_moved_s + t_offset_s - self.marks.t_offset_s)
        return moved.with_marks(replace(self.marks, t_offset_s=t_offset_s))


def measure_beats(piece: Piece, found: Delineation[Notes]) -> Beats[Notes]:
    end_s = (len(piece.signal) - 1) / piece.fs
    missing_s = turns_s = np.empty(0)
    if not piece.valid.all():
        missing_s = np.flatnonzero(~piece.valid.any(axis=1)) / piece.fs
        turns_s = np.flatnonzero(~(piece.valid[:-1] & piece.valid[1:]).any(axis=1)) / piece.fs
    times_s = found.marks.stacked()
    seen = _seen(times_s[R_PEAK], end_s, missing_s, piece.fs)
    if len(turns_s):  # leads that begin within a T wave can look like a QRS
        peak_s = times_s[R_PEAK]
        on_t = peak_s - previous(peak_s) < WITHIN_T_S
        seen &= ~(on_t & (_count(turns_s, peak_s - SAME_BEAT_S, peak_s) > 0))
    if not seen.all():
        found = found.take(seen)
        times_s = found.marks.stacked()
    put_in_order(times_s)
    outlasting = times_s[T_OFFSET] > following(times_s[R_PEAK])
    np.copyto(times_s[T_ONSET:], np.nan, where=outlasting)
    evidence = gather_evidence(piece, Marks(*times_s))
    np.copyto(times_s[T_ONSET:], np.nan, where=evidence.t_height < NO_T * evidence.qrs_height)
    rr_ms, gap, cut_off = _drop_unseen(times_s, end_s, missing_s, turns_s)
    marks = Marks(*times_s)
    intervals = Intervals.of(marks, rr_ms)
    scatter_ms, unmoved = rr_scatter_ms(piece, marks.r_peak_s), np.zeros(len(marks))
    return Beats(marks, found.notes, evidence, intervals, gap, cut_off, scatter_ms, unmoved)


@kernel
def put_in_order(times_s: Floats) -> None:
    """Move any mark of (MARKS, beats) that oversteps its neighbour, working out from the R peak."""
    for i in range(times_s.shape[1]):
        for side in range(-1, 2, 2):
            limit_s = times_s[R_PEAK, i]
            for mark in range(R_PEAK + side, -1 if side < 0 else len(times_s), side):
                if side * times_s[mark, i] < side * limit_s:
                    times_s[mark, i] = limit_s
                elif times_s[mark, i] == times_s[mark, i]:
                    limit_s = times_s[mark, i]


def _count(times_s: Floats, start_s: Floats, stop_s: Floats) -> Ints:
    """How many of the sorted times lie in each span. None if either end is NaN."""
    counts = np.searchsorted(times_s, stop_s, "right") - np.searchsorted(times_s, start_s)
    return np.where(start_s <= stop_s, counts, 0)


def _seen(peak_s: Floats, end_s: float, missing_s: Floats, fs: float) -> Bools:
    seen = (peak_s >= 0) & (peak_s <= end_s) & ~(peak_s - previous(peak_s) < SAME_BEAT_S)
    if len(missing_s):
        seen &= _count(missing_s, peak_s - 0.02, peak_s + 0.02) < 0.01 * fs
        # Where a gap ends on a T wave, the step can look like a QRS.
        seen &= _count(missing_s, peak_s - 0.1, peak_s) < 0.07 * fs
    return seen


def _drop_unseen(
    times_s: Floats, end_s: float, missing_s: Floats, turns_s: Floats
) -> tuple[Floats, Bools, Bools]:
    """Drop marks at or beyond an end or a gap. A T that is cut short can look like a whole one.

    At `turns_s` some leads stop and others take over. A T end across one must be the usual one.
    Gives each beat's RR, whether it has a gap, and whether it is cut off.
    """
    peak_s, onset_s, j_s = times_s[R_PEAK], times_s[QRS_ONSET], times_s[QRS_OFFSET]
    own_s = times_s[T_OFFSET] - peak_s
    usual_s = rolling_median(own_s, 4, False)
    start_s = np.fmin(onset_s, peak_s - 0.02) - CLEAR_BEFORE_S
    reach_s = np.fmax(own_s, usual_s)
    stop_s = peak_s + np.where(np.isnan(reach_s), 0.5, reach_s) + CLEAR_AFTER_S
    p_start_s = times_s[P_ONSET] - CLEAR_BEFORE_S
    early, late = (start_s < 0) | np.isnan(onset_s) & (peak_s < 0.15), stop_s > end_s
    no_p, no_j = p_start_s < 0, j_s > end_s - CLEAR_BEFORE_S
    # The largest wave of a cut QRS may be lost.
    rr_ms = 1000 * (peak_s - previous(np.where(start_s < 0, np.nan, peak_s)))
    cut_off, gap = early | late, np.zeros(len(peak_s), bool)
    if len(turns_s):
        before = _count(missing_s, start_s, peak_s) + _count(turns_s, start_s, peak_s) > 0
        after = _count(missing_s, peak_s, stop_s) + _count(turns_s, peak_s, j_s) > 0
        after |= ~(abs(own_s - usual_s) < SAME_T_END_S) & (_count(turns_s, peak_s, stop_s) > 0)
        gap, early, late = before | after, early | before, late | after
        rr_ms[_count(missing_s, previous(peak_s), peak_s) > 0] = np.nan
        no_p |= _count(missing_s, p_start_s, peak_s) > 0
        no_j |= _count(missing_s, peak_s, j_s + CLEAR_BEFORE_S) > 0
    no_p |= early
    lost = np.array([no_p, no_p, early, np.zeros(len(peak_s), bool), no_j, late, late, late])
    times_s[lost] = np.nan
    return rr_ms, gap, cut_off
