"""What the reader of a trial's result must be told."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hmmecg.study.effect.design.arms import Design
from hmmecg.study.effect.estimates import by_time
from hmmecg.study.effect.estimates.assay import SENSITIVE_MS
from hmmecg.study.effect.findings import Findings
from hmmecg.study.source_table import listing

# Beyond it, a fixed correction of QT is not to be trusted (Garnett and others, 2018).
HEART_RATE_LIMIT_BPM = 10


def warnings_of(found: Findings) -> list[str]:
    return _losses(found) + _schedules(found) + _heart_rate(found) + _assay(found)


def _losses(found: Findings) -> list[str]:
    """A sentence for each kind of missing value."""
    design, points, notes = found.design, found.points, []
    labels = points["arm"].map(design.arms["label"])
    if len(idle := labels[~labels.isin(labels[~points["at_baseline"]])]):
        notes.append(f"Treatments with only a baseline, perhaps mistyped: {listing(idle)}.")
    if len(lost := points[points["baseline"].isna()]):
        whose = (f"{row.subject} on {labels[row.Index]}" for row in lost.itertuples())
        notes.append(
            f"Left out for want of a baseline {design.baseline}: subject {listing(whose)}. "
            f"They have times {listing(np.unique(lost['time_h']))}."
        )
    alone = ~points["subject"].isin(points["subject"][design.on_placebo(points)])
    if design.paired and alone.any():
        notes.append(
            f"Left out for want of a {design.placebo} period: subject "
            f"{listing(points['subject'][alone])}. If the groups are separate, use "
            "--design parallel."
        )
    if len(thin := found.effects[found.effects["low"].isna()]):
        places = (design.place(row) for _, row in thin.iterrows())
        notes.append(f"Too few subjects for an interval: {listing(places)}.")
    if absent := found.missing["without_qtcf"].sum():
        notes.append(
            f"Times at which a subject has no QTcF at all: {absent}. missing.csv says where."
        )
    return notes


def _schedules(found: Findings) -> list[str]:
    """Where an arm's ECGs are not placed as its placebo's are."""
    design, notes = found.design, []
    after = found.points[found.points["after"]]
    times = after.groupby(["arm", "day"])["time_h"].agg(set)
    replicates = after.groupby("arm")["n_ecgs"].median()
    for arm, day, verdict in by_time.peaks(found.effects)[["arm", "day", "verdict"]].to_numpy():
        label, control = design.arms.loc[arm, ["label", "control"]]
        if verdict == "yes" and (absent := times.get((control, day), set()) - times[arm, day]):
            notes.append(
                f"{label} has no ECG at {listing(sorted(absent))} h, as {design.placebo} has. Its "
                "verdict holds for the other times only."
            )
        if replicates[arm] >= 2 * replicates.get(control, np.inf) > 0:
            notes.append(
                f"{label} has {replicates[arm]:g} ECGs at a time, and {design.placebo} "
                f"{replicates[control]:g}. They were averaged as replicates. If they are of "
                "several doses or periods, add a column 'dose' or 'period'."
            )
    return [*dict.fromkeys(notes)]


def _heart_rate(found: Findings) -> list[str]:
    if found.correction.method != "fridericia":
        return []
    rates = pd.concat(
        by_time.extremes(found.measures[found.measures["measure"] == "heart_rate_bpm"])
    )
    moves = [
        f"{row['effect']:+.1f} bpm on {found.design.place(row)}"
        for _, row in rates.sort_values("arm").iterrows()
        if abs(row["effect"]) > HEART_RATE_LIMIT_BPM
    ]
    note = (
        f"Heart rate moves by {listing(moves)}. Beyond {HEART_RATE_LIMIT_BPM} bpm Fridericia's "
        "correction can mislead, either way: check the result with --correction individual."
    )
    return [note] * bool(moves)


def _assay(found: Findings) -> list[str]:
    if found.assay is None or found.assay["sensitive"].any():
        return []
    return [
        f"The positive control's lower bound is not above {SENSITIVE_MS} ms, so this trial has "
        "not shown that it can detect a small effect. Do not rely on a negative result."
    ]


def awaiting(counts: pd.DataFrame) -> str:
    """How many ECGs await review. Doubtful ECGs gather on the drug, so it is said by treatment."""
    each = ", ".join(f"{row.Index} {row.waiting} of {row.ecgs}" for row in counts.itertuples())
    return f"{counts['waiting'].sum()} of {counts['ecgs'].sum()} ECGs still await review ({each})."


def nothing_to_compare(ecgs: pd.DataFrame, design: Design) -> str:
    has = "; ".join(
        f"{treatment} has subjects {listing(rows['subject'])} at {listing(rows['time_h'])} h"
        for treatment, rows in ecgs.groupby("treatment")
    )
    days = " Count the days from each period's first dose." * bool(design.baseline.days)
    if not design.paired:
        return f"no time has a change from baseline on both a drug and placebo. {has}.{days}"
    return (
        f"no subject has a change from baseline on both a drug and placebo at one time. {has}. "
        f"For separate groups use --design parallel.{days}"
    )
