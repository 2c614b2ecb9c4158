"""Finding, by their content, the channels that are no ECG among those whose names do not tell.

A lead has sharp QRS complexes, and has them at the same moments as every other lead. A pulse, a
pressure or breathing is smooth, a heart sound has no slow waves, a trigger has two levels, and
noise has no beats. An electrogram from within the heart is far quicker than the leads beside it.
A channel is kept unless it fails wherever it is seen beside a clear ECG. Clear ECGs that mostly
beat apart are no leads at all, but several people, or one person at several times.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import describe, is_lead

_WINDOW_S, _MIN_S, _MAX_WINDOWS = 10.0, 2.0, 12
_QRS_HZ, _SLOW_HZ, _QUICK_HZ = (8.0, 36.0), (1.5, 8.0), (40.0, 100.0)
_GRID_HZ, _TAPER_S, _SMOOTH_STEPS = 64.0, 0.2, 5
# Ours, from the training records of LUDB, QTDB and RDB, where all but a few poor leads pass.
_SMOOTH, _SHARP, _TYPICAL, _SHRILL = 0.015, 0.06, 0.3, 30.0  # the QRS band's energy over the slow's
_PEAKED = 5.0  # the top of the QRS band's envelope over its floor
_IN_STEP, _CLOSELY_IN_STEP = 0.35, 0.6  # the correlation of two leads' envelopes
_QUICK, _QUICKER = 0.2, 8.0  # the quick band's energy over the QRS band's, and that over a lead's
_SAME_SPIKE = 0.8  # the correlation of two channels in the quick band
# The median correlation of clear leads was never under 0.39 for two, or 0.82 for more.
_TWO_APART, _MANY_APART = 0.25, 0.5
_FOLLOWING, _LONGEST_DELAY_S = 0.5, 0.6  # the correlation of a pulse with its ECG, and its lag
_APART_S = 4.0  # in a shorter signal, a few spikes of noise pass for beats
_LONGEST_RR_S, _LONGEST_QRS_S = 2.0, 0.25


def without_other_signals(stream: Stream, where: str, listed: bool = False) -> Stream:
    """The stream less the channels that are plainly no ECG, which a warning names after `where`.

    `listed` says that the channels came as a list, and so may be short chunks of one recording.
    """
    named = np.array([bool(describe(lead).is_ecg) for lead in stream.leads])
    if len(named) < 2 or stream.fs < 2 * _QRS_HZ[1]:
        return stream
    # ecg1 and ecg2 may be two people, which II and V5 are not.
    may_be_people = not named.any() or (named.all() and not any(map(is_lead, stream.leads)))
    if named.all() and not may_be_people:
        return stream
    passed, failed, apart = named.copy(), np.zeros(len(named), bool), 0
    size = min(stream.n_samples, round(_WINDOW_S * stream.fs))
    count = min(_MAX_WINDOWS, -(-stream.n_samples // size)) if size >= _MIN_S * stream.fs else 0
    for start in np.linspace(0, stream.n_samples - size, count).astype(int).tolist():
        is_ecg, is_other, vote = _judge(stream.read(start, start + size), stream.fs, named)
        passed, failed, apart = passed | is_ecg, failed | is_other, apart + vote
        if passed.all() and apart <= 0:
            break
    if may_be_people and apart > 0 and (listed or size > _APART_S * stream.fs):
        raise InputError(
            f"{where}{'its' if where else 'The'} {len(named)} channels do not beat together, so "
            "they are not the leads of one ECG. If each is an ECG, give them to analyze_many(), "
            "or give --ecg-axis. Join the chunks of one recording with numpy.concatenate. "
            "To choose channels, give leads= or --leads."
        )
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


def _judge(signal: Floats, fs: float, named: Bools) -> tuple[Bools, Bools, int]:
    """Which channels are leads in this stretch, and which are not. A flat one is neither.

    Also 1 if the clear ECGs beat apart, -1 if together, and 0 if there are fewer than two.
    """
    signal = np.asfortranarray(signal)  # each channel in one run, which halves the time
    envelope, sharpness, quick = _qrs_band(signal, fs)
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
    if clear.any():
        surface = named | ~_are_electrograms(
            quick, clear & named if (clear & named).any() else clear
        )
        possible, clear = possible & surface, clear & surface
    capped = np.minimum(envelope, top)
    alike = _correlations(capped, present)
    in_step = possible & (alike > np.where(sharpness > _SHARP, _IN_STEP, _CLOSELY_IN_STEP))
    # Where clear channels disagree, a named lead decides, or else the most, or the most typical.
    typical = beating & (sharpness > _TYPICAL)
    votes = np.where(clear, len(named) * named + in_step.sum(axis=1) + 1.5 * typical, 0)
    anchors = clear & (votes == votes.max())
    is_ecg = in_step[in_step[anchors].any(axis=0) & clear].any(axis=0)
    # A lone channel that is only somewhat like an ECG does not oust one that may be an odd ECG.
    is_other = seen & ~is_ecg & ~(possible & beating & (votes.max() < 2))
    # Whatever else one heart drives, such as a pulse, follows its QRS after a steady delay.
    hearts, strangers = clear & typical, is_other & clear & beating & ~typical
    if strangers.any():
        hearts |= strangers & ~_follow(capped, int(anchors.argmax()))
    return is_ecg, is_other & np.isfinite(alike[anchors]).any(axis=0), _apart(alike, hearts)


def _follow(envelopes: Floats, leader: int) -> Bools:
    """Which channels beat with the leader, at some delay."""
    centred = envelopes - envelopes.mean(axis=0)
    unit = centred / (np.linalg.norm(centred, axis=0) + 1e-300)
    delays = range(int(_LONGEST_DELAY_S * _GRID_HZ))
    return np.max([np.roll(unit[:, leader], k) @ unit for k in delays], axis=0) > _FOLLOWING


def _are_electrograms(quick: np.ndarray, leads: Bools) -> Bools:
    """Which channels are far quicker than these leads, and not from a pacing spike in both."""
    # Less what is there all the time, as noise and mains are. Noise's median is ln 2 of its mean.
    power = np.abs(np.fft.ifft(quick, axis=0, norm="forward")) ** 2
    quickness = power.mean(axis=0) - np.sort(power, axis=0)[len(power) // 2] / np.log(2)
    usual = np.sort(quickness[leads])[(leads.sum() - 1) // 4]
    quicker = quickness > max(_QUICK, _QUICKER * usual)
    if not quicker.any():
        return quicker
    unit = quick / (np.linalg.norm(quick, axis=0) + 1e-300)
    shared = np.abs((unit.conj().T @ unit[:, leads & ~quicker]).real).max(axis=1)
    return quicker & (shared < _SAME_SPIKE)


def _apart(alike: Floats, hearts: Bools) -> int:
    pairs = alike[np.outer(hearts, hearts) & ~np.tri(len(alike), dtype=bool) & np.isfinite(alike)]
    if not len(pairs):
        return 0
    return 1 if np.median(pairs) < (_TWO_APART if len(pairs) == 1 else _MANY_APART) else -1


def _beats_throughout(high: Bools) -> bool:
    """Whether the envelope is high only briefly, and again and again."""
    padded = np.concatenate([[False], high, [False]])
    edges = np.concatenate([[0], (padded[1:] != padded[:-1]).nonzero()[0], [len(high)]])
    runs_s = (edges[1:] - edges[:-1]) / _GRID_HZ  # low, high, low...
    return bool(runs_s[::2].max() < _LONGEST_RR_S and runs_s[1::2].max(initial=0) < _LONGEST_QRS_S)


def _qrs_band(signal: Floats, fs: float) -> tuple[Floats, Floats, np.ndarray]:
    """The QRS band's envelope on a coarse grid, and its energy over the slow waves'.

    Also the quick band's spectrum, on the scale where the QRS band's energy is 1.
    """
    slope = np.diff(signal, axis=0)  # in which neither an offset nor a gap makes a step
    slope[~np.isfinite(slope)] = 0
    slope /= np.maximum(np.abs(slope).max(axis=0), 1e-300)
    n = len(slope)
    from_end = np.arange(min(n // 2, math.ceil(_TAPER_S * fs))) / (_TAPER_S * fs)
    for end in (slope, slope[::-1]):
        end[: len(from_end)] *= np.sin(np.pi / 2 * from_end)[:, None] ** 2
    hz = np.fft.rfftfreq(n + 1, 1 / fs)
    spectrum = np.fft.rfft(slope, n + 1, axis=0)
    bands = [(hz >= low) & (hz < high) for low, high in (_QRS_HZ, _SLOW_HZ, _QUICK_HZ)]
    bands[2][-1] |= not bands[2].any()
    fast, slow, quick = (spectrum[band] / hz[band, None] for band in bands)
    energy = (np.abs(fast) ** 2).sum(axis=0)
    sharpness = energy / ((np.abs(slow) ** 2).sum(axis=0) + 1e-300)
    fast *= np.hanning(len(fast))[:, None] ** 0.5
    size = np.abs(np.fft.ifft(fast, round(n / fs * _GRID_HZ), axis=0))
    shifts = np.arange(_SMOOTH_STEPS) - _SMOOTH_STEPS // 2
    envelope = np.sum([np.roll(size, shift, axis=0) for shift in shifts], axis=0)
    return envelope, sharpness, quick / np.sqrt(energy + 1e-300)


def _is_square(samples: Floats) -> bool:
    """Whether it jumps again and again between two levels. An R wave takes time to rise."""
    samples = samples[np.isfinite(samples)]
    bottom, top = samples.min(), samples.max()
    high = np.count_nonzero(samples > 0.2 * bottom + 0.8 * top)
    low = np.count_nonzero(samples < 0.8 * bottom + 0.2 * top)
    if len(samples) - high - low >= 0.25 * min(high, low):
        return False
    return bool(np.count_nonzero(np.diff(samples > (bottom + top) / 2)) >= 4)


def _correlations(values: Floats, present: Bools) -> Floats:
    """Between each two columns, where both are present. NaN if that is too short to tell."""
    values, weights = np.where(present, values, 0), present.astype(float)
    n, sums = weights.T @ weights, values.T @ weights
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (values**2).T @ weights - sums**2 / n
        alike = (values.T @ values - sums * sums.T / n) / np.sqrt(spread * spread.T)
    return np.where(n >= 0.9 * _MIN_S * _GRID_HZ, np.nan_to_num(alike), np.nan)
