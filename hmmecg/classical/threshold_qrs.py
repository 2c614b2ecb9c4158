"""The QRS detector of Christov (2004): the leads' mean slope against a threshold M + F + R."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from hmmecg.classical.prepare import moving_average, usual_peak
from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel

MUSCLE_AVERAGE_S = 0.028
SLOPE_AVERAGE_S = 0.04
REFRACTORY_S = 0.2
MEMORY_BEATS = 5
M_SHARE = 0.6
M_FLOOR = 0.6
M_FALL_S = 1.0
M_JUMP, M_JUMP_LIMIT = 1.5, 1.1
F_PEAK_S, F_SPAN_S = 0.05, 0.3
R_FROM_RR = 2 / 3
R_SLOWER = 1.4

# Ours, chosen on the training records of QTDB and LUDB.
F_SHARE = 0.6
RESTART_S = 2.0
SEARCH_BACK_RR = 1.6
SEARCH_BACK_SHARE = 0.2
SEARCH_BACK_MARGIN_S = 0.36


def detect_qrs(signal: Floats, fs: float, mains_hz: float) -> Ints:
    """The steepest part of each QRS, from (samples, leads)."""
    smooth = moving_average(moving_average(signal, fs / mains_hz), MUSCLE_AVERAGE_S * fs)
    slope = moving_average(np.abs(np.gradient(smooth, axis=0)).mean(axis=1), SLOPE_AVERAGE_S * fs)
    # F adds the recent maximum and takes away that of 300 ms before, which sums to a moving mean.
    peak_width, span = round(F_PEAK_S * fs), round(F_SPAN_S * fs)
    recent = ndimage.maximum_filter1d(slope, peak_width, origin=(peak_width - 1) // 2)
    noise = ndimage.uniform_filter1d(recent, span, origin=(span - 1) // 2, mode="constant")
    return _cross_threshold(slope, noise, usual_peak(slope, fs), fs)


@kernel
def _cross_threshold(slope: Floats, noise: Floats, usual: Floats, fs: float) -> Ints:
    refractory, margin = int(REFRACTORY_S * fs), int(SEARCH_BACK_MARGIN_S * fs)
    beats = np.empty(len(slope) // (refractory // 2) + 2, np.int64)
    recent_m = np.full(MEMORY_BEATS, M_SHARE * usual[0])
    count, last, mean_rr, i = 0, -refractory, np.inf, 0
    while i < len(slope):
        since = i - last
        if since % int(RESTART_S * fs) == 0 and M_SHARE * usual[i] < recent_m.mean() / M_JUMP:
            # M never falls below its floor, so after a drop in gain it must be set anew.
            recent_m[:] = M_SHARE * usual[i]
            i = max(0, last + refractory, i - int(RESTART_S * fs) + 1)
            continue
        m = recent_m.mean()
        fall = m * (1 - M_FLOOR) / (M_FALL_S * fs)
        threshold = max(m - fall * (since - refractory), M_FLOOR * m) + F_SHARE * noise[i]
        if since > R_FROM_RR * mean_rr:
            threshold -= fall / R_SLOWER * (min(since, mean_rr) - R_FROM_RR * mean_rr)
        if slope[i] <= threshold:
            i += 1
            continue
        peak = i + int(np.argmax(slope[i : i + refractory]))
        if since > max(SEARCH_BACK_RR * mean_rr, 2 * margin):
            missed = last + margin + np.argmax(slope[last + margin : i - margin // 2])
            if (
                slope[missed]
                > SEARCH_BACK_SHARE * m / M_SHARE + F_SHARE * noise[missed - margin // 4]
            ):
                beats[count] = missed
                count += 1
        beats[count] = peak
        count += 1
        newest = M_SHARE * slope[peak]
        newest = M_JUMP_LIMIT * recent_m[-1] if newest > M_JUMP * recent_m[-1] else newest
        recent_m = np.append(recent_m[1:], newest)
        if count > 1:
            back = min(MEMORY_BEATS, count - 1)
            mean_rr = (peak - beats[count - 1 - back]) / back
        last = i
        i = max(i + refractory, peak + refractory // 2)
    return beats[:count]
