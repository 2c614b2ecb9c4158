"""How much later than the template's each beat's T wave ends, by three methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal as dsp
from scipy.interpolate import CubicSpline

from hmmecg.core.arrays import Bools, Floats
from hmmecg.qtv.beats import Beats
from hmmecg.qtv.matching import Match, match

PIVOT_S = 0.05  # after R; Berger and others (1997)
# Ours, chosen on the QT Database's training records.
AFTER_QRS_S = 0.02
AFTER_T_S = 0.16
P_BEFORE_R_S = 0.24
ARCH_MISFIT = 0.95  # of a line's misfit, for a parabola to be the better baseline
CHANGE_RANGE = (-0.45, 0.7)  # of the time from the pivot to the T end
CHANGE_STEP_S = 0.002
GAIN_RANGE = (1 / 3, 3.0)
SLOPE_SPAN_S = 0.04
SLOPE_SEARCH_S = 0.05
LOBE_SLOPE = 0.5  # of the steepest, for a slope to count as the T wave's last
END_SLOPE = 0.3  # of that slope


@dataclass(frozen=True)
class TemplateMarks:
    """Seconds from the R peak."""

    qrs_onset_s: float
    qrs_offset_s: float
    t_offset_s: float

    @property
    def st_s(self) -> float:
        """Where the ST-T begins, clear of the QRS."""
        return max(PIVOT_S, self.qrs_offset_s + AFTER_QRS_S)


def fit_stretch(beats: Beats, marks: TemplateMarks) -> Match:
    """Berger's method: scale the ST-T in time about a point after R."""
    length_s = marks.t_offset_s - PIVOT_S
    return _fit(beats, marks, lambda at, change: PIVOT_S + (at - PIVOT_S) / (1 + change / length_s))


def fit_shift(beats: Beats, marks: TemplateMarks) -> Match:
    """Starc's method: slide the T wave. The QRS has had its own slide, in the beats' alignment."""
    return _fit(beats, marks, lambda at, change: at - change)


def _fit(beats: Beats, marks: TemplateMarks, unwarp: Callable[[Floats, Floats], Floats]) -> Match:
    """`unwarp` gives the template's time for a time in a beat whose T end has changed."""
    end_s = marks.t_offset_s
    low_s, high_s = np.multiply(CHANGE_RANGE, end_s - PIVOT_S)
    changes_s = np.arange(low_s, high_s, CHANGE_STEP_S)
    # The flat stretch after T steadies the baseline, as far as the next P wave allows.
    room_s = beats.next_rr_s - P_BEFORE_R_S
    last_s = np.clip(np.quantile(room_s[:-1], 0.25), end_s, end_s + AFTER_T_S)
    columns = (beats.time_s >= marks.st_s) & (beats.time_s <= last_s + high_s)
    time_s, rows = beats.time_s[columns], beats.rows[:, columns]
    template_s = np.clip(unwarp(time_s, changes_s[:, None]), marks.st_s, last_s)
    versions = CubicSpline(beats.time_s, beats.template)(template_s)

    def used(change_s: Floats | float) -> Bools:
        return time_s <= np.clip(room_s, end_s + change_s, last_s + change_s)[:, None]

    # The spline leaves an arch of any wander. Where there is none, a parabola only adds noise.
    line, arch = (np.vander(time_s - time_s.mean(), terms).T for terms in (2, 3))
    on_line, on_arch = (match(rows, versions, changes_s, b, used(0.0)) for b in (line, arch))
    arched = np.median(on_arch.misfit) < ARCH_MISFIT * np.median(on_line.misfit)
    first, basis = (on_arch, arch) if arched else (on_line, line)
    tilt = _gain_slope(beats, first.gain)[:, None] * (time_s - (marks.st_s + end_s) / 2)
    return match(rows / np.clip(1 + tilt, 0.5, 2), versions, changes_s, basis, used(first.change))


def _gain_slope(beats: Beats, gain: Floats) -> Floats:
    """How fast the T wave's gain changes at each beat, as a share of itself per second.

    A gain that rises during a T wave makes it look late. One beat cannot tell the two apart, but
    the heights of its neighbours can.
    """
    gain = np.clip(gain, *GAIN_RANGE)
    times_s = beats.r_peak_s[beats.typical]
    spline = CubicSpline(times_s, gain[beats.typical], bc_type="natural")
    return spline(np.clip(beats.r_peak_s, times_s[0], times_s[-1]), 1) / gain


def conventional(beats: Beats, marks: TemplateMarks, near_s: Floats) -> Floats:
    """Porta's method: T ends where its last slope fades. NaN where it does not.

    `near_s` is each beat's rough change, which only says where to look for that slope.
    """
    span = max(3, round(SLOPE_SPAN_S * beats.fs) | 1)
    slopes = dsp.savgol_filter(np.vstack([beats.template, beats.rows]), span, 2, deriv=1)
    time_s = beats.time_s
    size = np.abs(slopes[0]) * (time_s > marks.st_s) * (time_s < marks.t_offset_s)
    last_idx = dsp.find_peaks(np.r_[size, 0], LOBE_SLOPE * size.max())[0][-1]
    slopes *= np.sign(slopes[0, last_idx])

    rows = np.arange(len(slopes))
    centres_s = time_s[last_idx] + np.r_[0, near_s]
    nearby = np.abs(time_s - centres_s[:, None]) <= SLOPE_SEARCH_S
    steepest_idx = np.where(nearby, slopes, -np.inf).argmax(axis=1)
    excess = slopes - END_SLOPE * slopes[rows, steepest_idx, None]
    faded = (excess < 0) & (np.arange(len(time_s)) > steepest_idx[:, None])
    end_idx = faded.argmax(axis=1)
    above, below = excess[rows, end_idx - 1], excess[rows, end_idx]
    found = faded.any(axis=1) & (above >= 0)
    past = np.divide(below, below - above, out=np.full(len(rows), np.nan), where=found)
    ends_s = time_s[end_idx] - past / beats.fs
    return ends_s[1:] - ends_s[0]
