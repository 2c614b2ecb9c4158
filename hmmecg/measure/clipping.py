"""Where a lead lies against the limit of its amplifier or converter."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import runs

LEAST_S = 0.02
# A smooth peak rests on one level too, if the converter is coarse. But in a quarter of that time
# it then moves away by three steps at most.
STEPS = 3.5


def touches_rail(signal: Floats, valid: Bools, fs: float, from_s: Floats, to_s: Floats) -> Bools:
    """Whether any lead of (samples, leads) is clipped within each of these spans."""
    leads, least, railed = signal.T, max(3, round(LEAST_S * fs)), []
    steps: dict[int, float] = {}
    for rails in (leads.min(axis=1), leads.max(axis=1)):
        for k, start, stop in runs((leads == rails[:, None]) & valid.T, least):
            if k not in steps:
                steps[k] = _smallest_step(leads[k], valid[:, k])
            reach = (stop - start) // 4 + 1
            around = leads[k, max(start - reach, 0) : stop + reach]
            if np.abs(around - rails[k]).max() > STEPS * steps[k]:
                railed.append(np.arange(start, stop))
    if not railed:
        return np.zeros(len(from_s), bool)
    times_s = np.sort(np.concatenate(railed)) / fs
    return np.searchsorted(times_s, to_s) > np.searchsorted(times_s, from_s)


def _smallest_step(lead: Floats, valid: Bools) -> float:
    steps = np.abs(np.diff(lead))
    return float(steps[(steps > 0) & valid[1:] & valid[:-1]].min(initial=np.inf))
