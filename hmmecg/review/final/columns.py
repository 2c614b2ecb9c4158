"""Small operations on tables that are held as columns."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints

DECIMALS = 6  # as in the program's tables


def take(
    table: Columns, rows: Bools | Ints | slice = slice(None), names: Iterable[str] | None = None
) -> Columns:
    """A copy of some rows, with all columns or the named ones."""
    return {name: table[name][rows].copy() for name in names or table}


def differ(first: Floats | float, second: Floats | float, by: float = 0) -> Bools:
    """Where two columns are more than `by` apart, or only one has a value."""
    return (np.abs(first - second) > by) | (np.isnan(first) != np.isnan(second))


def middle(values: Floats) -> float:
    """The median of the known values, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
