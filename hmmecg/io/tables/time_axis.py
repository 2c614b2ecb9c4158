"""From a column of times to a sampling rate and the gaps in the recording."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.io.tables.numbers import CLOCK

_SECONDS = {
    "s|secs?|seconds?|sek|sekunden?": 1.0,
    "ms|msecs?|millis|milli ?seconds?": 1e-3,
    "[uµμ]s|usecs?|micros|micro ?seconds?": 1e-6,
    "ns|nanos|nano ?seconds?": 1e-9,
    "min|minutes?": 60.0,
    "h|hours?": 3600.0,
}
# No two units of time give a rate within this range, so a column without a unit has one reading.
_PLAUSIBLE_HZ = (40.0, 10_100.0)
_RATE_WANDER = 0.02


@dataclass(frozen=True)
class TimeAxis:
    """``step`` is the time per row, known to within the share ``error``.

    ``missing[k]`` samples were lost before row ``before[k]``. ``back`` is the first row where
    time runs backwards. ``uneven`` says that no one rate fits, ``coarse`` that rows share times.
    """

    step: float
    error: float
    jitter: float
    before: Ints
    missing: Floats
    back: int | None
    uneven: bool
    coarse: bool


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
    dates = parts["date"].fillna(parts["after"])[known].ffill().bfill().fillna("").to_numpy()
    turns[1:] |= dates[1:] != dates[:-1]
    times[known] += period * np.cumsum(turns)
    return times


def measure_axis(times: Floats) -> TimeAxis | None:
    """None if the times do not advance. They may be rounded, repeated, jittery or partly NaN."""
    rows = np.flatnonzero(np.isfinite(times))
    changes = np.flatnonzero(np.diff(times[rows])) + 1
    repeats = len(changes) < 0.9 * (len(rows) - 1)
    # A coarse clock is right only on the rows where it ticks.
    rows = rows[changes if repeats else np.concatenate([[0], changes])[: len(rows)]]
    spans, counts = np.diff(times[rows]), np.diff(rows)
    if not (spans > 0).any() or not np.isfinite(spans.sum()):
        return None
    longest = _longest_ordinary(spans)
    jumps, back = spans > longest, spans < -longest
    steady = ~(jumps | back)
    elapsed = spans[steady].sum()
    if elapsed <= 0:
        return None
    step = elapsed / counts[steady].sum()
    jitter = float(np.ptp(spans[steady] - step * counts[steady]))
    missing = np.round(spans / step) - counts
    gaps = jumps & (missing > 0)
    return TimeAxis(
        step=float(step),
        error=float(jitter * np.sqrt(1 + jumps.sum()) / elapsed),
        jitter=jitter / step,
        before=rows[1:][gaps],
        missing=missing[gaps],
        back=int(rows[1:][back][0]) if back.any() else None,
        uneven=_too_gappy(gaps, missing, len(times))
        or _wanders(spans[steady], counts[steady], step, jitter),
        coarse=repeats,
    )


def _longest_ordinary(spans: Floats) -> float:
    """The longest step that rounding or jitter explains. A longer one is a gap."""
    forward = spans[spans > 0]
    usual = float(np.quantile(forward, 0.5, method="lower"))
    long = forward > 1.51 * usual
    drift = np.ptp(np.cumsum(spans - spans.mean()))
    if long.sum() > 10 and drift <= 1.01 * usual:  # as at 800 Hz: 1, 1, 1, 2 ms
        return float(forward.max())
    multiples = forward[forward < 5 * usual] / usual
    if np.allclose(multiples, np.round(multiples), atol=0.05) and long.mean() < 0.1:
        return 1.51 * usual
    return 1.51 * float(np.quantile(forward, 0.95, method="lower"))


def _too_gappy(gaps: Bools, missing: Floats, n_rows: int) -> bool:
    """Times of arrival, where samples come in bursts, look like very many gaps."""
    return bool(gaps.sum() > max(10, n_rows / 500) and missing[gaps].sum() > 0.25 * n_rows)


def _wanders(spans: Floats, counts: Ints, step: float, jitter: float) -> bool:
    starts = np.unique(np.linspace(0, len(spans), 10, endpoint=False).astype(int))
    expected = step * np.add.reduceat(counts, starts)
    off = np.abs(np.add.reduceat(spans, starts) - expected)
    return bool((off > _RATE_WANDER * expected + 2 * jitter).any())
