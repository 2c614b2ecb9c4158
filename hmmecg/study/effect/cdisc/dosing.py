"""What each row's subject was given, from SDTM's table of exposure, EX."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column, require_column
from hmmecg.study.effect.cdisc.timing import date_number, stamps, study_days
from hmmecg.study.effect.tables.names import last_number
from hmmecg.study.source_table import labels, listing, title

WASHOUT_DAYS = 2  # whole days without a dose, after which a new period begins
_GIVEN = ["treatment", "dose", "dose_unit"]
_REGIMEN = ("EXROUTE", "EXDOSFRM", "EXFAST")


def find_dosing(table: pd.DataFrame, folder: Path) -> Path | None:
    """The EX table beside a table's file."""
    if "path" not in table.attrs or not folder.is_dir():
        return None
    beside = {path.name.lower(): path for path in folder.iterdir()}
    return beside.get("ex.xpt") or beside.get("ex.csv")


def given(
    dosing: pd.DataFrame,
    table: pd.DataFrame,
    subjects: pd.Series,
    dates: pd.Series,
    days: pd.Series,
) -> pd.DataFrame:
    """For each row, its nearest dose's `treatment`, `dose`, `dose_unit`, `period` and `dosed_at`.

    `dates` and `days` say when the rows' times count from. The `day` that comes back counts from
    the start of the period, if that is known. A row that cannot be placed has none of these.
    """
    started, timed = stamps(dosing, "EXSTDTC")
    first, last, when = date_number(started), date_number(stamps(dosing, "EXENDTC")[0]), dates
    first_day = study_days(dosing, "EXSTDY")
    if first.isna().all() or dates.isna().all():
        first, last, when = first_day, study_days(dosing, "EXENDY"), days
    if by_visit := first.isna().all() or when.isna().all():
        first, when = _visit_days(dosing, table)
        last = first
    doses = pd.DataFrame(
        {
            "subject": labels(dosing, require_column(dosing, "USUBJID", "SUBJID")),
            "treatment": labels(dosing, require_column(dosing, "EXTRT")),
            "dose": labels(dosing, find_column(dosing, "EXDOSE", "EXDOSTXT")),
            "dose_unit": labels(dosing, find_column(dosing, "EXDOSU")),
            "first": first,
            "last": last.fillna(first),
            "first_day": first_day,
            "dosed_at": started.where(timed),
            **{name: labels(dosing, find_column(dosing, name)) for name in _REGIMEN},
        }
    )
    if not doses["subject"].isin(subjects).any():
        raise InputError(
            f"{title(dosing)}: its subjects, {listing(doses['subject'][:3])}, are not those of "
            f"the other table, {listing(subjects.unique()[:3])}. Name its own EX with --dosing."
        )
    courses = _with_regimens(pd.concat(_periods(own) for _, own in doses.groupby("subject")))
    rows = pd.concat(
        _nearest(own, when[subjects == subject]) for subject, own in courses.groupby("subject")
    )
    # Far from any dose lies a planned day, such as a baseline, or a period that EX lacks.
    people = subjects[rows.index].groupby(rows["day"]).transform("nunique")
    rows = rows[~(rows["far"] & (by_visit | (2 * people <= subjects.nunique())))]
    return rows.assign(day=np.nan if by_visit else rows["day"]).reindex(subjects.index)


def _visit_days(dosing: pd.DataFrame, table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """For two tables without dates: a day for each visit of EX, each in a period of its own."""
    ours, theirs = (labels(t, find_column(t, "VISIT")).str.lower() for t in (dosing, table))
    names = sorted({*ours} - {""}, key=lambda name: (last_number(name) or 0, name))
    days = {name: 2.0 * (WASHOUT_DAYS + 1) * k for k, name in enumerate(names)}
    return ours.map(days).astype(float), theirs.map(days).astype(float)


def _with_regimens(doses: pd.DataFrame) -> pd.DataFrame:
    """A dose that was given in several ways, such as fed and fasted, is named with its way."""
    doses = doses.reset_index(drop=True)
    for name in _REGIMEN:
        ways = doses[name].where(doses[name] != "").groupby([doses[key] for key in _GIVEN])
        varies = (ways.transform("nunique") > 1) & (doses["dose"] != "0")
        named = (doses["dose"] + " " + doses["dose_unit"]).str.strip() + f", {name} " + doses[name]
        doses["dose"] = doses["dose"].mask(varies, named.str.strip(", "))
        doses["dose_unit"] = doses["dose_unit"].mask(varies, "")
    return doses


def _periods(doses: pd.DataFrame) -> pd.DataFrame:
    """One subject's doses in order, each with its `period` and the date of its `day_one`."""
    if doses["first"].notna().any():
        doses = doses.dropna(subset="first").sort_values(["first", "dosed_at"])
        doses = pd.DataFrame([_together(same) for _, same in doses.groupby("first")])
    gaps = doses["first"] - doses["last"].cummax().shift() - 1
    period = (gaps >= WASHOUT_DAYS).cumsum() + 1
    # A run-in may start the first period on day -1.
    run_in = min(np.nan_to_num(doses["first_day"].iloc[0]), 0) * (period == 1)
    day_one = doses["first"].groupby(period).transform("min") - run_in
    return doses.assign(period=period.astype(str), day_one=day_one)


def _together(doses: pd.DataFrame) -> dict[str, object]:
    """What began on one day, as one treatment. A dummy beside a drug is no part of it."""
    dummy = doses["treatment"].str.contains("placebo", case=False) | doses["dose"].eq("0")
    active = doses if dummy.all() else doses[~dummy]
    drugs = active.drop_duplicates("treatment").sort_values("treatment")
    row = {**drugs.iloc[0], "last": doses["last"].max()}
    at_once = active[active["dosed_at"] == row["dosed_at"]]
    if len(drugs) == 1 < len(at_once) and at_once["dose_unit"].nunique() == 1:
        total = pd.to_numeric(at_once["dose"], errors="coerce").sum(skipna=False)
        row["dose"] = row["dose"] if pd.isna(total) else f"{total:.10g}"  # a row for each tablet
    if len(drugs) > 1 and not dummy.all():
        amounts = " + ".join((drugs["dose"] + " " + drugs["dose_unit"]).str.strip())
        row |= {"treatment": " + ".join(drugs["treatment"]), "dose": amounts, "dose_unit": ""}
    return row


def _nearest(doses: pd.DataFrame, when: pd.Series) -> pd.DataFrame:
    at = when.to_numpy()[:, None]
    apart = np.maximum(doses["first"].to_numpy() - at, at - doses["last"].to_numpy()).clip(0)
    rows = doses.iloc[np.nan_to_num(apart, nan=np.inf).argmin(axis=1)].set_axis(when.index)
    rows = rows.assign(day=when - rows["day_one"], far=apart.min(axis=1) > WASHOUT_DAYS)
    # Without dates, only a subject who had nothing else is sure.
    sure = rows["day"].notna() | (len(doses.drop_duplicates(_GIVEN)) == 1)
    return rows.loc[sure, [*_GIVEN, "period", "day", "dosed_at", "far"]]
