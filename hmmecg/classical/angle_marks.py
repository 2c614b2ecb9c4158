"""QRS onset and T end by the minimum angle: Christov and Simova (2006), sections 3.4 to 3.6.

The signal is at 1 kHz, so a sample is a millisecond.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel

FS_HZ = 1000.0
QRS_ONSET, R_PEAK, J_POINT, QRS_SIZE = range(4)
T_PEAK, T_LEFT, T_RIGHT, T_HEIGHT = range(4)

# From the paper.
FLAT_MS = 20
ARM_MS = 10
WING_MS = 40
EXPECTED_QT_MS = 420.0  # at 60 bpm; it grows with the root of RR

# Ours, chosen on the training records of LUDB and QTDB.
CRIT_SHARE = 0.007
FLAT_CRITS = 4.0
PEAK_CRITS = 3.0
SLOPE_CRITS = 2.0
QRS_HALF_MS = 70.0
FLAT_SEARCH_MS = 160.0
QRS_SIZE_MS = 500.0
T_SIZE_MS = 400.0
T_AFTER_J_MS = 70.0
T_USUAL_MS = -100.0
T_LATE_MS = 200.0
T_LATE_SHARE = 0.15
T_BEFORE_NEXT_MS = 280.0
T_FALL_SHARE = 0.35
T_LEFT_SHARE = 0.2
NEXT_LOBE_MS = 160.0
NEXT_LOBE_SHARE = 0.4
NEXT_LOBE_DEPTH = 0.6


@kernel
def mark_qrs(x: Floats, beats_idx: Ints) -> Floats:
    """One row per beat: QRS onset, peak, J point and peak-to-peak size. NaN where not found."""
    rows = np.full((len(beats_idx), 4), np.nan)
    half = int(QRS_HALF_MS)
    for k, middle in enumerate(beats_idx):
        start = max(0, middle - half)
        qrs = x[start : middle + half]
        level = np.median(x[max(0, middle - 3 * half) : middle + 2 * half])
        peak = int(start + np.argmax(np.abs(qrs - level)))
        size = qrs.max() - qrs.min()
        rows[k, R_PEAK], rows[k, QRS_SIZE] = _summit(x, peak), size
        crit = CRIT_SHARE * size
        left, crit = _flat_from(x, min(peak, middle), -1, crit)
        if left >= 0:
            right = _first_deflection(x, left, peak, crit)
            rows[k, QRS_ONSET] = _sharpest(x, left - FLAT_MS, right, QRS_SIZE_MS / size, 0.0)
        j_point, _ = _flat_from(x, max(peak, middle), 1, CRIT_SHARE * size)
        if j_point >= 0:
            rows[k, J_POINT] = j_point
    return rows


@kernel
def find_t_windows(x: Floats, qrs: Floats) -> Floats:
    """One row per beat: the T peak, the limits of the search for its end, and its signed height."""
    wings = np.zeros(len(x))
    middle = x[WING_MS:-WING_MS]
    wings[WING_MS:-WING_MS] = (x[: -2 * WING_MS] - middle) * (middle - x[2 * WING_MS :])
    peaks = qrs[:, R_PEAK]
    rows = np.full((len(qrs), 4), np.nan)
    for k in range(len(qrs)):
        before = peaks[k] - peaks[k - 1] if k else 0.0
        after = peaks[k + 1] - peaks[k] if k + 1 < len(qrs) else before if k else FS_HZ
        expected = EXPECTED_QT_MS * np.sqrt(min(max(before, after) / FS_HZ, 2.0))
        if np.isnan(qrs[k, J_POINT]):
            continue
        first = int(qrs[k, J_POINT] + T_AFTER_J_MS)
        usual = qrs[k, J_POINT] + expected + T_USUAL_MS
        room = peaks[k] + after - T_BEFORE_NEXT_MS * np.sqrt(min(after / FS_HZ, 1.0))
        last = int(min(usual + T_LATE_MS, room))
        if last <= first or max(first, min(usual, last)) >= len(x) - WING_MS:
            continue
        peak = _t_peak(x, wings, first, last, usual)
        stop = peak + int(T_FALL_SHARE * expected)
        if wings[peak] >= 0 or peak == last - 1 or stop + ARM_MS >= len(x):
            continue
        steepest = peak + np.argmax(wings[peak:stop])
        # The least magnitude, and of several zeros the first.
        right = steepest + np.argmin(np.maximum(wings[steepest:stop], 0.0))
        height = x[peak] - x[right]
        left = peak + np.argmax(
            np.abs(x[peak : right + 1] - x[right]) <= T_LEFT_SHARE * abs(height)
        )
        rows[k, T_PEAK], rows[k, T_LEFT], rows[k, T_RIGHT], rows[k, T_HEIGHT] = (
            peak,
            left,
            right,
            height,
        )
    return rows


@kernel
def mark_t_ends(x: Floats, windows: Floats) -> Floats:
    ends = np.full(len(windows), np.nan)
    for k, window in enumerate(windows):
        if np.isfinite(window[T_PEAK]):
            height = x[int(window[T_PEAK])] - x[int(window[T_RIGHT])]
            scale = T_SIZE_MS / (abs(height) + 1e-100)
            ends[k] = _sharpest(
                x, int(window[T_LEFT]), int(window[T_RIGHT]), scale, np.sign(height)
            )
    return ends


@kernel
def _summit(x: Floats, peak: int) -> float:
    """A peak's place between samples, so that rounding does not decide which RR is steadiest."""
    if not 0 < peak < len(x) - 1:
        return float(peak)
    behind, ahead = x[peak] - x[peak - 1], x[peak] - x[peak + 1]
    return peak + (behind - ahead) / (2 * (behind + ahead)) if behind * ahead > 0 else float(peak)


