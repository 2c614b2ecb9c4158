"""Whether the leads beat together, as those of one heart that were recorded at once must."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import rolling_median
from hmmecg.measure.median.stacking import column_medians
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.prepare.pieces import Piece

# All ours, from training records. Lengths are in frames.
REACH = 14  # on each side of an R peak
BLOCK = 1250  # over which a lead is clear or not
PEAKED = 1.7  # the fourth moment of a lead's slope, over that of Gaussian noise
ABSENT = 0.1  # of the lead's own energy for each beat
FAR_MS = 100.0
APART_MS = 12.0
# A wide QRS has a less certain centre, and peaks at different times in different leads. Its width
# is here the SD of its slope's energy in time. The delay is the most that one heart shows.
NARROW_MS = 12.0
DELAY_MS, DELAY_PER_WIDTH = 30.0, 2.5
_LAGS = np.arange(-REACH, REACH + 1)


def rr_scatter_ms(piece: Piece, r_peak_s: Floats) -> Floats:
    """For each beat, how far the clear leads differ on its RR or its time, up to FAR_MS.

    NaN where fewer than two leads can tell. One poor lead among four or more is passed over.
    """
    n_leads, n_beats = len(piece.leads), len(r_peak_s)
    out = np.full(n_beats, np.nan)
    if n_leads < 2 or n_beats < 3:
        return out
    valid = piece.traces_valid[:, 1:]
    energy = np.diff(piece.traces) ** 2 * valid
    n = energy.shape[1]
    peaks = np.minimum((r_peak_s * RATE_HZ).astype(int), n - 1)
    starts = np.arange(max(1, round(n / BLOCK))) * BLOCK
    block = np.minimum(peaks // BLOCK, len(starts) - 1)
    frames, total, squares = (
        np.add.reduceat(values, starts, axis=1, dtype=np.float32)[:, block]
        for values in (valid, energy, energy**2)
    )
    near = np.minimum(np.maximum(peaks[:, None] + _LAGS, 0), n - 1)
    clear = (squares * frames > 3 * PEAKED * total**2) & valid[:, near].all(axis=2)
    per_beat = total / np.maximum(frames, 1) * (peaks[-1] - peaks[0]) / (n_beats - 1)
    weights = energy[:, near]
    absent = clear & (weights.sum(axis=2) < ABSENT * per_beat)
    weights *= weights  # so that noise and the T wave count for little
    weights /= weights.sum(axis=2, keepdims=True) + 1e-30
    lags, frame_ms = weights @ _LAGS, np.where(clear, 1000 / RATE_HZ, np.nan)
    centres_ms = (peaks + lags) * frame_ms
    width_ms = column_medians(np.sqrt(np.abs(weights @ _LAGS**2 - lags**2)) * frame_ms)
    spare = int(n_leads >= 4)
    # Over one beat and over two, since the shapes alternate in bigeminy.
    for lag in (1, 2):
        out[lag:] = np.fmin(out[lag:], _range(centres_ms[:, lag:] - centres_ms[:, :-lag], spare))
    out *= NARROW_MS / np.maximum(width_ms, NARROW_MS)
    out = np.fmax(out, _range(centres_ms, spare) - DELAY_MS - DELAY_PER_WIDTH * width_ms)
    out[absent.sum(axis=0) > spare] = FAR_MS
    return np.minimum(out, FAR_MS)


def leads_apart(scatter_ms: Floats) -> Bools:
    """In most of the beats around: one odd beat may well be hard to see in some lead."""
    return rolling_median(scatter_ms, 5, True) > APART_MS


def _range(values: Floats, spare: int) -> Floats:
    """Of each column, less NaN and its `spare` largest and smallest values."""
    last = np.count_nonzero(~np.isnan(values), axis=0) - 1 - spare
    ordered = np.sort(values, axis=0)
    return np.where(last > spare, ordered[last, np.arange(len(last))] - ordered[spare], np.nan)
