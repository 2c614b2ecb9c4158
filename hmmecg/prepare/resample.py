"""Change of sampling rate by any ratio, without delay."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel

PHASES = 128
STOPBAND_DB = 54.0


def resample(
    signal: Floats, fs: float, target_fs: float, band_hz: tuple[float, float] | None = None
) -> tuple[Floats, float]:
    """Resample along the first axis; return the new signal and its rate.

    Output sample k lies at k / target_fs seconds. `band_hz` gives the edges of the low-pass
    filter's passband and stopband, by default just under half of the lower rate. SciPy's
    polyphase filter does the same for whole ratios, at several times the cost.
    """
    lower = min(fs, target_fs)
    taps = _filter_bank(fs, *(band_hz or (0.36 * lower, 0.5 * lower)))
    n_out = int((len(signal) - 1) * target_fs / fs + 1e-9) + 1 if len(signal) else 0
    columns = signal[:, None] if signal.ndim == 1 else signal
    out, reach = np.empty((columns.shape[1], n_out)), (taps.shape[1] - 2) // 2
    for k in range(len(out) if n_out else 0):
        padded = np.empty(len(columns) + taps.shape[1])
        padded[:reach], padded[reach + len(columns) :] = columns[0, k], columns[-1, k]
        padded[reach : reach + len(columns)] = columns[:, k]
        _filter(padded, taps, fs / target_fs, out[k])
    return (out[0] if signal.ndim == 1 else out.T), target_fs


@lru_cache(maxsize=16)
def _filter_bank(fs: float, pass_hz: float, stop_hz: float) -> Floats:
    """A Kaiser-windowed sinc, sampled at each fraction of an input sample."""
    half = (STOPBAND_DB - 7.95) / (14.36 * (stop_hz - pass_hz)) * fs / 2  # Kaiser's formulas
    beta = 0.1102 * (STOPBAND_DB - 8.7)
    reach = int(half) + 1
    lag = np.arange(-reach, reach + 2) - np.arange(PHASES + 1)[:, None] / PHASES
    window = np.i0(beta * np.sqrt(np.clip(1 - (lag / half) ** 2, 0, None))) * (np.abs(lag) <= half)
    taps = np.sinc((pass_hz + stop_hz) / fs * lag) * window
    return taps / taps.sum(axis=1, keepdims=True)


@kernel
def _filter(padded: Floats, taps: Floats, step: float, out: Floats) -> None:
    width, done = taps.shape[1], 0
    if step == int(step):  # every output has the same weights, so four share each load of them
        weights, stride, done = taps[0], int(step), len(out) // 4 * 4
        for i in range(0, done, 4):
            w, x = padded[i * stride :], padded[(i + 1) * stride :]
            y, z = padded[(i + 2) * stride :], padded[(i + 3) * stride :]
            a = b = c = d = 0.0
            for j in range(width):
                a += weights[j] * w[j]
                b += weights[j] * x[j]
                c += weights[j] * y[j]
                d += weights[j] * z[j]
            out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d
    for i in range(done, len(out)):
        first = int(i * step)
        weights = taps[int((i * step - first) * PHASES + 0.5)]
        window = padded[first : first + width]
        total = 0.0
        for j in range(width):
            total += weights[j] * window[j]
        out[i] = total
