"""Tables of beats as CSV, to six decimals. Python would spend a third of a Holter's time on it."""

from __future__ import annotations

import csv
import io
from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache

import numpy as np

from hmmecg.core.arrays import Columns, Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.io.tables.writer import escape

DECIMALS = 6  # a microsecond, for a mark
ROWS_AT_ONCE = 2000
_UNIT = 10**DECIMALS
_LARGEST = 1e9  # of the numbers that the kernel writes
_NUMBER_BYTES = 18
_MINUS, _POINT, _ZERO, _COMMA, _CR, _LF = b"-.0,\r\n"


def csv_blocks(table: Columns, header: bool = True) -> Iterator[bytes]:
    """What `io.tables.writer.csv_text` makes of the rounded table, but without exponents."""
    if header:
        yield csv_line(table)
    for first in range(0, len(next(iter(table.values()))), ROWS_AT_ONCE):
        yield _block([values[first : first + ROWS_AT_ONCE] for values in table.values()])


def csv_line(cells: Iterable[Hashable]) -> bytes:
    """One row, not rounded."""
    return b",".join(map(_cell, cells)) + b"\r\n"


def _block(columns: list[np.ndarray]) -> bytes:
    """A cell that is no ordinary float goes to the kernel as the number of its text."""
    is_text = np.array([values.dtype.kind != "f" for values in columns])
    cells = np.zeros((len(columns), len(columns[0])))
    for k in np.flatnonzero(~is_text).tolist():
        cells[k] = columns[k]
    is_text |= (np.abs(cells) >= _LARGEST).any(axis=1)
    texts: list[bytes] = []
    for k in np.flatnonzero(is_text).tolist():
        listed = columns[k].tolist()
        codes = {value: len(texts) + code for code, value in enumerate(dict.fromkeys(listed))}
        texts += map(_cell, codes)
        cells[k] = list(map(codes.__getitem__, listed))
    edges = np.cumsum([0, *map(len, texts)])
    return _lines(cells, is_text, np.frombuffer(b"".join(texts), np.uint8), edges).tobytes()


@lru_cache(maxsize=4096, typed=True)
def _cell(value: object) -> bytes:
    if not isinstance(value, str):
        return b"" if value is None or value != value else str(value).encode()
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow((escape(value), ""))
    return text.getvalue().removesuffix(",\r\n").encode(errors="backslashreplace")


@kernel
def _lines(cells: Floats, is_text: np.ndarray, texts: np.ndarray, edges: Ints) -> np.ndarray:
    size = cells.size * (_NUMBER_BYTES + 2)
    for k in range(len(cells)):
        for row in range(cells.shape[1] if is_text[k] else 0):
            size += edges[int(cells[k, row]) + 1] - edges[int(cells[k, row])]
    out, at = np.empty(size, np.uint8), 0
    for row in range(cells.shape[1]):
        for k in range(len(cells)):
            value = cells[k, row]
            if is_text[k]:
                for i in range(edges[int(value)], edges[int(value) + 1]):
                    out[at], at = texts[i], at + 1
            elif not np.isnan(value):
                at = _put_number(out, at, value)
            out[at], at = _COMMA, at + 1
        out[at - 1], out[at], at = _CR, _LF, at + 1
    return out[:at]


@kernel
def _put_number(out: np.ndarray, at: int, value: float) -> int:
    digits, decimals = int(np.rint(abs(value) * _UNIT)), DECIMALS
    if value < 0 and digits:
        out[at], at = _MINUS, at + 1
    point, limit = at + 1, 10 * _UNIT
    while digits >= limit:
        point, limit = point + 1, 10 * limit
    while decimals > 1 and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    for i in range(point + decimals, at - 1, -1):
        if i == point:
            out[i] = _POINT
        else:
            out[i], digits = _ZERO + digits % 10, digits // 10
    return point + decimals + 1
