"""Which of a trial table's columns holds what."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import pandas as pd

from hmmecg.io.tables.own_names import match_columns
from hmmecg.io.tables.reader import find_column
from hmmecg.study.effect.tables.names import words
from hmmecg.study.effect.tables.units import header_unit, parse_unit

PLACE = ("subject", "treatment", "time_h")
INTERVALS = ("qt_ms", "rr_ms")
OTHER_INTERVALS = ("pr_ms", "qrs_ms", "qt_tangent_ms", "jtpeak_ms", "jtpeakc_ms", "tpeak_tend_ms")
SAMPLE = ("concentration", "concentration_unit", "analyte", "specimen")
NAMES = (
    *PLACE, *INTERVALS, "qtcf_ms", "file", "day", "period", "dose", "dose_unit", "baseline",
    "replicate", *SAMPLE, *OTHER_INTERVALS, "lagged_rr_ms",
)  # fmt: skip
_OTHER_NAMES = {
    "dose": ("dose_level", "dose_group", "DOSEA", "EXDOSE", "DOSEP"),
    "dose_unit": ("dose_units", "DOSEU", "EXDOSU"),
    "concentration": ("conc",),
    "concentration_unit": (
        "concentration_units", "conc_unit", "conc_units", "PCSTRESU", "unit", "units",
    ),
    "analyte": ("PCTEST", "PCTESTCD"),
    "specimen": ("matrix", "PCSPEC"),
    "jtpeak_ms": ("jtpeak",),
    "tpeak_tend_ms": ("tpeak_tend",),
}  # fmt: skip
_DOSE = re.compile(
    r"((planned|actual|nominal|daily|total|trt|drug) ?)?(dose|dosage|dosis|strength)"
    r"( (amount|amt|level|group))?( (mg|[uμ]g|mcg|g)\b.*)?"
)


def trial_columns(
    table: pd.DataFrame, given: Mapping[str, str] | None, from_results: bool
) -> dict[str, str]:
    """The table's own name for each of ours that it has. `given` overrules the usual names."""
    if from_results:
        return _match(table, given, (*PLACE, "file"), (*INTERVALS, "qtcf_ms", *OTHER_INTERVALS))
    has = {name for name in (*INTERVALS, "qtcf_ms") if find_column(table, name)} | {*(given or ())}
    if "qtcf_ms" in (given or ()) or ("qtcf_ms" in has and not has.issuperset(INTERVALS)):
        return _match(table, given, PLACE, ("file",))
    return _match(table, given, (*PLACE, *INTERVALS), ("file", "qtcf_ms"))


def sample_columns(table: pd.DataFrame, given: Mapping[str, str] | None) -> dict[str, str]:
    """The same for a table of concentrations, which takes those given names that it has."""
    own = {name: theirs for name, theirs in (given or {}).items() if find_column(table, theirs)}
    return _match(table, own, ("subject", "time_h", "concentration"), ("file",))


def _is_dose(table: pd.DataFrame, column: str) -> bool:
    parts = words(column)
    return bool(_DOSE.fullmatch(" ".join(parts)) or (parts[:1] == ["dose"] and header_unit(column)))


def _is_concentration(table: pd.DataFrame, column: str) -> bool:
    return words(column)[:1] in (["concentration"], ["conc"]) and bool(header_unit(column))


def _is_concentration_unit(table: pd.DataFrame, column: str) -> bool:
    cells = {cell for cell in table[[column]].iloc[:, 0] if isinstance(cell, str) and cell.strip()}
    units = [parse_unit(cell) for cell in cells if len(cell) > 1]  # M is a sex, too
    return 2 * sum(bool(unit and unit[0].endswith("/l")) for unit in units) > len(units)


# For a column that has none of the usual names. It must be the only one that fits.
_TOLD_BY = {
    "dose": _is_dose,
    "concentration": _is_concentration,
    "concentration_unit": _is_concentration_unit,
}


def _match(
    table: pd.DataFrame,
    given: Mapping[str, str] | None,
    needed: Collection[str],
    unused: Collection[str],
) -> dict[str, str]:
    usual = {name: [] if name in unused else [name, *_OTHER_NAMES.get(name, ())] for name in NAMES}
    for name, fits in _TOLD_BY.items():
        found = [column for column in table if fits(table, column)]
        usual[name] += found * (len(found) == 1)
    has_files = "qt_ms" in needed and find_column(table, "file")
    remedy = " Or take each file's values with --results DIR." * bool(has_files)
    return match_columns(table, usual, given, needed, remedy)
