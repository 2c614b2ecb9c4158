"""When a recording began, from the dates and times that files hold."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from hmmecg.core.recording import NO_DATE

_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d+)?)?")


def start_time(day: Sequence[float], clock: Sequence[float]) -> datetime | None:
    """From (year, month, day) and (hour, minute, second).

    Files fill an unknown date with zeros or nonsense, which never makes them unreadable. They
    fill an unknown time with midnight, so that counts only beside a date.
    """
    if len(clock) != 3 or not all(0 <= x < top for x, top in zip(clock, (24, 60, 61), strict=True)):
        return None
    known = NO_DATE
    with suppress(ValueError, OverflowError):
        year, month, day_of_month = map(int, day)
        if NO_DATE.year < year < 9000:
            known = date(year, month, day_of_month)
    if known == NO_DATE and not any(clock):
        return None
    hours, minutes, seconds = clock
    return datetime.combine(known, time()) + timedelta(0, 3600 * hours + 60 * minutes + seconds)


def numbers_in(text: str | None) -> list[float]:
    """The numbers in ``2011-12-01`` or ``7:3:47.29``."""
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", (text or "")[:40])]


def compact_time(stamp: str) -> datetime | None:
    """From HL7's and DICOM's ``20021122091000.5``. A time zone after it is ignored."""
    found = _COMPACT.match(stamp.strip())
    fields = [float(field or 0) for field in found.groups()] if found else []
    return start_time(fields[:3], fields[3:])


def later(start: datetime | None, seconds: float) -> datetime | None:
    """None where the start is unknown, or the shift is absurd."""
    return start + timedelta(seconds=seconds) if start and abs(seconds) < 1e9 else None
