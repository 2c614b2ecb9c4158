"""Statistics over the neighbours of each beat or sample."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel, unsigned


def rolling_median(values: Floats, reach: int, with_self: bool) -> Floats:
    """Along the last axis: the median of the values within `reach` places, passing over NaN."""
    out = np.array(values, float, order="C")
    if out.size:
        _rolling_median(out.ravel(), out.shape[-1], reach, with_self)
    return out


@kernel
def _rolling_median(rows: Floats, n: int, reach: int, with_self: bool) -> None:
    """In place. The window is kept sorted, and slides by one removal and one insertion."""
    values, window = np.empty(n), np.empty(2 * reach + 2)
    for first in range(0, len(rows), n):
        count = 0
        for new in range(n + reach):
            i = new - reach
            value = values[i - reach - 1] if i > reach else np.nan
            if value == value:
                count -= 1
                for k in range(count):
                    window[k] = window[k + (window[k] >= value)]
            if new < n:
                values[new] = value = rows[first + new]
                if value == value:
                    for k in range(count):
                        window[k], value = min(window[k], value), max(window[k], value)
                    window[count] = value
                    count += 1
            if i >= 0:
                skipped = np.nan if with_self else values[i]
                others = count - (skipped == skipped)
                low, high = (others - 1) // 2, others // 2
                low, high = low + (window[low] >= skipped), high + (window[high] >= skipped)
                rows[first + i] = (window[low] + window[high]) / 2 if others else np.nan


def moving_mean(values: Floats, width: int) -> Floats:
    """Along the last axis, and centred. The window shrinks at the ends."""
    rows = np.ascontiguousarray(values, float)
    out = np.empty(rows.shape)
    if out.size:
        _moving_mean(rows.ravel(), rows.shape[-1], width // 2, out.ravel())
    return out


@kernel
def _moving_mean(rows: Floats, n: int, half: int, out: Floats) -> None:
    for first in range(0, len(rows), n):
        total = count = 0.0
        for i in range(-half, n):
            change = 0.0
            if i + half < n:
                change, count = rows[unsigned(first + i + half)], count + 1
            if i > half:
                change, count = change - rows[unsigned(first + i - half - 1)], count - 1
            total += change
            if i >= 0:
                out[unsigned(first + i)] = total / count


def runs(mask: Bools, least: int) -> Iterator[tuple[int, int, int]]:
    """The row, start and stop of each run of `least` or more that are True along a row."""
    text, wanted, width = mask.tobytes(), b"\1" * least, mask.shape[1]
    stop = 0
    while (start := text.find(wanted, stop)) >= 0:  # far quicker than NumPy, where runs are rare
        row = start // width
        stop = text.find(b"\0", start, (row + 1) * width)
        stop = (row + 1) * width if stop < 0 else stop
        if stop - start >= least:
            yield row, start - row * width, stop - row * width


def previous(values: Floats | Bools) -> Floats:
    """Each beat's predecessor's value; NaN for the first."""
    out = np.empty(len(values) + 1)
    out[0], out[1:] = np.nan, values
    return out[:-1]


def following(values: Floats) -> Floats:
    """Each beat's successor's value; NaN for the last."""
    out = np.empty(len(values) + 1)
    out[:-1], out[-1] = values, np.nan
    return out[1:]
