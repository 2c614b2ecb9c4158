"""Samples in a text table or a workbook: CSV, and the exports of wearables and recorders."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import describe, split_unit
from hmmecg.io.limits import check_channels
from hmmecg.io.tables.blocks import SAMPLE_ROW, Block, join_blocks, split_blocks
from hmmecg.io.tables.columns import RATE_NAME, from_columns
from hmmecg.io.tables.frames import to_column
from hmmecg.io.tables.numbers import MISSING, SPREADSHEET_ERROR
from hmmecg.io.tables.preamble import Preamble, read_preamble
from hmmecg.io.tables.sheet import Sheet, is_value, parse_sheet, read_texts
from hmmecg.io.tables.timing import TIME_NAME, Column, keeps_time

# So many empty rows in a run are missing samples. Fewer are only layout.
_GAP_ROWS = 5
_COMMENT = re.compile(r'[\t,; ]"?#(?:\*|\d+)(?: .*)?$', re.MULTILINE)
_PERSONAL = re.compile(r"name|patient|subject|birth|\bdob\b|\bmrn\b|\bid\b", re.I)


def open_stream(path: Path, fs: float | None) -> Stream:
    texts = list(read_texts(path))
    sizes = [text.count("\n") for text, _ in texts]
    text, delimiter = texts[sizes.index(max(sizes))]
    if sum(2 * size > max(sizes) for size in sizes) > 1:
        message = f"{path}: has several long sheets. Only the first of the longest was read."
        warnings.warn(message, HmmecgWarning, stacklevel=2)

    def read_block(part: str, lines_above: int) -> Block:
        sheet = parse_sheet(part, as_text=False, delimiter=delimiter, lines_above=lines_above)
        preamble = read_preamble(sheet.top)
        return Block(_table(sheet, preamble, path, fs), preamble.start_s)

    parts = split_blocks(_without_comments(text))
    return join_blocks([partial(read_block, *part) for part in parts], str(path))


def _without_comments(text: str) -> str:
    """Drop comments at the end of a row of samples, such as LabChart's ``#* Drug given``."""

    def kept(comment: re.Match[str]) -> str:
        line = text[text.rfind("\n", 0, comment.start()) + 1 : comment.start()]
        return "" if SAMPLE_ROW.match(line) else comment[0]

    return _COMMENT.sub(kept, text) if "#" in text else text


def _table(sheet: Sheet, preamble: Preamble, path: Path, fs: float | None) -> Stream:
    header, body = _upright(sheet)
    if preamble.format == "BIOPAC text" and len(body) and _counts_samples(body):
        body = body.iloc[1:]
    body = _without_layout(header, body, path)
    check_channels(max(1, body.shape[1]))
    found = {k: to_column(header[k], cells, sheet.mark, "line") for k, cells in body.items()}
    columns = {k: column for k, column in found.items() if column}
    if not columns or len(body) < 2:
        raise InputError(
            "no rows of samples were found. Give a table with one column of numbers for each lead."
        )
    headed = preamble.format == "table" and _names_an_ecg(header, max(body.columns) + 1)
    listed = None if headed else _as_listed(columns, body, preamble)
    stream = from_columns(
        _with_unit(listed or _as_headed(list(columns.values()), header, preamble), preamble.unit),
        fs,
        source=str(path),
        stated=preamble.fs,
        lines=body.index,
        trust_volts=not listed,
    )
    name = "Polar Sensor Logger" if "sensor timestamp [ns]" in header else preamble.format
    return replace(stream, metadata={"format": name, **stream.metadata})


def _names_an_ecg(header: list[str], width: int) -> bool:
    """Whether this is the columns' own header, and not a list that begins with a key."""
    keyed = any(header[width:]) or re.search("[:=]", header[0])
    return not keyed and any(describe(name).is_ecg for name in header)


def _counts_samples(body: pd.DataFrame) -> bool:
    """Whether the first row is that in which BIOPAC gives each channel's number of samples."""
    counts = [re.fullmatch(r"(\d+)(\.0)?( \D+)?", str(c).strip()) for c in body.iloc[0].dropna()]
    return all(counts) and any(int(count[1]) >= 0.9 * (len(body) - 1) for count in counts if count)


def _upright(sheet: Sheet) -> tuple[list[str], pd.DataFrame]:
    """The names and the cells, turned if each lead is a row."""
    body = sheet.body.dropna(axis=1, how="all")
    if body.shape[1] <= 100 or body.shape[1] <= len(rows := body.dropna(how="all")):
        return sheet.header, body
    names = [str(cell).strip() for cell in rows.iloc[:, 0].fillna("")]
    named = not any(map(is_value, names))
    if named or names == [str(k) for k in range(len(names))]:
        rows = rows.iloc[:, 1:]
    turned = pd.DataFrame(rows.to_numpy().T, index=rows.columns + 1).infer_objects()
    return names if named else [""] * len(names), turned


