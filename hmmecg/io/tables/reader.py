"""Tables of labels, marks and studies, however they were saved."""

from __future__ import annotations

import os
import re
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.io.limits import reading
from hmmecg.io.tables.numbers import parse_numbers
from hmmecg.io.tables.sheet import parse_sheet, read_texts
from hmmecg.io.tables.writer import unescape

_SPELLINGS = {
    "sec": "s", "secs": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms",
    "hr": "h", "hrs": "h", "hour": "h", "hours": "h", "sample": "samples", "idx": "samples",
}  # fmt: skip
_MARK_UNITS = {"s": 1.0, "ms": 1e-3, "samples": None, "": 1.0}
_ELAPSED = r"^(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)$"


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A CSV, TSV, TXT or xlsx table, with every cell as trimmed text and "" where empty.

    The index is the line in the file. A title, empty rows and nameless columns are dropped, and
    a row of units joins the names, as in ``QT [ms]``. Of a workbook, the longest sheet is taken.
    """
    with reading(path):
        file = Path(path).expanduser()
        if not file.is_file():
            raise InputError("this is a folder, not a table." if file.is_dir() else "no such file.")
        sheets = (parse_sheet(text, as_text=True, delimiter=d) for text, d in read_texts(file))
        sheet = max(sheets, key=lambda sheet: len(sheet.body))
        named = [k for k, name in enumerate(sheet.header) if name]
        if not named:
            raise InputError("the table has no header. Add a first row that names the columns.")
        table = sheet.body.fillna("").map(lambda cell: unescape(cell.strip()))
        spilt = table.index[(table.iloc[:, named[-1] + 1 :] != "").any(axis=1)]
        if len(spilt):
            raise InputError(
                f"line {spilt[0]} has more cells than the header has names. Name every column, "
                "and put quotation marks around a cell that holds the delimiter."
            )
        table = table[named].set_axis([unescape(sheet.header[k]) for k in named], axis=1)
        table = table[(table != "").any(axis=1) & (table != table.columns).any(axis=1)]
        # A repeated name is kept apart, so that `find_column` can refuse it if it is asked for.
        names = pd.Series(table.columns)
        table.columns = names + names.groupby(names).cumcount().map(lambda repeat: " " * repeat)
    table.attrs.update(path=str(path), decimal_mark=sheet.mark)
    return table


def find_column(table: pd.DataFrame, *names: str) -> str | None:
    """The column with the first of these names that is there, in any case and punctuation.

    ``qt_ms`` finds ``QT (ms)``.
    """
    for name in names:
        found = [column for column in table.columns if _key(column) == _key(name)]
        if len(found) > 1:
            raise InputError(f"{_where(table)}: two columns are named '{name}'. Rename one.")
        if found:
            return found[0]
    return None


def require_column(table: pd.DataFrame, *names: str) -> str:
    """Like `find_column`, but a missing column is an error."""
    column = find_column(table, *names)
    if column is None:
        raise InputError(
            f"{_where(table)}: no column is named '{names[0]}'. "
            f"Its columns are: {', '.join(map(str, table.columns[:30]))}. Add or rename one."
        )
    return column


def numbers(table: pd.DataFrame, column: str | int) -> Floats:
    """A column as numbers, with NaN for an empty cell or NA. Any other text is an error."""
    cells = table[column]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan)
    texts = ["" if pd.isna(cell) else str(cell) for cell in cells]
    values, wrong = parse_numbers(texts, table.attrs.get("decimal_mark"))
    if wrong.any():
        k = int(wrong.argmax())
        raise InputError(
            f"{_where(table)}: '{texts[k][:40]}' in column '{column}', line {table.index[k]}, "
            "is not a number. Correct it, or leave the cell empty."
        )
    return values


def mark_times(table: pd.DataFrame, mark: str) -> tuple[Floats, bool] | None:
    """A mark such as ``t_offset_s`` in seconds or, if the second item says so, in samples.

    Its column may be in s, ms, samples or clock form, and say "end" for "offset".
    """
    stem = mark.removesuffix("_s")
    for unit, seconds in _MARK_UNITS.items():
        if column := find_column(
            table, f"{stem} {unit}", f"{stem} {unit}".replace("offset", "end")
        ):
            if not seconds:
                return numbers(table, column), True
            clocks = table[column].astype(str).str.replace(",", ".").str.extract(_ELAPSED)
            times_s = clocks.astype(float).fillna({0: 0}).to_numpy() @ (3600.0, 60.0, 1.0)
            plain = np.isnan(times_s)
            times_s[plain] = numbers(table[plain], column) * seconds
            return times_s, False
    return None


def _key(name: object) -> str:
    words = [_SPELLINGS.get(word, word) for word in re.findall(r"[^\W_]+", str(name).casefold())]
    return "".join(word for word, _ in groupby(words))  # "qt_ms [msec]" is qt_ms


def _where(table: pd.DataFrame) -> str:
    return table.attrs.get("path", "The table")
