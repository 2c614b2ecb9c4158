"""A table of marks: one row per beat, naming its recording."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.arrays import Columns, Floats
from hmmecg.errors import InputError
from hmmecg.io import open_stream
from hmmecg.io.channels import describe
from hmmecg.io.tables import find_column, numbers, read_table, require_column
from hmmecg.io.wfdb_files import header_beside
from hmmecg.labels import LabelledRecord, LabelSet
from hmmecg.leads import find_leads
from hmmecg.marks import MARKS
from hmmecg.recording import Stream

_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "": 1.0}


def read_label_table(path: Path) -> LabelSet:
    """Columns: ``file``, optionally ``lead`` and ``fs``, and any of MARKS, in s or ms."""
    table = read_table(path)
    files = table[require_column(table, "file", "path", "recording", "record", "filename")]
    lead, rate = find_column(table, "lead", "channel"), find_column(table, "fs", "fs_hz")
    beats = pd.DataFrame({mark: _seconds(table, mark) for mark in MARKS}, index=table.index)
    if beats.isna().all(axis=None):
        raise InputError(f"{path}: holds no marks. Fill one of the columns {', '.join(MARKS)}.")
    beats["lead"] = table[lead] if lead else ""
    beats["fs"] = numbers(table, rate) if rate else np.nan

    labels = LabelSet()
    for name, rows in beats.groupby(files, sort=False):
        try:
            if not name:
                raise InputError("no file is named.")
            labels.records.append(_record(path, str(name), rows, labels.skipped))
        except InputError as error:
            labels.skipped.append(f"{path}, line {rows.index[0]}: {error}")
    return labels


def _seconds(table: pd.DataFrame, mark: str) -> Floats:
    stem = mark.removesuffix("_s")
    for unit, factor in _SECONDS.items():
        if column := find_column(table, stem + unit, stem.replace("offset", "end") + unit):
            return numbers(table, column) * factor
    return np.full(len(table), np.nan)


def _record(table: Path, name: str, rows: pd.DataFrame, skipped: list[str]) -> LabelledRecord:
    relative = Path(name.replace("\\", "/")).expanduser()
    places = [(folder / relative).absolute() for folder in (table.parent, Path())]
    file = next((place for place in places if place.exists() or header_beside(place)), places[0])
    rates = rows["fs"].dropna().unique()
    if len(rates) > 1:
        raise InputError(f"{name} is given several sampling rates. Give it one.")
    fs = float(rates[0]) if len(rates) else None
    stream = open_stream(file, fs)

    keys: dict[int, str] = {}
    for given, group in rows.groupby("lead", sort=False):
        try:
            keys.update(dict.fromkeys(group.index, _lead(str(given), stream)))
        except InputError as error:
            skipped.append(f"{table}, line {group.index[0]}: {error}")
    times = rows.loc[list(keys), list(MARKS)].dropna(how="all")
    outside = ((times < 0) | (times > stream.duration_s)).any(axis=1)
    waves = times.drop(columns=["r_peak_s", "t_peak_s"])
    disordered = (waves < waves.cummax(axis=1)).any(axis=1) & ~outside
    for wrong, cause in (
        (outside, f"marks outside the {stream.duration_s:g} s of {name}; give them in seconds"),
        (disordered, "marks out of order"),
    ):
        if wrong.any():
            skipped.append(
                f"{table}: {wrong.sum()} beats, from line {wrong.idxmax()}, have {cause}."
            )
    times = times[~(outside | disordered)]
    if times.empty:
        raise InputError(f"{name} has no usable marks.")
    times = times.loc[times.min(axis=1).sort_values(kind="stable").index]
    marks: dict[str | None, Columns] = {
        str(lead) or None: {mark: group[mark].to_numpy(float, copy=True) for mark in MARKS}
        for lead, group in times.groupby(keys, sort=False)
    }
    return LabelledRecord(name, stream.files[0], marks, fs=fs)


def _lead(given: str, stream: Stream) -> str:
    """The recording's name for this lead, or "" for all leads together."""
    if given.lower() in ("", "all", "global"):
        return ""
    return stream.leads[find_leads([describe(given).name], stream.leads)[0]]
