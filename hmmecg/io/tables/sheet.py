"""Finding the table in a text file or a workbook: its delimiter, title, header and rows."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.channels import is_unit
from hmmecg.io.limits import check_size
from hmmecg.io.tables.numbers import (
    CLOCK,
    MISSING,
    NOT_A_NUMBER,
    NUMBER,
    SPREADSHEET_ERROR,
    decimal_mark,
)
from hmmecg.io.text import decode, is_text

HEAD_ROWS = 400
MAX_HEADER_ROWS = 5000  # a recorder may spend eight lines on each of its channels
MAX_COLUMNS = 100_000
_SPACES, _ONE_COLUMN = " ", "\x1f"
_DECIMAL_COMMA = r"[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
_FRACTION = re.compile(r"-0,|,0\d")  # whole numbers are seldom written so
_COMMA_PAIRS = re.compile(r"(?:-?(?:0|[1-9]\d*),\d+(?:,|$)){2,}")
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,500}"(?![^,;\t\n])')
_KEYED = re.compile(r"[^\W\d][\w #]{0,30}: [^,;\t]*[,;\t]*$")  # as in "Label: V1"
_SETTING = re.compile(
    r"(?:sampl(?:e|ing) ?)?(?:rate|frequency)(?: \(hz\))?|range|gain|resolution|sensitivity"
    r"|scale|filter|(?:high|low) ?pass",
    re.I,
)
_QUANTITY = re.compile(r"[-+±]?\d[\d.,]* ?(?:[mµμu]?V|k?Hz|mmHg|%)")
Row = list[str]


@dataclass(frozen=True)
class Sheet:
    """``body`` is indexed by line number, and its columns by their place in ``header``.

    ``header`` has a blank for each column without a name, and any row of units joined in
    brackets. ``top`` is the lines above the data. ``mark`` is the decimal mark, if a cell shows it.
    """

    top: list[str]
    header: Row
    body: pd.DataFrame
    mark: str | None


def read_texts(path: Path) -> Iterator[tuple[str, str | None]]:
    """The file's text, or that of each of its sheets, with the delimiter if that is known."""
    check_size(path)
    with path.open("rb") as file:
        is_workbook = file.read(4) == b"PK\x03\x04"
    if is_workbook:
        from hmmecg.io.tables.workbook import sheets_as_text

        for text in sheets_as_text(path):
            yield text, "\t"
    else:
        yield decode(path.read_bytes()), None


