"""When a CDISC row was planned: its hours after a dose, and the day of that dose."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column, numbers
from hmmecg.study.effect.tables.names import name_key
from hmmecg.study.source_table import labels, title

_HOURS = {"w": 168, "d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
_NUMBER = r"\d+(?:[.,]\d+)?"
_DURATION = re.compile(
    rf"(?P<sign>[-+]?)p(?=.*\d)(?:(?P<w>{_NUMBER})w)?(?:(?P<d>{_NUMBER})d)?"
    rf"(?:t(?:(?P<h>-?{_NUMBER})h)?(?:(?P<m>-?{_NUMBER})m)?(?:(?P<s>{_NUMBER})s)?)?"
)
_SPAN = re.compile(r"(\d*\.\d+|\d+(?:,\d+)?)[ -]?(h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?)(?![a-z])")
_DIRECTION = re.compile(r"\b(?:(pre|before|prior)|post|after)")
_REWRITTEN = {
    r"\bday ?-?\d+(-|[ ,:]*(- )?)": " ",  # whose number is no time
    r"(\d) ?h ?([0-5]\d)\b(?! ?m)": r"\1 h \2 min",  # 2h30
    r"^(\D*)\b(?:hour|hr|h) ?(-?[\d.]+)": r"\1\2 h",  # Hour 2
}
_HALF_DAY_H = 12
_DAY = re.compile(r"\bday ?(-?\d+)")
_SAS_EPOCH = pd.Timestamp("1960-01-01")
_USUAL_DOSING_H = 8  # on the clock, to tell the day of a dose where a row has only a date


def duration_h(text: str) -> float:
    """An ISO 8601 duration such as -PT30M, or NaN."""
    found = _DURATION.fullmatch(text.lower())
    if not found:
        return np.nan
    hours = sum(float((found[k] or "0").replace(",", ".")) * size for k, size in _HOURS.items())
    return -hours if found["sign"] == "-" else hours


def label_h(text: str) -> float:
    """A time point's name such as "1 h 30 min post-dose" or "Pre-dose", or NaN."""
    text = name_key(text).replace("\u2212", "-")
    if _DURATION.fullmatch(text):
        return duration_h(text)
    for pattern, plain in _REWRITTEN.items():
        text = re.sub(pattern, plain, text)
    spans = _SPAN.findall(text)
    if not spans:
        return 0.0 if re.search(r"\bpre[ -]?dose\b", text) else np.nan
    if len({unit[0] for _, unit in spans}) < len(spans) or re.search(r"\d(-| to )\d", text):
        return np.nan  # a range
    hours = sum(float(number.replace(",", ".")) * _HOURS[unit[0]] for number, unit in spans)
    if re.search(r"(^|[ (t])-[\d.]", text):
        return -hours
    # In "2 h post-dose, before lunch" the word after the number counts.
    ahead, *_, behind = _SPAN.split(text)
    if word := _DIRECTION.search(behind):
        return -hours if word[1] else hours
    if (word := _DIRECTION.search(ahead)) and word[1]:
        return -hours if hours < _HALF_DAY_H else np.nan  # "Pre-dose (24 h)" may be a trough
    return hours


def planned_hours(table: pd.DataFrame, domain: str) -> pd.Series:
    """From the first column that a row has. --TPTNUM and ATPTN only order the times."""
    hours = pd.Series(np.nan, table.index)
    if column := find_column(table, "time_h"):
        return hours.fillna(pd.Series(numbers(table, column), table.index))
    if column := find_column(table, "NRRLT", "NFRLT"):
        units = labels(table, find_column(table, f"{column[1:]}U")).str.lower().str[:1]
        hours = numbers(table, column) * units.replace("", "h").map(_HOURS).astype(float)
    name = f"{domain}ELTM"
    cells, elapsed = labels(table, find_column(table, name)), _parsed(table, duration_h, name)
    if len(wrong := cells[elapsed.isna() & (cells != "")]):
        raise InputError(
            f"{title(table)}: '{wrong.iloc[0][:40]}' in {name}, line {wrong.index[0]}, is "
            "no ISO 8601 duration. Write it as PT1H30M or -PT15M."
        )
    hours = hours.fillna(elapsed).fillna(_parsed(table, label_h, "ATPT", f"{domain}TPT"))
    return hours + 0.0  # no negative zero


