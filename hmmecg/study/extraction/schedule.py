"""A schedule: which window of which file each planned time is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.tables.numbers import parse_numbers
from hmmecg.io.tables.reader import find_column, numbers
from hmmecg.study.extraction.clock import DAY_S, Clock, find_start, parse_clock, seconds_between
from hmmecg.study.source_table import texts, title

_CLOCK_NAMES = ("{}_time", "{}_clock", "clock_{}", "{}_datetime", "{}")
_EDGES = ("start", "end")


@dataclass(frozen=True)
class Window:
    """One row of a schedule."""

    line: object
    file: str
    start: float | Clock
    span_s: float

    def within(self, stream: Stream) -> tuple[float, float]:
        """Its start and end in seconds from the recording's beginning."""
        start = self.start
        if isinstance(start, Clock):
            start = find_start(start, self.span_s, stream.start_time, stream.duration_s)
        return start, start + self.span_s


def read_schedule(table: pd.DataFrame) -> tuple[list[Window], pd.DataFrame]:
    """The windows, and the other columns. A row's seconds win over its clock times."""
    file = find_column(table, "file")
    seconds = [find_column(table, f"{edge}_s") for edge in _EDGES]
    clocks = [find_column(table, *(n.format(edge) for n in _CLOCK_NAMES)) for edge in _EDGES]
    in_seconds, on_clock = ([column for column in pair if column] for pair in (seconds, clocks))
    absent = [] if file else ["'file'"]
    if len(in_seconds) < 2 and len(on_clock) < 2:
        unit, found = ("time", clocks) if len(on_clock) > len(in_seconds) else ("s", seconds)
        absent += [f"'{e}_{unit}'" for e, column in zip(_EDGES, found, strict=True) if not column]
    if absent or not file:
        raise InputError(
            f"{title(table)}: no column is named {', '.join(absent)}. Its columns are: "
            f"{', '.join(map(str, table.columns[:30]))}. A schedule needs file, with start_s and "
            "end_s or with the clock times start_time and end_time."
        )
    edges_s = np.full((len(table), 2), np.nan)
    if len(in_seconds) == 2:
        edges_s = np.column_stack([_seconds(table, column) for column in in_seconds])
    cells = [texts(table, column) for column in on_clock] if len(on_clock) == 2 else []
    windows = []
    for k, (line, name) in enumerate(zip(table.index, texts(table, file), strict=True)):
        start_s, end_s = edges_s[k]
        try:
            windows.append(_window(line, name, start_s, end_s, [column[k] for column in cells]))
        except InputError as error:
            raise InputError(f"{title(table)}, line {line}: {error}") from None
    return windows, _carried(table.drop(columns=[file, *in_seconds, *(on_clock if cells else ())]))


def _seconds(table: pd.DataFrame, column: str) -> np.ndarray:
    if clock := next(filter(parse_clock, texts(table, column)), None):
        raise InputError(
            f"{title(table)}: '{column}' holds '{clock}', which is no number of seconds. "
            "For clock times, name the columns start_time and end_time."
        )
    return numbers(table, column)


def _window(line: object, file: str, start_s: float, end_s: float, clocks: list[str]) -> Window:
    if not file:
        raise InputError("it names no file. Add one, or delete the row.")
    if np.isfinite([start_s, end_s]).all():
        if end_s <= start_s:
            raise InputError(f"end_s, {end_s:g}, is not after start_s, {start_s:g}. Correct one.")
        return Window(line, file, start_s, end_s - start_s)
    if not (clocks and all(clocks)):
        raise InputError("the window lacks its start or its end. Add it, or delete the row.")
    start, end = map(parse_clock, clocks)
    if start is None or end is None:
        raise InputError(
            f"'{clocks[start is not None][:40]}' is no clock time. Write it as 08:30, 08:30:00 or "
            "2024-03-31 08:30, with no time zone. Seconds belong in start_s and end_s."
        )
    span_s = seconds_between(start, end)
    # Without dates, a very long window is more likely one whose ends were swapped.
    if span_s <= 0 or (span_s > DAY_S / 2 and not (start.dates and end.dates)):
        raise InputError(f"the end, {end.text}, is not shortly after {start.text}. Correct one.")
    return Window(line, file, start, span_s)


def _carried(table: pd.DataFrame) -> pd.DataFrame:
    """Signed numbers and decimal commas as numbers, which a CSV file holds plainly. 007 stays."""
    table = table.reset_index(drop=True)
    for column in table.columns:
        if pd.api.types.is_numeric_dtype(table[column]):
            continue
        cells = texts(table, column)
        values, wrong = parse_numbers(cells, table.attrs.get("decimal_mark"))
        marked = any("," in cell or cell.startswith(("-", "+", "\u2212")) for cell in cells)
        if marked and not wrong.any():
            table[column] = pd.Series(values).convert_dtypes()
    return table
