"""Missing and flat stretches of a signal."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel

FLAT_S = 1.5  # longer than the baseline of a noiseless ECG at 30 bpm


def bridge(signal: Floats, fs: float) -> tuple[Floats, Bools]:
    """Draw straight lines over what is missing or flat; return that and where it was neither.

    Both results are (samples, leads), with each lead contiguous.
    """
    bridged = np.array(signal.T, np.float64, order="C")
    valid = np.empty(bridged.shape, bool)
    for lead, good in zip(bridged, valid, strict=True):
        if _mark_valid(lead, max(2, min(int(FLAT_S * fs), len(lead))), good):
            continue
        known = np.flatnonzero(good)
        lead[~good] = np.interp(np.flatnonzero(~good), known, lead[known]) if len(known) else 0.0
    return bridged.T, valid.T


@kernel
def _mark_valid(lead: Floats, flat_samples: int, valid: Bools) -> bool:
    whole, began = True, 0
    for i in range(len(lead)):
        valid[i] = abs(lead[i]) < 1e100
        whole &= valid[i]
        if i + 1 == len(lead) or lead[i + 1] != lead[i]:
            if i + 1 - began >= flat_samples:
                for j in range(began, i + 1):
                    valid[j] = False
                whole = False
            began = i + 1
    return whole


def blanked(signal: Floats, valid: Bools) -> Floats:
    """What `bridge` gives, as (leads, samples) with NaN in place of the straight lines."""
    return np.ascontiguousarray(signal.T if valid.all() else np.where(valid.T, signal.T, np.nan))
