"""The Shannon-energy R detector of Manikandan and Soman (2012), as Hasan and others use it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from hmmecg.core.arrays import Floats, Ints

# From the papers.
HIGH_PASS_HZ = 0.5
WINDOW_S = 2.0
QRS_BAND_HZ = (6.0, 18.0)
SMOOTHING_S = 0.15
DRIFT_S = 2.5
# Ours, chosen on the QT Database's training records.
SCALE_WINDOWS = 7
SEARCH_S = 0.08
SMALLEST_SLOPE = 0.3  # of the usual steepest slope nearby
REFRACTORY_S = 0.22


def butterworth(band_hz: float | tuple[float, float], kind: str, fs: float) -> Floats:
    return dsp.butter(4, band_hz, kind, fs=fs, output="sos")


def zero_phase(signal: Floats, fs: float, sections: Floats) -> Floats:
    return dsp.sosfiltfilt(sections, signal, padlen=min(len(signal) - 1, round(fs)))


def _window_starts(n_samples: int, fs: float) -> Ints:
    """Equal windows, since a short last one might hold no beat."""
    count = max(1, int(n_samples / (WINDOW_S * fs)))
    return np.arange(count) * n_samples // count


def r_direction(level: Floats, fs: float) -> int:
    """1 if the R waves of a signal without wander point up, else -1."""
    starts = _window_starts(len(level), fs)
    highs, lows = np.maximum.reduceat(level, starts), np.minimum.reduceat(level, starts)
    return 1 if np.median(highs + lows) >= 0 else -1


def find_r_peaks(signal: Floats, fs: float) -> Ints:
    """Sample positions of the R peaks in one finite lead."""
    level = zero_phase(signal, fs, butterworth(HIGH_PASS_HZ, "highpass", fs))
    slope = _scaled_slope(signal, fs)
    power = np.clip(slope, 1e-6, 1) ** 2
    envelope = -power * np.log(power)
    for _ in range(2):
        envelope = ndimage.uniform_filter1d(envelope, round(SMOOTHING_S * fs), mode="constant")
    transform = _hilbert(envelope, fs)
    transform -= ndimage.uniform_filter1d(transform, round(DRIFT_S * fs))
    crossings = np.flatnonzero((transform[:-1] < 0) & (transform[1:] >= 0))

    reach = round(SEARCH_S * fs)
    near = np.clip(crossings[:, None] + np.arange(-reach, reach + 1), 0, len(signal) - 1)
    peaks = near[np.arange(len(near)), np.argmax(r_direction(level, fs) * level[near], axis=1)]
    # The transform crosses zero at any ripple in a pause, so weak candidates are dropped.
    strength = np.zeros(len(signal))
    strength[peaks] = slope[near].max(axis=1)
    return dsp.find_peaks(strength, SMALLEST_SLOPE, distance=REFRACTORY_S * fs)[0]


def _scaled_slope(signal: Floats, fs: float) -> Floats:
    """Slope in the QRS band, as a share of its usual peak nearby.

    The paper divides by the largest slope of all, which lets one artefact hide every beat.
    """
    slope = np.abs(np.gradient(zero_phase(signal, fs, butterworth(QRS_BAND_HZ, "bandpass", fs))))
    starts = _window_starts(len(slope), fs)
    peaks = np.maximum.reduceat(slope, starts)
    usual = ndimage.median_filter(peaks, SCALE_WINDOWS, mode="mirror")
    usual = np.maximum(usual, 0.1 * np.quantile(peaks, 0.75) + np.finfo(float).tiny)
    return slope / np.interp(np.arange(len(slope)), starts + WINDOW_S * fs / 2, usual)


def _hilbert(envelope: Floats, fs: float) -> Floats:
    """The Hilbert transform by a tapered kernel, so that the two ends do not wrap round."""
    half = round(DRIFT_S * fs)
    lags = np.arange(-half, half + 1)
    kernel = np.divide(2 / np.pi, lags, out=np.zeros(len(lags)), where=lags % 2 == 1)
    return dsp.oaconvolve(envelope, kernel * np.hanning(len(lags)), "same")
