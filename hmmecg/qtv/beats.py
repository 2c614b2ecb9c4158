"""One lead as rows of aligned beats without baseline wander."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, stats
from scipy import signal as dsp
from scipy.interpolate import CubicSpline

from hmmecg.core.arrays import Bools, Floats
from hmmecg.qtv.matching import match
from hmmecg.qtv.r_peaks import butterworth, find_r_peaks, zero_phase
from hmmecg.qtv.rhythm import ends_pause, has_other_qrs, is_premature

# From Hasan and others.
LOW_PASS_HZ = 40.0
Q_BEFORE_R_S = 0.05
# Ours.
MAINS_HZ = (50.0, 60.0)
NOTCH_Q = 5.0
FEWEST_BEATS = 3
BEFORE_R_S = 0.4
AFTER_R_S = 0.9
QRS_REACH_S = 0.06
QRS_SHIFTS_S = np.linspace(-0.06, 0.06, 481)
KNOT_S = 0.02
EARLIEST_KNOT_S = -0.14
LEAST_ALIKE = 0.25  # share of the beats; in noise a few are alike by chance
TRIMMED = 0.1
SEAM_S = 0.04


@dataclass(frozen=True)
class Beats:
    """Every beat of a lead. ``rows`` is (beats, samples), at ``time_s`` from each R peak.

    ``unfiltered`` is the same without the low-pass filter, and ``missing`` is True where there
    was no signal. ``rr_s`` is the interval before each beat, NaN across a gap. ``ectopic`` beats
    are premature or have another QRS than most. ``late`` ones end a pause, in which a beat may
    have been missed.
    """

    fs: float
    duration_s: float
    r_peak_s: Floats
    rr_s: Floats
    time_s: Floats
    rows: Floats
    unfiltered: Floats
    missing: Bools
    ectopic: Bools
    late: Bools

    @cached_property
    def next_rr_s(self) -> Floats:
        return np.diff(self.r_peak_s, append=np.inf)

    @cached_property
    def usual_rr_s(self) -> float:
        """From a normal beat to the next beat of any kind, so a cycle holds no ectopic one."""
        return float(np.median(self.next_rr_s[:-1][~self.ectopic[:-1]]))

    @cached_property
    def typical(self) -> Bools:
        """The beats that the template is made of."""
        whole = ~self.missing[:, self.time_s < 0.6 * self.usual_rr_s].any(axis=1)
        best = ~self.ectopic & ~np.r_[self.ectopic[1:], False] & whole
        return best if best.sum() >= FEWEST_BEATS else ~self.ectopic

    @cached_property
    def template(self) -> Floats:
        return stats.trim_mean(self.rows[self.typical], TRIMMED)

    def cycle(self, fs: float) -> tuple[Floats, Floats]:
        """Times from R, and one period of the unfiltered mean beat that can be repeated."""
        mean = CubicSpline(self.time_s, stats.trim_mean(self.unfiltered[self.typical], TRIMMED))
        n_samples = round(min(self.usual_rr_s, BEFORE_R_S + AFTER_R_S - SEAM_S) * fs)
        period_s = n_samples / fs
        before_s = min(0.3 * period_s, BEFORE_R_S)
        before_s = max(before_s, period_s + SEAM_S - self.time_s[-1])
        time_s = (np.arange(n_samples) - round(before_s * fs)) / fs
        # Fade in from what follows the end, so that the seam has no step.
        fade = np.clip((time_s - time_s[0]) / SEAM_S, 0, 1)
        following = mean(np.minimum(time_s + period_s, self.time_s[-1]))
        return time_s, fade * mean(time_s) + (1 - fade) * following


def cut_beats(signal: Floats, valid: Bools, fs: float) -> Beats | None:
    """Find, align and level the beats of a lead whose gaps are bridged. None if few are alike."""
    smooth = _smooth(signal, fs)
    peaks_idx = find_r_peaks(smooth, fs)
    r_peak_s: Floats = peaks_idx[valid[peaks_idx]] / fs
    if len(r_peak_s) < FEWEST_BEATS:
        return None
    r_peak_s, likeness = _align(smooth, fs, r_peak_s)
    time_s = _grid(-BEFORE_R_S, AFTER_R_S, fs)
    positions_idx = np.rint(r_peak_s * fs).astype(int)
    missing = ~valid.take(positions_idx[:, None] + np.rint(time_s * fs).astype(int), mode="clip")
    # The ends of a recording can cut a QRS, which does not make it ectopic.
    whole = (r_peak_s > QRS_REACH_S) & (r_peak_s < len(signal) / fs - QRS_REACH_S)
    whole &= ~missing[:, np.abs(time_s) < QRS_REACH_S].any(axis=1)
    rr_s = np.diff(r_peak_s, prepend=np.nan)
    ectopic = whole & (has_other_qrs(likeness) | is_premature(rr_s))
    spans_gap = np.diff(np.cumsum(~valid).take(positions_idx, mode="clip"), prepend=0) > 0
    late = ends_pause(rr_s) & ~spans_gap
    rr_s[spans_gap] = np.nan
    anchors = whole & ~ectopic & (r_peak_s > -EARLIEST_KNOT_S)
    if anchors.sum() < max(FEWEST_BEATS, LEAST_ALIKE * len(anchors)):
        return None
    baseline = _baseline(smooth, fs, r_peak_s[anchors])
    rows, unfiltered = (_rows(lead - baseline, fs, r_peak_s, time_s) for lead in (smooth, signal))
    return Beats(
        fs, len(signal) / fs, r_peak_s, rr_s, time_s, rows, unfiltered, missing, ectopic, late
    )


def _smooth(signal: Floats, fs: float) -> Floats:
    """The paper's low-pass filter, and notches for the mains hum that it lets through."""
    notches = [np.r_[dsp.iirnotch(hz, NOTCH_Q, fs)] for hz in MAINS_HZ if hz < 0.45 * fs]
    return zero_phase(signal, fs, np.vstack([butterworth(LOW_PASS_HZ, "lowpass", fs), *notches]))


