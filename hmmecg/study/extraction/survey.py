"""A stretch's rhythm and noise, seen in ways that the T wave cannot reach.

Beats are found and compared by their QRS alone, wander is read beside the QRS, and noise is read
above the frequencies of a T wave. No method, flag or confidence of `analyze` takes part: those all
depend on the T wave, and a choice by them would pass over the very ECGs that a drug has changed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.prepare.gaps import bridge
from hmmecg.prepare.resample import resample

# All ours, set on simulated signals and the QT Database's training records.
RATE_HZ = 200.0
BAND_HZ = (40.0, 48.0)  # stops both mains frequencies, which the analysis removes too
QRS_FROM_HZ = 14.0
NOISE_FROM_HZ = 25.0
SMALLEST_QRS = 0.35  # of the usual one nearby
WIDE_FROM_HZ, SMALLEST_WIDE = 6.0, 0.45  # a T wave as tall as the R reaches 0.3
SHORTEST_PAUSE_S = 1.2
REFRACTORY_S = 0.25
BLOCK_S = 2.0  # holds a beat at any rate over 30 bpm
QRS_REACH_S = 0.06
RINGING_S = 0.12
SAME_SHAPE = 0.85  # correlation with the usual QRS
ODD_RR = 0.2  # from the median of the RRs around it
EARLY_RR, PAUSE_RR = 0.87, 1.2  # each against the RR before it
MIN_BEATS = 3


@dataclass(frozen=True)
class Survey:
    """Times are in seconds within the stretch, and sizes are shares of the usual QRS.

    Per beat: `beat_s`, `rr_s` before it, whether it is `odd` in shape or timing, and each lead's
    `wander`. Per sample at RATE_HZ and lead: `noise` as RMS over a second, infinite where the
    signal is missing.
    """

    beat_s: Floats
    rr_s: Floats
    odd: Bools
    wander: Floats
    noise: Floats


def survey(signal: Floats, fs: float) -> Survey | None:
    """None if there is no heartbeat. A lead that is dead throughout is left out."""
    signal, valid = bridge(signal, fs)
    live = valid.any(axis=0)
    if not live.any() or len(signal) < BLOCK_S * fs:
        return None
    signal = resample(signal[:, live], fs, RATE_HZ, BAND_HZ)[0]
    starts = (np.arange(len(signal)) * fs / RATE_HZ).astype(int)
    valid = np.logical_and.reduceat(valid[:, live], starts)
    beats = _find_beats(signal)
    if len(beats) < MIN_BEATS:
        return None
    reach = round(QRS_REACH_S * RATE_HZ)
    shapes = signal[beats[:, None] + np.arange(-reach, reach + 1)]
    size = np.median(np.ptp(np.median(_level(shapes), axis=0), axis=0))
    if not size > 0:
        return None
    rr_s = np.diff(beats, prepend=np.nan) / RATE_HZ
    # The first samples lie in the PQ segment or at the QRS's foot, the same in every normal beat.
    levels = shapes[:, :3].mean(axis=1)
    wander = np.abs(np.pad(np.diff(levels, 2, axis=0), ((1, 1), (0, 0)))) / 2
    odd = _odd_shape(shapes) | _odd_timing(rr_s)
    noise = np.where(valid, _noise(signal, beats) / size, np.inf)
    return Survey(beats / RATE_HZ, rr_s, odd, wander / size, noise)


def _above(signal: Floats, edge_hz: float) -> Floats:
    return dsp.sosfiltfilt(dsp.butter(4, edge_hz, "highpass", fs=RATE_HZ, output="sos"), signal, 0)


def _mean(values: Floats, span_s: float) -> Floats:
    return ndimage.uniform_filter1d(values, round(span_s * RATE_HZ) | 1, axis=0).clip(0)


def _find_beats(signal: Floats) -> Ints:
    """The sharp beats, and the wide ones in their pauses, without which bigeminy looks regular."""
    sharp = _peaks(signal, QRS_FROM_HZ, SMALLEST_QRS)
    if len(sharp) < MIN_BEATS:
        return sharp
    wide = _peaks(signal, WIDE_FROM_HZ, SMALLEST_WIDE)
    wide = wide[(wide > sharp[0]) & (wide < sharp[-1])]
    after = np.searchsorted(sharp, wide)
    since_s, until_s = (wide - sharp[after - 1]) / RATE_HZ, (sharp[after] - wide) / RATE_HZ
    hidden = (np.minimum(since_s, until_s) > REFRACTORY_S) & (since_s + until_s > SHORTEST_PAUSE_S)
    return np.union1d(sharp, wide[hidden])


def _peaks(signal: Floats, from_hz: float, smallest: float) -> Ints:
    """The peaks of the leads' median energy above a frequency, so that no one lead decides."""
    energy = np.sqrt(_mean(_mean(_above(signal, from_hz) ** 2, QRS_REACH_S), QRS_REACH_S))
    width = round(BLOCK_S * RATE_HZ)
    blocks = np.arange(0, max(1, len(energy) - width + 1), width)
    usual = np.median(np.maximum.reduceat(energy, blocks), axis=0)
    joint = np.median(energy / np.maximum(usual, 1e-3 * usual.max() + 1e-100), axis=1)
    nearby = ndimage.median_filter(np.maximum.reduceat(joint, blocks), 7, mode="mirror")
    height = smallest * np.interp(np.arange(len(joint)), blocks + width / 2, nearby.clip(0.2))
    beats = dsp.find_peaks(joint, height, distance=REFRACTORY_S * RATE_HZ)[0]
    edge = RINGING_S * RATE_HZ
    return beats[(beats > edge) & (beats < len(joint) - edge)]


def _level(shapes: Floats) -> Floats:
    return shapes - shapes.mean(axis=1, keepdims=True)


def _odd_shape(shapes: Floats) -> Bools:
    """Whether each QRS is unlike the usual one, in the leads that show it best."""
    shapes = _level(shapes)
    usual = np.median(shapes, axis=0)
    weights = (usual**2).sum(axis=0)
    norms = np.sqrt((shapes**2).sum(axis=1) * weights) + 1e-100
    best = np.zeros(len(shapes))
    for shift in range(-3, 4):  # the energy's peak moves a little with breathing
        alike = np.einsum("btl,tl->bl", shapes, np.roll(usual, shift, axis=0)) / norms
        best = np.maximum(best, alike @ weights / weights.sum())
    return best < SAME_SHAPE


def _odd_timing(rr_s: Floats) -> Bools:
    """Whether each beat is early, or follows a pause or a beat that was not found."""
    rr = rr_s[1:]
    odd = np.abs(rr / ndimage.median_filter(rr, 11, mode="mirror") - 1) > ODD_RR
    step = rr[1:] / rr[:-1]
    odd[1:-1] |= (step[:-1] < EARLY_RR) & (step[1:] > PAUSE_RR)
    return np.append(False, odd)


def _noise(signal: Floats, beats: Ints) -> Floats:
    is_beat = np.zeros((len(signal), 1))
    is_beat[beats] = 1
    between = _mean(is_beat, 2 * RINGING_S) < 1e-6
    power = _mean(_above(signal, NOISE_FROM_HZ) ** 2 * between, 1)
    return np.sqrt(power / _mean(between.astype(float), 1).clip(0.1))
