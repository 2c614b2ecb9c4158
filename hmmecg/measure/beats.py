"""From a method's marks to beats: only the marks that the signal shows, and their evidence.

Every method's gaps and cut beats are handled here.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.delineation import Delineation, Notes
from hmmecg.core.jit import kernel
from hmmecg.core.marks import P_ONSET, QRS_OFFSET, QRS_ONSET, R_PEAK, T_OFFSET, T_ONSET, Marks
from hmmecg.core.rolling import rolling_median
from hmmecg.core.rows import Rows
from hmmecg.measure.evidence import Evidence, gather_evidence
from hmmecg.measure.intervals import Intervals
from hmmecg.measure.synchrony import rr_scatter_ms
from hmmecg.prepare.pieces import Piece

NO_T = 0.012  # of the QRS's height
SAME_BEAT_S = 0.1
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
    if not seen.all():
        found = found.take(seen)
        times_s = found.marks.stacked()
    _put_in_order(times_s)
    evidence = gather_evidence(piece, Marks(*times_s))
    times_s[T_ONSET:, evidence.t_height < NO_T * evidence.qrs_height] = np.nan
    rr_ms, gap, cut_off = _drop_unseen(times_s, end_s, missing_s, turns_s)
    marks = Marks(*times_s)
    intervals = Intervals.of(marks, rr_ms)
    scatter_ms, unmoved = rr_scatter_ms(piece, marks.r_peak_s), np.zeros(len(marks))
    return Beats(marks, found.notes, evidence, intervals, gap, cut_off, scatter_ms, unmoved)


@kernel
def _count(times_s: Floats, start_s: float, stop_s: float) -> int:
    """How many of the sorted times lie in this span. None if either end is NaN."""
    if not (len(times_s) and start_s <= stop_s):
        return 0
    return int(np.searchsorted(times_s, stop_s, "right") - np.searchsorted(times_s, start_s))


@kernel
def _seen(peak_s: Floats, end_s: float, missing_s: Floats, fs: float) -> Bools:
    seen = np.empty(len(peak_s), np.bool_)
    for i, at_s in enumerate(peak_s):
        repeated = i > 0 and at_s - peak_s[i - 1] < SAME_BEAT_S
        whole = _count(missing_s, at_s - 0.02, at_s + 0.02) < 0.01 * fs
        seen[i] = 0 <= at_s <= end_s and whole and not repeated
    return seen


@kernel
def _put_in_order(times_s: Floats) -> None:
    """Move any mark that oversteps its neighbour, working outward from the R peak."""
    n_marks, n = times_s.shape
    for i in range(n):
        for side in (-1, 1):
            limit_s = times_s[R_PEAK, i]
            for mark in range(R_PEAK + side, -1 if side < 0 else n_marks, side):
                if side * times_s[mark, i] < side * limit_s:
                    times_s[mark, i] = limit_s
                elif not np.isnan(times_s[mark, i]):
                    limit_s = times_s[mark, i]
        if i + 1 < n and times_s[T_OFFSET, i] > times_s[R_PEAK, i + 1]:
            times_s[T_ONSET:, i] = np.nan  # a T cannot outlast the next R peak


@kernel
def _drop_unseen(
    times_s: Floats, end_s: float, missing_s: Floats, turns_s: Floats
) -> tuple[Floats, Bools, Bools]:
    """Drop marks at or beyond an end or a gap. A T that is cut short can look like a whole one.

    At `turns_s` some leads stop and others take over. A T end across one must be the usual one.
    Gives each beat's RR, whether it has a gap, and whether it is cut off.
    """
    n = times_s.shape[1]
    rr_ms, gap, cut_off = np.full(n, np.nan), np.empty(n, np.bool_), np.empty(n, np.bool_)
    own_s = np.empty(n)
    for i in range(n):
        own_s[i] = times_s[T_OFFSET, i] - times_s[R_PEAK, i]
    usual_s, last_start_s = rolling_median(own_s, 4, False), -1.0
    for i in range(n):
        peak_s, onset_s, j_s = times_s[R_PEAK, i], times_s[QRS_ONSET, i], times_s[QRS_OFFSET, i]
        start_s = np.fmin(onset_s, peak_s - 0.02) - CLEAR_BEFORE_S
        reach_s = np.fmax(own_s[i], usual_s[i])
        stop_s = peak_s + (0.5 if np.isnan(reach_s) else reach_s) + CLEAR_AFTER_S
        early, late = start_s < 0 or (np.isnan(onset_s) and peak_s < 0.15), stop_s > end_s
        before, after = _count(missing_s, start_s, peak_s), _count(missing_s, peak_s, stop_s)
        before += _count(turns_s, start_s, peak_s)
        after += _count(turns_s, peak_s, j_s)
        if not abs(own_s[i] - usual_s[i]) < SAME_T_END_S:
            after += _count(turns_s, peak_s, stop_s)
        cut_off[i], gap[i] = early or late, before + after > 0
        # The largest wave of a cut QRS may be lost.
        if last_start_s >= 0 and not _count(missing_s, times_s[R_PEAK, i - 1], peak_s):
            rr_ms[i] = 1000 * (peak_s - times_s[R_PEAK, i - 1])
        last_start_s, p_start_s = start_s, times_s[P_ONSET, i] - CLEAR_BEFORE_S
        if early or before:
            times_s[:R_PEAK, i] = np.nan
        elif p_start_s < 0 or _count(missing_s, p_start_s, peak_s):
            times_s[:QRS_ONSET, i] = np.nan
        if j_s > end_s - CLEAR_BEFORE_S or _count(missing_s, peak_s, j_s + CLEAR_BEFORE_S):
            times_s[QRS_OFFSET, i] = np.nan
        if late or after:
            times_s[T_ONSET:, i] = np.nan
    return rr_ms, gap, cut_off
