"""Statistics over the neighbours of each beat or sample."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel


@kernel
def median_in_place(values: Floats, count: int) -> float:
    """Median of the first `count` values, which it sorts by insertion. NaN if there are none."""
    for i in range(1, count):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan


@kernel
def rolling_median(values: Floats, reach: int, with_self: bool) -> Floats:
    """Median of the values within `reach` places, passing over NaN."""
    out, near = np.empty(len(values)), np.empty(2 * reach + 1)
    for i in range(len(values)):
        count = 0
        for j in range(max(0, i - reach), min(len(values), i + reach + 1)):
            if not np.isnan(values[j]) and (with_self or j != i):
                near[count] = values[j]
                count += 1
        out[i] = median_in_place(near, count)
    return out


@kernel
def moving_mean(values: Floats, width: int) -> Floats:
    """Centred; the window shrinks at the ends."""
    n, half = len(values), width // 2
    total = np.zeros(n + 1)
    for i in range(n):
        total[i + 1] = total[i] + values[i]
    out = np.empty(n)
    for i in range(n):
        start, stop = max(i - half, 0), min(i + half + 1, n)
        out[i] = (total[stop] - total[start]) / (stop - start)
    return out


def previous(values: Floats | Bools) -> Floats:
    """Each beat's predecessor's value; NaN for the first."""
    return np.concatenate(([np.nan], values))[:-1]


def following(values: Floats) -> Floats:
    """Each beat's successor's value; NaN for the last."""
    return np.concatenate((values, [np.nan]))[1:]
