"""Numbers and times as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Bools, Floats

NOT_A_NUMBER = frozenset(("na", "n/a", "#n/a", "nan", "-nan", "null"))
MISSING = NOT_A_NUMBER | {"", "-", "--", ".", "?", "\u2013", "\u2014", "none"}
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
NUMBER = re.compile(
    r"[-+\u2212\u2013]?(?:(?:\d[\d.,'\u2019\u00a0\u202f]*(?: \d{3}\b[\d.,]*)*|[.,]\d+)"
    r"(?:e[-+]?\d+)?|inf)",
    re.I,
)
# An optional date, then [hours:]minutes:seconds, AM or PM, and a zone.
CLOCK = re.compile(
    r"\[?(?:(?P<date>\w{1,9}[-./ ]\w{1,9},?[-./ ]\d{1,4}|\d+ days?)[T ,_]+)?"
    r"(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d?(?:[.,]\d+|:\d{3})?)"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?(?: (?P<after>\d\d/\d\d/\d{4}))?\]?",
    re.I,
)
_CLEAN = str.maketrans("\u2212\u2013", "--", " '\u2019\u00a0\u202f")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the first telling cell shows, or None if all are like 1,234."""
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if 0 <= last < len(cell) - 1 and NUMBER.fullmatch(cell):
            mark = cell[last]
            if not _GROUPED[mark].fullmatch(cell.translate(_CLEAN)):
                if cell.count(mark) == 1:  # or it is a date
                    return mark
            elif cell.count(mark) > 1:
                return "," if mark == "." else "."
    return None


def parse_numbers(cells: Iterable[str], mark: str | None = None) -> tuple[Floats, Bools]:
    """The values, NaN where there is none, and which cells hold something else than a number.

    `mark` is the decimal mark of the rest of the table, for a column that does not show its own.
    """
    texts = [cell.strip(" \t'\u00a0").rstrip(",") for cell in cells]
    mark = decimal_mark(texts) or _mark_by_size(texts) or mark
    plain = pd.Series([_plain(text, mark) for text in texts], dtype=object)
    values = pd.to_numeric(plain, errors="coerce").to_numpy(float, copy=True)
    wrong = np.isnan(values)
    wrong[wrong] = [texts[k].lower() not in MISSING for k in np.flatnonzero(wrong)]
    values[np.isinf(values)] = np.nan
    return values, wrong


def _plain(text: str, mark: str | None) -> str:
    if not NUMBER.fullmatch(text):
        return ""
    text = text.translate(_CLEAN)
    if mark:
        group = "," if mark == "." else "."
        if _GROUPED[group].fullmatch(text.partition(mark)[0]):
            text = text.replace(group, "")
    return text.replace(",", ".")


def _mark_by_size(texts: list[str]) -> str | None:
    """Beside 987, the cell 1.024 is a thousand and twenty-four."""
    if any(re.fullmatch(r"-?[1-9]\d\d", text) for text in texts):
        for group, mark in (".,", ",."):
            if any(re.fullmatch(rf"-?\d\{group}\d{{3}}", text) for text in texts):
                return mark
    return None
