"""Frozen tables with one named array for each column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Ints

R = TypeVar("R", bound="Rows")


@dataclass(frozen=True, eq=False)
class Rows:
    """Every field of a subclass is an array, or other Rows, with one row for each beat."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self: R, rows: Bools | Ints | slice) -> R:
        def part(field: Any) -> Any:
            return field.take(rows) if isinstance(field, Rows) else field[rows]

        return type(self)(*map(part, vars(self).values()))

    def blank(self: R, n_rows: int) -> R:
        """Rows of the same kind that hold NaN, or zero where a column has no NaN."""

        def part(field: Any) -> Any:
            if isinstance(field, Rows):
                return field.blank(n_rows)
            return (
                np.full(n_rows, np.nan)
                if field.dtype.kind == "f"
                else np.zeros(n_rows, field.dtype)
            )

        return type(self)(*map(part, vars(self).values()))

    @classmethod
    def join(cls: type[R], parts: Sequence[R]) -> R:
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(f[0].join(f) if isinstance(f[0], Rows) else np.concatenate(f) for f in fields))

    def columns(self) -> Columns:
        """By name, for the edges where tables are shown or stored."""
        return dict(vars(self))
