"""Rows are replicates only if no column that describes the design tells them apart."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.study.effect.tables.names import day_key, last_number, words
from hmmecg.study.effect.tables.places import NAMED, POINT
from hmmecg.study.source_table import labels, listing, title

_ENDING = r"(n|c|no|nr|num|number|name|id|label)?"
# Plain names, and those of CDISC's tables.
_OCCASION = re.compile(
    r"(study|trial|dos(e|ing)|treatment|nominal|planned|relative|analysis|visit|a)?"
    rf"(days?|period|visit|week|cycle|occasion|session|epoch){_ENDING}"
    r"|(a|eg|visit)dy|(a|eg)tptref"
)
_REGIMEN = re.compile(r"doses?|formulation|food|fed|fast(ed|ing)|route|regimen|ex(route|dosfrm)")
_GROUP = re.compile(rf"(arm|cohort|part|study|trial|posture|position|egpos){_ENDING}")
_COHORT = re.compile(rf"(arm|cohort|group|part){_ENDING}")
_DATE = re.compile(r"date(time)?|(eg|a)(dtc|dtm|dt)")
# With one of these a name means something else, as in "time of day".
_FINER = {"time", "datetime", "clock", "hour", "hours", "h", "min", "s", "ms", "rr"}
# These say which ECG it is or how it was measured, and a mean over them hides no effect.
_MEASURING = re.compile(
    rf"(eg)?(rep|replicate|repeat|triplicate|ecg|strip|lead|reader|reviewer|eval|method){_ENDING}"
)
_MOSTLY = 0.8
_SAME_DAY = pd.Timedelta(hours=12)


def check_replicates(ecgs: pd.DataFrame, table: pd.DataFrame, used: Mapping[str, str]) -> list[str]:
    """Refuse to average what an unused column tells apart, and warn of arms that it would split.

    The index of `ecgs` has the rows' positions in the table.
    """
    point = ecgs.groupby([*POINT, "flagged"]).ngroup()
    series = ecgs.groupby([*NAMED]).ngroup()
    notes = []
    for column in (name for name in table if name not in used.values()):
        cells = labels(table, column).iloc[ecgs.index].set_axis(ecgs.index)
        cells = cells[cells != ""]
        keys = cells.map({cell: day_key(cell) for cell in set(cells)})
        mixed = keys.groupby(point).transform("nunique") > 1
        everywhere = {*ecgs["treatment"][mixed.index[mixed]]} >= {*ecgs["treatment"]} - {""}
        if mixed.any() and _describes_design(column, cells, point, series, mixed, everywhere):
            raise InputError(f"{title(table)}: {_refusal(ecgs, column, cells[mixed])}")
        if len(split := _split_arms(column, ecgs.join(keys.rename("cell"), how="inner"))):
            notes.append(
                f"Reported as one arm, though '{column}' varies ({listing(cells[split.index])}): "
                f"{listing(split['treatment'])}. Its effect may be a mean over doses. To report "
                f'them apart, give --column "dose={column}".'
            )
    return notes


def _split_arms(column: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The courses of those arms in which a column, as `cell`, may stand for several doses."""
    courses = rows.drop_duplicates([*NAMED, "cell"])
    steady, arm = ~courses.duplicated([*NAMED], keep=False), ["treatment", "dose"]
    split = courses[steady & (courses.groupby(arm)["cell"].transform("nunique") > 1)]
    if split.empty or any(map(_DATE.fullmatch, words(column))):
        return split[:0]
    crossed = (courses.groupby("subject")["treatment"].nunique() > 1).any()  # then, a sequence
    if _named(column, _REGIMEN) or (_named(column, _COHORT) and not crossed):
        return split
    # Whatever its name: each value has several subjects, and no other arm has it.
    counts = courses.groupby("cell")[[*arm, "subject"]].transform("nunique")
    own = steady & (counts[arm] == 1).all(axis=1) & (counts["subject"] > 1)
    return split[own.groupby([courses[key] for key in arm]).transform("all")[split.index]]


def _named(column: str, *patterns: re.Pattern[str]) -> bool:
    parts = words(column)
    found = (p.fullmatch(part) for p in patterns for part in ["".join(parts), *parts])
    return _FINER.isdisjoint(parts) and any(found)


def _describes_design(
    column: str,
    cells: pd.Series,
    point: pd.Series,
    series: pd.Series,
    mixed: pd.Series,
    everywhere: bool,
) -> bool:
    """`mixed` rows share a point with another value. `everywhere`: on every treatment."""
    if _named(column, _OCCASION, _REGIMEN) or _GROUP.fullmatch("".join(words(column))):
        return True
    if any(map(_DATE.fullmatch, words(column))):
        stamps = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True).groupby(point)
        if (stamps.max() - stamps.min() > _SAME_DAY).any():
            return True
    if _named(column, _MEASURING) or not _FINER.isdisjoint(words(column)):
        return False
    # Whatever its name: each of its values has a whole course of times to itself.
    rows = pd.DataFrame({"cell": cells, "point": point, "series": series}).loc[cells.index]
    rows = rows[rows["series"].isin(series[mixed.index[mixed]])]
    each = rows.drop_duplicates().groupby("series")
    times, values = each["point"].nunique(), each["cell"].nunique()
    whole = (times > 1) & (each.size() > _MOSTLY * times * values)
    return bool(whole.mean() > _MOSTLY) and not (everywhere and _counts_replicates(rows))


def _counts_replicates(rows: pd.DataFrame) -> bool:
    """As 1, 2, 3 or A, B, C do, with one ECG each."""
    names = rows["cell"].unique()
    counts = [
        ord(n.lower()) - ord("a") if re.fullmatch("[A-Za-z]", n) else last_number(n) for n in names
    ]
    counted = {*counts} in ({*range(len(names))}, {*range(1, len(names) + 1)})
    return counted and rows.duplicated().mean() < 1 - _MOSTLY


def _refusal(ecgs: pd.DataFrame, column: str, cells: pd.Series) -> str:
    row = ecgs.loc[cells.index[0]]
    return (
        f"the ECGs of subject {row['subject']} on {row['treatment']} at {row['time_h']:g} h differ "
        f"in '{column}' ({listing(cells)}), so they are no replicates. If those are days, give "
        f'--column "day={column}" and --baseline-day. If each has its own baseline, give '
        f'--column "period={column}". Likewise "dose=" names doses, "analyte=" analytes, and '
        '"replicate=" a column that only tells replicates apart.'
    )
