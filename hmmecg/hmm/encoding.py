"""From a conditioned lead to its wavelet features.

Changing the lead's sign changes the sign of every feature, and both emission models are even
functions, so the marks do not depend on sign either.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel, unsigned
from hmmecg.prepare.conditioning import RATE_HZ

# All ours, chosen on training records.
N_SCALES = 7
FEATURE_NAMES = (*(f"detail {scale + 1}" for scale in range(N_SCALES)), "level")
N_FEATURES = len(FEATURE_NAMES)
KNEE = 0.02  # coefficients above this share of the range are compressed to their square root
_HALVES = 1 << np.arange(N_SCALES)


def frame_times(n_frames: int) -> Floats:
    """Seconds at which frames lie. An even-length wavelet centres them between two samples."""
    return (np.arange(n_frames) + 0.5) / RATE_HZ


def encode(trace: Floats) -> Floats:
    """Features, shape (N_FEATURES, frames), of a conditioned lead: its details, then its level."""
    features = transform(trace)
    _compress(features.ravel())
    return features


def transform(trace: Floats, halves: Ints = _HALVES) -> Floats:
    """The undecimated Haar transform without its delay, then the level. Twin of ``pywt.swt``.

    `halves` are half of each wavelet's length, in rising order.
    """
    out = np.empty((len(halves) + 1, len(trace)), np.float32)
    _transform(np.array(trace, np.float32), halves, out)
    return out


@kernel
def _transform(trace: Floats, halves: Ints, out: Floats) -> None:
    n, margin = len(trace), halves[-1]
    sums, total = np.empty(n + 2 * margin), 0.0
    for t in range(-margin, n + margin):
        if 0 <= t < n:
            total += trace[t]
            out[-1, t] = (trace[t] + trace[min(t + 1, n - 1)]) / 2
        sums[t + margin] = total
    for scale in range(len(halves)):
        half = halves[scale]
        for t in range(n):
            before, after = sums[unsigned(t + margin - half)], sums[unsigned(t + margin + half)]
            out[scale, t] = (2 * sums[unsigned(t + margin)] - before - after) * (0.5 / half)


@kernel
def _compress(values: Floats) -> None:
    knee, gain = np.float32(KNEE), np.float32(4)
    for i in range(len(values)):
        values[i] *= gain / np.sqrt(knee + abs(values[i]))
