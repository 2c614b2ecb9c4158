"""Rows that a logger wrote twice, as when a packet is sent again.

They are told by a time or a count that comes again with the same samples. Without one, a repeat
cannot be told from a signal that holds still.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.io.tables.timing import Column

_NEARLY_ALL = 0.9  # of the packets that are too long. Chance makes far fewer repeat themselves


def repeated_rows(timers: Sequence[Column], signal: Floats) -> Bools:
    """Which rows only repeat earlier ones."""
    repeated = np.zeros(len(signal), bool)
    for timer in timers:
        if len(signal) > 2 and not (np.diff(timer.values) > 0).all():
            repeated |= _repeats(pd.Series(timer.values).ffill().to_numpy(), signal)
    return repeated


def without_rows(timer: Column, repeated: Bools) -> Column:
    """Times or numbers that were given to the rows afterwards are closed up, and show no loss."""
    steps = np.diff(timer.values)
    by_row = steps.min() > 0 and steps.max() <= 2.01 * steps.min()
    return replace(
        timer, values=timer.values[: (~repeated).sum()] if by_row else timer.values[~repeated]
    )


def _repeats(stamps: Floats, signal: Floats) -> Bools:
    rows = pd.util.hash_pandas_object(pd.DataFrame(signal), index=False).to_numpy()
    if np.mean(rows[1:] != rows[:-1]) < 0.05:
        return np.zeros(len(rows), bool)
    starts = _split_twins(np.flatnonzero(np.diff(stamps, prepend=np.nan) != 0), rows)
    sizes = np.diff(starts, append=len(rows))
    place = (np.arange(len(rows)) - starts.repeat(sizes)).astype(np.uint64)
    packets = pd.DataFrame(
        {"stamp": stamps[starts], "content": np.add.reduceat(rows * (2 * place + 1), starts)}
    )
    # A counter that wraps comes again by itself, and so may the samples. That takes a whole turn.
    turn = packets["stamp"].nunique()
    since = pd.Series(packets.index).groupby([packets["stamp"], packets["content"]]).diff()
    return (since <= turn / 2).to_numpy().repeat(sizes)


def _split_twins(starts: Ints, rows: np.ndarray) -> Ints:
    """Where packets start, if those that came twice in a row under one stamp count as two."""
    sizes = np.diff(starts, append=len(rows))
    packet, place = (
        np.arange(len(starts)).repeat(sizes),
        np.arange(len(rows)) - starts.repeat(sizes),
    )
    common = int(np.quantile(sizes, 0.25, method="lower"))
    for usual in dict.fromkeys([1, max(1, common // 2), common]):
        differs = (place >= usual) & (rows != np.roll(rows, usual))
        long = sizes > usual
        twins = long & (sizes % usual == 0) & (np.bincount(packet, differs) == 0)
        if twins.any() and twins.sum() >= _NEARLY_ALL * long.sum():
            return np.flatnonzero((place == 0) | (twins[packet] & (place % usual == 0)))
    return starts
