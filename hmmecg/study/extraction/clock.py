"""From a window in clock time to seconds within a recording."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.recording import NO_DATE

DAY_S = 86_400
_CLOCK = re.compile(
    r"(?:(?P<date>.*\d.*?)[T ,_]+)?(?P<h>\d\d?):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?"
    r"\s?(?:(?P<half>[AP])\.?M\.?)?",
    re.I,
)
# What spreadsheets put before a bare time of day.
_NO_DATES = {NO_DATE, date(1899, 12, 30), date(1899, 12, 31), date(1904, 1, 1)}


@dataclass(frozen=True)
class Clock:
    """A time of day. `dates` is empty without a date, and has two for one such as 01/02/2024."""

    text: str
    seconds: float
    dates: frozenset[date]


def parse_clock(text: str) -> Clock | None:
    """None for anything but a time of day, with or without a date before it."""
    found = _CLOCK.fullmatch(text)
    if not found or int(found["h"]) > (12 if found["half"] else 24):
        return None
    hours = int(found["h"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "P")
    seconds = 3600 * hours + 60 * int(found["m"]) + float((found["s"] or "0").replace(",", "."))
    dates = _dates(found["date"]) if found["date"] else set()
    if (found["date"] and not dates) or seconds > DAY_S:
        return None
    return Clock(text, seconds, frozenset(dates - _NO_DATES))


def _dates(text: str) -> set[date]:
    if len(re.findall(r"\d+|[^\W\d]{3,}", text)) < 3 and not re.fullmatch(r"\d{8}", text):
        return set()  # the parser would take the missing parts from today
    orders = [False] if re.match(r"\d{4}", text) else [False, True]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas tells which order it had to take
        stamps = [pd.to_datetime(text, dayfirst=first, errors="coerce") for first in orders]
    return {stamp.date() for stamp in stamps if pd.notna(stamp)}


def seconds_between(start: Clock, end: Clock) -> float:
    """Without dates, an end that is earlier on the clock lies after midnight."""
    on_clock_s = end.seconds - start.seconds
    spans_s = [DAY_S * (b - a).days + on_clock_s for a in start.dates for b in end.dates]
    return min(spans_s, key=abs, default=on_clock_s % DAY_S)


def find_start(start: Clock, span_s: float, began: datetime | None, duration_s: float) -> float:
    """The seconds from a recording's beginning to a window's start. It may lie outside."""
    if began is None:
        raise InputError(
            "the file does not say when it began, so a clock time cannot be placed. "
            "Give start_s and end_s."
        )
    first_s = start.seconds - (began - datetime.combine(began, time())) / timedelta(seconds=1)
    dated = began.date() != NO_DATE
    days = list(range(-1, int(duration_s // DAY_S) + 2))
    if dated and start.dates:
        days = [(day - began.date()).days for day in start.dates]
    starts_s = [first_s + DAY_S * day for day in days]
    # A window that overhangs an end counts too: the Holter may have begun late or stopped early.
    fitting = [s for s in starts_s if -span_s < s < duration_s]
    if len(fitting) > 1:
        remedy = "Add its date, as in 2024-03-31 08:00, or give" if dated else "Give"
        raise InputError(
            f"the recording passes {start.text} more than once. {remedy} start_s and end_s."
        )
    return fitting[0] if fitting else min(starts_s, key=abs)
