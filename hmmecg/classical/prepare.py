"""What both baselines need before they start: the main lead, the mains frequency, no spikes."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import fft, ndimage

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.prepare.pieces import Piece

LEAD_II_NAMES = ("II", "MLII")

# All ours, set on simulated signals and the training records.
MAINS_HZ = (50.0, 60.0)
MAINS_DRIFT_HZ = 0.7
HUM_OVER_BACKGROUND = 15.0  # in power, over the median of the 10 Hz around it
HUM_WINDOW_S = 1.0

SPIKE_WINDOW_S = 0.012
SPIKE_OVER_STEP = 4.0
SPIKE_SHARE = 0.1  # of the lead's usual range

NOISE_CREST = 6.0  # Gaussian noise gives about 4.5

SHARPNESS_S = 0.016
QRS_S = 0.12
T_WITHIN_S = 0.38
T_BLUNT = 0.3

BLOCK_S = 2.0  # holds a beat at any rate over 30 bpm
BLOCKS_AROUND = 7


def clean(piece: Piece) -> tuple[Piece, float | None]:
    """The piece without its dead leads, hum and spikes; and the frequency of the hum."""
    share = piece.valid.mean(axis=0)
    piece = _only(piece, share >= share.max() / 2)
    signal = piece.signal
    if hum_hz := find_hum(signal, piece.fs):
        signal = remove_hum(signal, piece.fs, hum_hz)
    piece = replace(piece, signal=remove_spikes(signal, piece.fs))
    if len(piece.leads) > 1:
        crest = _crest(piece.signal, piece.fs)
        piece = _only(piece, crest >= min(NOISE_CREST, crest.max() / 2))
    return piece, hum_hz


def _only(piece: Piece, kept: Bools) -> Piece:
    leads = tuple(compress(piece.leads, kept))
    return Piece(piece.signal[:, kept], piece.valid[:, kept], piece.fs, leads)


def _crest(signal: Floats, fs: float) -> Floats:
    """How far each lead's steepest slopes stand above its usual one. A loose lead's do not."""
    lag = round(SHARPNESS_S * fs)
    smooth = moving_average(signal, lag)
    slopes = np.abs(smooth[lag:] - smooth[:-lag])
    return np.median(block_peaks(slopes, fs), axis=0) / (np.median(slopes[::lag], axis=0) + 1e-100)


def valid_at(piece: Piece, times_s: Floats) -> Bools:
    return piece.valid[np.minimum(np.rint(times_s * piece.fs).astype(int), len(piece.valid) - 1)]


def lead_ii(leads: tuple[str, ...]) -> int | None:
    """The column of the lead that both papers measure."""
    names = [lead.upper() for lead in leads]
    return next((names.index(name) for name in LEAD_II_NAMES if name in names), None)


def block_peaks(values: Floats, fs: float) -> Floats:
    """The maximum of every two seconds along the first axis. The last block takes the remainder."""
    width = round(BLOCK_S * fs)
    return np.maximum.reduceat(values, np.arange(0, max(1, len(values) - width + 1), width))


def usual_peak(values: Floats, fs: float) -> Floats:
    """For each sample of one lead, the height that the beats around it usually reach."""
    peaks = ndimage.median_filter(block_peaks(values, fs), BLOCKS_AROUND, mode="mirror")
    return np.interp(np.arange(len(values)), (np.arange(len(peaks)) + 0.5) * BLOCK_S * fs, peaks)


def drop_t_waves(beats_idx: Ints, signal: Floats, fs: float) -> Ints:
    """Without the detections that closely follow a far sharper one: those are tall T waves."""
    smooth = moving_average(signal, SHARPNESS_S * fs)
    bend = np.abs(smooth - moving_average(smooth, 2 * SHARPNESS_S * fs)).sum(axis=1)
    sharpness = ndimage.maximum_filter1d(bend, round(QRS_S * fs))[beats_idx]
    is_t = np.zeros(len(beats_idx), bool)
    is_t[1:] = (np.diff(beats_idx) < T_WITHIN_S * fs) & (sharpness[1:] < T_BLUNT * sharpness[:-1])
    return beats_idx[~is_t]


def moving_average(signal: Floats, samples: float) -> Floats:
    """A centred average along the first axis, whose length need not be whole or odd."""
    reach = int(np.ceil(samples / 2))
    weights = np.clip(samples / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return ndimage.convolve1d(signal, weights / weights.sum(), axis=0, mode="nearest")


def find_hum(signal: Floats, fs: float) -> float | None:
    """The exact frequency of the mains hum, near 50 or 60 Hz, or None if there is none."""
    length = fft.next_fast_len(max(len(signal), round(20 * fs)), real=True)
    slopes = np.diff(signal, axis=0) * np.hanning(len(signal) - 1)[:, None]
    power = (np.abs(fft.rfft(slopes, length, axis=0)) ** 2).sum(axis=1)
    frequency_hz = fft.rfftfreq(length, 1 / fs)
    found_hz, strongest = None, 0.0
    for mains_hz in MAINS_HZ:
        distance_hz = np.abs(frequency_hz - mains_hz)
        near = np.flatnonzero(distance_hz <= MAINS_DRIFT_HZ)
        if not len(near):
            continue
        peak = near[np.argmax(power[near])]
        # A steady heart also has a line spectrum, but its lines have neighbours as tall.
        around = power[(distance_hz <= 5) & (distance_hz > 2 * MAINS_DRIFT_HZ)]
        floor = max(HUM_OVER_BACKGROUND * np.median(around), 2 * around.max(), strongest)
        if power[peak] > floor:
            found_hz, strongest = float(frequency_hz[peak]), power[peak]
    return found_hz


def remove_hum(signal: Floats, fs: float, hum_hz: float) -> Floats:
    """Subtract a sinusoid fitted to each second. Unlike a notch it does not ring at the ends."""
    carrier = np.exp(2j * np.pi * hum_hz / fs * np.arange(len(signal)))[:, None]
    fast = signal - moving_average(signal, fs / hum_hz)

    def smooth(values: Floats) -> Floats:
        for _ in range(2):
            values = ndimage.uniform_filter1d(
                values, int(HUM_WINDOW_S * fs) | 1, 0, mode="constant"
            )
        return values

    phasor = smooth(fast * carrier.conj()) / smooth(np.ones((len(signal), 1)))
    # At low rates the average lets some hum through, so `fast` holds less than all of it.
    probe = carrier[:, 0].real
    passed = moving_average(probe, fs / hum_hz) @ probe / (probe @ probe)
    return signal - 2 * (phasor * carrier).real / (1 - passed)


def remove_spikes(signal: Floats, fs: float) -> Floats:
    """Bridge pacing spikes: deflections of a few ms, far steeper than the signal around them."""
    width = max(3, round(SPIKE_WINDOW_S * fs) | 1)
    leads = []
    for lead in signal.T:
        smooth = ndimage.median_filter(lead, width, mode="nearest")
        height = np.abs(lead - smooth)
        usual_range = np.median(block_peaks(smooth, fs) + block_peaks(-smooth, fs))
        spike = height > SPIKE_SHARE * usual_range
        if spike.any():
            steps = np.abs(np.diff(smooth, prepend=smooth[0]))
            # The sharp tip of an R wave is tall too, but has steep sides.
            sides = ndimage.uniform_filter1d(steps, width + 2) * width / 2
            spike &= height > SPIKE_OVER_STEP * sides
            lead = np.where(ndimage.maximum_filter1d(spike, width // 2 | 1), smooth, lead)
        leads.append(lead)
    return np.column_stack(leads)
