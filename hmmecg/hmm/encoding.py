"""From a conditioned lead to its wavelet features.

Changing the lead's sign changes the sign of every feature, and both emission models are even
functions, so the marks do not depend on sign either.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pywt

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.prepare.conditioning import RATE_HZ

# All ours, chosen on training records.
WAVELET = "haar"
N_SCALES = 7
FEATURE_NAMES = (*(f"detail {scale + 1}" for scale in range(N_SCALES)), "level")
N_FEATURES = len(FEATURE_NAMES)
KNEE = 0.02  # coefficients above this share of the range are compressed to their square root


def frame_times(n_frames: int) -> Floats:
    """Seconds at which frames lie. An even-length wavelet centres them between two samples."""
    return (np.arange(n_frames) + 0.5) / RATE_HZ


def encode(trace: Floats) -> Floats:
    """Features, shape (N_FEATURES, frames), of a conditioned lead: its details, then its level."""
    features = transform(trace, *wavelet_filters())
    _compress(features.reshape(-1))
    return features


@lru_cache(maxsize=1)
def wavelet_filters() -> tuple[Floats, Floats]:
    wavelet = pywt.Wavelet(WAVELET)
    low, high = (np.array(taps) / np.sqrt(2) for taps in (wavelet.dec_lo, wavelet.dec_hi))
    return low.astype(np.float32), high.astype(np.float32)


@kernel
def transform(trace: Floats, low: Floats, high: Floats) -> Floats:
    """The undecimated transform, each scale shifted to undo its delay. Twin of ``pywt.swt``."""
    n, width = len(trace), len(low)
    margin = (width - 1) << N_SCALES
    smooth = np.zeros(n + 2 * margin, np.float32)
    for i in range(n):
        smooth[margin + i] = trace[i]
    out = np.zeros((N_FEATURES, n), np.float32)
    for i in range(n):
        out[N_SCALES, i] = 0.5 * (trace[i] + trace[min(i + 1, n - 1)])
    for scale in range(N_SCALES):
        gap = 1 << scale
        start = margin - ((width - 1) * (2 * gap - 1)) // 2
        coarser = np.zeros(len(smooth) - (width - 1) * gap, np.float32)
        for tap in range(width):
            shifted = smooth[(width - 1 - tap) * gap :]
            _add_scaled(out[scale], shifted[start:], high[tap])
            _add_scaled(coarser, shifted, low[tap])
        smooth = coarser
    return out


@kernel
def _add_scaled(total: Floats, values: Floats, weight: float) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


@kernel
def _compress(values: Floats) -> None:
    knee, gain = np.float32(KNEE), np.float32(4)
    for i in range(len(values)):
        values[i] *= gain / np.sqrt(knee + abs(values[i]))
