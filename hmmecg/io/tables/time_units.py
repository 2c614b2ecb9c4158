"""Times as they are written: their units, and clocks."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Floats
from hmmecg.io.tables.numbers import CLOCK

_SECONDS = {
    "s|secs?|seconde?s?|sek|sekunden?|seg": 1.0,
    "ms|mse[ckg]s?|millis|milli ?sec(?:ond)?s?": 1e-3,
    "[uµμ]s|usecs?|micros|micro ?sec(?:ond)?s?": 1e-6,
    "ns|nanos|nano ?seconds?": 1e-9,
    "min|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
}
# No two units of time give a rate within this range, so a column without a unit has one reading.
_PLAUSIBLE_HZ = (40.0, 10_100.0)


def stated_seconds(label: str) -> float | None:
    """The seconds in one unit of a column named like ``time_ms`` or ``Time (s)``."""
    if interval := re.search(r"\[(0\.\d*[1-9]\d*) sec\]$", label):  # PhysioNet's sample interval
        return float(interval[1])
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower()
    for unit, seconds in _SECONDS.items():
        if re.search(rf"(?<![a-zµμ:/])(?:{unit})\W*$", words):
            return seconds
    return None


def implied_seconds(step: float) -> float | None:
    """The only unit that makes this step an ECG's. A step of 1 may as well count samples."""
    low, high = _PLAUSIBLE_HZ
    units = [unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if low <= 1 / (step * unit) <= high]
    return units[0] if units and step != 1 else None


def clock_seconds(cells: pd.Series) -> Floats:
    """Clock times as seconds, counting on past the hour or midnight. NaN for any other cell."""
    parts = cells.str.strip(" '").str.extract(rf"^{CLOCK.pattern}$", flags=re.I)
    hours = parts["h"].astype(float)
    half = parts["half"].str.upper()
    hours = hours.where(half.isna(), hours % 12 + 12 * (half == "PM"))
    seconds = parts["s"].str.replace(r"[,:]", ".", regex=True).astype(float)
    times = (3600 * hours.fillna(0) + 60 * parts["m"].astype(float) + seconds).to_numpy(copy=True)
    known = np.isfinite(times)
    period = 86_400 if hours.notna().any() else 3600
    turns = np.diff(times[known], prepend=times[known][:1]) < -period / 2
    # Which of day and month comes first does not matter: a new date is taken as the next day.
    dates = pd.factorize(np.where(parts["date"].isna(), parts["after"], parts["date"])[known])[0]
    dated = np.flatnonzero(dates >= 0)
    turns[dated[1:]] |= np.diff(dates[dated]) != 0
    times[known] += period * np.cumsum(turns)
    return times
