"""Simulated ECGs whose T waves are drawn here, in shapes that the training does not make."""

import numpy as np

import hmmecg
from hmmecg import simulate

FS = 500
# Corners of the ST-T, as ms after the QRS onset and mV, and the true QT.
SHAPES = {
    "ordinary": ([(90, 0), (200, 0.06), (305, 0.35), (400, 0)], 400),
    "flat, slow fall": ([(90, 0), (200, 0.02), (320, 0.15), (500, 0)], 500),
    "notched": ([(90, 0), (200, 0.03), (300, 0.2), (360, 0.1), (415, 0.17), (510, 0)], 510),
    "shoulder": ([(90, 0), (200, 0.03), (305, 0.25), (360, 0.16), (420, 0.15), (500, 0)], 500),
    "U wave": ([(90, 0), (200, 0.06), (305, 0.35), (400, 0), (430, 0), (490, 0.05), (580, 0)], 400),
}
GAINS = {"I": 0.7, "II": 1.0, "V2": 1.5, "V5": 1.1}


def drawn(shape, leads=("II",)):
    """A recording at 56 bpm, and its true QT in ms."""
    corners, qt_ms = SHAPES[shape]
    base = simulate.ecg(10, FS, leads=list(leads), heart_rate_bpm=56, t_mv=0)
    times_ms = np.arange(10 * FS) * 1000 / FS
    waves = sum(
        np.interp(times_ms - 1000 * onset_s, *np.transpose(corners))
        for onset_s in base.beats["qrs_onset_s"]
    )
    rounded = np.convolve(waves, np.hanning(25) / np.hanning(25).sum(), "same")
    names = base.recording.leads
    signal = base.recording.signal + rounded[:, None] * [GAINS[name] for name in names]
    return hmmecg.Recording(signal, FS, names), qt_ms
