"""From one value per ECG to the placebo-corrected change from baseline at each time."""

from __future__ import annotations

import pandas as pd
from scipy import stats

from hmmecg.study.effect.design.arms import Design
from hmmecg.study.effect.design.doses import SERIES

CONFIDENCE = 0.90
CONCERN_MS = 10  # from the ICH E14 guideline
OTHER_MEASURES = {
    "heart_rate_bpm": "heart rate (bpm)",
    "pr_ms": "PR (ms)",
    "qrs_ms": "QRS (ms)",
    "qtcf_tangent_ms": "tangent QTcF (ms)",
    "jtpeakc_ms": "J-Tpeakc (ms)",
    "tpeak_tend_ms": "Tpeak-Tend (ms)",
}

WHEN = ["day", "time_h"]
POINT = ["arm", *WHEN]


def changes(ecgs: pd.DataFrame, measure: str, design: Design) -> pd.DataFrame:
    """One row per subject, period, day and time.

    `value` is the replicates' mean, `change` is from `baseline`, and `corrected` is that less the
    subject's own change on placebo.
    """
    keys = ["subject", "treatment", "arm", "course", "period", *WHEN, "at_baseline", "after"]
    points = ecgs.groupby(keys, sort=False)[measure].agg(n_ecgs="count", value="mean").reset_index()
    match = [*SERIES, "time_h"] if design.baseline.time_matched else SERIES
    baseline = points[points["at_baseline"]].groupby(match)["value"].mean()
    points = points.join(baseline.rename("baseline"), on=match)
    points["change"] = points["value"] - points["baseline"]
    on_placebo, keys = design.on_placebo(points), ["subject", *POINT, "at_baseline"]
    own = points[on_placebo].groupby(keys)["change"].mean().rename("own")
    own = points.assign(arm=points["arm"].map(design.arms["control"])).join(own, on=keys)["own"]
    points["corrected"] = (points["change"] - own).where(~on_placebo & design.paired)
    return points


def _by_person(points: pd.DataFrame, design: Design) -> pd.DataFrame:
    """A subject whose periods are pooled counts once."""
    later = points[~points["at_baseline"]].groupby([*POINT, "after", *design.person])
    return later[["value", "change", "corrected"]].mean().reset_index()


def effects(points: pd.DataFrame, design: Design, confidence: float = CONFIDENCE) -> pd.DataFrame:
    """One row per arm, day and time, with `n`, `effect`, `low` and `high`."""
    subjects, keys = _by_person(points, design), [*POINT, "after"]
    on_placebo = design.on_placebo(subjects)
    measure = "corrected" if design.paired else "change"
    table = _means(subjects[~on_placebo].groupby(keys)[measure])
    samples = [table]
    if not design.paired:
        control = _means(subjects[on_placebo].groupby(POINT)["change"]).set_index(POINT)
        own = table[POINT].assign(arm=table["arm"].map(design.arms["control"]))
        samples.append(own.join(control, on=POINT))
    effect = table["mean"] - (0 if design.paired else samples[1]["mean"])
    reach = _reach(samples, confidence)
    return table[[*keys, "n"]].assign(effect=effect, low=effect - reach, high=effect + reach)


def _means(groups: pd.api.typing.SeriesGroupBy) -> pd.DataFrame:
    return groups.agg(n="count", mean="mean", sd="std").reset_index()


def _reach(samples: list[pd.DataFrame], confidence: float) -> pd.Series:
    """Half of Welch's interval for a difference of means, which for one sample is Student's.

    SciPy's tests give the same, but warn and return NaN where the values do not vary.
    """
    parts = [(sample["sd"] ** 2 / sample["n"], sample["n"] - 1) for sample in samples]
    variance: pd.Series = sum(part for part, _ in parts)
    freedom = variance**2 / sum(part**2 / freedom for part, freedom in parts)
    return (stats.t.ppf((1 + confidence) / 2, freedom) * variance**0.5).mask(variance == 0, 0.0)


def other_effects(others: dict[str, pd.DataFrame], design: Design) -> pd.DataFrame:
    """`effects` for the `changes` of each other measure, which is named in `measure`."""
    parts = {name: effects(points, design) for name, points in others.items()}
    table = pd.concat(parts, names=["measure"]).reset_index("measure")
    return table[table.groupby("measure")["effect"].transform("count") > 0].reset_index(drop=True)


def arm_means(points: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Per arm, placebo too, and time: the value's mean and SD, and the change with its interval."""
    groups = _by_person(points, design).groupby(POINT)
    values, change = _means(groups["value"]), _means(groups["change"])
    reach = _reach([change], CONFIDENCE)
    return values.assign(
        n_with_baseline=change["n"],
        change=change["mean"],
        low=change["mean"] - reach,
        high=change["mean"] + reach,
    )


def peaks(effects: pd.DataFrame) -> pd.DataFrame:
    """Each arm's and day's largest effect after dosing, and how it stands to 10 ms."""
    rows = []
    for _, times in effects[effects["after"]].groupby(["arm", "day"]):
        bound_ms = times["high"].max()
        verdict = "unknown" if times["high"].isna().any() else "yes"
        verdict = "no" if bound_ms >= CONCERN_MS else verdict
        peak = times.sort_values("effect", ascending=False).iloc[0]
        rows.append({**peak, "bound_ms": bound_ms, "verdict": verdict})
    return pd.DataFrame(rows, columns=[*effects, "bound_ms", "verdict"])


def extremes(measures: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows after dosing with each measure's and arm's highest effect, and with its lowest."""
    after = measures[measures["after"]].dropna(subset="effect")
    groups = after.groupby(["measure", "arm"], sort=False)["effect"]
    return after.loc[groups.idxmax()], after.loc[groups.idxmin()]


def missing(ecgs: pd.DataFrame, points: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Per arm, day and time, how many of the arm's subjects were lost at each step."""
    values = ["value", "change", "corrected"]
    left = points.groupby([*POINT, *design.person])[values].mean().groupby(POINT).count()
    table = ecgs.groupby(POINT)["qtc_ms"].agg(ecgs="size", ecgs_without_qtcf="count")
    table["ecgs_without_qtcf"] = table["ecgs"] - table["ecgs_without_qtcf"]
    arm = table.index.get_level_values("arm")
    table["subjects"] = arm.map(ecgs.drop_duplicates(["arm", *design.person])["arm"].value_counts())
    table["without_qtcf"] = table["subjects"] - left["value"]
    table["without_baseline"] = left["value"] - left["change"]
    at_baseline = ecgs.groupby(POINT)["at_baseline"].any()
    needs_pair = (
        ~at_baseline & (arm.map(design.arms["treatment"]) != design.placebo) & design.paired
    )
    table["without_placebo"] = (left["change"] - left["corrected"]) * needs_pair
    table["n"] = left["change"] - table["without_placebo"]
    return table.reset_index()
