"""Which of a trial's ECGs are the baseline, and which come after dosing."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.study.effect.names import day_key, day_number
from hmmecg.study.source_table import listing

SAME_TIME_H = 1e-4  # lets -0.3333 name a time that a spreadsheet holds as -1/3
SERIES = ["subject", "treatment", "period"]
# What may tie a baseline day to the days of dosing, from the closest tie to the loosest.
_TIES = (SERIES, ["subject", "period"], ["subject", "treatment"], ["subject"])


@dataclass(frozen=True)
class Baseline:
    """A time in each period, a time-matched day, or one time of one day.

    `days` are the days' names in order. They are empty unless there is a baseline day.
    """

    time_h: float | None
    day: int | str | None
    days: tuple[int | str, ...]

    @property
    def time_matched(self) -> bool:
        return self.time_h is None

    def __str__(self) -> str:
        time = "the same time" if self.time_h is None else f"{self.time_h:g} h"
        return f"at {time}" + ("" if self.day is None else f" on {day_name(self.day)}")


def day_name(day: object) -> str:
    return str(day) if isinstance(day, str) else f"day {day}"


def place_baseline(
    ecgs: pd.DataFrame, time_h: object, day: object, parallel: bool
) -> tuple[pd.DataFrame, Baseline, list[str]]:
    """The ECGs with `at_baseline`, `after` dosing and `day` as a place in `days`; and warnings."""
    notes: list[str] = []
    baseline_h = None if time_h is None else _find_time(ecgs, time_h)
    if day is None:
        _refuse_pooling_days(ecgs)
        if baseline_h is None:
            raise InputError("no baseline is named. Give --baseline-time or --baseline-day.")
        baseline = Baseline(baseline_h, None, ())
        time = ecgs["time_h"]
        ecgs = ecgs.assign(day=0, at_baseline=time == baseline_h, after=time > baseline_h)
    else:
        ecgs, baseline = _place_days(ecgs, baseline_h, day)
        ecgs = _share_baselines(ecgs, parallel, notes)
    for treatment, rows in ecgs.groupby("treatment"):
        measured = rows[rows["qtcf_ms"].notna()]
        if not measured["at_baseline"].any():
            has = (
                f"times at which it has one are: {listing(np.unique(measured['time_h'])) or 'none'}"
            )
            if baseline.days:
                days = listing(baseline.days[k] for k in measured["day"])
                has += f", on these days: {days or 'none'}"
            raise InputError(
                f"{treatment} has no QTcF for a baseline {baseline}. The {has}. "
                "Add its baseline ECGs, or name another baseline."
            )
    return ecgs, baseline, notes


def _find_time(ecgs: pd.DataFrame, time_h: object) -> float:
    times_h = np.unique(ecgs["time_h"])
    distance_h = np.abs(times_h - (float(time_h) if isinstance(time_h, Real) else np.nan))
    if not distance_h.min() < SAME_TIME_H:
        raise InputError(
            f"no ECG is at the baseline time {time_h!r} h. Its times are: {listing(times_h)}. "
            "Give one of them, as a number."
        )
    return float(times_h[distance_h.argmin()])


def _refuse_pooling_days(ecgs: pd.DataFrame) -> None:
    """Days do no harm where time counts on through them, or where each period has its own."""
    dated = ecgs[ecgs["day"] != ""]
    if (dated.groupby([*SERIES, "time_h"])["day"].nunique() > 1).any():
        days = _ordered_days(dated)
        raise InputError(
            f"it has the same times on several days ({listing(days)}), which must not be pooled. "
            f'For time-matched baselines give "--baseline-day={days[0]}", or another day, in '
            "place of --baseline-time. For one baseline before the first dose give both."
        )


def _ordered_days(ecgs: pd.DataFrame) -> list[str]:
    """By number or, where some day has none, as the table has them."""
    days = list(ecgs["day"].unique())
    numbered = all(day_number(day) is not None for day in days)
    return sorted(days, key=lambda day: day_number(day) or 0) if numbered else days


def _place_days(
    ecgs: pd.DataFrame, baseline_h: float | None, day: object
) -> tuple[pd.DataFrame, Baseline]:
    days = _ordered_days(ecgs)
    if days == [""]:
        raise InputError(
            "--baseline-day needs a column 'day'. Add one, or name yours with --column day=THEIRS."
        )
    keys = [day_key(name) for name in days]
    if day_key(day) not in keys:
        raise InputError(
            f"no ECG is on the baseline day '{day}'. Its days are: {listing(days)}. "
            "Give one of them."
        )
    own = keys.index(day_key(day))
    place, time_h = ecgs["day"].map(days.index), ecgs["time_h"]
    # NaN for a day without a number, which is never taken to lie before dosing.
    numbers = np.array([day_number(name) for name in days], float)
    number = numbers[place]
    if baseline_h is None:
        if len(days) == 1:
            raise InputError(f"its only day is {days[0]}. Give --baseline-time instead.")
        at_baseline = place == own
        before = (number < numbers[own]) | (number < 0) | ((number == 1) & (time_h <= 0))
    else:
        at_baseline = (place == own) & (time_h == baseline_h)
        before = (number < numbers[own]) | ((place == own) & (time_h < baseline_h))
    after = ~at_baseline & ~before
    plain = all(key == name for key, name in zip(keys, days, strict=True))
    names: tuple[int | str, ...] = tuple(days)
    if plain and np.isfinite(numbers).all():
        names = tuple(map(int, keys))
    return (
        # "Day-1" and "Day-7" may mean days 1 and 7.
        ecgs.assign(
            day=place, at_baseline=at_baseline, after=after if after.any() else ~at_baseline
        ),
        Baseline(baseline_h, names[own], names),
    )


def _share_baselines(ecgs: pd.DataFrame, parallel: bool, notes: list[str]) -> pd.DataFrame:
    """Hand out a baseline day that the table files under another treatment or period.

    A run-in on placebo is one such. The tie must hold for the table at large, so that a subject
    who merely lacks one period's baseline is never lent another's.
    """
    baseline, rest = ecgs[ecgs["at_baseline"]], ecgs[~ecgs["at_baseline"]]
    offered, dosed = baseline[SERIES].drop_duplicates(), rest[SERIES].drop_duplicates()
    namesakes = parallel and dosed.duplicated("subject").any()
    for tie in _TIES:
        if offered.duplicated(tie).any() or (namesakes and "treatment" not in tie):
            continue
        served = dosed.merge(offered[tie])
        if 2 * len(served) > len(dosed) and {*served["treatment"]} == {*dosed["treatment"]}:
            if tie is SERIES:
                break
            if served.duplicated(tie).any() and _replicates(baseline) > 1.5 * _replicates(rest):
                raise InputError(
                    "the baseline has so many ECGs at each time that it seems to hold several "
                    "periods, which must not be pooled. Give its rows their period's treatment, "
                    "or add a column 'period' (--column period=THEIRS)."
                )
            others = [name for name in SERIES if name not in tie]
            notes.append(
                f"The baseline is not filed under each {' and '.join(others)}, so it was matched "
                f"by {' and '.join(tie)} alone."
            )
            shared = baseline.drop(columns=others).merge(served)
            return pd.concat([shared, rest], ignore_index=True)
    return ecgs[ecgs["treatment"] != ""]


def _replicates(ecgs: pd.DataFrame) -> float:
    return float(ecgs.groupby([*SERIES, "day", "time_h"]).size().median())
