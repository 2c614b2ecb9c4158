"""What the signal itself says about each beat, whichever method marked it.

Each measure is taken in every lead and averaged, with more weight on leads whose beats repeat.
Heights are in units of the lead's local range.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.core.marks import QRS_OFFSET, QRS_ONSET, R_PEAK, T_OFFSET, Marks
from hmmecg.core.rolling import median_in_place, rolling_median
from hmmecg.core.rows import Rows
from hmmecg.measure.clipping import touches_rail
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.prepare.pieces import Piece


@dataclass(frozen=True, eq=False)
class Evidence(Rows):
    qrs_match: Floats  # median correlation of the QRS with its neighbours'
    beat_match: Floats  # the same for the QRS, ST and T together
    t_mismatch: Floats  # median RMS difference of the ST-T from its neighbours'
    qrs_height: Floats
    t_height: Floats
    steepness: Floats  # the QRS's largest step between two samples, as a share of its height
    hiss: Floats  # RMS second difference around the T wave
    rival: Floats  # the largest step outside the QRS, as a share of the largest inside
    racing: Floats  # how well the signal repeats at over 240 bpm
    qrs_kin: Floats  # like qrs_match, but the third best: high for both shapes of a bigeminy
    lead_set: Ints  # equal for beats whose QRS was recorded in the same leads
    clipped: Bools  # the ST-T touches a rail in some lead


_MEASURES = [field.name for field in fields(Evidence)][:-2]
_N_MEASURES = len(_MEASURES)
_PART = (0, 2, 2, 0, 1, 0, 1, 2, 0, 0)  # the row of `_seen` that each measure needs
RAIL_MARGINS_S = (0.02, 0.04)  # a clipped S wave does no harm; a T that sinks into a rail does
NEIGHBOURS = 4
# Samples of the compared window that lie before the QRS's centre, and after it.
_BEFORE, _QRS_AFTER, _AFTER = 12, 14, 52
_FASTEST_LAGS = (6, 31)  # periods of 48 to 250 ms


def gather_evidence(piece: Piece, marks: Marks) -> Evidence:
    traces, valid = piece.traces, piece.traces_valid
    places, from_s, to_s = _places(marks.stacked(), traces.shape[1])
    clipped = touches_rail(piece.signal, piece.valid, piece.fs, from_s, to_s)
    measures, lead_set = _all_leads(traces, valid, places)
    return Evidence(
        **dict(zip(_MEASURES, measures, strict=True)), lead_set=lead_set, clipped=clipped
    )


@kernel
def _places(times_s: Floats, n_frames: int) -> tuple[Ints, Floats, Floats]:
    """Frames of QRS onset, R peak, J point and T end, guessed if absent; the span free of rails."""
    n = times_s.shape[1]
    places, from_s, to_s = np.empty((4, n), np.int64), np.empty(n), np.empty(n)
    for i in range(n):
        peak_s, j_s, end_s = times_s[R_PEAK, i], times_s[QRS_OFFSET, i], times_s[T_OFFSET, i]
        j_s = peak_s + 0.08 if np.isnan(j_s) else max(j_s, peak_s + 0.03)
        end_s = j_s + 0.25 if np.isnan(end_s) else end_s
        onset_s = np.fmin(times_s[QRS_ONSET, i], peak_s - 0.03)
        for row, at_s in enumerate((onset_s, peak_s, j_s, end_s)):
            places[row, i] = min(max(at_s * RATE_HZ + 0.5, 0), n_frames - 1)
        from_s[i], to_s[i] = j_s + RAIL_MARGINS_S[0], end_s + RAIL_MARGINS_S[1]
    return places, from_s, to_s


@kernel
def _all_leads(traces: Floats, valid: Bools, places: Ints) -> tuple[Floats, Ints]:
    """A lead counts, and a beat is compared with others, only where that lead was recorded."""
    n_beats = places.shape[1]
    total, weights = np.zeros((_N_MEASURES, n_beats)), np.zeros((_N_MEASURES, n_beats))
    lead_set = np.zeros(n_beats, np.int64)
    for lead in range(len(traces)):
        measures = np.empty(total.shape)
        _measure_sizes(traces[lead], places, measures)
        seen = _seen(valid[lead], places)
        _compare_shapes(_windows(traces[lead], places), seen, measures)
        usual_match = rolling_median(measures[1], 2 * NEIGHBOURS, True)
        for i in range(n_beats):
            lead_set[i] ^= np.int64(seen[0, i]) << lead % 63
            weight = 1.0 if np.isnan(usual_match[i]) else 1 / (1.03 - usual_match[i]) ** 2
            for row in range(len(total)):
                if not np.isnan(measures[row, i]):
                    own = weight if seen[_PART[row], i] else 1e-9
                    weights[row, i] += own
                    total[row, i] += own * measures[row, i]
    for row in range(len(total)):
        for i in range(n_beats):
            total[row, i] /= weights[row, i]
        # Where leads take turns, none may hold a whole beat, or another to compare it with.
        unseen = weights[row] <= (1e-6 if len(traces) > 1 else 0.0)
        near = rolling_median(total[row], NEIGHBOURS, False) if unseen.any() else total[row]
        for i in range(n_beats):
            if unseen[i] and not np.isnan(near[i]):
                total[row, i] = near[i]
    return total, lead_set


@kernel
def _seen(valid: Bools, places: Ints) -> Bools:
    """Shape (3, beats): whether a lead holds each beat's QRS, its ST-T, and both."""
    seen = np.ones((3, places.shape[1]), np.bool_)
    for i in range(places.shape[1]):
        for t in range(places[0, i], places[3, i] + 1):
            if not valid[t]:
                seen[int(t > places[2, i]), i] = seen[2, i] = False
    return seen


