"""A pandas table as a recording."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.recording import MAX_LEADS, Stream
from hmmecg.io.channels import describe, is_lead
from hmmecg.io.limits import at_rate, given_rate, reading
from hmmecg.io.tables.columns import from_columns
from hmmecg.io.tables.numbers import CLOCK, parse_numbers
from hmmecg.io.tables.time_units import clock_seconds
from hmmecg.io.tables.timing import TIME_NAME, Column, keeps_time

_SOURCE = "The table"
_WHOSE = re.compile(
    r"(?:subj(?:ect)?|patient|participant|person|record|case)(?:[\W_]*(?:id|name|n[or]|number))?"
    r"|(?:e[ck]g|recording|exam|study|file|pat|p|usubj)[\W_]*(?:id|name)|(?P<bare>id)",
    re.I,
)
_LEAST_ROWS, _LEAST_ROWS_OF_ID = 250, 2000  # of an ECG. A bare ID may number packets
_HEXADECIMAL = re.compile(r"0x[\da-f]{1,12}", re.I)


def from_frame(frame: pd.DataFrame, fs: float | None, override_fs: float | None = None) -> Stream:
    """The table's leads, without its time, counter, text and other columns.

    The rate comes from a column or an index of times where there is one, and else from `fs`.
    """
    rate = given_rate(fs, override_fs)
    with reading(_SOURCE):
        return at_rate(frame_stream(frame, rate, _SOURCE), rate, overrule=override_fs is not None)


def frame_stream(
    frame: pd.DataFrame, fs: float | None, source: str, stated: float | None = None
) -> Stream:
    if 0 < len(frame) < frame.shape[1] > MAX_LEADS:
        frame = frame.T
    named = [(name if isinstance(name, str) else "", cells) for name, cells in frame.items()]
    for index in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if index.dtype.kind in "fmM" or isinstance(index.name, str):
            named.append((str(index.name or "time"), pd.Series(index)))
        else:
            _require_one_ecg("", pd.Series(index))
    columns = [c for label, cells in named if (c := to_column(label, cells, None, "row"))]
    if _lacks_rows(frame.index) and not any(map(keeps_time, columns)):
        columns.append(Column("index", frame.index.to_numpy(float)))
    return from_columns(columns, fs, source=source, stated=stated)


def _lacks_rows(index: pd.Index) -> bool:
    """Whether the row numbers show that some were dropped, as by ``dropna``."""
    in_order = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    return bool(in_order and len(index) and index[-1] - index[0] >= len(index))


def _require_one_ecg(label: str, cells: pd.Series) -> None:
    """Refuse a long table, whose people or leads would be read as one signal."""
    whose, by_lead = _WHOSE.fullmatch(label.strip()), label.lower() in ("lead", "channel")
    is_text = cells.dtype.kind not in "iufbcmM"
    if not (whose or by_lead or (is_text and len(cells) and is_lead(str(cells.iloc[0])))):
        return
    counts = cells.value_counts().loc[lambda count: count > 0]
    if len(counts) < 2:
        return
    column = f"the column '{label}'" if label else "a column"
    if whose:
        if counts.iloc[1] >= (_LEAST_ROWS_OF_ID if whose["bare"] else _LEAST_ROWS):
            raise InputError(
                f"{column} puts {len(counts):,} ECGs below one another. Save each in a file of its "
                "own, or give analyze_many() a table for each, as groupby() makes them."
            )
    elif counts.iloc[0] == counts.iloc[-1] >= _LEAST_ROWS or _are_names(counts.index, by_lead):
        raise InputError(
            f"{column} puts several leads below one another. Give each lead a column of its own."
        )


def _are_names(values: pd.Index, any_word: bool) -> bool:
    texts = [str(value) for value in values[:50]]
    return all(parse_numbers(texts, None)[1] if any_word else map(is_lead, texts))


def to_column(label: str, cells: pd.Series, mark: str | None, place: str) -> Column | None:
    """The cells as numbers or times, or None if they are empty or text."""
    _require_one_ecg(label, cells)
    kind, filled = cells.dtype.kind, cells.dropna()
    if filled.empty or kind in "bc":
        return None
    if kind in "iuf":
        return Column(label, cells.to_numpy(float, na_value=np.nan))
    if kind in "mM":
        return Column(label, (cells - filled.iloc[0]).dt.total_seconds().to_numpy(), 1.0)
    texts = cells.astype(object).where(cells.notna(), "").astype(str)
    probe = [str(cell).strip(" '") for cell in filled.iloc[:: 1 + len(filled) // 50]]
    if 2 * sum(bool(CLOCK.fullmatch(cell)) for cell in probe) > len(probe):
        return Column(label, clock_seconds(texts), 1.0)
    if all(map(_HEXADECIMAL.fullmatch, probe)):  # as a board's log may have its counter
        found = map(_HEXADECIMAL.fullmatch, texts.str.strip())
        column = Column(label, np.array([int(x[0], 16) if x else np.nan for x in found], float))
        return column if keeps_time(column) else None
    channel = describe(label)
    if 2 * parse_numbers(probe, mark)[1].sum() > len(probe):
        # Samples or times written in a way that we do not read are reported, and not passed over.
        odd = {cell for cell in probe if re.fullmatch(r"\W?[\d.,]+\W?[^\W\d]{0,4}", cell)}
        if len(odd) < 5 or not (channel.is_ecg or TIME_NAME.search(label)):
            return None
    values, wrong = parse_numbers(texts.tolist(), mark)
    if wrong.any() and (channel.is_ecg is not False or TIME_NAME.search(label)):
        k = int(wrong.argmax())
        raise InputError(
            f"'{texts.iloc[k][:20]}' in {place} {cells.index[k]} is not a number. "
            "Correct it, or leave the cell empty."
        )
    return Column(label, values) if np.isfinite(values).any() else None