def parse_sheet(
    text: str, *, as_text: bool, delimiter: str | None = None, lines_above: int = 0
) -> Sheet:
    """Unless `as_text`, columns of plain numbers come as numbers."""
    if not text.strip():
        raise InputError("the file is empty. Copy or export it again.")
    if not is_text(text) or "\0" in text:
        raise InputError("not a table, or damaged. Save it again as CSV or xlsx.")
    # A cell may be wrapped, as in a header with the unit below the name.
    head = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text[: 1 << 17])
    text = head + text[len(head) :]
    lines = _head(text)
    delimiter = delimiter or _delimiter(lines)
    rows = [_split(line, delimiter) for line in lines]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS} columns. Save it with one column for each lead.")
    header, start = _find_header(rows, lines, delimiter)
    width = max(len(row) for row in [header, *rows[start:]])
    mark = decimal_mark(cell for row in rows[start:] for cell in row)
    comma = mark == "," or (mark is None and delimiter == ";")
    offset = sum(len(line) + 1 for line in lines[:start])
    above = lines_above + start
    try:
        body = pd.read_csv(
            io.BytesIO(text[offset:].encode(errors="replace")),
            sep=r"\s+" if delimiter == _SPACES else delimiter,
            names=range(width + 1),  # room for a delimiter at the end of a line
            index_col=False,
            dtype=object if as_text else None,
            decimal="," if comma and delimiter != "," else ".",
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        line = re.search(r"(?:line|row) (\d+)", str(error))
        raise InputError(
            f"near line {above + (int(line[1]) if line else 1)} there are more cells than "
            "columns, or a quotation mark is not closed. Correct that line."
        ) from None
    body.index += above + 1
    return Sheet(lines[:start], header + [""] * (width + 1 - len(header)), body, mark)


def _head(text: str) -> list[str]:
    """The first lines, with more of them if settings go on for long above rows of numbers."""
    source = io.StringIO(text[: 1 << 24])
    lines = [line.rstrip("\n") for line in islice(source, HEAD_ROWS)]
    if sum(bool(_KEYED.match(line)) for line in lines) > HEAD_ROWS // 4:
        lines += (line.rstrip("\n") for line in islice(source, MAX_HEADER_ROWS))
        last = max(k for k, line in enumerate(lines) if _KEYED.match(line))
        del lines[last + HEAD_ROWS :]
    return lines


def _split(line: str, delimiter: str) -> Row:
    if delimiter == _SPACES:
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [c[1:-1].strip() if c[:1] == c[-1:] == "'" else c for c in map(str.strip, cells)]


def _delimiter(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):  # Excel's hint
        return declared[1]
    filled = [re.sub(r'"[^"]*"', "11", line) for line in lines if line.strip()]
    filled = [line for line in filled if not line.startswith("#")] or filled
    filled = [line for line in filled if not _KEYED.match(line)] or filled
    body = filled[len(filled) // 2 :]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) > len(body)

    for delimiter in ";\t|":
        # Several commas within one cell, unless they group thousands, show that the other sign is
        # only part of a text.
        if usual(re.escape(delimiter)) and not usual(rf",(?!\d{{3}},)[^{delimiter}, ]*,"):
            return delimiter
    if usual(rf"^\s*(?:[\d:]+(?:,\d+)?|{_DECIMAL_COMMA})(?: +{_DECIMAL_COMMA})+\s*$"):
        return _SPACES
    if usual(rf"^\s*{_DECIMAL_COMMA}\s*$") and _is_one_column([line.strip() for line in filled]):
        return _ONE_COLUMN
    if all(map(_COMMA_PAIRS.fullmatch, body)) and any(map(_FRACTION.search, body)):
        raise InputError(
            "commas serve both as decimal marks and between the columns. "
            "Save it with semicolons or with decimal points."
        )
    if usual(","):
        return ","
    return _SPACES if usual(r"\S\s+\S") else _ONE_COLUMN


def _is_one_column(lines: list[str]) -> bool:
    """Whether lines like 512,3 are one number with a decimal comma, and not two whole ones."""
    numbers = [line for line in lines if re.fullmatch(_DECIMAL_COMMA, line)]
    if not numbers or any(re.fullmatch(r"-?\d+,-\d+", line) for line in lines):
        return False
    above = ["", *lines][lines.index(numbers[0])]
    if any(re.search(r",0\d", n) for n in numbers) or any("," not in n for n in numbers[:-1]):
        return True
    if any(n.startswith("-0,") for n in numbers):
        # Rounding also writes -0, so two names above fractions of many lengths are two columns.
        names = [name for name in above.split(",") if not (is_unit(name) or is_value(name))]
        return len(names) != 2 or len({len(n.partition(",")[2]) for n in numbers}) == 1
    return "," not in above and (
        all(re.search(r",\d$", number) for number in numbers)
        or bool(re.search(r"(?i)^e[ck]g\W*$|[mµu]v\b|^(lead )?(i+|v\d)$", above))
    )


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell))


