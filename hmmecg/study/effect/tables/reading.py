"""A trial's tables, plain or CDISC's, as one row per ECG with its concentration."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column
from hmmecg.study.effect.cdisc import long_tables
from hmmecg.study.effect.cdisc.dosing import find_dosing
from hmmecg.study.effect.cdisc.places import has_treatment
from hmmecg.study.effect.tables.columns import SAMPLE, sample_columns, trial_columns
from hmmecg.study.effect.tables.concentrations import Substance, joined_levels, own_levels
from hmmecg.study.effect.tables.ecgs import read_ecgs
from hmmecg.study.effect.tables.placebo import name_placebo
from hmmecg.study.source_table import TableSource, labels, open_table, title


@dataclass(frozen=True)
class Trial:
    """`ecgs` has `concentration` and `peak` if a table has samples. `substances`: by treatment.

    `has_doses`: the table has a column named dose. `own_qtcf`: its QTcF is used as it stands.
    """

    title: str
    ecgs: pd.DataFrame
    placebo: str
    substances: dict[str, Substance]
    has_doses: bool
    own_qtcf: bool
    notes: list[str]


def read_trial(
    source: TableSource,
    names: Mapping[str, str] | None,
    *,
    results: str | os.PathLike[str] | None,
    concentrations: TableSource | None,
    dosing: TableSource | None,
    analytes: Collection[str],
    placebo: str,
    baseline_day: object,
) -> Trial:
    if not isinstance(names := names or {}, Mapping):
        raise InputError("columns maps our names to the table's, as in {'subject': 'RANDID'}.")
    table, folder = open_table(source)
    samples = None if concentrations is None else open_table(concentrations)[0]
    has_doses = "dose" in names or bool(find_column(table, "dose"))
    own_names, notes, doses = names, list[str](), None
    if samples is not None:  # a name may be meant for that table alone
        own_names = {
            name: theirs
            for name, theirs in names.items()
            if find_column(table, theirs) or not find_column(samples, theirs)
        }
    if long_tables.is_long(table, "EG"):
        doses = _dosing(table, folder, dosing, own_names)
        places = {name: theirs for name, theirs in own_names.items() if name not in SAMPLE}
        table, notes = long_tables.ecg_table(_numbered(table), places, doses)
        implied = {"qtcf_ms": "qtcf_ms", "concentration": "PCSTRESN"}
        own_names = {name: theirs for name, theirs in implied.items() if theirs in table} | {
            name: theirs for name, theirs in own_names.items() if name in SAMPLE
        }
    elif dosing is not None:
        raise InputError(f"{title(table)} is no CDISC table, so --dosing has no use. Leave it out.")
    columns = trial_columns(table, own_names, results is not None)
    ecgs, more = read_ecgs(table, columns, folder, results, baseline_day)
    notes += more

    try:
        ecgs, placebo, more = name_placebo(ecgs, placebo)
    except InputError as error:
        raise InputError(f"{title(table)}: {error}") from None
    on_drug, notes = ~ecgs["treatment"].isin([placebo, ""]), notes + more
    levels = None
    if samples is not None:
        if "concentration" not in names and long_tables.is_long(samples, "PC"):
            samples, more = long_tables.sample_table(_numbered(samples), names, doses)
            notes, names = notes + more, {}
        columns_there, visits = sample_columns(samples, names), _visits(table, samples)
        levels = joined_levels(ecgs, samples, columns_there, on_drug, analytes, visits)
    elif "concentration" in columns:
        levels = own_levels(ecgs, table, columns, on_drug, analytes)
    if levels:
        ecgs = ecgs.assign(concentration=levels.concentration, peak=levels.peak)
        notes += levels.notes
    ecgs = ecgs[~ecgs["copy"]].drop(columns="copy").astype({"awaits_review": bool})
    substances = levels.substances if levels else {}
    return Trial(title(table), ecgs, placebo, substances, has_doses, "qtcf_ms" in columns, notes)


def _dosing(
    table: pd.DataFrame, folder: Path, given: TableSource | None, names: Mapping[str, str]
) -> pd.DataFrame | None:
    if given is None and not has_treatment(table, names):
        given = find_dosing(table, folder)
    return None if given is None else _numbered(open_table(given)[0])


def _visits(ecgs: pd.DataFrame, samples: pd.DataFrame) -> tuple[pd.Series, pd.Series] | None:
    for name in ("dose_date", "AVISIT", "visit"):
        ours, theirs = (labels(table, find_column(table, name)) for table in (ecgs, samples))
        if ours.any() and theirs.any():
            return ours, theirs
    return None


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """A DataFrame that was put together from parts may have an index that repeats."""
    return table if table.index.is_unique else table.reset_index(drop=True)
