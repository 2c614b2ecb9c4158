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
from hmmecg.study.effect.tables.columns import INTERVALS, OTHER_INTERVALS
from hmmecg.study.effect.tables.names import day_key, name_key
from hmmecg.study.effect.tables.places import POINT, read_places
from hmmecg.study.effect.tables.replicates import check_replicates
from hmmecg.study.effect.tables.results import final_values
from hmmecg.study.source_table import labels, listing, texts, title

# Wide enough for any heart. A value beyond them is in another unit, or a code for "missing".
LIMITS = {
    **dict.fromkeys(("qt_ms", "qtcf_ms", "qt_tangent_ms"), (100, 1200)),
    **dict.fromkeys(("rr_ms", "lagged_rr_ms"), (150, 6000)),
    **dict.fromkeys(("pr_ms", "jtpeak_ms", "jtpeakc_ms"), (40, 1000)),
    "qrs_ms": (20, 400),
    "tpeak_tend_ms": (5, 600),
}
_YES = {"y", "yes", "true", "1"}


def read_ecgs(
    table: pd.DataFrame,
    columns: Mapping[str, str],
    folder: Path,
    results: str | os.PathLike[str] | None,
    baseline_day: object,
) -> tuple[pd.DataFrame, list[str]]:
    """Each ECG's place in the trial, its values and `awaits_review`; and warnings.

    The index is the row's position in the table. `flagged` rows are the table's own baseline, and
    a row is a `copy` if it repeats an ECG for the sake of another analyte.
    """
    ecgs, spellings = read_places(table, columns)
    ecgs["flagged"] = labels(table, columns.get("baseline")).str.lower().isin(_YES).to_numpy()
    ecgs["copy"] = _copies(ecgs, table, columns)
    notes: list[str] = []
    if results is None:
        values = _own_values(table, columns, notes)
    else:
        try:
            files = ecgs.assign(file=texts(table, columns["file"]))[~ecgs["copy"]]
            values, notes = final_values(files, folder, results)
        except InputError as error:
            raise InputError(f"{title(table)}: {error}") from None
    ecgs = ecgs.join(values).assign(lagged_rr_ms=_optional(table, columns, "lagged_rr_ms", notes))
    notes += spellings

    needs = (
        "subject, treatment or time" if baseline_day is None else "subject, treatment, day or time"
    )
    placed = (ecgs["subject"] != "") & (ecgs["treatment"] != "")
    if "day" in columns and (baseline_day is not None or ecgs["flagged"].any()):
        # Nothing is given on a baseline day, so its rows need name no treatment.
        untreated = ecgs["flagged"]
        if baseline_day is not None:
            untreated = ecgs["day"].map(day_key) == day_key(baseline_day)
            placed &= ecgs["day"] != ""
        placed |= untreated & (ecgs["subject"] != "") & (ecgs["day"] != "")
    placed &= np.isfinite(ecgs["time_h"])
    if not placed.any():
        raise InputError(f"{title(table)}: every row lacks a {needs}. Add them.")
    if not placed.all():
        lines = listing(table.index[~placed.to_numpy()])
        notes.append(f"Rows left out for want of a {needs}: {(~placed).sum()} (line {lines}).")
    ecgs = ecgs[placed]
    return ecgs, notes + check_replicates(ecgs[~ecgs["copy"]], table, columns)


def _copies(places: pd.DataFrame, table: pd.DataFrame, columns: Mapping[str, str]) -> pd.Series:
    if "analyte" not in columns:
        return pd.Series(False, places.index)
    same = {n: texts(table, columns[n]) for n in ("file", *INTERVALS, "qtcf_ms") if n in columns}
    rows = places[POINT].assign(**same)
    analyte = pd.Series(texts(table, columns["analyte"])).map(name_key)
    # Two replicates may have the very same values, so the nth is a copy of the nth.
    nth = rows.groupby([*rows, analyte], dropna=False).cumcount()
    return rows.assign(nth=nth).duplicated()


def _own_values(table: pd.DataFrame, columns: Mapping[str, str], notes: list[str]) -> pd.DataFrame:
    values = {name: _needed(table, columns, name) for name in (*INTERVALS, "qtcf_ms")}
    values |= {name: _optional(table, columns, name, notes) for name in OTHER_INTERVALS}
    own = pd.DataFrame(values)
    return own.assign(
        qtcf_ms=own["qtcf_ms"].fillna(correct_qt(own["qt_ms"], own["rr_ms"])),
        qt_ms=own["qt_ms"].fillna(own["qtcf_ms"] / correct_qt(np.ones(len(own)), own["rr_ms"])),
        heart_rate_bpm=60_000 / own["rr_ms"],
        awaits_review=False,
    )


def _needed(table: pd.DataFrame, columns: Mapping[str, str], name: str) -> Floats:
    if name not in columns:
        return np.full(len(table), np.nan)
    cells, (low, high) = numbers(table, columns[name]), LIMITS[name]
    if len(wrong := np.flatnonzero((cells < low) | (cells > high))):
        raise InputError(
            f"{title(table)}: '{columns[name]}' is {cells[wrong[0]]:g} in line "
            f"{table.index[wrong[0]]}, outside {low} to {high} ms. Give milliseconds, and "
            "leave the cell empty for a missing value."
        )
    return cells


def _optional(
    table: pd.DataFrame, columns: Mapping[str, str], name: str, notes: list[str]
) -> Floats:
    """A column that QTcF does not need. A bad cell in it is missing, and stops nothing."""
    if name not in columns:
        return np.full(len(table), np.nan)
    values, wrong = parse_numbers(texts(table, columns[name]), table.attrs.get("decimal_mark"))
    low, high = LIMITS[name]
    wrong |= (values < low) | (values > high)
    notes += bad_cells(table, columns[name], wrong)
    return np.where(wrong, np.nan, values)


def bad_cells(table: pd.DataFrame, column: str, wrong: np.ndarray) -> list[str]:
    """A warning of the cells that count as missing, if there are any."""
    if not wrong.any():
        return []
    return [
        f"Cells of '{column}' that hold no possible value, and count as missing: {wrong.sum()} "
        f"({listing(texts(table[wrong][:3], column))}; the first is in line "
        f"{table.index[wrong.argmax()]})."
    ]
