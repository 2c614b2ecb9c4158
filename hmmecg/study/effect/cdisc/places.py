"""Whose each row of a CDISC table is, on what treatment, and when."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.own_names import match_columns
from hmmecg.io.tables.reader import find_column, numbers
from hmmecg.study.effect.cdisc import timing
from hmmecg.study.effect.cdisc.dosing import given
from hmmecg.study.source_table import labels, title

USUAL = {
    "subject": ("USUBJID", "SUBJID", "subject"),
    "treatment": ("TRTA", "TRTP", "EXTRT", "treatment", "TRT"),
    "dose": ("dose", "DOSEA", "EXDOSE", "DOSEP"),
    "dose_unit": ("dose_unit", "DOSEU", "EXDOSU"),
    "period": ("APERIOD", "APERIODC", "period"),
    "day": (),
    "time_h": (),
    "replicate": (),
}
_OF_THE_SUBJECT = ("TRT01A", "TRT01P", "ACTARM", "ARM")
SERIES = ["subject", "treatment", "dose", "period"]
_ROUNDED_H = 0.25


def has_treatment(table: pd.DataFrame, names: Mapping[str, str]) -> bool:
    return "treatment" in names or bool(find_column(table, *USUAL["treatment"]))


def read_places(
    table: pd.DataFrame,
    domain: str,
    names: Mapping[str, str],
    dosing: pd.DataFrame | None,
    flagged: pd.Series,
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The plain table's columns of place, the columns that they came from, and warnings."""
    columns = match_columns(table, USUAL, names, ["subject"])
    places = pd.DataFrame({name: labels(table, columns.get(name)) for name in USUAL})
    if "time_h" in columns:
        hours = pd.Series(numbers(table, columns["time_h"]), table.index)
    else:
        hours = timing.planned_hours(table, domain)
    days, dates = timing.dose_days(table, domain, hours), timing.dose_dates(table, domain, hours)
    dosed_at, timed = timing.stamps(table, f"{domain}RFTDTC")
    dosed_at, notes = dosed_at.where(timed), []
    if dosing is not None:
        doses = given(dosing, table, places["subject"], dates, days)
        for name in ("treatment", "dose", "dose_unit", "period"):
            places[name] = places[name] if name in columns else doses[name].fillna("")
        days = doses["day"] if doses["day"].notna().any() else days
        dosed_at = dosed_at.fillna(pd.to_datetime(doses["dosed_at"]))
    else:
        if "treatment" not in columns:
            places["treatment"] = _subjects_treatment(table, places["period"])
        if days.isna().all():
            days = dates - _anchors(dates, places, flagged)
        days = _within_periods(days, places, flagged)
    if hours.isna().all():
        hours = _actual_hours(table, domain, dosed_at)
        notes.append(
            f"{title(table)} has no planned times, so the times since dosing were rounded to "
            f"{_ROUNDED_H:g} h. To name a column of planned hours, give --column time_h=THEIRS."
        )
    if "day" not in columns:
        places["day"] = (days + (days >= 0)).map("{:g}".format).where(days.notna(), "")
    return places.assign(time_h=hours, dose_date=dates), [*columns.values()], notes


def _subjects_treatment(table: pd.DataFrame, periods: pd.Series) -> pd.Series:
    """From the subject's own columns, which in a crossover are one for each period."""
    if not find_column(table, "TRT02A", "TRT02P"):
        return labels(table, find_column(table, *_OF_THE_SUBJECT))
    treatments = pd.Series("", table.index, object)
    for period in periods.unique():
        column = find_column(table, *(f"TRT{period:0>2}{kind}" for kind in "AP"))
        treatments = treatments.mask(periods == period, labels(table, column))
    return treatments


def _anchors(days: pd.Series, places: pd.DataFrame, flagged: pd.Series) -> pd.Series:
    """The day of each period's baseline if every period has one, or else its first day."""
    series = [places[name] for name in SERIES]
    at_baseline = days.where(flagged).groupby(series).transform("min")
    return days.groupby(series).transform("min") if at_baseline.isna().any() else at_baseline


def _within_periods(days: pd.Series, places: pd.DataFrame, flagged: pd.Series) -> pd.Series:
    """Count a crossover's later periods as its first, if its days run on through the study."""
    dosed = places.assign(day=days)[days >= 0]
    series = dosed.drop_duplicates([*SERIES, "day"])
    periods = series.drop_duplicates(SERIES)
    if series.duplicated(["subject", "day"]).any() or not periods.duplicated("subject").any():
        return days
    anchors = _anchors(days, places, flagged)
    return days - anchors + anchors[dosed.index].groupby(dosed["subject"]).min().mode()[0]


def _actual_hours(table: pd.DataFrame, domain: str, dosed_at: pd.Series) -> pd.Series:
    times, timed = timing.taken(table, domain)
    hours = (times.where(timed) - dosed_at) / pd.Timedelta(hours=1)
    if hours.isna().all():
        raise InputError(
            f"{title(table)}: no column gives the time since dosing. Add NRRLT, {domain}ELTM or "
            f"{domain}TPT, or name a column of hours with --column time_h=THEIRS."
        )
    point = labels(table, find_column(table, "ATPTN", f"{domain}TPTNUM", "ATPT", f"{domain}TPT"))
    hours = hours.groupby(point).transform("median").where(point != "", hours)
    return (hours / _ROUNDED_H).round() * _ROUNDED_H + 0.0
