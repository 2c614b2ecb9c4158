"""Change of sampling rate by any ratio, without delay."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel, unsigned

PHASES = 128
STOPBAND_DB = 54.0
_VECTOR = 16  # a filter is padded with zeros to a multiple of this, which runs quicker


def resample(
    signal: Floats, fs: float, target_fs: float, band_hz: tuple[float, float] | None = None
) -> tuple[Floats, float]:
    """Resample along the first axis; return the new signal and its rate.

    Output sample k lies at k / target_fs seconds. `band_hz` gives the edges of the low-pass
    filter's passband and stopband, by default just under half of the lower rate. SciPy's
    polyphase filter does the same for whole ratios, at several times the cost.
    """
    lower = min(fs, target_fs)
    taps, reach = _filter_bank(fs, *(band_hz or (0.36 * lower, 0.5 * lower)))
    n_out = int((len(signal) - 1) * target_fs / fs + 1e-9) + 1 if len(signal) else 0
    leads = np.require(signal.T, float, ("C", "W", "E"))
    out = np.empty((*leads.shape[:-1], n_out))
    if out.size:
        _filter(leads.reshape(-1, len(signal)), taps, reach, fs / target_fs, out.reshape(-1, n_out))
    return out.T, target_fs


@lru_cache(maxsize=16)
def _filter_bank(fs: float, pass_hz: float, stop_hz: float) -> tuple[Floats, int]:
    """A Kaiser-windowed sinc at each fraction of an input sample, and how far back it starts."""
    half = (STOPBAND_DB - 7.95) / (14.36 * (stop_hz - pass_hz)) * fs / 2  # Kaiser's formulas
    beta = 0.1102 * (STOPBAND_DB - 8.7)
    reach = int(half) + 1
    width = -(-(2 * reach + 2) // _VECTOR) * _VECTOR
    lag = np.arange(width) - reach - np.arange(PHASES + 1)[:, None] / PHASES
    window = np.i0(beta * np.sqrt(np.clip(1 - (lag / half) ** 2, 0, None))) * (np.abs(lag) <= half)
    taps = np.sinc((pass_hz + stop_hz) / fs * lag) * window
    return taps / taps.sum(axis=1, keepdims=True), reach


@kernel
def _filter(leads: Floats, taps: Floats, reach: int, step: float, out: Floats) -> None:
    """A lead is held level beyond its ends."""
    n, width = leads.shape[1], taps.shape[1]
    for k in range(len(out)):
        for i in range(out.shape[1]):
            first = int(i * step)
            phase, total = int((i * step - first) * PHASES + 0.5), 0.0
            first -= reach
            if first >= 0 and first + width <= n:
                for j in range(width):
                    total += taps[phase, j] * leads[k, unsigned(first + j)]
            else:
                for j in range(width):
                    total += taps[phase, j] * leads[k, min(max(first + j, 0), n - 1)]
            out[k, i] = total
