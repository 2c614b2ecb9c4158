"""Align beats, level them and take their median. Signals are (leads, samples).

NaN marks a missing sample throughout. Places and lengths are in samples.
"""

from __future__ import annotations

import math

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel, unsigned

# All ours.
ALIGN_HZ = 250.0  # faster signals are averaged down to about this for the alignment
QRS_REACH_S = 0.07
MAX_SHIFT_S = 0.05  # an R peak may be marked on the S wave instead
LEVEL_S = 0.02  # one period of 50 Hz hum
LEVEL_CLEAR_S = 0.004  # between the PQ level and the QRS onset
SWEEPS = 4
_FEW_ROWS = 16  # which are quicker to sort by comparing whole rows than by NumPy


def column_medians(table: Floats) -> Floats:
    """The median along the first axis, as float32, passing over NaN."""
    rows = np.array(table, np.float32, order="C").reshape(len(table), math.prod(table.shape[1:]))
    out = np.empty(table.shape[1:], np.float32)
    if len(rows) > _FEW_ROWS:
        rows.sort(axis=0)
    _middles(rows, len(rows) > _FEW_ROWS, out.ravel())
    return out


@kernel
def _middles(rows: Floats, in_order: bool, out: Floats) -> None:
    """Rows that are not yet in order are sorted first, with NaN last."""
    for i in range(0 if in_order else len(rows)):
        for j in range(i):
            for t in range(len(out)):
                a, b = rows[j, t], rows[i, t]
                rows[j, t], rows[i, t] = min(a, b) if a == a else b, max(a, b) if b == b else b
    for t in range(len(out)):
        count = len(rows)
        while count and np.isnan(rows[count - 1, t]):
            count -= 1
        out[t] = (rows[(count - 1) // 2, t] + rows[count // 2, t]) / 2 if count else np.nan


def align(signal: Floats, fs: float, places: Floats) -> tuple[Floats, Floats]:
    """Move each place, finer than a sample, until its QRS best fits the median QRS.

    Also gives each fit's correlation. A lead counts by how well its QRSs repeat, not by its size.
    """
    step = max(1, int(fs / ALIGN_HZ))
    reach, lags = int(QRS_REACH_S * fs / step), int(MAX_SHIFT_S * fs / step)
    nearest = (places + 0.5).astype(int)
    slopes = np.empty((len(places), len(signal), 2 * (reach + lags) + 1))
    _slopes(signal, nearest - (reach + lags) * step, step, slopes)
    usual = column_medians(slopes[:, :, lags : lags + 2 * reach + 1]).astype(float)
    weights = np.empty(slopes.shape[:2])
    _weigh_leads(slopes, usual, weights)
    shifts, match = np.empty(len(places)), np.empty(len(places))
    _best_fits(slopes, usual, weights, shifts, match)
    return np.where(np.isnan(shifts), places, nearest + shifts * step), match


@kernel
def _slopes(signal: Floats, firsts: Ints, step: int, out: Floats) -> None:
    """Differences over two steps, every `step` samples."""
    for i in range(len(firsts)):
        for k in range(len(signal)):
            for t in range(out.shape[2]):
                at, total = firsts[i] + t * step - step // 2, np.nan
                if at - step >= 0 and at + 2 * step <= signal.shape[1]:
                    total = 0.0
                    for j in range(at, at + step):
                        total += signal[k, unsigned(j + step)] - signal[k, unsigned(j - step)]
                out[i, k, t] = total


@kernel
def _weigh_leads(slopes: Floats, usual: Floats, weights: Floats) -> None:
    """For each beat and lead; zero where a sample is missing."""
    width = usual.shape[1]
    lags = (slopes.shape[2] - width) // 2
    for k in range(len(usual)):
        power = misfit = count = 0.0
        for i in range(len(slopes)):
            total = own = power = 0.0
            for t in range(slopes.shape[2]):
                total += slopes[i, k, t]
            for t in range(width):
                own += (slopes[i, k, lags + t] - usual[k, t]) ** 2
                power += usual[k, t] ** 2
            weights[i, k] = total == total
            if total == total:
                misfit, count = misfit + own, count + 1
        for i in range(len(slopes)):
            weights[i, k] *= 1 / (misfit / count + 0.1 * power) if power * count > 0 else 0.0


@kernel
def _best_fits(
    slopes: Floats, usual: Floats, weights: Floats, shifts: Floats, match: Floats
) -> None:
    """Each beat's shift in steps, NaN if no lead counts, and its correlation there."""
    width = usual.shape[1]
    fits = np.empty(slopes.shape[2] - width + 1)
    for i in range(len(slopes)):
        for lag in range(len(fits)):
            fits[lag] = 0.0
        for k in range(len(usual)):
            for t in range(width if weights[i, k] else 0):
                weight = weights[i, k] * usual[k, t]
                for lag in range(len(fits)):
                    fits[lag] += weight * slopes[i, k, unsigned(t + lag)]
        best = middle = len(fits) // 2
        for lag in range(1, len(fits) - 1):
            if fits[lag] > fits[best]:
                best = lag
        own = shared = 0.0
        for k in range(len(usual)):
            for t in range(width if weights[i, k] else 0):
                own += weights[i, k] * slopes[i, k, best + t] ** 2
                shared += weights[i, k] * usual[k, t] ** 2
        shifts[i], match[i] = np.nan, 1.0
        if shared > 0:
            before, top, after = fits[best - 1], fits[best], fits[best + 1]
            bend = before - 2 * top + after
            finer = (before - after) / (2 * bend) if bend < 0 else 0.0
            shifts[i] = best - middle + min(max(finer, -1.0), 1.0)
            match[i] = top / math.sqrt(own * shared + 1e-300)


def median_of_beats(
    signal: Floats, fs: float, starts: Floats, length: int, onsets: Floats
) -> Floats:
    """Shape (length, leads): the median of the stretches from `starts`, less the wander.

    The wander is a spline through the level just before each of `onsets`. It has one knot for
    each beat, so it cannot bend the ST-T as a high-pass filter does.
    """
    out, table = np.empty((length, len(signal)), np.float32), np.empty((len(starts), length), "f4")
    stops, width = (onsets - LEVEL_CLEAR_S * fs).astype(int) + 1, max(1, int(LEVEL_S * fs + 0.5))
    knots = np.empty((len(onsets), 3))
    for k, lead in enumerate(signal):
        table.fill(np.nan)
        _level(lead, starts, knots[: _find_knots(lead, stops, width, knots)], table)
        out[:, k] = column_medians(table)
    return out


@kernel
def _find_knots(lead: Floats, stops: Ints, width: int, knots: Floats) -> int:
    """Fill rows of place, level and slope, and give their number."""
    count, last = 0, -1.0
    for stop in stops:
        place, total = stop - (width + 1) / 2, 0.0
        if width <= stop <= len(lead) and place > last:
            for t in range(stop - width, stop):
                total += lead[t]
            if total == total:
                knots[count, 0], knots[count, 1], knots[count, 2] = place, total / width, 0.0
                count, last = count + 1, place
    for k in range(count if count > 1 else 0):
        a, b = max(k - 1, 0), min(k + 1, count - 1)
        knots[k, 2] = (knots[b, 1] - knots[a, 1]) / (knots[b, 0] - knots[a, 0])
    # Sweeps toward the slopes of the smoothest spline, which follows breathing far more closely.
    for _ in range(SWEEPS):
        for k in range(1, count - 1):
            left, right = knots[k, 0] - knots[k - 1, 0], knots[k + 1, 0] - knots[k, 0]
            from_left = 3 * (knots[k, 1] - knots[k - 1, 1]) / left - knots[k - 1, 2]
            from_right = 3 * (knots[k + 1, 1] - knots[k, 1]) / right - knots[k + 1, 2]
            knots[k, 2] = (right * from_left + left * from_right) / (2 * (left + right))
    return count


@kernel
def _level(lead: Floats, starts: Floats, knots: Floats, out: Floats) -> None:
    """The lead from each fractional start, by cubic interpolation, less the spline."""
    for i in range(len(starts)):
        start = starts[i]
        first = math.floor(start)
        f = start - first
        w0, w1, w3 = -f * (1 - f) ** 2 / 2, 1 + f * f * (1.5 * f - 2.5), -f * f * (1 - f) / 2
        w2 = 1 - w0 - w1 - w3
        t, end = max(0, 1 - first), min(out.shape[1], len(lead) - 2 - first)
        for k in range(len(knots) + 1 if len(knots) else 0):  # the stretch that ends at knot k
            stop = min(end, math.ceil(knots[k, 0] - start)) if k < len(knots) else end
            if stop <= t:
                continue
            left, square, cube = max(k - 1, 0), 0.0, 0.0
            place, level, slope = knots[left, 0], knots[left, 1], knots[left, 2]
            if 0 < k < len(knots):
                span = knots[k, 0] - place
                chord = (knots[k, 1] - level) / span
                square = (3 * chord - 2 * slope - knots[k, 2]) / span
                cube = (slope + knots[k, 2] - 2 * chord) / span**2
            for j in range(t, stop):
                x, at = start - place + j, first + j
                value = w0 * lead[unsigned(at - 1)] + w1 * lead[unsigned(at)]
                value += w2 * lead[unsigned(at + 1)] + w3 * lead[unsigned(at + 2)]
                out[i, unsigned(j)] = value - level - x * (slope + x * (square + x * cube))
            t = stop
