"""Missing and flat stretches of a signal."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import runs

FLAT_S = 1.5  # longer than the baseline of a noiseless ECG at 30 bpm


def bridge(signal: Floats, fs: float) -> tuple[Floats, Bools]:
    """Draw straight lines over what is missing or flat; return that and where it was neither.

    Both results are (samples, leads), with each lead contiguous. A whole signal may not be copied.
    """
    bridged = np.require(signal.T, np.float64, ("C", "W", "E"))
    valid = (bridged > -1e100) & (bridged < 1e100)
    flat_samples = max(2, min(int(FLAT_S * fs), len(signal)))
    for k, start, stop in runs(bridged[:, 1:] == bridged[:, :-1], flat_samples - 1):
        valid[k, start : stop + 1] = False
    broken = [] if valid.all() else np.flatnonzero(~valid.all(axis=1)).tolist()
    if broken and np.may_share_memory(bridged, signal):
        bridged = bridged.copy()
    for k in broken:
        lead, good = bridged[k], valid[k]
        known = np.flatnonzero(good)
        lead[~good] = np.interp(np.flatnonzero(~good), known, lead[known]) if len(known) else 0.0
    return bridged.T, valid.T


def blanked(signal: Floats, valid: Bools) -> Floats:
    """What `bridge` gives, as (leads, samples) with NaN in place of the straight lines."""
    return np.ascontiguousarray(signal.T if valid.all() else np.where(valid.T, signal.T, np.nan))
