"""Whether a subject's doses are courses with their own baselines, or steps of one course."""

from __future__ import annotations

import pandas as pd

from hmmecg.core.errors import InputError

# The ECGs that share a baseline. `course` is the dose, where a period may hold several.
SERIES = ["subject", "treatment", "course", "period"]
_PERIOD = ["subject", "treatment", "period"]


def known_doses(ecgs: pd.DataFrame) -> pd.Series:
    """With a missing value for none, in a type that pandas keeps even if all are missing."""
    return ecgs["dose"].astype("string").mask(ecgs["dose"] == "")


def fill_doses(ecgs: pd.DataFrame) -> pd.DataFrame:
    """A row with no dose gets its period's or its day's, if that has just one."""
    doses = known_doses(ecgs)
    for keys in (_PERIOD, [*_PERIOD, "day"]):
        same = doses.groupby([ecgs[key] for key in keys])
        doses = doses.fillna(same.transform("first").where(same.transform("nunique") == 1))
    return ecgs.assign(dose=doses.fillna("").astype(str))


def separate_courses(ecgs: pd.DataFrame, by_day: bool) -> pd.DataFrame:
    """With `course`: the dose, if two doses of a period are ever given at the same times."""
    when = [*_PERIOD, "time_h", *["day"] * by_day]
    dosed = ecgs[ecgs["dose"] != ""]
    rivals = dosed.groupby(when)["dose"].nunique() > 1
    if not rivals.any():
        return ecgs.assign(course="")
    unknown = ecgs[ecgs["dose"] == ""].merge(dosed[when].drop_duplicates()).query("time_h > 0")
    if len(unknown):
        row = unknown.iloc[0]
        raise InputError(
            f"subject {row['subject']} had several doses of {row['treatment']}, and an ECG at "
            f"{row['time_h']:g} h does not say which. Give every row its dose."
        )
    return ecgs.assign(course=ecgs["dose"])
