"""Our own CSV files: written whole or not at all, and safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import pandas as pd

from hmmecg.core.files import write_text
from hmmecg.io.limits import reading

# Read as text even where they look like numbers, as the record name 100 does.
TEXT_COLUMNS = ("file", "name", "path", "lead", "flags", "reasons", "error", "t_shape")
# A spreadsheet set to another locale also starts a new cell after a semicolon or a tab.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"(?=[ '\"]*[-=+@\t\r\uff1d\uff0b\uff0d\uff20])"


@lru_cache(maxsize=1024)
def escape(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return re.sub(_CELL_START + _FORMULA, r"\1'", text)


def unescape(text: str) -> str:
    return re.sub(_CELL_START + "'" + _FORMULA, r"\1", text) if "'" in text else text


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """The table with no index, and an empty cell for NaN.

    `DataFrame.to_csv` would take a sixth of the time of a twelve-lead ECG's analysis.
    """
    cells = frame.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    for k, dtype in enumerate(frame.dtypes.tolist()):
        if dtype.kind not in "fiub":
            cells[:, k] = list(map(_escape_cell, cells[:, k]))
    text = io.StringIO()
    # With this line ending, a carriage return within a text gets quoted too.
    writer = csv.writer(text, lineterminator="\r\n")
    if header:
        writer.writerow(map(_escape_cell, frame.columns.tolist()))
    writer.writerows(cells.tolist())
    return text.getvalue().encode(errors="backslashreplace").decode()  # names need not be UTF-8


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    write_text(path, csv_text(frame))


def read_csv(path: str | os.PathLike[str], *, text: Iterable[str] = ()) -> pd.DataFrame:
    """Read back what `write_csv` wrote. TEXT_COLUMNS and `text` stay text, with "" if empty."""
    as_text = {*TEXT_COLUMNS, *text}
    with reading(path), Path(path).open("rb") as file:
        frame = pd.read_csv(
            file,
            dtype=dict.fromkeys(as_text, str),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    for name in frame.columns:
        if name in as_text:
            frame[name] = frame[name].fillna("")
        if not pd.api.types.is_numeric_dtype(frame[name]) and len(frame):
            frame[name] = frame[name].map(lambda c: unescape(c) if isinstance(c, str) else c)
    return frame.rename(columns=unescape)


def _escape_cell(cell: object) -> object:
    return escape(os.fspath(cell)) if isinstance(cell, str | os.PathLike) else cell
