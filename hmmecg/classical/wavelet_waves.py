"""The single-lead wavelet delineator of Martínez and others (2004).

Positions are samples of the transform at 250 Hz, with fractions. A slope is a maximum of a
scale's modulus, and a wave is a run of significant slopes that alternate in sign.
"""

from __future__ import annotations

import numpy as np

from hmmecg.classical.wavelet_qrs import FS_HZ
from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.core.marks import MARKS

T_SHAPES = (
    "", "upward", "downward", "positive", "negative", "positive-negative", "negative-positive",
)  # fmt: skip
P_ONSET, P_OFFSET, QRS_ONSET, R_PEAK, QRS_OFFSET, T_ONSET, T_PEAK, T_OFFSET = range(len(MARKS))
T_SHAPE, T_SLOPE = len(MARKS), len(MARKS) + 1

# From the paper. A wave ends where the modulus falls below these shares of its outermost slope.
QRS_ONSET_SHARES = (0.05, 0.07)  # if that slope has the sign of the main wave's first, and if not
QRS_END_SHARES = (0.125, 0.71)
T_ONSET_SHARE = 0.25
T_END_SHARE = 0.4
P_ONSET_SHARE = 0.5
P_END_SHARE = 0.9
# A slope is significant from these shares of the steepest.
QRS_BEFORE_SHARE = 0.06
QRS_AFTER_SHARE = 0.09
T_SLOPE_SHARE = 0.125
# A wave is present from these shares of the scale's RMS over the beat.
T_RMS_SHARE = 0.25
P_RMS_SHARE = 0.02

# Ours, chosen on the training records of LUDB and QTDB.
QRS_CORE_S = 0.07  # on each side of the detection; holds the main wave
QRS_REACH_S = 0.14
QRS_SLOPE_GAP_S = 0.045
QRS_NOISE_FACTOR = 8.0
T_AFTER_QRS_S = 0.07
T_USUAL_S = 0.38  # these three are at 60 bpm, and go with the root of RR
T_REACH_S = 0.7
T_BEFORE_NEXT_S = 0.25
T_MARGIN_S = 0.04
T_LATE_S = 0.2
T_LATE_SHARE = 0.4
T_LOBE_S = 0.3
T_NEXT_LOBE_S = 0.12
T_NEXT_LOBE_SHARE = 0.5
T_NOISE_FACTOR = 3.0
P_REACH_S = 0.3
P_BEFORE_QRS_S = 0.02
P_LOBE_S = 0.1
P_NEXT_LOBE_SHARE = 0.6
P_NOISE_FACTOR = 2.0


