"""Which of a trial's ECGs are the baseline, and which come after dosing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.study.effect.design.doses import SERIES, fill_doses, separate_courses
from hmmecg.study.effect.design.sharing import share_baselines
from hmmecg.study.effect.tables.names import day_key, day_number
from hmmecg.study.source_table import listing

SAME_TIME_H = 1e-4  # lets -0.3333 name a time that a spreadsheet holds as -1/3
_PERIOD = ["subject", "treatment", "period"]


class NoBaselineError(InputError):
    """Neither an option nor the table names a baseline."""


@dataclass(frozen=True)
class Baseline:
    """Some times in each period, a time-matched day, or some times of one day.

    `days` are the days' names in order. They are empty unless there is a baseline day. `flagged`:
    the table itself said which.
    """

    times_h: tuple[float, ...]
    day: int | str | None
    days: tuple[int | str, ...]
    flagged: bool

    @property
    def time_matched(self) -> bool:
        return not self.times_h

    def __str__(self) -> str:
        time = f"{listing(self.times_h)} h" if self.times_h else "the same time"
        day = "" if self.day is None else f" on {day_name(self.day)}"
        return f"at {time}{day}" + " (as the table flags it)" * self.flagged


def day_name(day: object) -> str:
    return str(day) if isinstance(day, str) else f"day {day}"


def find_times(ecgs: pd.DataFrame, asked: Sequence[object], what: str) -> tuple[float, ...]:
    """The table's own values of these times."""
    times_h, found = np.unique(ecgs["time_h"]), set()
    for time_h in asked:
        distance_h = np.abs(times_h - (float(time_h) if isinstance(time_h, Real) else np.nan))
        if not distance_h.min() < SAME_TIME_H:
            raise InputError(
                f"no ECG is at the {what} time {time_h!r} h. Its times are: {listing(times_h)}. "
                "Give one of them, as a number."
            )
        found.add(float(times_h[distance_h.argmin()]))
    return tuple(sorted(found))


def place_baseline(
    ecgs: pd.DataFrame, asked_h: Sequence[object], day: object, parallel: bool, pool: bool
) -> tuple[pd.DataFrame, Baseline, list[str]]:
    """The ECGs with `course`, `at_baseline`, `after` dosing, and `day` as a place in `days`; and
    warnings.
    """
    ecgs, flagged = fill_doses(ecgs), not asked_h and day is None
    notes: list[str] = []
    if flagged:
        ecgs, times_h, day = _follow_flags(_without_stray_flags(ecgs, notes))
    else:
        ecgs, times_h = ecgs.assign(flagged=False), find_times(ecgs, asked_h, "baseline")
        if day is None:
            ecgs, day = _settle_days(ecgs, times_h, pool)
    ecgs = separate_courses(ecgs, by_day=day is not None)
    if day is None:
        baseline, time_h = Baseline(times_h, None, (), flagged), ecgs["time_h"]
        last_h = max(*times_h, 0) if flagged else max(times_h)
        if last_h > 0:
            notes.append(
                f"The baseline at {last_h:g} h lies after the dose, if time_h counts from that. "
                "The drug's effect by then is subtracted, and earlier times have no verdict."
            )
        ecgs = ecgs.assign(day=0, at_baseline=time_h.isin(times_h), after=time_h > last_h)
    else:
        ecgs, baseline = _place_days(ecgs, times_h, day, flagged)
    # A period that has no flag of its own gets the times that the others flag.
    own = ecgs.groupby(SERIES)["flagged"].transform("any")
    ecgs["at_baseline"] = ecgs["flagged"].where(own, ecgs["at_baseline"])
    ecgs["after"] &= ~ecgs["at_baseline"]
    ecgs, more = share_baselines(ecgs, parallel, day is not None)
    _require_baselines(ecgs, baseline)
    return ecgs, baseline, notes + more