def _grid(start_s: float, stop_s: float, fs: float) -> Floats:
    return np.arange(round(start_s * fs), round(stop_s * fs) + 1) / fs


def _rows(signal: Floats, fs: float, origins_s: Floats, time_s: Floats) -> Floats:
    """The signal at `time_s` from each origin, by cubic interpolation."""
    return ndimage.map_coordinates(signal, [(origins_s[:, None] + time_s) * fs], mode="nearest")


def _align(smooth: Floats, fs: float, r_peak_s: Floats) -> tuple[Floats, Floats]:
    """R peaks finer than a sample, and each QRS's correlation with the median QRS."""
    wide_s = _grid(-2 * QRS_REACH_S, 2 * QRS_REACH_S, fs)
    time_s = _grid(-QRS_REACH_S, QRS_REACH_S, fs)
    line = np.vander(time_s, 2).T
    for _ in range(2):
        wide = _rows(smooth, fs, r_peak_s, wide_s)
        template = CubicSpline(wide_s, np.median(wide - wide.mean(axis=1, keepdims=True), axis=0))
        rows = _rows(smooth, fs, r_peak_s, time_s)
        fit = match(rows, template(time_s - QRS_SHIFTS_S[:, None]), QRS_SHIFTS_S, line)
        r_peak_s = r_peak_s + fit.change
    spread = np.std(rows - np.polyfit(time_s, rows.T, 1).T @ line, axis=1)
    unexplained = np.divide(fit.misfit, spread, out=np.ones(len(rows)), where=spread > 0)
    return r_peak_s, np.sqrt(np.clip(1 - unexplained**2, 0, 1))


def _baseline(smooth: Floats, fs: float, r_peak_s: Floats) -> Floats:
    """A cubic spline through one level before each Q wave.

    The paper's point is just before R - 50 ms. That is inside a wide QRS, so the last flat place
    before it is taken, the same for all beats.
    """
    time_s = _grid(EARLIEST_KNOT_S, -Q_BEFORE_R_S + KNOT_S / 2, fs)
    width = max(2, round(KNOT_S * fs))
    rows = _rows(smooth, fs, r_peak_s, time_s)
    steepness = np.convolve(np.abs(np.median(np.diff(rows), axis=0)), np.ones(width), "valid")
    start = np.flatnonzero(steepness <= 2 * steepness.min() + 0.1 * steepness.max())[-1]
    knot = slice(start, start + width + 1)
    knots_s = r_peak_s + time_s[knot].mean()
    spline = CubicSpline(knots_s, rows[:, knot].mean(axis=1))
    all_s = np.arange(len(smooth)) / fs
    return spline(np.clip(all_s, knots_s[0], knots_s[-1], out=all_s))
