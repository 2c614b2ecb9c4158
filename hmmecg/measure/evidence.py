"""What the signal itself says about each beat, whichever method marked it.

Each measure is taken in every lead and averaged, with more weight on leads whose beats repeat.
Heights are in units of the lead's local range.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.jit import kernel, unsigned
from hmmecg.core.marks import Marks
from hmmecg.core.rolling import rolling_median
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


# The rows of a table of measures, in the order of the fields.
QRS_MATCH, BEAT_MATCH, T_MISMATCH, QRS_HEIGHT, T_HEIGHT, STEEPNESS, HISS, RIVAL = range(8)
RACING, QRS_KIN = 8, 9
_PART = np.array([0, 2, 2, 0, 1, 0, 1, 2, 0, 0])  # the row of `_seen` that each measure needs
RAIL_MARGINS_S = (0.02, 0.04)  # a clipped S wave does no harm; a T that sinks into a rail does
NEIGHBOURS = 4
# Samples of the compared window that lie before the QRS's centre, and after it.
_BEFORE, _QRS_AFTER, _AFTER = 12, 14, 52
_FASTEST_LAGS = (6, 31)  # periods of 48 to 250 ms
_RACING_REACH, _RACING_ROOM = 125, 256


def gather_evidence(piece: Piece, marks: Marks) -> Evidence:
    traces, peak_s = np.ascontiguousarray(piece.traces), marks.r_peak_s
    # The QRS onset, R peak, J point and T end, which are guessed if absent.
    j_s = np.maximum(marks.qrs_offset_s, peak_s + 0.03)
    j_s = np.where(np.isnan(j_s), peak_s + 0.08, j_s)
    end_s = np.where(np.isnan(marks.t_offset_s), j_s + 0.25, marks.t_offset_s)
    times_s = np.array([np.fmin(marks.qrs_onset_s, peak_s - 0.03), peak_s, j_s, end_s])
    places = np.minimum(np.maximum(times_s * RATE_HZ + 0.5, 0), traces.shape[1] - 1).astype(int)

    seen = _seen(piece.traces_valid, places)
    measures = np.empty((len(traces), len(_PART), len(peak_s)))
    windows = np.empty((len(traces), len(peak_s), _BEFORE + _AFTER))
    _measure_sizes(traces, places, measures)
    _measure_racing(traces, places, measures)
    _cut_windows(traces, places, windows)
    _compare_shapes(windows, seen, measures)
    lead_set = np.bitwise_xor.reduce(seen[:, 0] << np.arange(len(traces))[:, None] % 63)
    spans_s = j_s + RAIL_MARGINS_S[0], end_s + RAIL_MARGINS_S[1]
    clipped = touches_rail(piece.signal, piece.valid, piece.fs, *spans_s)
    columns: list[Any] = [*_over_leads(measures, seen), lead_set, clipped]
    return Evidence(*columns)


def _seen(valid: Bools, places: Ints) -> Bools:
    """Shape (leads, 3, beats): whether a lead holds each beat's QRS, its ST-T, and both."""
    seen = np.ones((len(valid), 3, places.shape[1]), bool)
    if not valid.all():
        lost = np.pad(np.cumsum(~valid, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
        onset, _, j_point, t_end = places
        middle = np.minimum(j_point, t_end) + 1
        seen[:] = lost[:, [middle, t_end + 1, t_end + 1]] <= lost[:, [onset, middle, onset]]
    return seen


def _over_leads(measures: Floats, seen: Bools) -> Floats:
    """A lead counts only where it was recorded."""
    if len(measures) == 1:
        mean, unseen = measures[0], np.isnan(measures[0])
    else:
        usual_match = rolling_median(measures[:, BEAT_MATCH], 2 * NEIGHBOURS, True)
        weight = np.where(np.isnan(usual_match), 1.0, 1 / (1.03 - usual_match) ** 2)
        weights, unknown = np.where(seen[:, _PART], weight[:, None], 1e-9), np.isnan(measures)
        weights[unknown] = measures[unknown] = 0
        total = weights.sum(axis=0)
        mean = (weights * measures).sum(axis=0) / np.where(total > 0, total, np.nan)
        unseen = total <= 1e-6
    # Where leads take turns, none may hold a whole beat, or another to compare it with.
    if np.count_nonzero(unseen):
        near = rolling_median(mean, NEIGHBOURS, False)
        np.copyto(mean, near, where=unseen & ~np.isnan(near))
    return mean


@kernel
def _measure_sizes(traces: Floats, places: Ints, out: Floats) -> None:
    n, n_beats = traces.shape[1], places.shape[1]
    for k in range(len(traces)):
        trace = traces[k]
        for i in range(n_beats):
            onset, j_point, t_end = places[0, i], places[2, i], places[3, i]
            low, high, step = trace[onset], trace[onset], 1e-9
            for t in range(onset + 1, j_point + 1):
                value = trace[t]
                low, high = min(low, value), max(high, value)
                step = max(step, abs(value - trace[t - 1]))
            t_height = hiss = rival = 0.0
            for t in range(j_point + 4, t_end):
                t_height = max(t_height, abs(trace[t] - trace[t_end]))
            stop = min(t_end + 10, places[0, i + 1] - 2 if i + 1 < n_beats else n - 1)
            for t in range(j_point + 3, stop):
                before, value = trace[t - 1], trace[t]
                hiss += (trace[t + 1] - 2 * value + before) ** 2
                rival = max(rival, abs(value - before))
            out[k, QRS_HEIGHT, i], out[k, T_HEIGHT, i] = high - low, t_height
            out[k, STEEPNESS, i], out[k, RIVAL, i] = step / (high - low + 1e-9), rival / step
            out[k, HISS, i] = math.sqrt(hiss / max(stop - j_point - 3, 1))


@kernel
def _measure_racing(traces: Floats, places: Ints, out: Floats) -> None:
    """The largest short-lag autocorrelation of the slope's size, over 2 s at every fourth beat."""
    slope = np.empty(_RACING_ROOM + _FASTEST_LAGS[1])
    for k in range(len(traces)):
        best = 0.0
        for i in range(places.shape[1]):
            if i % 4 == 0:
                first = max(0, places[1, i] - _RACING_REACH)
                n = min(places[1, i] + _RACING_REACH, traces.shape[1]) - first - 1
                mean, best, power, dipped = 0.0, 0.0, 0.0, False
                for t in range(n):
                    slope[t] = abs(traces[k, first + t + 1] - traces[k, first + t])
                    mean += slope[t]
                for t in range(len(slope)):
                    slope[t] = slope[t] - mean / n if t < n else 0.0
                for lag in range(_FASTEST_LAGS[1] + 1 if n >= 3 * _FASTEST_LAGS[1] else 0):
                    product = 0.0
                    for t in range(_RACING_ROOM):
                        product += slope[t] * slope[unsigned(t + lag)]
                    power = power if lag else product + 1e-12
                    dipped |= lag > 0 and product < 0.1 * power
                    if dipped and lag >= _FASTEST_LAGS[0]:
                        best = max(best, product / power)
            out[k, RACING, i] = best


@kernel
def _cut_windows(traces: Floats, places: Ints, out: Floats) -> None:
    """Each beat's samples, aligned on the centre of its QRS's slope energy."""
    n = traces.shape[1]
    for k in range(len(traces)):
        for i in range(places.shape[1]):
            peak = places[1, i]
            moment, energy = peak * 1e-12, 1e-12
            for t in range(max(peak - 12, 1), min(peak + 13, n)):
                square = (traces[k, t] - traces[k, t - 1]) ** 2
                moment, energy = moment + square * (t - 0.5), energy + square
            centre = int(moment / energy)
            share = moment / energy - centre
            for j in range(out.shape[2]):
                t = min(max(centre - _BEFORE + j, 0), n - 2)
                out[k, i, j] = traces[k, t] + share * (traces[k, t + 1] - traces[k, t])


@kernel
def _compare_shapes(windows: Floats, seen: Bools, out: Floats) -> None:
    """A beat is compared with others only in the leads that hold both."""
    n_beats, near = windows.shape[1], np.empty(2 * NEIGHBOURS + 1)
    for k in range(len(windows)):
        for row in range(T_MISMATCH + 1):
            start = _BEFORE + _QRS_AFTER if row == T_MISMATCH else 0
            n = _BEFORE + (_QRS_AFTER if row == QRS_MATCH else _AFTER) - start
            for i in range(n_beats):
                first, count = max(0, min(i - NEIGHBOURS, n_beats - len(near))), 0
                for j in range(first, min(n_beats, first + len(near))):
                    if j == i or not (seen[k, _PART[row], i] and seen[k, _PART[row], j]):
                        continue
                    x = y = xx = yy = xy = 0.0
                    for t in range(start, start + n):
                        a, b = windows[k, i, unsigned(t)], windows[k, j, unsigned(t)]
                        x, y, xx, yy, xy = x + a, y + b, xx + a * a, yy + b * b, xy + a * b
                    xx, yy, xy = xx - x * x / n + 1e-12, yy - y * y / n + 1e-12, xy - x * y / n
                    if row == T_MISMATCH:
                        value = math.sqrt(max(xx + yy - 2 * xy, 0.0) / n)
                    else:
                        value = xy / math.sqrt(max(xx * yy, 1e-24))
                    for rank in range(count):
                        near[rank], value = min(near[rank], value), max(near[rank], value)
                    near[count] = value
                    count += 1
                median = (near[(count - 1) // 2] + near[count // 2]) / 2
                out[k, row, i] = median if count else np.nan
                if row == QRS_MATCH:
                    out[k, QRS_KIN, i] = near[max(count - 3, count // 2)] if count else np.nan
