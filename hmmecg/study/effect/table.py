"""A trial's table as one row of values per ECG, from its own intervals or a results folder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.io.tables.numbers import parse_numbers
from hmmecg.io.tables.reader import numbers
from hmmecg.measure.intervals import correct_qt
from hmmecg.study.effect.columns import INTERVALS, OTHER_INTERVALS, occasion_columns, trial_columns
from hmmecg.study.effect.files import final_values
from hmmecg.study.effect.names import day_key, name_key
from hmmecg.study.source_table import listing, texts, title

# Wide enough for any heart. A value beyond them is in another unit, or a code for "missing".
LIMITS = {
    "qt_ms": (100, 1200),
    "rr_ms": (150, 6000),
    "qt_tangent_ms": (100, 1200),
    "pr_ms": (40, 1000),
    "qrs_ms": (20, 400),
    "concentration": (0, np.inf),
}
_REPLICATES = ["subject", "treatment", "period", "day", "time_h"]


def read_ecgs(
    table: pd.DataFrame,
    folder: Path,
    results: str | os.PathLike[str] | None,
    names: Mapping[str, str] | None,
    baseline_day: object,
) -> tuple[pd.DataFrame, list[str]]:
    """Each ECG's place in the trial, its measures and `awaits_review`; and warnings.

    `period` and `day` are "" where the table has none. `concentration` is there if it has one.
    """
    columns = trial_columns(table, names, results is not None)
    ecgs = pd.DataFrame(
        {name: texts(table, columns[name]) if name in columns else "" for name in _REPLICATES[:-1]}
    )
    ecgs["time_h"] = numbers(table, columns["time_h"])
    notes: list[str] = []
    if results is None:
        values = _own_values(table, columns, notes)
    else:
        files = texts(table, columns["file"])
        try:
            values, notes = final_values(files, folder, results)
        except InputError as error:
            raise InputError(f"{title(table)}: {error}") from None
    ecgs = ecgs.join(values)
    ecgs["qtcf_tangent_ms"] = correct_qt(values["qt_tangent_ms"].array, values["rr_ms"].array)
    if "concentration" in columns:
        ecgs["concentration"] = _optional(table, columns, "concentration", notes)
    notes += _join_spellings(ecgs)

    needs = (
        "subject, treatment or time" if baseline_day is None else "subject, treatment, day or time"
    )
    placed = (ecgs["subject"] != "") & (ecgs["treatment"] != "")
    if baseline_day is not None and "day" in columns:
        # Nothing is given on a baseline day, so its rows need name no treatment.
        untreated = ecgs["day"].map(day_key) == day_key(baseline_day)
        placed = (placed | untreated) & (ecgs["subject"] != "") & (ecgs["day"] != "")
    placed &= np.isfinite(ecgs["time_h"])
    if not placed.any():
        raise InputError(f"{title(table)}: every row lacks a {needs}. Add them.")
    if not placed.all():
        lines = listing(table.index[~placed.to_numpy()])
        notes.append(f"Rows left out for want of a {needs}: {(~placed).sum()} (line {lines}).")
    for column in occasion_columns(table, columns):
        _refuse_pooling(ecgs.assign(occasion=texts(table, column))[placed], table, column)
    return ecgs[placed], notes


def _join_spellings(ecgs: pd.DataFrame) -> list[str]:
    """Give each name its most usual spelling, in place."""
    notes = []
    for column in _REPLICATES[:-1]:
        keys = ecgs[column].map(day_key if column == "day" else name_key)
        usual = ecgs.groupby(keys, sort=False)[column].transform(lambda names: names.mode()[0])
        if len(others := ecgs[column][ecgs[column] != usual]):
            notes.append(
                f"Joined to the {column} that differs only in spelling: {listing(others)}."
            )
        ecgs[column] = usual
    return notes


def _refuse_pooling(ecgs: pd.DataFrame, table: pd.DataFrame, column: str) -> None:
    ecgs = ecgs[ecgs["occasion"] != ""]
    replicates = ecgs["occasion"].map(day_key).groupby([ecgs[name] for name in _REPLICATES])
    if len(mixed := ecgs[replicates.transform("nunique") > 1]):
        row = mixed.iloc[0]
        raise InputError(
            f"{title(table)}: the ECGs of subject {row['subject']} on {row['treatment']} at "
            f"{row['time_h']:g} h differ in '{column}' ({listing(mixed['occasion'])}), so they are "
            f'no replicates. If those are days, give --column "day={column}" and --baseline-day. '
            f'If each has its own baseline, give --column "period={column}".'
        )


def _own_values(table: pd.DataFrame, columns: dict[str, str], notes: list[str]) -> pd.DataFrame:
    values = {name: numbers(table, columns[name]) for name in INTERVALS}
    for name, cells in values.items():
        low, high = LIMITS[name]
        if len(wrong := np.flatnonzero((cells < low) | (cells > high))):
            raise InputError(
                f"{title(table)}: '{columns[name]}' is {cells[wrong[0]]:g} in line "
                f"{table.index[wrong[0]]}, outside {low} to {high} ms. Give milliseconds, and "
                "leave the cell empty for a missing value."
            )
    values |= {name: _optional(table, columns, name, notes) for name in OTHER_INTERVALS}
    values["qtcf_ms"] = correct_qt(values["qt_ms"], values["rr_ms"])
    values["heart_rate_bpm"] = 60_000 / values["rr_ms"]
    return pd.DataFrame(values).assign(awaits_review=False)


def _optional(table: pd.DataFrame, columns: dict[str, str], name: str, notes: list[str]) -> Floats:
    """A column that QTcF does not need. A bad cell in it is missing, and stops nothing."""
    if name not in columns:
        return np.full(len(table), np.nan)
    cells = texts(table, columns[name])
    values, wrong = parse_numbers(cells, table.attrs.get("decimal_mark"))
    low, high = LIMITS[name]
    wrong |= (values < low) | (values > high)
    if wrong.any():
        notes.append(
            f"Cells of '{columns[name]}' that hold no possible value, and count as missing: "
            f"{wrong.sum()} ({listing(np.array(cells)[wrong][:3])}; "
            f"the first is in line {table.index[wrong.argmax()]})."
        )
    return np.where(wrong, np.nan, values)
