"""From one QTcF per ECG to the placebo-corrected change from baseline, and the outlier counts."""

from __future__ import annotations

import math

import pandas as pd
from scipy import stats

CONFIDENCE = 0.90
# From the ICH E14 guideline.
CONCERN_MS = 10
QTCF_LIMITS_MS = (450, 480, 500)
CHANGE_LIMITS_MS = (30, 60)

EFFECT_COLUMNS = ("treatment", "time_h", "n", "ddqtcf_ms", "low_ms", "high_ms")
_POINT = ["treatment", "time_h"]
_PERIOD = ["subject", "treatment", "period"]


def changes(ecgs: pd.DataFrame, placebo: str, baseline_h: float, paired: bool) -> pd.DataFrame:
    """One row per subject, period and time: the replicates' mean, and its two differences."""
    points = (
        ecgs.groupby([*_PERIOD, "time_h"], sort=False)["qtcf_ms"]
        .agg(n_ecgs="count", qtcf_ms="mean")
        .reset_index()
    )
    baseline = points[points["time_h"] == baseline_h].set_index(_PERIOD)["qtcf_ms"]
    points = points.join(baseline.rename("baseline_qtcf_ms"), on=_PERIOD)
    points["dqtcf_ms"] = points["qtcf_ms"] - points["baseline_qtcf_ms"]
    on_placebo = points["treatment"] == placebo
    own = points[on_placebo].groupby(["subject", "time_h"])["dqtcf_ms"].mean()
    own_ms = points.join(own.rename("own"), on=["subject", "time_h"])["own"]
    points["ddqtcf_ms"] = (points["dqtcf_ms"] - own_ms).where(~on_placebo & paired)
    return points


def effects(points: pd.DataFrame, placebo: str, baseline_h: float, paired: bool) -> pd.DataFrame:
    """One row per treatment and time. A subject who had a treatment twice counts once."""
    subjects = (
        points[points["time_h"] != baseline_h]
        .groupby([*_POINT, "subject"])[["dqtcf_ms", "ddqtcf_ms"]]
        .mean()
        .reset_index()
    )
    control = subjects[subjects["treatment"] == placebo]
    rows = []
    for (treatment, time_h), at in subjects[subjects["treatment"] != placebo].groupby(_POINT):
        if paired:
            values = at["ddqtcf_ms"].dropna()
            mean, reach = values.mean(), _reach(values)
        else:
            values = at["dqtcf_ms"].dropna()
            others = control.loc[control["time_h"] == time_h, "dqtcf_ms"].dropna()
            mean, reach = values.mean() - others.mean(), _reach(values, others)
        rows.append((treatment, time_h, len(values), mean, mean - reach, mean + reach))
    return pd.DataFrame(rows, columns=EFFECT_COLUMNS)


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


def outliers(points: pd.DataFrame, baseline_h: float) -> pd.DataFrame:
    """Per treatment, the subjects whose mean at any time after baseline is over each limit."""
    values = points[["qtcf_ms", "dqtcf_ms"]].where(points["time_h"] > baseline_h, axis=0)
    # Rounded, so that an error in the last bit cannot lift a value over the limit it equals.
    worst = values.groupby([points["treatment"], points["subject"]]).max().round(6)
    qtcf_ms, change_ms = worst["qtcf_ms"], worst["dqtcf_ms"]
    counted = {
        "n": qtcf_ms.notna(),
        **{f"qtcf_over_{limit}": qtcf_ms > limit for limit in QTCF_LIMITS_MS},
        "n_with_baseline": change_ms.notna(),
        **{f"change_over_{limit}": change_ms > limit for limit in CHANGE_LIMITS_MS},
    }
    return pd.DataFrame(counted).groupby("treatment").sum().reset_index()


def missing(
    ecgs: pd.DataFrame, points: pd.DataFrame, placebo: str, baseline_h: float, paired: bool
) -> pd.DataFrame:
    """Per treatment and time, how many of the treatment's subjects were lost at each step."""
    values = ["qtcf_ms", "dqtcf_ms", "ddqtcf_ms"]
    left = points.groupby([*_POINT, "subject"])[values].mean().groupby(_POINT).count()
    table = ecgs.groupby(_POINT)["qtcf_ms"].agg(ecgs="size", ecgs_without_qtcf="count")
    table["ecgs_without_qtcf"] = table["ecgs"] - table["ecgs_without_qtcf"]
    treatment, time_h = (table.index.get_level_values(name) for name in _POINT)
    table["subjects"] = treatment.map(ecgs.groupby("treatment")["subject"].nunique())
    table["without_qtcf"] = table["subjects"] - left["qtcf_ms"]
    table["without_baseline"] = left["qtcf_ms"] - left["dqtcf_ms"]
    needs_pair = (treatment != placebo) & (time_h != baseline_h) & paired
    table["without_placebo"] = (left["dqtcf_ms"] - left["ddqtcf_ms"]) * needs_pair
    table["n"] = left["dqtcf_ms"] - table["without_placebo"]
    return table.reset_index()
