"""Where a lead lies against the limit of its amplifier or converter."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel

LEAST_S = 0.02
# A smooth peak rests on one level too, if the converter is coarse. But in a quarter of that time
# it then moves away by three steps at most.
STEPS = 3.5


def touches_rail(signal: Floats, valid: Bools, fs: float, from_s: Floats, to_s: Floats) -> Bools:
    """Whether any lead of (samples, leads) is clipped within each of these spans."""
    railed = np.zeros(len(signal), bool)
    leads, known = np.ascontiguousarray(signal.T, float), np.ascontiguousarray(valid.T)
    if not _mark_rails(leads, known, max(3, round(LEAST_S * fs)), railed):
        return np.zeros(len(from_s), bool)
    times_s = np.flatnonzero(railed) / fs
    return np.searchsorted(times_s, to_s) > np.searchsorted(times_s, from_s)


@kernel
def _mark_rails(leads: Floats, valid: Bools, least: int, railed: Bools) -> bool:
    found, n = False, leads.shape[1]
    for k in range(len(leads)):
        lead, low, high, step = leads[k], np.inf, -np.inf, np.inf
        # A run of `least` equal samples holds two neighbouring samples of this stride.
        for probe in range(0, n - least // 2, least // 2):
            level = lead[probe]
            if level != lead[probe + least // 2] or railed[probe] or not valid[k, probe]:
                continue
            if low > high:
                for i in range(n):
                    low, high = min(low, lead[i]), max(high, lead[i])
            if low < level < high:
                continue
            start, stop = probe, probe + 1
            while start and lead[start - 1] == level and valid[k, start - 1]:
                start -= 1
            while stop < n and lead[stop] == level and valid[k, stop]:
                stop += 1
            if stop - start < least:
                continue
            if step == np.inf:
                for i in range(1, n):
                    if lead[i] != lead[i - 1] and valid[k, i] and valid[k, i - 1]:
                        step = min(step, abs(lead[i] - lead[i - 1]))
            reach = (stop - start) // 4 + 1
            for i in range(max(start - reach, 0), min(stop + reach, n)):
                if abs(lead[i] - level) > STEPS * step:
                    railed[start:stop] = True
                    found = True
                    break
    return found
