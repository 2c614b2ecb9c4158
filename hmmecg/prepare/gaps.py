"""Missing and flat stretches of a signal."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel

FLAT_S = 1.5  # longer than the baseline of a noiseless ECG at 30 bpm


def bridge(signal: Floats, fs: float) -> tuple[Floats, Bools]:
    """Draw straight lines over what is missing or flat; return that and where it was neither.

    Both results are (samples, leads), with each lead contiguous. A whole signal may not be copied.
    """
    bridged = np.require(signal.T, np.float64, ("C", "W", "E"))
    valid, flat_samples = np.empty(bridged.shape, bool), max(2, min(int(FLAT_S * fs), len(signal)))
    broken = [k for k, lead in enumerate(bridged) if not _mark_valid(lead, flat_samples, valid[k])]
    if broken and np.may_share_memory(bridged, signal):
        bridged = bridged.copy()
    for k in broken:
        lead, good = bridged[k], valid[k]
        known = np.flatnonzero(good)
        lead[~good] = np.interp(np.flatnonzero(~good), known, lead[known]) if len(known) else 0.0
    return bridged.T, valid.T


@kernel
def _mark_valid(lead: Floats, flat_samples: int, valid: Bools) -> bool:
    whole, stop = True, 0
    for i in range(len(lead)):
        finite = abs(lead[i]) < 1e100
        valid[i] = finite
        whole &= finite
    for probe in range(0, len(lead), flat_samples):  # every long enough run holds one
        if probe >= stop:
            start, stop = probe, probe + 1
            while start and lead[start - 1] == lead[probe]:
                start -= 1
            while stop < len(lead) and lead[stop] == lead[probe]:
                stop += 1
            if stop - start >= flat_samples:
                valid[start:stop] = whole = False
    return whole


def blanked(signal: Floats, valid: Bools) -> Floats:
    """What `bridge` gives, as (leads, samples) with NaN in place of the straight lines."""
    return np.ascontiguousarray(signal.T if valid.all() else np.where(valid.T, signal.T, np.nan))
