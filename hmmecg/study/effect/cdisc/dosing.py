"""What each row's subject was given, from SDTM's table of exposure, EX."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column, require_column
from hmmecg.study.effect.cdisc.timing import date_number, stamps, study_days
from hmmecg.study.source_table import labels, listing, title

WASHOUT_DAYS = 2  # whole days without a dose, after which a new period begins
_GIVEN = ["treatment", "dose", "dose_unit"]


def find_dosing(table: pd.DataFrame, folder: Path) -> Path | None:
    """The EX table beside a table's file."""
    if "path" not in table.attrs or not folder.is_dir():
        return None
    beside = {path.name.lower(): path for path in folder.iterdir()}
    return beside.get("ex.xpt") or beside.get("ex.csv")


def given(
    dosing: pd.DataFrame, subjects: pd.Series, dates: pd.Series, days: pd.Series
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
        }
    )
    parts = [
        _nearest(_periods(own), when[subjects == subject])
        for subject, own in doses.groupby("subject")
        if (subjects == subject).any()
    ]
    if not parts:
        raise InputError(
            f"{title(dosing)}: its subjects, {listing(doses['subject'][:3])}, are not those of "
            f"the other table, {listing(subjects.unique()[:3])}. Name its own EX with --dosing."
        )
    return pd.concat(parts).reindex(subjects.index)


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
    if len(drugs) > 1 and not dummy.all():
        amounts = " + ".join((drugs["dose"] + " " + drugs["dose_unit"]).str.strip())
        row |= {"treatment": " + ".join(drugs["treatment"]), "dose": amounts, "dose_unit": ""}
    return row


def _nearest(doses: pd.DataFrame, when: pd.Series) -> pd.DataFrame:
    at = when.to_numpy()[:, None]
    apart = np.maximum(doses["first"].to_numpy() - at, at - doses["last"].to_numpy()).clip(0)
    rows = doses.iloc[np.nan_to_num(apart, nan=np.inf).argmin(axis=1)].set_axis(when.index)
    rows = rows.assign(day=when - rows["day_one"])
    # Without dates, only a subject who had nothing else is sure.
    sure = rows["day"].notna() | (len(doses.drop_duplicates(_GIVEN)) == 1)
    return rows.loc[sure, [*_GIVEN, "period", "day", "dosed_at"]]
