"""Kernels that align beats, level them and take their median. Signals are (leads, samples).

NaN marks a missing sample throughout. Places and lengths are in samples.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel

# All ours.
ALIGN_HZ = 250.0  # faster signals are averaged down to about this for the alignment
QRS_REACH_S = 0.07
MAX_SHIFT_S = 0.05  # an R peak may be marked on the S wave instead
LEVEL_S = 0.02  # one period of 50 Hz hum
LEVEL_CLEAR_S = 0.004  # between the PQ level and the QRS onset
SWEEPS = 4


@kernel
def column_medians(table: Floats) -> Floats:
    """The median of each column of a float32 table, passing over NaN.

    Batcher's sorting network compares whole rows, so it sorts many columns at once.
    """
    n, width = table.shape
    rows, out = np.empty((n, width), np.float32), np.empty(width, np.float32)
    counts, run = np.zeros(width, np.int64), 1
    for i in range(n):
        for t in range(width):
            counts[t] += table[i, t] < np.inf
            rows[i, t] = table[i, t] if table[i, t] < np.inf else np.float32(np.inf)
    while run < n:
        step = run
        while step:
            for i in range(n - step):
                if i & step == step % run and i ^ (i + step) < 2 * run:
                    for t in range(width):
                        a, b = rows[i, t], rows[i + step, t]
                        rows[i, t], rows[i + step, t] = min(a, b), max(a, b)
            step //= 2
        run *= 2
    for t in range(width):
        count = counts[t]
        out[t] = (rows[(count - 1) // 2, t] + rows[count // 2, t]) / 2 if count else np.nan
    return out


@kernel
def align(signal: Floats, fs: float, places: Floats) -> tuple[Floats, Floats]:
    """Move each place, finer than a sample, until its QRS best fits the median QRS.

    Also gives each fit's correlation. A lead counts by how well its QRSs repeat, not by its size.
    """
    step = max(1, int(fs / ALIGN_HZ))
    reach, lags = int(QRS_REACH_S * fs / step), int(MAX_SHIFT_S * fs / step)
    n, width = len(places), 2 * reach + 1
    fits, own, shared = np.zeros((n, 2 * lags + 1)), np.zeros((n, 2 * lags + 1)), np.zeros(n)
    slopes, table = np.empty((n, width + 2 * lags)), np.empty((n, width), np.float32)
    for lead in range(len(signal)):
        for i in range(n):
            _slopes(signal[lead], int(places[i] + 0.5) - (reach + lags) * step, step, slopes[i])
            for t in range(width):
                table[i, t] = slopes[i, lags + t]
        usual, power, misfit, count = column_medians(table), 0.0, 0.0, 0
        for t in range(width):
            power += np.float64(usual[t]) ** 2
        whole = np.zeros(n, np.bool_)
        for i in range(n):
            whole[i] = not np.isnan(slopes[i].sum())
            if whole[i]:
                count += 1
                for t in range(width):
                    misfit += (slopes[i, lags + t] - usual[t]) ** 2
        if not (power > 0 and count):
            continue
        weight = 1 / (misfit / count + 0.1 * power)
        for i in range(n):
            if whole[i]:
                shared[i] += weight * power
                for lag in range(2 * lags + 1):
                    part, product, energy = slopes[i, lag : lag + width], 0.0, 0.0
                    for t in range(width):
                        product += part[t] * usual[t]
                        energy += part[t] * part[t]
                    fits[i, lag] += weight * product
                    own[i, lag] += weight * energy
    moved, match = places.copy(), np.ones(n)
    for i in range(n):
        best = lags
        for lag in range(1, 2 * lags):
            if fits[i, lag] > fits[i, best]:
                best = lag
        if shared[i] > 0:
            match[i] = fits[i, best] / np.sqrt(own[i, best] * shared[i] + 1e-300)
            bend = fits[i, best - 1] - 2 * fits[i, best] + fits[i, best + 1]
            finer = (fits[i, best - 1] - fits[i, best + 1]) / (2 * bend) if bend < 0 else 0.0
            moved[i] = int(places[i] + 0.5) + (best - lags + min(max(finer, -1.0), 1.0)) * step
    return moved, match


@kernel
def _slopes(lead: Floats, first: int, step: int, out: Floats) -> None:
    """Differences over two steps, every `step` samples."""
    for t in range(len(out)):
        at = first + t * step - step // 2
        total = np.nan
        if at - step >= 0 and at + 2 * step <= len(lead):
            total = 0.0
            for k in range(at, at + step):
                total += lead[k + step] - lead[k - step]
        out[t] = total


@kernel
def median_of_beats(
    signal: Floats, fs: float, starts: Floats, length: int, onsets: Floats
) -> Floats:
    """Shape (length, leads): the median of the stretches from `starts`, less the wander.

    The wander is a spline through the level just before each of `onsets`. It has one knot for
    each beat, so it cannot bend the ST-T as a high-pass filter does.
    """
    out = np.empty((length, len(signal)), np.float32)
    table = np.empty((len(starts), length), np.float32)
    for lead in range(len(signal)):
        knots = _knots(signal[lead], fs, onsets)
        for i in range(len(starts)):
            _levelled(signal[lead], starts[i], knots, table[i])
        median = column_medians(table)
        for t in range(length):
            out[t, lead] = median[t]
    return out


@kernel
def _knots(lead: Floats, fs: float, onsets: Floats) -> Floats:
    """Rows of place, level and slope."""
    knots, count, width = np.zeros((len(onsets), 3)), 0, max(1, int(LEVEL_S * fs + 0.5))
    for onset in onsets:
        stop = int(onset - LEVEL_CLEAR_S * fs) + 1
        place = stop - (width + 1) / 2
        if width <= stop <= len(lead) and (not count or place > knots[count - 1, 0]):
            knots[count, 0], knots[count, 1] = place, lead[stop - width : stop].sum() / width
            count += not np.isnan(knots[count, 1])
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
    return knots[:count]


@kernel
def _levelled(lead: Floats, start: float, knots: Floats, out: Floats) -> None:
    """The lead from a fractional `start`, by cubic interpolation, less the spline."""
    first = int(np.floor(start))
    f = start - first
    w0, w1 = -f * (1 - f) ** 2 / 2, 1 + f * f * (1.5 * f - 2.5)
    w3 = -f * f * (1 - f) / 2
    w2 = 1 - w0 - w1 - w3
    for t in range(len(out)):
        out[t] = np.nan
    t, end = max(0, 1 - first), min(len(out), len(lead) - 2 - first)
    for k in range(len(knots) + 1 if len(knots) else 0):  # the stretch that ends at knot k
        stop = min(end, int(np.ceil(knots[k, 0] - start))) if k < len(knots) else end
        if stop <= t:
            continue
        left, square, cube = max(k - 1, 0), 0.0, 0.0
        place, level, slope = knots[left, 0], knots[left, 1], knots[left, 2]
        if 0 < k < len(knots):
            span = knots[k, 0] - place
            chord = (knots[k, 1] - level) / span
            square = (3 * chord - 2 * slope - knots[k, 2]) / span
            cube = (slope + knots[k, 2] - 2 * chord) / span**2
        source, target, since = lead[first + t - 1 :], out[t:stop], start + t - place
        for j in range(len(target)):
            x = since + j
            value = w0 * source[j] + w1 * source[j + 1] + w2 * source[j + 2] + w3 * source[j + 3]
            target[j] = value - level - x * (slope + x * (square + x * cube))
        t = stop
