"""Counters of samples or packets, which may wrap, and the losses that they show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.io.tables.time_axis import evenly_spread

_REGULAR = 0.6  # the share of a counter's changes that are its usual step


@dataclass(frozen=True)
class Counter:
    """``missing[k]`` samples were lost before row ``before[k]``, give or take whole wraps."""

    before: Ints
    missing: Floats
    step: float
    wraps: bool
    rows_per_count: float


def read_counter(values: Floats) -> Counter | None:
    """None unless the values are whole numbers that mostly go up by one fixed step."""
    known = np.flatnonzero(np.isfinite(values))
    rows = known[np.flatnonzero(np.diff(values[known], prepend=np.nan) != 0)]
    counts = values[rows]
    steps = np.diff(counts)
    if not (steps > 0).any() or (counts % 1).any():
        return None
    step = float(np.quantile(steps[steps > 0], 0.25, method="lower"))
    wraps = steps < 0
    if np.mean(steps[~wraps] == step) < _REGULAR or np.mean(steps[~wraps] % step == 0) < 0.98:
        return None
    if wraps.any():
        steps %= _modulus(counts, step)
        if np.mean(steps == step) < _REGULAR or wraps.mean() > 0.34:
            return None
    skipped = np.maximum(np.round(steps / step) - 1, 0)
    if np.mean(skipped == 1) > 0.15 and evenly_spread(skipped == 1):
        return None  # rounded times, or the row numbers of a signal that was resampled
    from_lowest = counts[:-1] == counts.min()
    if from_lowest.sum() >= 3 and np.ptp(skipped[from_lowest]) == 0:
        skipped[from_lowest] = 0  # as OpenBCI's Ganglion always goes from 0 to 101
    size = float(np.median(np.diff(rows)))
    lost = skipped > 0
    return Counter(rows[1:][lost], np.round(skipped[lost] * size), step, bool(wraps.any()), size)


def _modulus(counts: Floats, step: float) -> float:
    """The counter's range. Its highest or lowest value may have been lost at every wrap."""
    low, high = counts.min(), counts.max()
    seen = float(high - low + step)
    if np.sum((counts[:-1] == high) & (counts[1:] == low)) >= 2:
        return seen
    round_ones = (base ** np.ceil(np.log(seen) / np.log(base) - 1e-9) for base in (2.0, 10.0))
    likely = float(min(round_ones))
    return likely if likely < 1.3 * seen else seen


def unwrapped(ticks: Floats) -> Floats:
    """Times from a clock of 8 to 64 bits, counting on where it overflows. Others are unchanged."""
    known = np.isfinite(ticks)
    steps = np.diff(ticks[known])
    if not (steps < 0).any() or not (steps > 0).any() or (ticks[known] % 1).any():
        return ticks
    modulus = 2.0 ** np.ceil(np.log2(np.ptp(ticks[known]) + 1))
    wraps = steps < -modulus / 2
    usual = np.median(steps[steps > 0])
    # In a narrow range, a second recording that starts again from zero must not pass for a wrap.
    room = max(2 * usual, modulus / 100 if modulus >= 1 << 16 else 0)
    if modulus < 256 or not wraps.any() or (steps[wraps] + modulus).min() > room:
        return ticks
    times = ticks.copy()
    times[known] += modulus * np.concatenate([[0], np.cumsum(wraps)])
    return times