@kernel
def _measure_sizes(trace: Floats, places: Ints, out: Floats) -> None:
    n, n_beats = len(trace), places.shape[1]
    for i in range(n_beats):
        onset, j_point, t_end = places[0, i], places[2, i], places[3, i]
        low, high, step = trace[onset], trace[onset], 1e-9
        for t in range(onset + 1, j_point + 1):
            low, high = min(low, trace[t]), max(high, trace[t])
            step = max(step, abs(trace[t] - trace[t - 1]))
        t_height = 0.0
        for t in range(min(j_point + 4, t_end), t_end):
            t_height = max(t_height, abs(trace[t] - trace[t_end]))
        hiss, rival, count = 0.0, 0.0, 0
        next_onset = places[0, i + 1] - 2 if i + 1 < n_beats else n - 1
        for t in range(j_point + 3, min(t_end + 10, next_onset)):
            hiss += (trace[t + 1] - 2 * trace[t] + trace[t - 1]) ** 2
            rival = max(rival, abs(trace[t] - trace[t - 1]))
            count += 1
        out[3, i], out[4, i], out[5, i] = high - low, t_height, step / (high - low + 1e-9)
        out[6, i], out[7, i] = np.sqrt(hiss / max(count, 1)), rival / step
        out[8, i] = _racing(trace, places[1, i]) if i % 4 == 0 else out[8, i - 1]


@kernel
def _racing(trace: Floats, centre: int) -> float:
    """The largest short-lag autocorrelation of the slope's size, over 2 s."""
    stretch = trace[max(0, centre - 125) : centre + 125]
    n = len(stretch) - 1
    if n < 3 * _FASTEST_LAGS[1]:
        return 0.0
    slope, mean = np.empty(n, np.float32), 0.0
    for t in range(n):
        slope[t] = abs(stretch[t + 1] - stretch[t])
        mean += slope[t] / n
    for t in range(n):
        slope[t] -= mean
    power, best, dipped = _dot(slope, slope) + 1e-12, 0.0, False
    for lag in range(1, _FASTEST_LAGS[1] + 1):
        correlation = _dot(slope[lag:], slope) / power
        dipped |= correlation < 0.1
        if dipped and lag >= _FASTEST_LAGS[0]:
            best = max(best, correlation)
    return best


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = np.float32(0)
    for t in range(len(a)):
        total += a[t] * b[t]
    return float(total)


@kernel
def _windows(trace: Floats, places: Ints) -> Floats:
    """Each beat's samples, aligned on the centre of its QRS's slope energy."""
    n = len(trace)
    out = np.empty((places.shape[1], _BEFORE + _AFTER), np.float32)
    for i in range(len(out)):
        moment, energy = places[1, i] * 1e-12, 1e-12
        for t in range(max(places[1, i] - 12, 1), min(places[1, i] + 13, n)):
            energy += (trace[t] - trace[t - 1]) ** 2
            moment += (trace[t] - trace[t - 1]) ** 2 * (t - 0.5)
        centre = int(moment / energy)
        share = moment / energy - centre
        for k in range(out.shape[1]):
            t = min(max(centre - _BEFORE + k, 0), n - 2)
            out[i, k] = trace[t] + share * (trace[t + 1] - trace[t])
    return out


@kernel
def _centred(windows: Floats, start: int, stop: int) -> Floats:
    out = np.empty((len(windows), stop - start), np.float32)
    for i in range(len(windows)):
        mean = 0.0
        for k in range(start, stop):
            mean += windows[i, k] / (stop - start)
        for k in range(start, stop):
            out[i, k - start] = windows[i, k] - mean
    return out


@kernel
def _compare_shapes(windows: Floats, seen: Bools, out: Floats) -> None:
    n_beats, width = windows.shape
    near, power = np.empty(2 * NEIGHBOURS + 1), np.empty(n_beats)
    for row in range(3):
        start = _BEFORE + _QRS_AFTER if row == 2 else 0
        parts = _centred(windows, start, _BEFORE + _QRS_AFTER if row == 0 else width)
        for i in range(n_beats):
            power[i] = _dot(parts[i], parts[i]) + 1e-12
        for i in range(n_beats):
            first, count = max(0, min(i - NEIGHBOURS, n_beats - len(near))), 0
            for j in range(first, min(n_beats, first + len(near))):
                if j != i and seen[_PART[row], i] and seen[_PART[row], j]:
                    product = _dot(parts[i], parts[j])
                    if row == 2:
                        distance = max(power[i] + power[j] - 2 * product, 0.0)
                        near[count] = np.sqrt(distance / parts.shape[1])
                    else:
                        near[count] = product / np.sqrt(power[i] * power[j])
                    count += 1
            out[row, i] = median_in_place(near, count)
            if row == 0:
                out[9, i] = near[max(count - 3, count // 2)] if count else np.nan
