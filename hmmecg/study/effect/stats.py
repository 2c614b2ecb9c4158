"""From one value per ECG to the placebo-corrected change from baseline, and the outlier counts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd
from scipy import stats

from hmmecg.study.effect.baseline import SERIES, Baseline

CONFIDENCE = 0.90
# From the ICH E14 guideline.
CONCERN_MS = 10
QTCF_LIMITS_MS = (450, 480, 500)
CHANGE_LIMITS_MS = (30, 60)
# Beyond it, a fixed correction of QT is not to be trusted (Garnett and others, 2018).
HEART_RATE_LIMIT_BPM = 10
OTHER_MEASURES = {
    "heart_rate_bpm": "heart rate (bpm)",
    "pr_ms": "PR (ms)",
    "qrs_ms": "QRS (ms)",
    "qtcf_tangent_ms": "tangent QTcF (ms)",
}

WHEN = ["day", "time_h"]
_POINT = ["treatment", *WHEN]


@dataclass(frozen=True)
class Terms:
    """What a treatment is compared with."""

    placebo: str
    baseline: Baseline
    paired: bool


def changes(ecgs: pd.DataFrame, measure: str, terms: Terms) -> pd.DataFrame:
    """One row per subject, period, day and time.

    `value` is the replicates' mean, `change` is from `baseline`, and `corrected` is that less the
    subject's own change on placebo.
    """
    points = (
        ecgs.groupby([*SERIES, *WHEN, "at_baseline", "after"], sort=False)[measure]
        .agg(n_ecgs="count", value="mean")
        .reset_index()
    )
    match = [*SERIES, "time_h"] if terms.baseline.time_matched else SERIES
    baseline = points[points["at_baseline"]].set_index(match)["value"]
    points = points.join(baseline.rename("baseline"), on=match)
    points["change"] = points["value"] - points["baseline"]
    on_placebo = points["treatment"] == terms.placebo
    own = points[on_placebo].groupby(["subject", *WHEN])["change"].mean()
    own = points.join(own.rename("own"), on=["subject", *WHEN])["own"]
    points["corrected"] = (points["change"] - own).where(~on_placebo & terms.paired)
    return points


def effects(points: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    """One row per treatment, day and time. A subject who had a treatment twice counts once."""
    keys = [*_POINT, "after"]
    subjects = (
        points[~points["at_baseline"]]
        .groupby([*keys, "subject"])[["change", "corrected"]]
        .mean()
        .reset_index()
    )
    control = subjects[subjects["treatment"] == terms.placebo]
    rows = []
    for key, at in subjects[subjects["treatment"] != terms.placebo].groupby(keys):
        if terms.paired:
            values = at["corrected"].dropna()
            mean, reach = values.mean(), _reach(values)
        else:
            values = at["change"].dropna()
            others = control["change"][(control[WHEN] == at[WHEN].iloc[0]).all(axis=1)].dropna()
            mean, reach = values.mean() - others.mean(), _reach(values, others)
        rows.append((*key, len(values), mean, mean - reach, mean + reach))
    return pd.DataFrame(rows, columns=[*keys, "n", "effect", "low", "high"])


def other_effects(ecgs: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    """`effects` for heart rate and each other measure that the ECGs have, named in `measure`."""
    parts = {name: effects(changes(ecgs, name, terms), terms) for name in OTHER_MEASURES}
    table = pd.concat(parts, names=["measure"]).reset_index("measure")
    return table[table.groupby("measure")["effect"].transform("count") > 0].reset_index(drop=True)


def _reach(*samples: pd.Series) -> float:
    """Half of Welch's interval for a difference of means, which for one sample is Student's.

    SciPy's tests give the same, but warn and return NaN where the values do not vary.
    """
    if min(map(len, samples)) < 2:
        return math.nan
    variance = sum(sample.sem() ** 2 for sample in samples)
    if variance == 0:
        return 0.0
    freedom = variance**2 / sum(sample.sem() ** 4 / (len(sample) - 1) for sample in samples)
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * math.sqrt(variance))


def peaks(effects: pd.DataFrame) -> pd.DataFrame:
    """Each treatment's and day's largest effect after dosing, and how it stands to 10 ms."""
    rows = []
    for _, times in effects[effects["after"]].groupby(["treatment", "day"]):
        bound_ms = times["high"].max()
        verdict = "unknown" if times["high"].isna().any() else "yes"
        verdict = "no" if bound_ms >= CONCERN_MS else verdict
        peak = times.sort_values("effect", ascending=False).iloc[0]
        rows.append({**peak, "bound_ms": bound_ms, "verdict": verdict})
    return pd.DataFrame(rows, columns=[*effects, "bound_ms", "verdict"])


def furthest(others: pd.DataFrame) -> pd.DataFrame:
    """The rows of `other_effects` that lie furthest from zero after dosing, in either direction."""
    after = others[others["after"]].dropna(subset="effect")
    groups = after["effect"].abs().groupby([after[k] for k in ("measure", "treatment", "day")])
    return after.loc[sorted(groups.idxmax())]


def outliers(points: pd.DataFrame) -> pd.DataFrame:
    """Per treatment, the subjects whose mean at any time after dosing is over each limit."""
    values = points[["value", "change"]].where(points["after"], axis=0)
    # Rounded, so that an error in the last bit cannot lift a value over the limit it equals.
    worst = values.groupby([points["treatment"], points["subject"]]).max().round(6)
    qtcf_ms, change_ms = worst["value"], worst["change"]
    counted = {
        "n": qtcf_ms.notna(),
        **{f"qtcf_over_{limit}": qtcf_ms > limit for limit in QTCF_LIMITS_MS},
        "n_with_baseline": change_ms.notna(),
        **{f"change_over_{limit}": change_ms > limit for limit in CHANGE_LIMITS_MS},
    }
    return pd.DataFrame(counted).groupby("treatment").sum().reset_index()


def missing(ecgs: pd.DataFrame, points: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    """Per treatment, day and time, how many of the treatment's subjects were lost at each step."""
    values = ["value", "change", "corrected"]
    left = points.groupby([*_POINT, "subject"])[values].mean().groupby(_POINT).count()
    table = ecgs.groupby(_POINT)["qtcf_ms"].agg(ecgs="size", ecgs_without_qtcf="count")
    table["ecgs_without_qtcf"] = table["ecgs"] - table["ecgs_without_qtcf"]
    treatment = table.index.get_level_values("treatment")
    table["subjects"] = treatment.map(ecgs.groupby("treatment")["subject"].nunique())
    table["without_qtcf"] = table["subjects"] - left["value"]
    table["without_baseline"] = left["value"] - left["change"]
    at_baseline = ecgs.groupby(_POINT)["at_baseline"].any()
    needs_pair = ~at_baseline & (treatment != terms.placebo) & terms.paired
    table["without_placebo"] = (left["change"] - left["corrected"]) * needs_pair
    table["n"] = left["change"] - table["without_placebo"]
    return table.reset_index()