def _without_stray_flags(ecgs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """One subject's flag after the dose must not make that time everyone's baseline."""
    flagged = ecgs[ecgs["flagged"]]
    dosed = flagged[(flagged["time_h"] > 0) & ~(flagged["day"].map(day_number).astype(float) < 0)]
    rare = (
        2 * dosed.groupby("time_h")["subject"].transform("nunique") < flagged["subject"].nunique()
    )
    if len(stray := dosed[rare]):
        notes.append(
            f"Flagged as baseline after the dose, and not taken as such: subject "
            f"{listing(stray['subject'])} at {listing(stray['time_h'])} h."
        )
    return ecgs.assign(flagged=ecgs["flagged"] & ~ecgs.index.isin(stray.index))


def _require_baselines(ecgs: pd.DataFrame, baseline: Baseline) -> None:
    for (treatment, course), rows in ecgs.groupby(["treatment", "course"]):
        measured = rows[rows["qtcf_ms"].notna()]
        if not measured["at_baseline"].any():
            has = (
                f"times at which it has one are: {listing(np.unique(measured['time_h'])) or 'none'}"
            )
            if baseline.days:
                days = listing(baseline.days[k] for k in measured["day"])
                has += f", on these days: {days or 'none'}"
            raise InputError(
                f"{f'{treatment} {course}'.strip()} has no QTcF for a baseline {baseline}. The "
                f"{has}. Add its baseline ECGs, or name another baseline."
            )


def _follow_flags(ecgs: pd.DataFrame) -> tuple[pd.DataFrame, tuple[float, ...], str | None]:
    """The times and the day that the table's own flags amount to."""
    flagged, rest = ecgs[ecgs["flagged"]], ecgs[~ecgs["flagged"]]
    if flagged.empty or rest.empty:
        raise NoBaselineError(
            "no baseline is named or flagged. Give --baseline-time or --baseline-day."
        )
    times_h = tuple(map(float, np.unique(flagged["time_h"])))
    filed_apart = len(flagged.merge(rest[_PERIOD].drop_duplicates())) < 0.9 * len(flagged)
    if flagged["day"].eq("").all() or not (filed_apart or _time_starts_again(ecgs)):
        return ecgs, times_h, None
    dosing_days = flagged.merge(rest.loc[rest["time_h"] > 0, [*_PERIOD, "day"]].drop_duplicates())
    if (dosing_days.groupby(_PERIOD)["day"].nunique() > 1).any():
        return _days_as_periods(ecgs), times_h, None
    matched = rest["time_h"][rest["time_h"] > 0].isin(times_h).mean() > 0.5
    return ecgs, () if matched else times_h, flagged["day"][flagged["day"] != ""].mode()[0]


def _time_starts_again(ecgs: pd.DataFrame) -> bool:
    dated = ecgs[ecgs["day"] != ""]
    places = dated["day"].map({day: k for k, day in enumerate(_ordered_days(dated))})
    spans = dated.assign(day=places).groupby([*_PERIOD, "day"])["time_h"].agg(["min", "max"])
    return bool((spans["min"] <= spans["max"].groupby(_PERIOD).shift()).any())


def _days_as_periods(ecgs: pd.DataFrame) -> pd.DataFrame:
    names = ecgs["day"].map(lambda day: f"day {day}" if day == day_key(day) and day else day)
    return ecgs.assign(period=(ecgs["period"] + ", " + names).str.strip(", "))


def _settle_days(
    ecgs: pd.DataFrame, times_h: tuple[float, ...], pool: bool
) -> tuple[pd.DataFrame, str | None]:
    """Days do no harm where time counts on through them, or where each period has its own."""
    dated = ecgs[ecgs["day"] != ""]

    def repeats(*keys: str) -> bool:
        return bool((dated.groupby([*_PERIOD, *keys, "time_h"])["day"].nunique() > 1).any())

    own_days = dated["day"][dated["time_h"].isin(times_h)].unique()
    if len(own_days) == 1 and repeats():
        return ecgs, own_days[0]
    if not repeats("dose"):
        return ecgs, None
    if pool:
        return _days_as_periods(ecgs), None
    days = _ordered_days(dated)
    raise InputError(
        f"it has the same times on several days ({listing(days)}), which are not pooled unless "
        f'you give --pool. For time-matched baselines give "--baseline-day={days[0]}", or another '
        "day, in place of --baseline-time. For one baseline before the first dose give both."
    )


def _ordered_days(ecgs: pd.DataFrame) -> list[str]:
    """By number or, where some day has none, as the table has them."""
    days = list(ecgs["day"].unique())
    numbered = all(day_number(day) is not None for day in days)
    return sorted(days, key=lambda day: day_number(day) or 0) if numbered else days


def _place_days(
    ecgs: pd.DataFrame, times_h: tuple[float, ...], day: object, flagged: bool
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
    undosed = (number < 0) | ((number == 1) & (time_h <= 0))
    if not times_h:
        if len(days) == 1:
            raise InputError(f"its only day is {days[0]}. Give --baseline-time instead.")
        at_baseline = place == own
        before = (number < numbers[own]) | undosed
    else:
        at_baseline = (place == own) & time_h.isin(times_h)
        before = (number < numbers[own]) | ((place == own) & (time_h < max(times_h)))
        before |= undosed & flagged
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
        Baseline(times_h, names[own], names, flagged),
    )
