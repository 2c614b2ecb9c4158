"""Pairing two sets of times, such as a person's marks and a method's."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints

TOLERANCE_S = 0.150  # the matching window of ANSI/AAMI EC57


def pair_times(reference_s: Floats, other_s: Floats) -> Ints:
    """For each reference time, the index of its partner in `other_s`, or -1.

    Pairs are one to one, closest first. NaN has no partner.
    """
    if len(reference_s) == len(other_s) > 1 and _in_step(reference_s, other_s):
        return np.arange(len(other_s))
    order = np.argsort(other_s, kind="stable")[: np.isfinite(other_s).sum()]
    reach_s = 2 * TOLERANCE_S  # generous, so that only the exact test below decides
    first, last = np.searchsorted(other_s[order], [reference_s - reach_s, reference_s + reach_s])
    counts = last - first
    rows = np.repeat(np.arange(len(reference_s)), counts)
    columns = order[np.arange(len(rows)) + np.repeat(last - np.cumsum(counts), counts)]
    distance_s = np.abs(reference_s[rows] - other_s[columns])
    closest = np.argsort(distance_s, kind="stable")[: (distance_s <= TOLERANCE_S).sum()]
    partner, taken = np.full(len(reference_s), -1), set()
    for row, column in zip(rows[closest].tolist(), columns[closest].tolist(), strict=True):
        if partner[row] < 0 and column not in taken:
            partner[row] = column
            taken.add(column)
    return partner


def _in_step(reference_s: Floats, other_s: Floats) -> bool:
    """Whether each time is plainly nearest to the other set's in the same place."""
    furthest_s = np.abs(reference_s - other_s).max()
    return bool(furthest_s <= TOLERANCE_S and 2 * furthest_s < (other_s[1:] - other_s[:-1]).min())
