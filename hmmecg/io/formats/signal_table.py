"""Samples in a text table or a workbook: CSV, rdsamp, Polar, Apple Watch, BioSPPy and the like."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import describe, split_unit
from hmmecg.io.limits import check_channels
from hmmecg.io.tables.columns import RATE_NAME, TIME_NAME, Column, from_columns
from hmmecg.io.tables.frames import to_column
from hmmecg.io.tables.numbers import MISSING, SPREADSHEET_ERROR
from hmmecg.io.tables.preamble import Preamble, read_preamble
from hmmecg.io.tables.sheet import Sheet, is_value, read_sheets

# So many empty rows in a run are missing samples. Fewer are only layout.
_GAP_ROWS = 5
_PERSONAL = re.compile(r"name|patient|subject|birth|\bdob\b|\bmrn\b|\bid\b", re.I)


def open_stream(path: Path, fs: float | None) -> Stream:
    sheets = list(read_sheets(path, as_text=False))
    sheet = max(sheets, key=lambda sheet: len(sheet.body))
    header, body = _upright(sheet)
    body = _without_layout(header, body, path)
    check_channels(max(1, body.shape[1]))
    found = {k: to_column(header[k], cells, sheet.mark, "line") for k, cells in body.items()}
    columns = [column for column in found.values() if column]
    if not columns or len(body) < 2:
        raise InputError(
            "no rows of samples were found. Give a table with one column of numbers for each lead."
        )
    for k, cells in body.items():
        if not found[k] and header[k].lower() in ("lead", "channel") and cells.nunique() > 1:
            raise InputError(
                f"the column '{header[k]}' puts several leads below one another. "
                "Give each lead a column of its own."
            )
    if sum(2 * len(other.body) > len(sheet.body) for other in sheets) > 1:
        message = f"{path}: has several long sheets. Only the first of the longest was read."
        warnings.warn(message, HmmecgWarning, stacklevel=2)
    preamble = read_preamble(sheet.top)
    stream = from_columns(
        _named(columns, header, preamble),
        fs,
        source=str(path),
        stated=preamble.fs,
        lines=body.index,
    )
    name = "Polar Sensor Logger" if "sensor timestamp [ns]" in header else preamble.format
    return replace(stream, metadata={"format": name, **stream.metadata})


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


def _named(columns: list[Column], header: list[str], preamble: Preamble) -> list[Column]:
    """Add what the preamble says, and drop a header that is really its last line."""
    labels = [column.label for column in columns]
    if len(preamble.leads) == len(columns):
        labels = preamble.leads
    elif _is_title(header, labels):
        labels = [""] * len(columns)
    if preamble.unit:
        labels = [
            label
            if split_unit(label)[1] or "time" in label.lower()
            else f"{label} [{preamble.unit}]"
            for label in labels
        ]
    return [replace(column, label=label) for column, label in zip(columns, labels, strict=True)]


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
