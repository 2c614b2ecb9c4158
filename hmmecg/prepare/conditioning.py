"""One lead at one rate and size, whatever its sampling rate, gain, offset, wander and hum."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.core.rolling import moving_mean
from hmmecg.prepare.resample import resample

# All ours. Stored models depend on them: a change needs a new model format.
RATE_HZ = 125.0
BAND_HZ = (30.0, 48.0)  # passes the waves, stops both mains frequencies
BASELINE_SAMPLES = 101  # three moving means of this length leave what is under about 0.5 Hz
RANGE_SAMPLES = 250
RANGE_NEIGHBOURS = 3


def condition(signal: Floats, fs: float) -> Floats:
    """One lead at RATE_HZ, without hum or wander, in units of its local peak-to-peak range."""
    return _level_and_scale(resample(signal, fs, RATE_HZ, BAND_HZ)[0])


@kernel
def _level_and_scale(signal: Floats) -> Floats:
    n = len(signal)
    baseline = signal
    for _ in range(3):
        baseline = moving_mean(baseline, BASELINE_SAMPLES)
    n_blocks = max(1, (n + RANGE_SAMPLES // 2) // RANGE_SAMPLES)
    ranges = np.empty(n_blocks)
    for block in range(n_blocks):
        start = max(0, min(block * RANGE_SAMPLES, n - RANGE_SAMPLES))
        low, high = np.inf, -np.inf
        for i in range(start, min(n, start + RANGE_SAMPLES)):
            low, high = min(low, signal[i] - baseline[i]), max(high, signal[i] - baseline[i])
        ranges[block] = high - low
    gains = np.empty(n_blocks)
    for block in range(n_blocks):
        near = ranges[max(0, block - RANGE_NEIGHBOURS) : block + RANGE_NEIGHBOURS + 1]
        typical = _typical_range(near)
        gains[block] = 1 / typical if typical > 0 else 0.0
    out = np.empty(n, np.float32)
    for i in range(n):
        place = min(max(i / RANGE_SAMPLES - 0.5, 0.0), n_blocks - 1.0)
        block = int(place)
        gain = gains[block] + (place - block) * (gains[min(block + 1, n_blocks - 1)] - gains[block])
        out[i] = min(max((signal[i] - baseline[i]) * gain, -20.0), 20.0)
    return out


@kernel
def _typical_range(ranges: Floats) -> float:
    """The upper median, passing over blocks so small that they hold a gap or a pause."""
    floor = 0.0
    for value in ranges:
        floor = max(floor, 0.03 * value)
    median = np.inf
    for candidate in ranges:
        balance = 0
        for value in ranges:
            if value >= floor:
                balance += 1 if value <= candidate else -1
        if balance > 0:
            median = min(median, candidate)
    return median
