"""One lead at one rate and size, whatever its sampling rate, gain, offset, wander and hum."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel, unsigned
from hmmecg.core.rolling import moving_mean
from hmmecg.prepare.resample import resample

# All ours. Stored models depend on them: a change needs a new model format.
RATE_HZ = 125.0
BAND_HZ = (30.0, 48.0)  # passes the waves, stops both mains frequencies
BASELINE_SAMPLES = 101  # three moving means of this length leave what is under about 0.5 Hz
RANGE_SAMPLES = 250
RANGE_NEIGHBOURS = 3


def condition(signal: Floats, fs: float) -> Floats:
    """At RATE_HZ, without hum or wander, and in units of the lead's local peak-to-peak range.

    From one lead, or from (samples, leads) to (leads, frames).
    """
    baseline = level = resample(signal, fs, RATE_HZ, BAND_HZ)[0].T
    for _ in range(3):
        baseline = moving_mean(baseline, BASELINE_SAMPLES)
    level -= baseline
    out = np.empty(level.shape, np.float32)
    if out.size:
        _scale(level.ravel(), level.shape[-1], out.ravel())
    return out


@kernel
def _scale(leads: Floats, n: int, out: Floats) -> None:
    n_blocks = max(1, (n + RANGE_SAMPLES // 2) // RANGE_SAMPLES)
    ranges, gains = np.empty(n_blocks), np.empty(n_blocks + 1)
    for first in range(0, len(leads), n):
        for block in range(n_blocks):
            start = max(0, min(block * RANGE_SAMPLES, n - RANGE_SAMPLES))
            low, high = np.inf, -np.inf
            for i in range(first + start, first + min(n, start + RANGE_SAMPLES)):
                low, high = min(low, leads[unsigned(i)]), max(high, leads[unsigned(i)])
            ranges[block] = high - low
        for block in range(n_blocks):
            # The upper median, passing over blocks so small that they hold a gap or a pause.
            near = range(
                max(0, block - RANGE_NEIGHBOURS), min(n_blocks, block + RANGE_NEIGHBOURS + 1)
            )
            floor, typical = 0.0, np.inf
            for k in near:
                floor = max(floor, 0.03 * ranges[k])
            for candidate in near:
                balance = 0
                for k in near:
                    balance += (ranges[k] >= floor) * (1 if ranges[k] <= ranges[candidate] else -1)
                if balance > 0:
                    typical = min(typical, ranges[candidate])
            gains[block] = gains[block + 1] = 1 / typical if typical > 0 else 0.0
        for i in range(n):
            place = min(max(i / RANGE_SAMPLES - 0.5, 0.0), n_blocks - 1.0)
            before, after = gains[unsigned(place)], gains[unsigned(place + 1)]
            gain = before + (place - int(place)) * (after - before)
            out[unsigned(first + i)] = min(max(leads[unsigned(first + i)] * gain, -20.0), 20.0)