@kernel
def delineate_lead(scales: Floats, beats_idx: Ints) -> Floats:
    """One row per beat: MARKS in samples of the signal, the T shape's number and the T's slope."""
    n_beats, n = len(beats_idx), scales.shape[1]
    rows = np.full((n_beats, T_SLOPE + 1), np.nan)
    for k in range(n_beats):
        _mark_qrs(scales, beats_idx[k], rows[k])
    for k in range(n_beats):
        here = beats_idx[k]
        before = here - beats_idx[k - 1] if k else 0
        after = beats_idx[k + 1] - here if k + 1 < n_beats else max(before, int(FS_HZ) * (k == 0))
        root_rr = np.sqrt(min(max(before, after) / FS_HZ, 2.0))
        reach = T_REACH_S * root_rr * FS_HZ
        room = after - T_BEFORE_NEXT_S * min(after / FS_HZ, 1.0) ** 0.5 * FS_HZ
        if np.isfinite(rows[k, QRS_OFFSET]):
            first = int(rows[k, QRS_OFFSET] + T_AFTER_QRS_S * FS_HZ)
            usual = here + T_USUAL_S * root_rr * FS_HZ
            last = here + int(min(reach, room))
            _mark_t(scales, first, last, usual, slice(here, here + after), rows[k])
        if np.isfinite(rows[k, QRS_ONSET]):
            last = int(rows[k, QRS_ONSET] - P_BEFORE_QRS_S * FS_HZ)
            first = max(1, last - int(P_REACH_S * FS_HZ))
            if k:
                first = max(first, here - before // 2)
                if np.isfinite(rows[k - 1, T_OFFSET]):
                    first = max(first, int(rows[k - 1, T_OFFSET]) + 1)
            beat = scales[:, max(0, first - before) : here + 1]
            least = max(P_RMS_SHARE * _rms(beat[3]), P_NOISE_FACTOR * _noise(beat[1]))
            _mark_p(scales[3], first, last, least, rows[k])
    # A sample of the transform lies half a sample after the signal's.
    rows[:, :T_SHAPE] = np.where(rows[:, :T_SHAPE] < n - 2, rows[:, :T_SHAPE] + 0.5, np.nan)
    return rows


@kernel
def _mark_qrs(scales: Floats, middle: int, row: Floats) -> None:
    w = scales[1]
    core, reach, gap = int(QRS_CORE_S * FS_HZ), int(QRS_REACH_S * FS_HZ), QRS_SLOPE_GAP_S * FS_HZ
    slopes = _slopes(w, middle - core, middle + core)
    rise, fall = _main_pair(w, slopes, 2 * core)
    if rise < 0:
        return
    row[R_PEAK] = _peak(scales[0], rise, fall)
    steepest = max(abs(w[rise]), abs(w[fall]))
    noise = _noise(w[max(0, middle - 4 * reach) : middle + 4 * reach])
    first = _outermost(
        w, rise, middle - reach, gap, max(QRS_BEFORE_SHARE * steepest, QRS_NOISE_FACTOR * noise)
    )
    last = _outermost(
        w, fall, middle + reach, gap, max(QRS_AFTER_SHARE * steepest, QRS_NOISE_FACTOR * noise)
    )
    # The paper's shares go by the slope's own sign, so inverting a lead would move its marks.
    onset_share = QRS_ONSET_SHARES[int(w[first] * w[rise] < 0)]
    end_share = QRS_END_SHARES[int(w[last] * w[rise] < 0)]
    row[QRS_ONSET] = _limit(w, first, -1, onset_share)
    row[QRS_OFFSET] = _limit(w, last, 1, end_share)


@kernel
def _mark_t(scales: Floats, first: int, last: int, usual: float, beat: slice, row: Floats) -> None:
    """Look at scale 2^4, then at 2^5. A slope later than `usual` must be steeper to be chosen."""
    noise = T_NOISE_FACTOR * _noise(scales[1, beat])
    for scale in (3, 4):
        w = scales[scale]
        slopes = _slopes(w, first, last)
        if not len(slopes):
            continue
        lateness = np.maximum(slopes - usual, 0.0) / (T_LATE_S * FS_HZ)
        main = slopes[np.argmax(np.abs(w[slopes]) * np.maximum(1 - lateness, T_LATE_SHARE))]
        if abs(w[main]) < max(T_RMS_SHARE * _rms(w[beat]), noise):
            continue
        rise, fall = _t_slopes(w, slopes, main, first, last)
        if rise == fall and last + T_MARGIN_S * FS_HZ >= len(w):
            return  # the rest of the wave may lie beyond the end of the signal
        if last >= len(w) and max(usual, fall) + T_NEXT_LOBE_S * FS_HZ >= len(w):
            return
        if rise == fall and main + T_MARGIN_S * FS_HZ > last:
            return  # the start of the next P wave, or of a T wave that runs into it
        row[T_ONSET] = row[T_PEAK] = _limit(w, rise, -1, T_ONSET_SHARE)
        row[T_OFFSET] = _limit(w, fall, 1, T_END_SHARE)
        if rise != fall:
            lobe = (main, fall) if fall != main else (rise, main)
            row[T_PEAK] = _peak(scales[scale - 1], *lobe)
        n_lobes = int(rise != main) + int(fall != main)
        row[T_SHAPE] = 1 + 2 * n_lobes + (w[rise] < 0)
        row[T_SLOPE] = abs(scales[3, fall])
        return


@kernel
def _t_slopes(w: Floats, slopes: Ints, main: int, first: int, last: int) -> tuple[int, int]:
    """The first and last slope of the T wave whose steepest is `main`. Either may be `main`."""
    steepest, margin = abs(w[main]), int(T_MARGIN_S * FS_HZ)
    gap, close = T_LOBE_S * FS_HZ, T_NEXT_LOBE_S * FS_HZ
    rise = _next_lobe(w, slopes, main, -gap, T_SLOPE_SHARE * steepest)
    fall = _next_lobe(w, slopes, main, gap, T_SLOPE_SHARE * steepest)
    if rise != main and fall != main and abs(w[fall]) < abs(w[rise]):
        # A weak or late third slope is a U wave's, or noise.
        fall = _next_lobe(w, slopes, main, close, T_NEXT_LOBE_SHARE * steepest)
    if rise == main:  # a side of the wave may lie just outside the window
        wider = _slopes(w, first - margin, last + margin)
        if fall == main:
            fall = _next_lobe(w, wider, main, close, T_NEXT_LOBE_SHARE * steepest)
        rise = _next_lobe(w, wider, main, -close, T_SLOPE_SHARE * steepest)
        if abs(w[rise]) > steepest:  # still the QRS
            rise = main
    if fall != main and abs(w[rise]) < T_NEXT_LOBE_SHARE * abs(w[fall]):
        rise = main
    return rise, fall


@kernel
def _mark_p(w: Floats, first: int, last: int, faintest: float, row: Floats) -> None:
    slopes = _slopes(w, first, last)
    gap = P_LOBE_S * FS_HZ
    rise, fall = _main_pair(w, slopes, int(gap))
    if rise < 0 or min(abs(w[rise]), abs(w[fall])) < faintest:
        return
    least = P_NEXT_LOBE_SHARE * max(abs(w[rise]), abs(w[fall]))
    row[P_ONSET] = _limit(w, _next_lobe(w, slopes, rise, -gap / 2, least), -1, P_ONSET_SHARE)
    row[P_OFFSET] = _limit(w, _next_lobe(w, slopes, fall, gap / 2, least), 1, P_END_SHARE)


@kernel
def _noise(w: Floats) -> float:
    """The usual size of noise at scale 2^2. Differences leave out the slow slopes of P and T."""
    return float(np.median(np.abs(w[3:] - w[:-3]))) / 2 if len(w) > 3 else 0.0


@kernel
def _rms(w: Floats) -> float:
    return float(np.sqrt(np.mean(w**2)))


@kernel
def _is_slope(w: Floats, i: int) -> bool:
    sign = np.sign(w[i])
    return sign * w[i] > sign * w[i - 1] and sign * w[i] >= sign * w[i + 1]


@kernel
def _slopes(w: Floats, first: int, last: int) -> Ints:
    """The steepest slope of each stretch of one sign."""
    found = np.empty(max(0, last - first + 1), np.int64)
    count = 0
    for i in range(max(1, first), min(last + 1, len(w) - 1)):
        if not _is_slope(w, i):
            continue
        if count == 0 or w[i] * w[found[count - 1]] < 0:
            found[count] = i
            count += 1
        elif abs(w[i]) > abs(w[found[count - 1]]):
            found[count - 1] = i
    return found[:count]


@kernel
def _main_pair(w: Floats, slopes: Ints, widest: int) -> tuple[int, int]:
    """The two neighbouring slopes that make the largest wave, or -1 twice."""
    rise, fall, best = -1, -1, 0.0
    for k in range(len(slopes) - 1):
        size = -w[slopes[k]] * w[slopes[k + 1]]
        if size > best and slopes[k + 1] - slopes[k] <= widest:
            rise, fall, best = slopes[k], slopes[k + 1], size
    return rise, fall


@kernel
def _next_lobe(w: Floats, slopes: Ints, slope: int, gap: float, least: float) -> int:
    """The next opposite slope within the signed `gap`, if significant; else `slope` itself."""
    for other in slopes if gap > 0 else slopes[::-1]:
        if 0 < (other - slope) / gap <= 1 and w[other] * w[slope] < 0:
            return other if abs(w[other]) >= least else slope
    return slope


@kernel
def _outermost(w: Floats, slope: int, bound: int, gap: float, least: float) -> int:
    """The last of a chain of significant slopes that leads from `slope` toward `bound`."""
    step = 1 if bound > slope else -1
    for i in range(slope + step, min(max(bound, 0), len(w) - 1), step):
        if abs(i - slope) > gap:
            break
        if abs(w[i]) >= least and _is_slope(w, i):
            slope = i
    return slope


@kernel
def _peak(w: Floats, rise: int, fall: int) -> float:
    """The zero crossing between two slopes at which the wave is tallest."""
    sign = 1.0 if w[rise] > w[fall] else -1.0
    top = rise + np.argmax(np.cumsum(sign * w[rise:fall]))
    if w[top] * w[top + 1] >= 0:
        return float(top)
    return top + w[top] / (w[top] - w[top + 1])


@kernel
def _limit(w: Floats, slope: int, step: int, share: float) -> float:
    """Where the modulus falls below a share of the slope, or stops falling. NaN if off the end."""
    sign, level = np.sign(w[slope]), share * abs(w[slope])
    for i in range(slope, len(w) - 1 if step > 0 else 0, step):
        here, onward = sign * w[i], sign * w[i + step]
        if onward < level:
            return i + step * (here - level) / (here - onward)
        if onward > here:
            return float(i)
    return np.nan