def _without_layout(header: list[str], body: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Drop empty rows, comments, repeats of the header and a footer."""
    if body.empty:
        return body
    empty = body.isna().to_numpy(copy=True)
    wordy = np.zeros(len(body), bool)
    for k, (column, cells) in enumerate(body.items()):
        if cells.dtype.kind == "O":
            text = cells.fillna("").astype(str).str.strip(" \t,;")
            empty[:, k] = text == ""
            if k == 0:
                comment = text.str.match(rf"(?!#N/A|{SPREADSHEET_ERROR.pattern})#")
                wordy = np.array(comment | (text == (header[column] or None)))
    blank = empty.all(axis=1)
    end = len(body)
    while end and (blank[end - 1] or _is_footer(body.iloc[end - 1], body.iloc[0])):
        end -= 1
    edges = np.flatnonzero(np.diff(blank[:end], prepend=False, append=False)).reshape(-1, 2)
    has_clock = any(re.search(r"(?i)time|^t\b", name) for name in header)
    for first, stop in edges[(np.diff(edges)[:, 0] >= _GAP_ROWS) & (edges[:, 0] > 0)]:
        if not has_clock:
            blank[first:stop] = False
    if kept := int((empty.all(axis=1) & ~blank).sum()):
        message = f"{path}: {kept} empty rows are taken as missing samples."
        warnings.warn(message, HmmecgWarning, stacklevel=2)
    return body.iloc[:end][~(blank | wordy)[:end]]


def _is_footer(row: pd.Series, first: pd.Series) -> bool:
    """Whether a word stands where the first row has its first number."""
    for cell, model in zip(row, first, strict=True):
        if pd.notna(model) and is_value(str(model).strip(" '")):
            text = cell.strip() if isinstance(cell, str) else ""
            return text.lower() not in MISSING and not re.match(r"\W*(\d|inf\b)", text, re.I)
    return False


def _as_listed(
    columns: dict[int, Column], body: pd.DataFrame, preamble: Preamble
) -> list[Column] | None:
    """The columns under the names that the preamble lists, after any date and time."""
    channels, width = preamble.channels, max(columns) + 1
    if not channels:
        return None
    timed = _is_time(columns[min(columns)], preamble.fs)
    if len(channels) == len(columns) and not (preamble.fs and timed):
        places = list(columns)
    else:
        # An empty channel has a column without numbers, as a date has. Only a date has text.
        texts = [k for k in range(min(columns)) if k in body and _has_text(body[k])]
        least = min(columns) + 1 if timed else max(texts, default=-1) + 1
        timers = takewhile(lambda k: k not in columns or keeps_time(columns[k]), range(width))
        first = min(len(list(timers)), max(width - len(channels), least))
        places = list(range(first, first + len(channels)))
        if preamble.format == "table" and places[-1] != width - 1:
            return None
    named = [
        Column(channel.label, columns[k].values * channel.scale, columns[k].seconds)
        for k, channel in zip(places, channels, strict=True)
        if k in columns
    ]
    if preamble.format == "BIOPAC text":
        return named  # its times have six digits, too few for a long recording
    times = (column for k, column in columns.items() if k < places[0])
    return [
        replace(c, label=c.label if keeps_time(c) and c.label else "time") for c in times
    ] + named


def _has_text(cells: pd.Series) -> bool:
    return any(str(cell).strip().lower() not in MISSING for cell in cells.dropna().iloc[:100])


def _is_time(column: Column, fs: float | None) -> bool:
    """Whether it climbs by one sample a row, in some unit. A channel may climb at any pace."""
    values = column.values[:2000]
    if not keeps_time(column):
        return False
    if column.seconds or not fs:
        return True
    lag = max(1, len(values) // 10)  # over which rounding evens out
    step = float(np.nanmedian(values[lag:] - values[:-lag])) / lag
    return any(abs(step * unit_s * fs - 1) < 0.1 for unit_s in (1, 1e-3, 1e-6, 60, 3600, 1 / fs))


def _as_headed(columns: list[Column], header: list[str], preamble: Preamble) -> list[Column]:
    """The columns under their own names, unless the header is really the preamble's last line."""
    labels = [column.label for column in columns]
    if preamble.format == "OpenBCI text":
        if any(label.startswith("EXG") for label in labels):
            labels = [f"{label} [uV]" if label.startswith("EXG") else label for label in labels]
        else:  # before version 5: the index, 4, 8 or 16 channels, then an accelerometer's three
            n = max(n for n in (1, 4, 8, 16) if n == 1 or n + 4 <= len(columns))
            known = ["Sample Index", *(f"EXG Channel {k} [uV]" for k in range(n))]
            labels = [*known, *("time" if c.seconds else "" for c in columns[len(known) :])]
    elif _is_title(header, labels):
        labels = [""] * len(columns)
    return [replace(column, label=label) for column, label in zip(columns, labels, strict=False)]


def _with_unit(columns: list[Column], unit: str) -> list[Column]:
    return [
        column
        if not unit or split_unit(column.label)[1] or "time" in column.label.lower()
        else replace(column, label=f"{column.label} [{unit}]")
        for column in columns
    ]


def _is_title(header: list[str], labels: list[str]) -> bool:
    """Whether the line above the data is a title, a setting or a patient's name."""
    first, *others = [name for name in header if name] or [""]
    if TIME_NAME.search(first):
        return False
    if len(labels) > 1 and first == header[0] and not others:
        return True
    if any(describe(label).is_ecg and not re.search("[:=,]", label) for label in labels):
        return False
    if len(others) <= 1 and (_PERSONAL.search(first) or RATE_NAME.match(first)):
        return True
    return len(labels) == 1 and bool(others or re.search(r"[\s:=,]", split_unit(first)[0]))
