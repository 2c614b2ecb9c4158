"""The undecimated wavelet encoding of any signal, with any of PyWavelets' discrete wavelets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pywt

from hmmecg.core.arrays import Floats

# Ours, from LUDB's training records. Larger values are compressed, so that one set of Gaussians
# fits both faint and tall waves.
KNEE = 0.03  # of the signal's range


@dataclass(frozen=True, eq=False)
class Encoding:
    """`centre` and `size` are each channel's in training, which count unless `normalize` is set."""

    wavelet: pywt.Wavelet
    levels: int
    normalize: bool
    centre: Floats
    size: Floats

    @classmethod
    def fit(
        cls, signals: list[Floats], wavelet: str | pywt.Wavelet, levels: int, normalize: bool
    ) -> Encoding:
        wavelet = pywt.Wavelet(wavelet) if isinstance(wavelet, str) else wavelet
        return cls(wavelet, int(levels), normalize, *_centre_and_size(np.concatenate(signals)))

    @property
    def names(self) -> tuple[str, ...]:
        return (*(f"detail {level + 1}" for level in range(self.levels)), "smooth", "level")

    def scaled(self, signal: Floats) -> Floats:
        centre, size = _centre_and_size(signal) if self.normalize else (self.centre, self.size)
        return (signal - centre) / size

    def features(self, signal: Floats) -> Floats:
        """Shape (samples, channels, features). The level is the signal less its smooth."""
        scaled = self.scaled(signal)
        bands = undecimated(scaled, self.wavelet, self.levels)
        level = scaled[..., None] - bands[..., -1:]
        return np.arcsinh(np.concatenate([bands, level], axis=-1) / KNEE)


def _centre_and_size(signal: Floats) -> tuple[Floats, Floats]:
    """Each channel's median and range. A few spikes change neither."""
    low, centre, high = np.percentile(signal, [1, 50, 99], axis=0)
    size = np.where(high > low, high - low, np.ptp(signal, axis=0))
    return centre, np.where(size > 0, size, 1.0)


def undecimated(signal: Floats, wavelet: pywt.Wavelet, levels: int) -> Floats:
    """The details and the smooth, each moved to undo its delay. The ends are mirrored."""
    n, margin = len(signal), wavelet.dec_len << levels
    padded = np.pad(signal, [(margin, margin + -n % 2**levels), (0, 0)], "symmetric")
    impulse = np.zeros(2 * margin)
    impulse[margin] = 1
    bands, responses = (
        pywt.swt(values, wavelet, levels, axis=0, trim_approx=True)[::-1]
        for values in (padded, impulse)
    )
    out = np.empty((*signal.shape, levels + 1))
    for k, (band, response) in enumerate(zip(bands, responses, strict=True)):
        # A filter of even length is centred half a sample late, as the frames of `analyze` are.
        start = int(np.average(np.arange(2 * margin), weights=response**2) + 0.75)
        out[..., k] = band[start : start + n] / 2 ** (min(k + 1, levels) / 2)
    return out
