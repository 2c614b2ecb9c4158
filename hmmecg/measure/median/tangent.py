"""The tangent method's T end (Lepeschkin and Surawicz, 1952), on the magnitude over the leads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.core.rolling import moving_mean

# All ours.
SMOOTHING_S = (1 / 50, 1 / 60)  # two moving means, which also cancel mains hum
SLOPE_S = 0.012  # a slope is taken from this long before to this long after
ST_S = 0.04  # after the QRS, before which no T wave peaks
USUAL_QRS_S = 0.1
LOBE = 0.25  # of the T's height: a smaller fall is a ripple, not a lobe
DIP = 0.1  # of the T's height: a shallower dip does not part two lobes
SHOULDER, PAUSE = 0.5, 0.6  # of the steepest fall, and of the shoulder's own, just before it
SHOULDER_HEIGHT = 0.08  # of the T's
SHOULDER_BEYOND_S = 0.05  # after the T end: a shoulder that ends later is a wave that follows it
BASELINE_REACH_S = 0.15  # after the T end
MAX_BEYOND_S = 0.2  # a tangent that lands this long after the T end is too flat to mean anything


class Tangent(NamedTuple):
    """The line through (`touch_s`, `touch`) that meets `baseline` at `end_s`.

    Times are within the median beat, and heights are on `magnitude`, which has a value for each
    of its samples. The numbers are NaN where no tangent can be drawn.
    """

    magnitude: Floats
    baseline: float
    touch_s: float
    touch: float
    slope: float
    end_s: float
    qt_ms: float


def draw_tangent(signal: Floats, fs: float, marks: Mapping[str, float]) -> Tangent:
    """At the steepest fall of the last lobe before the T end, down to the baseline after it.

    That baseline is each lead's level at the moment, within BASELINE_REACH_S of the T end, when the
    leads are nearest to their PQ level. The PQ level itself is lowered by the atria's recovery, so
    a tangent drawn to it overshoots on a small T wave.
    """
    onset_s, j_s, t_end_s = marks["qrs_onset_s"], marks["qrs_offset_s"], marks["t_offset_s"]
    first, last = fs * ((j_s if j_s == j_s else onset_s + USUAL_QRS_S) + ST_S), fs * t_end_s
    drawable = 0 <= first < last <= len(signal)
    span = (int(first), min(int(last + 0.5), len(signal) - 1)) if drawable else (0, -1)
    leads = smoothed(signal, fs)
    magnitude = _magnitude(leads, *span, int(BASELINE_REACH_S * fs))
    reach, latest = max(1, round(SLOPE_S * fs)), last + SHOULDER_BEYOND_S * fs
    place, height, slope = _steepest_fall(magnitude, *span, reach, latest)
    end_s = (place - height / slope) / fs
    if not end_s < t_end_s + MAX_BEYOND_S:
        return Tangent(magnitude, 0.0, *[np.nan] * 5)
    return Tangent(magnitude, 0.0, place / fs, height, slope * fs, end_s, 1000 * (end_s - onset_s))


def smoothed(signal: Floats, fs: float) -> Floats:
    """From (samples, leads) to (leads, samples). NaN stays NaN, and does not spread."""
    leads = np.array(signal.T, float, order="C")
    missing = np.isnan(leads)
    if np.count_nonzero(missing):  # hold the last level through a gap
        last = np.maximum.accumulate(np.where(missing, 0, np.arange(len(signal))), axis=1)
        leads = np.take_along_axis(np.where(missing, 0, leads), last, axis=1)
    for width_s in SMOOTHING_S:
        leads = moving_mean(leads, int(width_s * fs))
    leads[missing] = np.nan
    return leads


def squares(differences: Floats) -> Floats:
    """The sum of squares over the leads, passing over NaN."""
    return np.add.reduce(np.fmax(differences * differences, 0))


def _magnitude(leads: Floats, first: int, last: int, reach: int) -> Floats:
    """The root sum of squares, from the baseline, of the leads that are whole in the span."""
    leads = leads[~np.isnan(leads[:, first : last + 1].sum(axis=1))]
    if last > 0:
        after = leads[:, last : last + reach]
        leads -= after[:, np.fmin(np.add.reduce(after * after), np.inf).argmin(), None].copy()
    return np.sqrt(squares(leads))


@kernel
def _steepest_fall(
    curve: Floats, first: int, last: int, reach: int, latest: float
) -> tuple[float, float, float]:
    """Its place, the height there, and the slope per sample. A shoulder must end by `latest`."""
    height = 0.0
    for t in range(first, last + 1):
        height = max(height, curve[t])
    # Walk back from the T end until the curve has risen by a lobe and then dipped.
    peak, low, fall = last, np.inf, 0.0
    for t in range(last, first - 1, -1):
        low = min(low, curve[t])
        if curve[t] - low > fall:
            peak, fall = t, curve[t] - low
        if fall > LOBE * height and curve[t] < curve[peak] - DIP * height:
            break
    place, slope, stop = -1, 0.0, min(last + 1, len(curve) - reach)
    for t in range(max(peak, reach), stop if fall > 0 else 0):
        if curve[t + reach] - curve[t - reach] < slope:
            place, slope = t, curve[t + reach] - curve[t - reach]
    if place < 0:
        return np.nan, np.nan, np.nan
    # A lobe may also show as a shoulder: the fall slackens, and steepens again.
    slackest, needed, shoulder = slope, SHOULDER * slope, -1
    for t in range(place, stop):
        own = curve[t + reach] - curve[t - reach]
        slackest = max(slackest, own)
        high = curve[t] - curve[last] > SHOULDER_HEIGHT * height
        if high and own < needed and slackest > PAUSE * own:
            shoulder, needed = t, own
    if shoulder >= 0 and shoulder - 2 * reach * curve[shoulder] / needed <= latest:
        place, slope = shoulder, needed
    return float(place), curve[place], slope / (2 * reach)
