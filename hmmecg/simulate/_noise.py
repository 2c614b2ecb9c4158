"""What is added to the beats. Each function gives (samples, leads) of size 1."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats

BREATHING_HZ = 0.3
FIBRILLATION_HZ = 6.0


def sine(time_s: Floats, frequency_hz: float, n_leads: int, rng: np.random.Generator) -> Floats:
    """A sine with a random phase in each lead."""
    return np.sin(2 * np.pi * (frequency_hz * time_s[:, None] + rng.random(n_leads)))


def muscle(n_samples: int, fs: float, n_leads: int, rng: np.random.Generator) -> Floats:
    """Noise of SD 1, mostly between 15 and 120 Hz."""
    if n_samples < 2:
        return np.zeros((n_samples, n_leads))
    frequency_hz = np.fft.rfftfreq(n_samples, 1 / fs)[:, None]
    shape = frequency_hz / np.hypot(frequency_hz, 15) / (1 + (frequency_hz / 120) ** 2)
    white = np.fft.rfft(rng.standard_normal((n_samples, n_leads)), axis=0)
    noise = np.fft.irfft(white * shape, n_samples, axis=0)
    return noise / noise.std(axis=0)


def fibrillation(time_s: Floats, rng: np.random.Generator) -> Floats:
    """Atrial waves that drift in rate and size, as one column."""
    drift = sine(time_s, 0.23, 1, rng) + 0.5 * sine(time_s, 0.71, 1, rng)
    phase = 2 * np.pi * FIBRILLATION_HZ * time_s[:, None] + 3 * drift
    return (np.sin(phase) + 0.3 * np.sin(2 * phase)) * (0.75 + 0.25 * sine(time_s, 0.4, 1, rng))
