"""What hides the waves in training: noise, atrial waves, pacing spikes and recorders' filters.

Signals are (leads, samples) at EXAMPLE_HZ, and are changed in place.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from hmmecg.core.arrays import Floats, Ints
from hmmecg.trainer.examples import EXAMPLE_HZ

NOISE_BANDS_HZ = ((0.1, 200.0), (8.0, 60.0), (0.1, 0.4), (0.3, 4.0))
FLUTTER_PERIODS = (42, 72)  # samples: 210 to 360 a minute


class Noise:
    """`recordings` hold noise alone. Synthetic noise is added to them."""

    def __init__(self, recordings: Sequence[Floats], rng: np.random.Generator) -> None:
        self.rng = rng
        self.sources = [*recordings, *recordings, *(self._coloured(*b) for b in NOISE_BANDS_HZ)]

    def draw(self, n: int) -> Floats:
        source = self.sources[self.rng.integers(len(self.sources))]
        start = self.rng.integers(len(source) - n)
        noise = source[start : start + n][:: 1 if self.rng.random() < 0.5 else -1]
        noise = noise - noise.mean()
        return noise * (np.sqrt(n / (noise @ noise + 1e-12)) * (2 * self.rng.integers(2) - 1))

    def add(self, signal: Floats, often: float = 1.0) -> None:
        rng, n = self.rng, signal.shape[1]
        for trace, spread in zip(signal, signal.std(axis=1), strict=True):
            for probability, loudest in ((0.4, 1.0), (0.2, 0.3)):
                if rng.random() < often * probability:
                    noise = self.draw(n) * (spread * 0.05 * (loudest / 0.05) ** rng.random())
                    if rng.random() < 0.15:
                        centre, width = rng.uniform(0, n), rng.uniform(0.2, 1.5) * EXAMPLE_HZ
                        noise *= 3 * np.exp(-(((np.arange(n) - centre) / width) ** 2))
                    trace += noise

    def _coloured(self, low_hz: float, high_hz: float) -> Floats:
        n = 1 << 16
        hz = np.fft.rfftfreq(n, 1 / EXAMPLE_HZ)
        gain = hz / np.hypot(hz, low_hz) / (1 + (hz / high_hz) ** 2)
        return np.fft.irfft(np.fft.rfft(self.rng.normal(size=n)) * gain, n)


def add_fibrillation(signal: Floats, rng: np.random.Generator) -> None:
    phase = np.cumsum(rng.uniform(4, 8) + 8 * rng.normal(size=signal.shape), axis=1) / EXAMPLE_HZ
    signal += _sizes(signal, 0.01, 0.05, rng) * np.sin(2 * np.pi * phase)


def add_flutter(signal: Floats, onsets: Ints, rng: np.random.Generator) -> None:
    """A sawtooth, mostly locked to the beats, so that it falls alike on every T wave."""
    times, period = np.arange(signal.shape[1]), rng.uniform(*FLUTTER_PERIODS)
    onsets = np.unique(onsets[(onsets > 0) & (onsets < len(times) - 1)])
    cycles = times / period
    if len(onsets) > 1 and rng.random() < 0.75:
        period = float(np.median(np.diff(onsets) / np.maximum(np.diff(onsets) / period, 1).round()))
        counts = np.cumsum([0, *np.maximum(np.diff(onsets) / period, 1).round()])
        knots = [onsets[0] - 99 * period, *onsets, onsets[-1] + 99 * period]
        cycles = np.interp(times, knots, [-99, *counts, counts[-1] + 99])
    sizes, start = _sizes(signal, 0.04, 0.3, rng), rng.random()
    for trace, size in zip(signal, sizes, strict=True):
        place = (cycles + start + rng.normal(0, 0.08)) % 1
        tooth = np.interp(place, (0, rng.uniform(0.55, 0.92), 1), (-0.5, 0.5, -0.5))
        smooth = np.hanning(rng.integers(3, 16))
        trace += size * np.convolve(tooth, smooth / smooth.sum(), "same")


def add_pacing(signal: Floats, places: Ints, rng: np.random.Generator) -> None:
    """Spikes. A unipolar one can dwarf the QRS, and is followed by a slow recovery."""
    shape = np.zeros(60)
    shape[: rng.integers(1, 4)] = 1
    if rng.random() < 0.6:
        shape[2:] -= rng.uniform(0, 0.3) * np.exp(-np.arange(58) / rng.uniform(1.5, 9))
    sizes = _sizes(signal, 0.3, 10, rng)
    for place in places[places > 0]:
        span = signal[:, place : place + len(shape)]
        span += sizes * rng.uniform(0.7, 1.3) * shape[: span.shape[1]]


def add_recorder(signal: Floats, rng: np.random.Generator) -> None:
    """The high-pass filter of a Holter or a strap, which tilts the ST segment."""
    keep = np.exp(-2 * np.pi * rng.uniform(0.1, 0.7) / EXAMPLE_HZ)
    signal[:] = lfilter([1, -1], [1, -keep], signal - signal.mean(axis=1, keepdims=True))


def _sizes(signal: Floats, low: float, high: float, rng: np.random.Generator) -> Floats:
    """A signed size for each lead, between these shares of its range."""
    shape = (len(signal), 1)
    shares = low * (high / low) ** rng.random(shape) * (2 * rng.integers(2, size=shape) - 1)
    return shares * np.ptp(signal, axis=1, keepdims=True)
