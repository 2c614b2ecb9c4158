"""The subjects of each arm whose values pass a limit at any time after dosing."""

from __future__ import annotations

import pandas as pd

from hmmecg.study.effect.design.arms import Design

# From the ICH E14 guideline.
QTCF_LIMITS_MS = (450, 480, 500)
CHANGE_LIMITS_MS = (30, 60)
# The guideline has no others. These are usual in trials: each with a change of over a quarter.
OTHER_LIMITS = {
    "pr_over_200": ("pr_ms", 1, 200),
    "qrs_over_120": ("qrs_ms", 1, 120),
    "rate_under_50": ("heart_rate_bpm", -1, 50),
    "rate_over_100": ("heart_rate_bpm", 1, 100),
}
OTHER_CHANGE = 0.25
_DECIMALS = 6  # so that an error in the last bit cannot lift a value over the limit it equals


def qtc_outliers(points: pd.DataFrame, design: Design) -> pd.DataFrame:
    after = points[["value", "change"]].where(points["after"], axis=0).round(_DECIMALS)
    qtc_ms, change_ms = after["value"], after["change"]
    counted = {
        "n": qtc_ms.notna(),
        **{f"qtcf_over_{limit}": qtc_ms > limit for limit in QTCF_LIMITS_MS},
        "n_with_baseline": change_ms.notna(),
        **{f"change_over_{limit}": change_ms > limit for limit in CHANGE_LIMITS_MS},
    }
    return _subjects(counted, points, design)


def other_outliers(others: dict[str, pd.DataFrame], design: Design) -> pd.DataFrame:
    """One row per arm and `criterion` that can be judged, with `n` subjects and the `outliers`."""
    parts = []
    for criterion, (measure, sign, limit) in OTHER_LIMITS.items():
        if (points := others.get(measure)) is None:
            continue
        share = (points["change"] / points["baseline"]).where(points["after"]).round(_DECIMALS)
        beyond = sign * (points["value"].round(_DECIMALS) - limit) > 0
        counted = {"n": share.notna(), "outliers": beyond & (sign * share > OTHER_CHANGE)}
        parts.append(_subjects(counted, points, design).assign(criterion=criterion))
    table = pd.concat(parts)[["arm", "criterion", "n", "outliers"]]
    return table[table["n"] > 0].sort_values("arm", kind="stable")


def _subjects(counted: dict[str, pd.Series], points: pd.DataFrame, design: Design) -> pd.DataFrame:
    people = [points[key] for key in ("arm", *design.person)]
    return pd.DataFrame(counted).groupby(people).any().groupby("arm").sum().reset_index()
