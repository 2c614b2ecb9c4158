"""One set of marks per beat from the marks of single leads."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats

# Martínez and others (2006), section 2.3.
SUPPORTERS = 3
SUPPORT_S = 0.012
# Ours, chosen on the training records of QTDB.
OUTLIER_S = 0.05


def earliest(times_s: Floats, weights: Floats) -> Floats:
    """Of (leads, beats) times, each beat's earliest that three more follow within 12 ms.

    Where there is none, as always under four leads, the earliest that is near the weighted median.
    """
    ordered = np.sort(times_s, axis=0)
    starts = ordered[:-SUPPORTERS]
    supported = ordered[SUPPORTERS:] - starts <= SUPPORT_S + 1e-9
    by_rule_s: Floats = np.fmin.reduce(starts, axis=0, where=supported, initial=np.nan)
    near = times_s >= weighted_median(times_s, weights) - OUTLIER_S
    fallback_s: Floats = np.fmin.reduce(times_s, axis=0, where=near, initial=np.nan)
    return np.where(np.isnan(by_rule_s), fallback_s, by_rule_s)


def latest(times_s: Floats, weights: Floats) -> Floats:
    return -earliest(-times_s, weights)


def weighted_median(times_s: Floats, weights: Floats) -> Floats:
    """Each beat's weighted median over the leads that have the mark. Of two, the weightier."""
    order = np.argsort(times_s, axis=0)
    weights = np.where(np.isfinite(times_s), weights, 0)
    reached = np.cumsum(np.take_along_axis(weights, order, axis=0), axis=0)
    middle = np.argmax(reached >= reached[-1] / 2, axis=0)
    beats = np.arange(times_s.shape[1])
    return times_s[order[middle, beats], beats]