@kernel
def _flat_from(x: Floats, start: int, step: int, crit: float) -> tuple[int, float]:
    """The near end of the first isoelectric stretch in one direction, or -1, and the Crit used."""
    for _ in range(4):  # in noise, or on a sloping ST segment, nothing is flat by the first Crit
        for i in range(start, start + step * int(FLAT_SEARCH_MS), step):
            low = min(i, i + step * FLAT_MS)
            if low < 0 or low + FLAT_MS >= len(x):
                return -1, crit
            if _is_flat(x, low, FLAT_CRITS * crit):
                return i, crit
        crit *= 2
    return -1, crit


@kernel
def _is_flat(x: Floats, start: int, limit: float) -> bool:
    least = most = x[start + FLAT_MS]
    for i in range(start, start + FLAT_MS):
        least, most = min(least, x[i]), max(most, x[i])
        if most - least >= limit:  # leaving at once keeps noise from being slow
            return False
    return True


@kernel
def _first_deflection(x: Floats, start: int, stop: int, crit: float) -> int:
    """The middle of the first peak or steady slope."""
    for i in range(max(start, ARM_MS), min(stop, len(x) - ARM_MS)):
        behind, ahead = x[i] - x[i - ARM_MS], x[i] - x[i + ARM_MS]
        if behind * ahead > 0 and min(abs(behind), abs(ahead)) > PEAK_CRITS * crit:
            return i
        steps = x[i - 6 : i + 9 : 2] - x[i - 8 : i + 7 : 2]
        if steps.min() > SLOPE_CRITS * crit or steps.max() < -SLOPE_CRITS * crit:
            return i
    return stop


@kernel
def _t_peak(x: Floats, wings: Floats, first: int, last: int, usual: float) -> int:
    """The minimum of the wings; or the last lobe's, where a sizeable opposite one follows."""
    last = min(last, len(x) - WING_MS)
    here, behind = x[first:last], x[first - WING_MS : last - WING_MS]
    # A dip down to the baseline, as between T and U, has wings too, but is no peak.
    level = np.median(x[first : last + int(T_LATE_MS)])
    standing = np.minimum(np.maximum((here - level) / (here - behind + 1e-100), 0.0), 1.0)
    depth = -wings[first:last] * standing
    lateness = np.maximum(np.arange(first, first + len(depth)) - usual, 0.0) / T_LATE_MS
    peak = first + int(np.argmax(depth * np.maximum(1 - 2 * lateness, T_LATE_SHARE)))
    upright = x[peak] > x[peak - WING_MS]
    lobe, deepest = peak, NEXT_LOBE_SHARE * wings[peak]
    for i in range(peak + WING_MS, min(peak + int(NEXT_LOBE_MS), first + len(depth))):
        if wings[i] < deepest and (x[i] > x[i - WING_MS]) != upright:
            lobe, deepest = i, wings[i]
    # The dip between a T wave and a U or P wave is no lobe: the signal does not settle beyond it.
    settled = np.median(x[lobe : lobe + 2 * int(NEXT_LOBE_MS)])
    beyond = (settled - x[lobe]) / (x[peak] - settled)
    return lobe if beyond > NEXT_LOBE_DEPTH else peak


@kernel
def _sharpest(x: Floats, first: int, last: int, ms_per_unit: float, bend: float) -> float:
    """Where two 10 ms arms make the smallest angle. A signed `bend` counts only turns that way."""
    best, sharpest = np.nan, -np.inf
    for i in range(max(first, ARM_MS), min(last + 1, len(x) - ARM_MS)):
        incoming = np.arctan(ms_per_unit * (x[i] - x[i - ARM_MS]) / ARM_MS)
        outgoing = np.arctan(ms_per_unit * (x[i + ARM_MS] - x[i]) / ARM_MS)
        turn = bend * (outgoing - incoming) if bend else abs(outgoing - incoming)
        if turn > sharpest:
            best, sharpest = i, turn
    return best
