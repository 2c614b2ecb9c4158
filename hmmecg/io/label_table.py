"""A table of marks: one row per beat, naming its recording."""

from __future__ import annotations

import os
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.labels import LabelledRecord, LabelSet
from hmmecg.core.leads import find_leads
from hmmecg.core.marks import MARKS
from hmmecg.core.recording import Stream
from hmmecg.io import open_stream
from hmmecg.io.channels import describe
from hmmecg.io.formats.wfdb.files import header_beside
from hmmecg.io.inside import exists
from hmmecg.io.limits import reading
from hmmecg.io.tables.reader import find_column, mark_times, numbers, read_table, require_column


def read_label_table(path: Path) -> LabelSet:
    return labels_in_table(read_table(path), path.parent)


def labels_in_table(table: pd.DataFrame, folder: Path) -> LabelSet:
    """Columns: ``file``, optionally ``lead`` and ``fs``, and any of MARKS, in any unit."""
    files = table[require_column(table, "file", "path", "recording", "record", "filename")]
    beats, counted = _beats(table)
    labels, where = LabelSet(), table.attrs["path"]
    for name, rows in beats.groupby(files.fillna("").astype(str), sort=False):
        try:
            if not name:
                raise InputError("no file is named.")
            rates = rows["fs"].dropna().unique()
            if len(rates) > 1:
                raise InputError(f"{name} is given several sampling rates. Give it one.")
            fs = float(rates[0]) if len(rates) else None
            stream = open_stream(_locate(folder, str(name)), fs)
            marks = _marks(where, str(name), rows, counted, stream, labels.skipped)
        except InputError as error:
            labels.skipped.append(f"{where}, line {rows.index[0]}: {error}")
            continue
        labels.records.append(
            LabelledRecord(
                str(name), stream.files[0], marks, fs=fs, from_program=_is_programs(table)
            )
        )
    return labels


def labels_of_stream(name: str, stream: Stream, table: pd.DataFrame) -> LabelSet:
    """The same table, less ``file``, for a recording that is already open."""
    labels = LabelSet()
    try:
        marks = _marks(table.attrs["path"], name, *_beats(table), stream, labels.skipped)
    except InputError as error:
        return LabelSet(skipped=[*labels.skipped, str(error)])
    record = LabelledRecord(
        name, Path(name), marks, from_program=_is_programs(table), opener=lambda: stream
    )
    labels.records.append(record)
    return labels


def as_table(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """A user's DataFrame as if it were read from a file of this name, with lines from 1."""
    table = frame.set_axis(range(1, len(frame) + 1))
    table.attrs = {"path": name}
    return table


def _is_programs(table: pd.DataFrame) -> bool:
    """Whether it is a table of beats from `analyze`, however it has been edited since."""
    return find_column(table, "log_likelihood_bound") is not None


def _beats(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The MARKS, ``lead`` and ``fs``; and the names of the marks that are given in samples."""
    lead, rate = find_column(table, "lead", "channel"), find_column(table, "fs", "fs_hz")
    found = {mark: times for mark in MARKS if (times := mark_times(table, mark))}
    beats = pd.DataFrame({mark: found[mark][0] for mark in found}, table.index, list(MARKS), float)
    if beats.isna().all(axis=None):
        raise InputError(
            f"{table.attrs['path']}: holds no marks. Fill one of the columns {', '.join(MARKS)}."
        )
    beats["lead"] = table[lead].astype(object).where(table[lead].notna(), "") if lead else ""
    beats["fs"] = numbers(table, rate) if rate else np.nan
    return beats, [mark for mark, (_, in_samples) in found.items() if in_samples]


def _locate(beside: Path, name: str) -> Path:
    """Beside the table, or else in the working folder. macOS spells accents in two characters."""
    spellings = [unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
    places = [
        (folder / os.path.expanduser(spelling.replace("\\", "/"))).absolute()  # noqa: PTH111
        for folder in (beside, Path())
        for spelling in (name, *spellings)
    ]
    with reading(name):
        return next((p for p in places if exists(p) or header_beside(p)), places[0])


def _marks(
    table: str, name: str, rows: pd.DataFrame, counted: list[str], stream: Stream,
    skipped: list[str],
) -> dict[str | None, Columns]:  # fmt: skip
    rows = rows.assign(**{mark: rows[mark] / stream.fs for mark in counted})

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
        (outside, f"marks outside the {stream.duration_s:g} s of {name}; check their unit"),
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
    return {
        str(lead) or None: {mark: group[mark].to_numpy(float, copy=True) for mark in MARKS}
        for lead, group in times.groupby(keys, sort=False)
    }


def _lead(given: str, stream: Stream) -> str:
    """The recording's name for this lead, or "" for all leads together."""
    if given.lower() in ("", "all", "global"):
        return ""
    return stream.leads[find_leads([describe(given).name], stream.leads)[0]]
