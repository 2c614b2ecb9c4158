"""Assay sensitivity: whether the trial could detect its positive control's effect."""

from __future__ import annotations

import pandas as pd

from hmmecg.study.effect.design.arms import Design
from hmmecg.study.effect.estimates import by_time

SENSITIVE_MS = 5  # from the ICH E14 guideline's questions and answers
_COLUMNS = [
    "arm", "effect", "low", "high", "sensitive", "by", "day", "time_h", "n_times", "confidence",
    "cmax",
]  # fmt: skip


def assay(
    points: pd.DataFrame,
    at_cmax: pd.DataFrame | None,
    design: Design,
    control: str,
    times_h: tuple[float, ...],
) -> pd.DataFrame:
    """For each of the control's arms, a row by time and, if it has a model, one by concentration.

    One time over the limit is enough, so the intervals share their risk, after Bonferroni. The row
    is the time with the highest lower bound.
    """
    rows = []
    for arm in design.arms.index[design.arms["treatment"] == control]:
        own = points[points["arm"].isin([arm, design.arms["control"][arm]]) & points["after"]]
        own = own[own["time_h"].isin(times_h)] if times_h else own
        n_times = max(by_time.effects(own, design)["effect"].count(), 1)
        confidence = 1 - (1 - by_time.CONFIDENCE) / n_times
        times = by_time.effects(own, design, confidence).sort_values("low", ascending=False)
        best = {"arm": arm, **(times.iloc[0] if len(times) else {})}
        sensitive = bool(best.get("low", 0) > SENSITIVE_MS)
        rows.append(
            best
            | {"sensitive": sensitive, "by": "time", "n_times": n_times, "confidence": confidence}
        )
        if at_cmax is not None:
            rows += [
                {
                    **row,
                    "sensitive": bool(row["low"] > SENSITIVE_MS and row["slope_low"] > 0),
                    "by": "concentration",
                    "confidence": by_time.CONFIDENCE,
                }
                for _, row in at_cmax[at_cmax["arm"] == arm].iterrows()
            ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"arm": int, "n_times": "Int64"})
