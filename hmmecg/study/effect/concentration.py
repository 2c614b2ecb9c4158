"""The change in QTcF against a drug's concentration (Garnett and others, 2018)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from hmmecg.study.effect.baseline import SERIES
from hmmecg.study.effect.mixed import MODELS, Fit, fit_mixed
from hmmecg.study.effect.stats import CONFIDENCE, WHEN, Terms
from hmmecg.study.source_table import listing

COLUMNS = (
    "treatment", "slope", "cmax", "ddqtcf_ms", "low_ms", "high_ms", "df", "slope_low", "slope_high",
    "intercept_ms", "n_subjects", "n_rows", "n_without_concentration", "model",
)  # fmt: skip
MIN_SUBJECTS = 3
_CURVE_POINTS = 50


@dataclass(frozen=True)
class Exposure:
    """Each drug's model, and what its plots show. All the tables have `treatment`.

    `curves` and `deciles` have `concentration`, `effect`, `low` and `high`. `course` has the mean
    `concentration` at each day and time.
    """

    table: pd.DataFrame
    curves: pd.DataFrame
    deciles: pd.DataFrame
    course: pd.DataFrame


def model_exposure(
    ecgs: pd.DataFrame, points: pd.DataFrame, terms: Terms
) -> tuple[Exposure | None, list[str]]:
    """One model for each drug with placebo, and warnings. None if no drug could be modelled."""
    levels = ecgs.groupby([*SERIES, *WHEN])["concentration"].mean()
    points = points[points["after"]].join(levels, on=[*SERIES, *WHEN])
    on_placebo = points["treatment"] == terms.placebo
    control = points[on_placebo].assign(concentration=0.0, on_drug=0.0).dropna(subset="change")
    notes, rows, curves, deciles = [], [], {}, {}
    for drug, dosed in points[~on_placebo].groupby("treatment"):
        measured = dosed.dropna(subset="change")
        used = measured.dropna(subset="concentration").assign(on_drug=1.0)
        peaks = dosed.groupby("subject")["concentration"].max().dropna()
        if used["subject"][used["concentration"] > 0].nunique() < MIN_SUBJECTS:
            notes.append(
                f"{drug} has no concentration model: fewer than {MIN_SUBJECTS} of its subjects "
                "have a change in QTcF with a concentration above zero."
            )
            continue
        cmax = float(np.exp(np.log(peaks[peaks > 0]).mean()))
        both = pd.concat([used, control], ignore_index=True)
        fit = _fit(both, cmax, terms.paired)
        if fit is None:
            notes.append(
                f"{drug} has no concentration model: its values vary too little to tell "
                "treatment, concentration, time and chance apart."
            )
            continue
        if lost := len(measured) - len(used):
            notes.append(
                f"{drug}: {lost} of {len(measured)} rows have no concentration, and were left out "
                "of its model."
            )
        if len(unexposed := peaks.index[peaks == 0]):
            notes.append(f"{drug}: Cmax leaves out subject {listing(unexposed)}, whose peak is 0.")
        if fit.model != (full := next(iter(MODELS))):
            notes.append(
                f"{drug}: the model with a {full} did not converge, so a simpler one was fitted: "
                f"{fit.model}. Its interval may be too narrow."
            )
        slope, slope_low, slope_high = np.array(_predict(fit, 0, 1)[:3]) / cmax
        rows.append(
            (drug, slope, cmax, *_predict(fit, 1, 1), slope_low, slope_high, fit.effects[0],
             used["subject"].nunique(), len(both), lost, fit.model)
        )  # fmt: skip
        curves[drug] = _curve(fit, cmax, used["concentration"].max())
        deciles[drug] = _deciles(used, both, fit, cmax)
    if not rows:
        return None, notes
    course = points.groupby(["treatment", *WHEN])["concentration"].mean().dropna().reset_index()
    lines, seen = (
        pd.concat(part, names=["treatment"]).reset_index(0) for part in (curves, deciles)
    )
    return Exposure(pd.DataFrame(rows, columns=COLUMNS), lines, seen, course), notes


def _design(rows: pd.DataFrame, cmax: float) -> np.ndarray:
    """Treatment, concentration in units of Cmax, each time, and the centred baseline."""
    times = pd.get_dummies(rows.groupby(WHEN).ngroup())
    columns = [rows["on_drug"], rows["concentration"] / cmax, times]
    if rows["baseline"].std() > 1e-6:
        columns.append(rows["baseline"] - rows["baseline"].mean())
    return np.column_stack(columns).astype(float)


def _fit(rows: pd.DataFrame, cmax: float, paired: bool) -> Fit | None:
    fixed = _design(rows, cmax)
    if not len(rows) > np.linalg.matrix_rank(fixed) == fixed.shape[1]:
        return None
    # In parallel groups, the same name in two groups is two people.
    people = rows.groupby(["subject"] if paired else ["subject", "treatment"]).ngroup()
    return fit_mixed(rows["change"].to_numpy(), fixed, fixed[:, 1], people.to_numpy())


def _predict(fit: Fit, on_drug: float, share_of_cmax: float) -> tuple[float, float, float, float]:
    contrast = np.zeros(len(fit.effects))
    contrast[:2] = on_drug, share_of_cmax
    return fit.interval(contrast, CONFIDENCE)


def _curve(fit: Fit, cmax: float, highest: float) -> pd.DataFrame:
    levels = np.linspace(0, max(cmax, highest), _CURVE_POINTS)
    rows = [(level, *_predict(fit, 1, level / cmax)[:3]) for level in levels]
    return pd.DataFrame(rows, columns=["concentration", "effect", "low", "high"])


def _deciles(used: pd.DataFrame, both: pd.DataFrame, fit: Fit, cmax: float) -> pd.DataFrame:
    """The changes less the model's terms for time and baseline, by tenths of the concentrations."""
    adjusted = used["change"] - _design(both, cmax)[: len(used), 2:] @ fit.effects[2:]
    tenth = np.ceil(10 * used["concentration"].rank(pct=True))
    groups = adjusted.groupby(tenth)
    mean, reach = groups.mean(), groups.sem() * stats.t.ppf((1 + CONFIDENCE) / 2, groups.size() - 1)
    level = used["concentration"].groupby(tenth).median()
    return pd.DataFrame(
        {"concentration": level, "effect": mean, "low": mean - reach, "high": mean + reach}
    )
