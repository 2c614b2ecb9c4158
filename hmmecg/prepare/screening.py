"""Finding, by their content, the channels that are no ECG among those whose names do not tell.

A lead has sharp QRS complexes, and has them at the same moments as every other lead. A pulse, a
pressure or breathing is smooth, a heart sound has no slow waves, a trigger has two levels, and
noise has no beats. A channel is kept unless it fails wherever it is seen beside a clear ECG.
"""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.errors import HmmecgWarning
from hmmecg.core.recording import Stream
from hmmecg.io.channels import describe

_WINDOW_S, _MIN_S, _MAX_WINDOWS = 10.0, 2.0, 12
_QRS_HZ, _SLOW_HZ = (8.0, 36.0), (1.5, 8.0)
_GRID_HZ, _TAPER_S, _SMOOTH_STEPS = 64.0, 0.2, 5
# Ours, from the training records of LUDB, QTDB and RDB, where all but a few poor leads pass.
_SMOOTH, _SHARP, _TYPICAL, _SHRILL = 0.015, 0.06, 0.3, 30.0  # the QRS band's energy over the slow's
_PEAKED = 5.0  # the top of the QRS band's envelope over its floor
_IN_STEP, _CLOSELY_IN_STEP = 0.35, 0.6  # the correlation of two leads' envelopes
_LONGEST_RR_S, _LONGEST_QRS_S = 2.0, 0.25


def without_other_signals(stream: Stream, where: str) -> Stream:
    """The stream less the channels that are plainly no ECG, which a warning names after `where`."""
    named = np.array([bool(describe(lead).is_ecg) for lead in stream.leads])
    if len(named) < 2 or named.all() or stream.fs < 2 * _QRS_HZ[1]:
        return stream
    passed, failed = named.copy(), np.zeros(len(named), bool)
    size = min(stream.n_samples, round(_WINDOW_S * stream.fs))
    count = min(_MAX_WINDOWS, -(-stream.n_samples // size)) if size >= _MIN_S * stream.fs else 0
    for start in np.linspace(0, stream.n_samples - size, count).astype(int).tolist():
        is_lead, is_other = _judge(stream.read(start, start + size), stream.fs, named)
        passed, failed = passed | is_lead, failed | is_other
        if passed.all():
            break
    others = [lead for lead, out in zip(stream.leads, failed & ~passed, strict=True) if out]
    if not others:
        return stream
    warnings.warn(
        f"{where}no ECG was found in {', '.join(others)}, so that is left out. "
        "To choose the leads yourself, give leads= or --leads.",
        HmmecgWarning,
        stacklevel=2,
    )
    metadata = {**stream.metadata, "left_out": [*stream.metadata.get("left_out", ()), *others]}
    kept = [lead for lead in stream.leads if lead not in others]
    return replace(stream.select(kept), metadata=metadata)


def _judge(signal: Floats, fs: float, named: Bools) -> tuple[Bools, Bools]:
    """Which channels are leads in this stretch, and which are not. A flat one is neither."""
    envelope, sharpness = _qrs_band(signal, fs)
    present = np.isfinite(signal[np.linspace(0, len(signal) - 1, len(envelope)).astype(int)])
    seen = (present.sum(axis=0) >= 0.9 * _MIN_S * _GRID_HZ) & (sharpness > 0)
    floor, top = np.zeros((2, len(seen)))
    square, beating = np.zeros((2, len(seen)), bool)
    for k in np.flatnonzero(seen):
        own = envelope[present[:, k], k]
        floor[k], top[k] = np.sort(own)[[int(0.25 * len(own)), int(0.96 * len(own))]]
        square[k], beating[k] = _is_square(signal[:, k]), _beats_throughout(own > top[k] / 2)
    possible = seen & ~square & (sharpness > _SMOOTH) & (sharpness < _SHRILL)
    clear = possible & (top > _PEAKED * floor) & (sharpness > _SHARP)
    alike = _correlations(np.minimum(envelope, top), present)
    in_step = possible & (alike > np.where(sharpness > _SHARP, _IN_STEP, _CLOSELY_IN_STEP))
    # Where clear channels disagree, a named lead decides, or else the most, or the most typical.
    typical = beating & (sharpness > _TYPICAL)
    votes = np.where(clear, len(named) * named + in_step.sum(axis=1) + 1.5 * typical, 0)
    anchors = clear & (votes == votes.max())
    is_lead = in_step[in_step[anchors].any(axis=0) & clear].any(axis=0)
    # A lone channel that is only somewhat like an ECG does not oust one that may be an odd ECG.
    is_other = seen & ~is_lead & ~(possible & beating & (votes.max() < 2))
    return is_lead, is_other & np.isfinite(alike[anchors]).any(axis=0)


def _beats_throughout(high: Bools) -> bool:
    """Whether the envelope is high only briefly, and again and again."""
    edges = np.flatnonzero(np.diff(high, prepend=False, append=False))
    runs_s = np.diff(edges, prepend=0, append=len(high)) / _GRID_HZ  # low, high, low...
    return bool(runs_s[::2].max() < _LONGEST_RR_S and runs_s[1::2].max(initial=0) < _LONGEST_QRS_S)


def _qrs_band(signal: Floats, fs: float) -> tuple[Floats, Floats]:
    """The envelope of the QRS band on a coarse grid, and its energy over the slow waves'."""
    slope = np.diff(signal, axis=0)  # in which neither an offset nor a gap makes a step
    slope[~np.isfinite(slope)] = 0
    slope /= np.maximum(np.abs(slope).max(axis=0), 1e-300)
    n = len(slope)
    from_end = np.minimum(np.arange(n), np.arange(n)[::-1]) / (_TAPER_S * fs)
    slope *= np.sin(np.pi / 2 * np.minimum(1, from_end))[:, None] ** 2
    hz = np.fft.rfftfreq(n + 1, 1 / fs)
    spectrum = np.fft.rfft(slope, n + 1, axis=0)
    fast, slow = (
        spectrum[band] / hz[band, None]
        for band in ((hz >= low) & (hz < high) for low, high in (_QRS_HZ, _SLOW_HZ))
    )
    sharpness = (np.abs(fast) ** 2).sum(axis=0) / ((np.abs(slow) ** 2).sum(axis=0) + 1e-300)
    fast *= np.hanning(len(fast))[:, None] ** 0.5
    size = np.abs(np.fft.ifft(fast, round(n / fs * _GRID_HZ), axis=0))
    shifts = np.arange(_SMOOTH_STEPS) - _SMOOTH_STEPS // 2
    return np.sum([np.roll(size, shift, axis=0) for shift in shifts], axis=0), sharpness


def _is_square(samples: Floats) -> bool:
    """Whether it jumps again and again between two levels. An R wave takes time to rise."""
    samples = samples[np.isfinite(samples)]
    place = (samples - samples.min()) / max(np.ptp(samples), 1e-300)
    high, low = np.count_nonzero(place > 0.8), np.count_nonzero(place < 0.2)
    jumps = np.count_nonzero(np.diff(place > 0.5))
    return bool(jumps >= 4 and len(place) - high - low < 0.25 * min(high, low))


def _correlations(values: Floats, present: Bools) -> Floats:
    """Between each two columns, where both are present. NaN if that is too short to tell."""
    values, weights = np.where(present, values, 0), present.astype(float)
    n, sums = weights.T @ weights, values.T @ weights
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (values**2).T @ weights - sums**2 / n
        alike = (values.T @ values - sums * sums.T / n) / np.sqrt(spread * spread.T)
    return np.where(n >= 0.9 * _MIN_S * _GRID_HZ, np.nan_to_num(alike), np.nan)
