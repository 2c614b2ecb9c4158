"""Random ways to make an ECG unlike any that was labelled. Signals are (leads, samples).

They are the contrast against which a model learns what is familiar. None imitates one fault: each
family is as broad as it can be made, so that what is learned carries over to other faults.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy import signal as filters

from hmmecg.core.arrays import Columns, Floats
from hmmecg.trainer.examples import EXAMPLE_HZ

Rng = np.random.Generator
Distortion = Callable[[Floats, Columns, Rng], Floats]


def _between(rng: Rng, low: float, high: float) -> float:
    """Evenly on a log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _sizes(signal: Floats, rng: Rng) -> Floats:
    """Each lead's range, roughly, with a random sign."""
    n = len(signal)
    return (np.ptp(signal, axis=1) * rng.choice((-1, 1), n) * rng.uniform(0.6, 1.2, n))[:, None]


def _butterworth(signal: Floats, kind: str, hz: float | list[float], rng: Rng) -> Floats:
    sections = filters.butter(rng.choice((1, 1, 2, 2, 3, 4)), hz, kind, fs=EXAMPLE_HZ, output="sos")
    run = filters.sosfilt if rng.random() < 0.65 else filters.sosfiltfilt
    return run(sections, signal - signal[:, :1])


def ordinary_filter(signal: Floats, rng: Rng) -> Floats:
    """What recorders do as a matter of course, and so is familiar."""
    sections = filters.butter(1, _between(rng, 0.05, 0.7), "high", fs=EXAMPLE_HZ, output="sos")
    run = filters.sosfilt if rng.random() < 0.5 else filters.sosfiltfilt
    return _butterworth(run(sections, signal - signal[:, :1]), "low", _between(rng, 25, 100), rng)


def high_passed(signal: Floats, marks: Columns, rng: Rng) -> Floats:
    signal = _butterworth(signal, "high", _between(rng, 1.5, 12), rng)
    return _butterworth(signal, "low", _between(rng, 12, 100), rng)


def low_passed(signal: Floats, marks: Columns, rng: Rng) -> Floats:
    if rng.random() < 0.25:
        return ndimage.uniform_filter1d(signal, int(_between(rng, 10, 40)))
    return _butterworth(signal, "low", _between(rng, 3, 14), rng)


def coloured(signal: Floats, marks: Columns, rng: Rng) -> Floats:
    """A smooth random gain and phase for each frequency, or an echo."""
    if rng.random() < 0.25:
        return signal + rng.uniform(-1, 1) * np.roll(signal, int(_between(rng, 6, 50)), axis=1)
    hz, knots_hz = np.fft.rfftfreq(signal.shape[1], 1 / EXAMPLE_HZ), np.geomspace(0.7, 45, 7)
    log_gain = np.cumsum(rng.normal(0, rng.uniform(0, 1.2), 7))
    phase = np.cumsum(rng.normal(0, rng.uniform(0.2, 1), 7))
    response = np.exp(np.interp(np.log(hz + 0.1), np.log(knots_hz), log_gain + 1j * phase))
    return np.fft.irfft(np.fft.rfft(signal) * response, signal.shape[1])


def bent(signal: Floats, marks: Columns, rng: Rng) -> Floats:
    """A rule for each sample that is not linear."""
    level = signal - np.median(signal, axis=1, keepdims=True)
    level /= np.ptp(level, axis=1, keepdims=True) + 1e-12
    step, kind = _between(rng, 0.05, 0.25), rng.integers(5)
    if kind == 0:
        return np.sign(level) * np.abs(level) ** rng.choice((0.4, 0.6, 1.6, 2.0, 3.0))
    if kind == 1:
        return np.where(level > 0, level, rng.uniform(-1, 0) * level) * rng.choice((-1, 1))
    if kind == 2:
        return np.round(level / step) * step
    if kind == 3:
        return np.tanh(level / step)
    return level - ndimage.median_filter(level, (1, int(_between(rng, 15, 60))))


def with_waves(signal: Floats, marks: Columns, rng: Rng) -> Floats:
    """A wave of any shape at one place in each beat. A broad one late in the T would be a lobe."""
    mark, earliest_s, latest_s, widest_s = (
        ("qrs_onset_s", -0.07, 0.0, 0.04),
        ("qrs_offset_s", -0.01, 0.1, 0.1),
        ("t_offset_s", -0.08, 0.06, 0.03),
    )[rng.integers(3)]
    at_s, (rise_s, fall_s) = rng.uniform(earliest_s, latest_s), rng.uniform(0.006, widest_s, 2)
    after_s = np.arange(signal.shape[1]) / EXAMPLE_HZ - marks[mark][:, None] - at_s
    widths = np.abs(np.nan_to_num(after_s, nan=9) / np.where(after_s < 0, rise_s, fall_s))
    waves = np.exp(-(np.minimum(widths, 9) ** rng.uniform(1, 3)))
    if rng.random() < 0.25:
        waves *= np.cos(np.pi * np.nan_to_num(after_s) / rise_s + rng.uniform(0, np.pi))
    return signal + _between(rng, 0.06, 0.7) * _sizes(signal, rng) * waves.sum(axis=0)


def with_rhythm(signal: Floats, marks: Columns, rng: Rng) -> Floats:
    """A second rhythm: a tremor or a machine, or another heart."""
    n = signal.shape[1]
    if rng.random() < 0.4:
        places = (np.arange(n) * rng.uniform(0.7, 2.2) + rng.integers(n)) % (n - 1)
        return signal + rng.uniform(0.2, 0.8) * signal[:, places.astype(int)]
    turns = _between(rng, 1.5, 12) * np.arange(n) / EXAMPLE_HZ + rng.random((len(signal), 1))
    wave = filters.sawtooth(2 * np.pi * turns, rng.random()) ** rng.choice((1, 1, 9))
    return signal + _between(rng, 0.08, 0.4) * _sizes(signal, rng) * wave


DISTORTIONS: dict[str, Distortion] = {
    family.__name__: family
    for family in (high_passed, low_passed, coloured, bent, with_waves, with_rhythm)
}