def _find_header(rows: list[Row], lines: list[str], delimiter: str) -> tuple[Row, int]:
    """The names, and the row where the data begin."""
    filled = [k for k, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError("the table is empty. Copy or export it again.")
    late = [rows[k] for k in filled[len(filled) // 2 :][-20:]]
    values = Counter(c for row in late for c, cell in enumerate(row) if is_value(cell))
    most = max(values.values(), default=0)
    numeric = sorted(c for c, count in values.items() if 2 * count >= most)
    used = max(sum(map(bool, row)) for row in late)

    def words(row: Row) -> int:
        cells = (row[c] for c in numeric if c < len(row))
        return sum(cell.lower() not in MISSING and not is_value(cell) for cell in cells)

    if not numeric:
        at = next(k for k in filled if sum(map(bool, rows[k])) >= used)
        return rows[at], at + 1

    # The data begin at the first of three rows with no words where the numbers belong.
    is_data = [
        not (words(rows[k]) or rows[k][0].endswith("="))
        and any(is_value(c) or c.lower() in NOT_A_NUMBER for c in rows[k])
        for k in filled
    ]
    first = next((n for n in range(len(filled)) if all(is_data[n : n + 3])), len(filled))
    if True in is_data[:first]:
        # Or earlier, if what interrupts them is a stray word and no header.
        early = is_data.index(True)
        if first == len(filled) or not any(
            words(rows[k]) == len(numeric) > 1 for k in filled[early:first]
        ):
            first = early
    while first and _is_spoilt(rows[filled[first - 1]], numeric, used):
        first -= 1
    first = _first_like([rows[k] for k in filled], first, numeric)
    start = filled[first] if first < len(filled) else len(rows)
    if start < len(rows) and _is_numbering(rows[start]):
        return [""] * len(rows[start]), start + 1

    above = [(k, _names(lines[k], delimiter, used)) for k in filled[:first]]
    above = [(k, row) for k, row in above if not (_is_setting(row) or _is_scale(row))]
    wordy = [(k, row) for k, row in above if 2 * words(row) >= len(numeric) or _is_units(row)]
    if not wordy:
        return [], start
    at, names = wordy[0] if first == len(filled) else wordy[-1]
    end = at + 1
    if len(wordy) > 1 and _is_units(names):
        units, (at, names) = names, wordy[-2]
        units = [unit.strip("()[]") for unit in units] + [""] * len(names)
        names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
    elif _is_units(names):
        names = [f"[{unit.strip('()[]')}]" if unit else "" for unit in names]
    return names, end if any(is_value(c) for k, r in above if k >= end for c in r) else start


def _is_spoilt(row: Row, numeric: list[int], n_columns: int) -> bool:
    """Whether this is a row of data with a bad cell, which must not pass for the header."""
    cells = [row[c] for c in numeric if c < len(row)]
    if sum(map(bool, row)) != n_columns or not cells or row[0].startswith("# "):
        return False
    if any(map(SPREADSHEET_ERROR.fullmatch, cells)):
        return True
    # A setting, such as "Rate, 500", begins with a word that has no digit.
    return any(map(is_value, cells)) and bool(re.search(r"\d", row[0] or cells[0]))


def _first_like(rows: list[Row], first: int, numeric: list[int]) -> int:
    """Where the data begin if they go on upward from `first`, with bad cells, to a full header.

    Only for tables that begin with a column of text, where a row cannot be told by its first cell.
    """
    if 0 in numeric or first == len(rows):
        return first
    texts = [c for c in range(len(rows[first])) if c not in numeric]
    seen = {(c, row[c]) for row in rows[first:] for c in texts if c < len(row) and row[c]}
    for at in range(first - 1, -1, -1):
        row = rows[at]
        if len(row) <= numeric[-1] or _is_setting(row):
            break
        if not any(is_value(cell) or (c, cell) in seen for c, cell in enumerate(row)):
            if all(row[c] for c in numeric) and row[0]:
                return at + 1
            break
    return first


def _is_setting(row: Row) -> bool:
    return bool(row) and (row[0].endswith("=") or [c.lower() for c in row if c] == ["[data]"])


def _is_scale(row: Row) -> bool:
    """Whether this row gives each channel's range, gain or rate, and not its name."""
    cells = [cell for cell in row if cell]
    if 2 * sum(bool(_QUANTITY.fullmatch(cell)) for cell in cells) > len(cells):
        return True
    values = all(is_value(cell) or _QUANTITY.fullmatch(cell) for cell in cells[1:])
    return len(cells) > 1 and values and bool(_SETTING.fullmatch(cells[0]))


def _with_unit(name: str, unit: str) -> str:
    has_it = re.search(rf"(?i)[\W_]{re.escape(unit)}\W*$", name)
    return name if has_it or not unit.strip("-") else f"{name} [{unit}]"


def _names(line: str, delimiter: str, n_columns: int) -> Row:
    """A row as a header: without a comment sign, and with names like ``Time (s)`` kept whole."""
    line = line.lstrip("#% ") if re.match(r"[#%] ?[^\s,;]", line) else line
    row = _split(line, delimiter)
    if delimiter == _SPACES and len(row) != n_columns:
        joined = re.findall(r"(?i)(?:(?:lead|elapsed) )?\S+(?: [(\[]\S*[)\]]| #)?", line)
        for cells in (re.split(r"\s{2,}|\t|,", line.strip()), joined):
            if len(cells) == n_columns:
                return [cell.strip() for cell in cells]
        return []
    return row


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell.strip("-")]
    units = sum(is_unit(cell) or bool(re.fullmatch(r"[(\[].*[)\]]", cell)) for cell in cells)
    return 2 * units > len(cells) or (
        units > 0 and all(map(is_unit, cells[1:])) and _is_time(cells)
    )


def _is_time(cells: Sequence[str]) -> bool:
    return bool(re.search(r"(?i)mm:ss|sec|interval", cells[0]))


def _is_numbering(row: Row) -> bool:
    """pandas writes 0, 1, 2 above columns that have no names, and people write 1, 2, 3."""
    cells = row[1:] if not row[0] else row
    first = int(len(cells) > 2 and cells[0] == "1")
    return len(row) > 1 and cells == [str(first + k) for k in range(len(cells))]
