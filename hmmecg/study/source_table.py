"""The table that a whole-study command starts from: a file or a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import read_table
from hmmecg.io.tables.xpt import as_stored, read_xpt

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_LISTED = 20


def open_table(source: TableSource) -> tuple[pd.DataFrame, Path]:
    """The table, and the folder that its relative paths start from."""
    if isinstance(source, pd.DataFrame):
        table, folder = source.copy(), Path()
    elif isinstance(source, str | os.PathLike):
        read = read_xpt if Path(source).suffix.lower() == ".xpt" else read_table
        table, folder = read(source), Path(source).expanduser().parent
    else:
        raise InputError(f"A {type(source).__name__} is not a table. Give a path or a DataFrame.")
    if table.empty:
        raise InputError(f"{title(table)} has no rows. Add some below the header.")
    for k, (_, cells) in enumerate(table.items()):
        table.isetitem(k, as_stored(cells))
    return table, folder.absolute()


def title(table: pd.DataFrame) -> str:
    """How a message names the table."""
    return str(table.attrs.get("path", "The table"))


def texts(table: pd.DataFrame, column: str) -> list[str]:
    """A column as trimmed text, with "" for an empty cell."""
    return [
        "" if pd.isna(cell) else str(cell).removesuffix(".0" * isinstance(cell, float)).strip()
        for cell in table[column]
    ]


def labels(table: pd.DataFrame, column: str | None) -> pd.Series:
    """`texts` of a column that may be absent, with "" for R's and SAS's missing values too."""
    cells = pd.Series(texts(table, column) if column else "", table.index, object)
    return cells.mask(cells.isin(["NA", "."]), "")


def listing(values: Iterable[object]) -> str:
    """The distinct values for a message, cut short if there are many."""
    names = list(dict.fromkeys(f"{v:g}" if isinstance(v, float) else str(v) for v in values))
    more = len(names) - _LISTED
    return ", ".join(names[:_LISTED]) + f" and {more} more" * (more > 0)