def _parsed(table: pd.DataFrame, parse: Callable[[str], float], *names: str) -> pd.Series:
    cells = labels(table, find_column(table, *names))
    return cells.map({cell: parse(cell) for cell in set(cells)}).astype(float)


def stamps(table: pd.DataFrame, *names: str) -> tuple[pd.Series, pd.Series]:
    """The first of these columns as times on the local clock, and which have a time of day."""
    column = find_column(table, *names)
    cells = labels(table, column)
    if column and pd.api.types.is_numeric_dtype(table[column]):  # SAS counts from 1960
        timed = column.upper().endswith("M")
        elapsed = pd.to_timedelta(table[column].astype(float), "s" if timed else "D")
        return _SAS_EPOCH + elapsed, table[column].notna() & timed
    local = cells.str.extract(r"^(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)")[0]
    times = pd.to_datetime(local, format="ISO8601", errors="coerce")
    return times, local.fillna("").str.len() > len("2000-01-01")


def taken(table: pd.DataFrame, domain: str) -> tuple[pd.Series, pd.Series]:
    """`stamps` of when each row's ECG or sample was taken."""
    return stamps(table, "ADTM", f"{domain}DTC", "ADT")


def date_number(times: pd.Series) -> pd.Series:
    return (times - _SAS_EPOCH).dt.days.astype(float)


def dose_dates(table: pd.DataFrame, domain: str, hours: pd.Series) -> pd.Series:
    """The `date_number` of the dose that each row's time counts from."""
    times, timed = taken(table, domain)
    exact = date_number(times - pd.to_timedelta(hours.fillna(0), "h"))
    guessed = exact.where(timed, date_number(times) - _days_later(hours))
    return date_number(stamps(table, f"{domain}RFTDTC")[0]).fillna(guessed)


def dose_days(table: pd.DataFrame, domain: str, hours: pd.Series) -> pd.Series:
    """The same as a count of days in which day 1 is 0, since CDISC has no day 0."""
    days = study_days(table, "APERDAY", "day", f"{domain}NOMDY")
    visits = labels(table, find_column(table, "AVISIT", "VISIT")).str.lower()
    visit_days = visits.str.extract(_DAY)[0].astype(float)
    later = _days_later(hours)
    for own in (visit_days - (visit_days > 0), study_days(table, "VISITDY", "ADY", f"{domain}DY")):
        if days.isna().all():
            # At 24 h these may name the dose's day, or the next. Only a dose's day has early times.
            early = set(own[later == 0])
            days = own - later if set((own - later).dropna()) <= early else own
    if days.isna().all():  # where time starts again each day, another column may count on
        total = pd.to_numeric(labels(table, find_column(table, "NFRLT")), errors="coerce")
        total = total.fillna(_parsed(table, label_h, "ATPT", f"{domain}TPT"))
        between = ((total - hours) / 24).astype(float).round(3)
        if between.max() >= 1 and between.dropna().mod(1).eq(0).all():
            days = between.mask(between.isna() & (hours <= 0), 0)
    return days


def study_days(table: pd.DataFrame, *names: str) -> pd.Series:
    """The first of these columns as a count in which day 1 is 0."""
    days = pd.to_numeric(labels(table, find_column(table, *names)), errors="coerce").astype(float)
    return days - (days > 0)


def _days_later(hours: pd.Series) -> pd.Series:
    return ((hours.fillna(0) + _USUAL_DOSING_H) // 24).clip(lower=0)
