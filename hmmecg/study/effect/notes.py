"""What the reader of a trial's result must be told."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hmmecg.study.effect import stats
from hmmecg.study.effect.baseline import day_name
from hmmecg.study.source_table import listing


def losses(
    ecgs: pd.DataFrame, points: pd.DataFrame, effects: pd.DataFrame, terms: stats.Terms
) -> list[str]:
    """A sentence for each kind of missing value."""
    notes = []
    later = ecgs["treatment"][~ecgs["at_baseline"]]
    if len(idle := ecgs["treatment"][~ecgs["treatment"].isin(later)]):
        notes.append(f"Treatments with only a baseline, perhaps mistyped: {listing(idle)}.")
    if len(lost := points[points["baseline"].isna()]):
        notes.append(
            f"Left out for want of a baseline {terms.baseline}: subject "
            f"{listing(lost['subject'] + ' on ' + lost['treatment'])}. "
            f"They have times {listing(np.unique(lost['time_h']))}."
        )
    alone = ~ecgs["subject"].isin(ecgs["subject"][ecgs["treatment"] == terms.placebo])
    if terms.paired and alone.any():
        notes.append(
            f"Left out for want of a {terms.placebo} period: subject "
            f"{listing(ecgs['subject'][alone])}. If the groups are separate, use --design parallel."
        )
    if len(thin := effects[effects["low"].isna()]):
        places = (_place(row, terms) for _, row in thin.iterrows())
        notes.append(f"Too few subjects for an interval: {listing(places)}.")
    return notes


def repeats(points: pd.DataFrame) -> list[str]:
    """Averaging is right for a replicate crossover, but halves an effect if one was no dose."""
    changed = points[~points["at_baseline"]].dropna(subset="change")
    again = changed[changed.duplicated(["subject", "treatment", *stats.WHEN])]
    if again.empty:
        return []
    return [
        f"Given in more than one period to {again['subject'].nunique()} of the subjects: "
        f"{listing(again['treatment'])}. Each counts once, with the mean of their changes from "
        "each period's own baseline. If the periods are days, give --column day=THEIRS and "
        "--baseline-day."
    ]


def heart_rate(furthest: pd.DataFrame, terms: stats.Terms) -> list[str]:
    rates = furthest[furthest["measure"] == "heart_rate_bpm"]
    return [
        f"Heart rate moves by {row['effect']:+.1f} bpm on {_place(row, terms)}. Beyond "
        f"{stats.HEART_RATE_LIMIT_BPM} bpm Fridericia's correction can mislead, either way: "
        "check the result with each subject's own QT/RR relation."
        for _, row in rates.iterrows()
        if abs(row["effect"]) > stats.HEART_RATE_LIMIT_BPM
    ]


def nothing_to_compare(ecgs: pd.DataFrame, terms: stats.Terms) -> str:
    has = "; ".join(
        f"{treatment} has subjects {listing(rows['subject'])} at {listing(rows['time_h'])} h"
        for treatment, rows in ecgs.groupby("treatment")
    )
    days = " Count the days from each period's first dose." * bool(terms.baseline.days)
    if not terms.paired:
        return f"no time has a change from baseline on both a drug and placebo. {has}.{days}"
    return (
        f"no subject has a change from baseline on both a drug and placebo at one time. {has}. "
        f"For separate groups use --design parallel.{days}"
    )


def _place(row: pd.Series, terms: stats.Terms) -> str:
    days = terms.baseline.days
    day = f" of {day_name(days[row['day']])}" if days else ""
    return f"{row['treatment']} at {row['time_h']:g} h{day}"
