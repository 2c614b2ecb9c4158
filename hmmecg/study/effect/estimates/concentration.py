"""Each drug's one model over all its doses, and what it predicts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from hmmecg.core.arrays import Floats
from hmmecg.study.effect.design.arms import Design
from hmmecg.study.effect.design.doses import SERIES
from hmmecg.study.effect.estimates.by_time import CONCERN_MS, CONFIDENCE, POINT, WHEN, effects
from hmmecg.study.effect.estimates.line import Line, fit_line
from hmmecg.study.effect.estimates.line_checks import Checks, check_line, rates_of_rise
from hmmecg.study.effect.estimates.mixed import MODELS
from hmmecg.study.effect.tables.concentrations import Substance
from hmmecg.study.source_table import listing

MIN_SUBJECTS = 3
_CURVE_POINTS = 50
_NEAR_PEAK = 0.75  # ours: of the highest mean concentration at any time


@dataclass(frozen=True)
class DrugModel:
    """`targets` has the `cmax` to predict at, and its `arm`, which is NaN if it was asked for.

    Its `spread` is the ratio of Cmax's upper 90% limit to Cmax itself. Its `seen_ms` is the highest
    lower bound among the times at which the arm's effect reaches 10 ms.
    """

    drug: str
    analyte: str
    unit: str
    line: Line
    targets: pd.DataFrame
    n_lost: int

    @cached_property
    def checks(self) -> Checks:
        return check_line(self.line)

    def predictions(self) -> pd.DataFrame:
        line, checks = self.line, self.checks
        effect, low, high, freedom = np.array([*map(line.predict, self.targets["cmax"])]).T
        slope, slope_low, slope_high, _ = line.predict(1, on_drug=0)
        dosed = line.rows["on_drug"].to_numpy() > 0
        return pd.DataFrame(
            {
                "drug": self.drug, "arm": self.targets["arm"], "slope": slope,
                "cmax": self.targets["cmax"], "effect": effect, "low": low, "high": high,
                "df": freedom, "slope_low": slope_low, "slope_high": slope_high,
                "intercept_ms": line.fit.effects[0], "n_subjects": len({*line.people[dosed]}),
                "n_rows": len(dosed), "n_without_concentration": self.n_lost,
                "model": line.fit.model,
                "at": np.where(self.targets["arm"].isna(), "given", "cmax"),
                "bound_ms": self.bounds, "verdict": self.verdicts(),
                "analyte": self.analyte, "unit": self.unit,
                "curved": checks.curved, "curvature_p": checks.curvature_p,
                "delayed": checks.delayed, "delay_h": checks.delay_h, "delay_p": checks.delay_p,
            }
        )  # fmt: skip

    def _widened(self, predict: Callable[[float], tuple[float, ...]]) -> Floats:
        """The upper bound at each target, widened for the error with which Cmax is known."""
        bounds = []
        for level, spread in self.targets[["cmax", "spread"]].to_numpy():
            effect, _, high, _ = predict(level)
            bounds.append(effect + np.hypot(high - effect, predict(level * spread)[0] - effect))
        return np.array(bounds)

    @cached_property
    def bounds(self) -> Floats:
        """The highest of the line's, the line's by period and, if curved, the best curve's."""
        fits = self.line, self.line.by_period(), self.checks.best if self.checks.curved else None
        return np.max([self._widened(fit.predict) for fit in fits if fit], axis=0)

    @property
    def contradicted(self) -> bool:
        """Whether a dose would pass, though at some time its effect is plainly larger."""
        return bool(((self.bounds < CONCERN_MS) & (self.bounds < self.targets["seen_ms"])).any())

    def verdicts(self) -> list[str]:
        """Whether each bound is below 10 ms, as far as a line can say."""
        bounds, checks = self.bounds, self.checks
        doubtful = checks.delayed or (checks.curved and not checks.best) or self.contradicted
        sure = (self.targets["cmax"] <= self.highest) & np.isfinite(bounds) & (not doubtful)
        return [*map(str, np.where(bounds >= CONCERN_MS, "no", np.where(sure, "yes", "unknown")))]

    @property
    def highest(self) -> float:
        """The highest concentration that the model has seen, or Cmax if that is higher."""
        return max(self.line.rows["concentration"].max(), self.line.scale)

    def shapes(self) -> pd.DataFrame:
        """The line and each curve, with its AIC and what it predicts."""
        fits: list[tuple[str, float, float, Callable[[float], tuple[float, ...]]]]
        fits = [("linear", self.checks.aic, np.nan, self.line.predict)]
        fits += [(c.shape, c.aic, c.bend, c.predict) for c in self.checks.curves]
        rows = [
            (self.drug, arm, shape, aic, aic == min(fit[1] for fit in fits), bend, cmax,
             *predict(cmax)[:3])
            for arm, cmax in self.targets[["arm", "cmax"]].to_numpy()
            for shape, aic, bend, predict in fits
        ]  # fmt: skip
        names = ["drug", "arm", "shape", "aic", "best", "bend", "cmax", "effect", "low", "high"]
        return pd.DataFrame(rows, columns=names)

    def curves(self) -> pd.DataFrame:
        """By `concentration`: the line's `effect`, `low` and `high`, and each curve's."""
        levels = np.linspace(0, max(self.highest, self.targets["cmax"].max()), _CURVE_POINTS)
        rows = [(level, *self.line.predict(level)[:3]) for level in levels]
        table = pd.DataFrame(rows, columns=["concentration", "effect", "low", "high"])
        return table.assign(
            **{c.shape: [c.predict(x)[0] for x in levels] for c in self.checks.curves}
        )


@dataclass(frozen=True)
class Exposure:
    """The drugs' models. `course` has each arm's mean `concentration` at each day and time."""

    models: list[DrugModel]
    predictions: pd.DataFrame
    course: pd.DataFrame


def model_exposure(
    ecgs: pd.DataFrame,
    points: pd.DataFrame,
    design: Design,
    substances: Mapping[str, Substance],
    asked: Sequence[float],
) -> tuple[Exposure | None, list[str]]:
    """One model for each drug with placebo, and warnings. None if no drug could be modelled."""
    points = with_concentrations(ecgs, points)
    models, notes = drug_models(points, design, substances, asked)
    if not models:
        return None, notes
    predictions = pd.concat([model.predictions() for model in models], ignore_index=True)
    course = points.groupby(POINT)["concentration"].mean().dropna().reset_index()
    doubts = [note for model in models for note in _doubts(model)]
    return Exposure(models, predictions, course), notes + doubts


def with_concentrations(ecgs: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The points after dosing, with their `concentration`, its `peak` and its rate of `rise`."""
    levels = ecgs.groupby([*SERIES, *WHEN])[["concentration", "peak"]].mean()
    points = points.join(levels, on=[*SERIES, *WHEN])
    return points.assign(rise=rates_of_rise(points, SERIES))[points["after"]]


def drug_models(
    points: pd.DataFrame,
    design: Design,
    substances: Mapping[str, Substance],
    asked: Sequence[float],
) -> tuple[list[DrugModel], list[str]]:
    on_placebo, notes = design.on_placebo(points), list[str]()
    control = points[on_placebo].assign(concentration=0.0, rise=0.0, on_drug=0.0)
    given = points["treatment"].map(lambda name: substances.get(name, Substance(name)))
    models = [
        _model(points[given.map(substance.__eq__)], control, design, substance, asked, notes)
        for substance in sorted({*given[~on_placebo]})
    ]
    return [model for model in models if model], notes


def _model(
    dosed: pd.DataFrame,
    control: pd.DataFrame,
    design: Design,
    substance: Substance,
    asked: Sequence[float],
    notes: list[str],
) -> DrugModel | None:
    drug, measured = substance.drug, dosed.dropna(subset="change")
    used = measured.dropna(subset="concentration").assign(on_drug=1.0)
    if len(used[used["concentration"] > 0].drop_duplicates(design.person)) < MIN_SUBJECTS:
        notes.append(
            f"{drug} has no concentration model: fewer than {MIN_SUBJECTS} of its subjects "
            "have a change in QTc with a concentration above zero."
        )
        return None
    logs = np.log(_peaks(dosed, drug, notes)).groupby("arm")
    cmax = np.exp(logs.mean())
    spread = np.exp(logs.sem() * stats.t.ppf((1 + CONFIDENCE) / 2, logs.size() - 1))
    rows = pd.concat([used, control.dropna(subset="change")], ignore_index=True)
    line = fit_line(rows, float(cmax.max()), design.person)
    if line is None:
        notes.append(
            f"{drug} has no concentration model: its values vary too little to tell "
            "treatment, concentration, time and chance apart."
        )
        return None
    if lost := len(measured) - len(used):
        notes.append(
            f"{drug}: {lost} of {len(measured)} rows have no concentration, and were left out "
            "of its model."
        )
    if len(without := sorted(set(dosed["arm"]) - set(cmax.index))):
        notes.append(f"No concentration, and so no Cmax: {listing(design.arms['label'][without])}.")
    wanted = [*zip(cmax.index, cmax, spread, strict=True), *((np.nan, level, 1) for level in asked)]
    targets = pd.DataFrame(wanted, columns=["arm", "cmax", "spread"])
    seen = effects(pd.concat([dosed, control]), design).query(f"effect >= {CONCERN_MS}")
    targets["seen_ms"] = targets["arm"].map(seen.groupby("arm")["low"].max())
    return DrugModel(*substance, line, targets, lost)


def _peaks(dosed: pd.DataFrame, drug: str, notes: list[str]) -> pd.Series:
    """By arm and subject. One who has no sample from near the arm's peak has none."""
    rows = dosed.dropna(subset="peak")
    usual = rows.groupby(POINT)["peak"].transform("mean")
    rows = rows.assign(near=usual >= _NEAR_PEAK * usual.groupby(rows["arm"]).transform("max"))
    own = rows.groupby(["arm", "subject"])[["peak", "near"]].max()
    for lost, why in (
        (own["peak"] == 0, "whose peak is 0"),
        (~own["near"], "who has no sample from near the peak"),
    ):
        if lost.any():
            subjects = listing(own[lost].index.get_level_values("subject"))
            notes.append(f"{drug}: Cmax leaves out subject {subjects}, {why}.")
    return own["peak"][(own["peak"] > 0) & own["near"]]


def _doubts(model: DrugModel) -> list[str]:
    drug, checks, notes = model.drug, model.checks, []
    if model.line.fit.model != (full := next(iter(MODELS))):
        notes.append(
            f"{drug}: the model with a {full} did not converge, so a simpler one was fitted: "
            f"{model.line.fit.model}. Its interval may be too narrow."
        )
    if checks.curved:
        better = "Neither an Emax nor a log-linear model fits better"
        if best := checks.best:
            better = (
                f"The {best.shape.replace('emax', 'Emax')} model's AIC is "
                f"{checks.aic - best.aic:.1f} lower, and at Cmax it gives "
                f"{best.predict(model.line.scale)[0]:.1f} ms for the line's "
                f"{model.line.predict(model.line.scale)[0]:.1f}"
            )
        notes.append(f"{drug}: the effect is curved, not linear in concentration. {better}.")
    if checks.delayed:
        notes.append(
            f"{drug}: the effect comes with a delay after the concentration (hysteresis), which "
            "the model ignores. Its estimate may be too low: rely on the effect over time."
        )
    if model.contradicted:
        notes.append(
            f"{drug}: at some time the effect is plainly larger than the model allows at Cmax. "
            "Check the samples' times and units, and rely on the effect over time."
        )
    if beyond := [float(level) for level in model.targets["cmax"] if level > model.highest]:
        notes.append(
            f"{drug}: the prediction at {listing(beyond)} lies beyond the highest concentration "
            f"seen, {f'{model.highest:g} {model.unit}'.strip()}."
        )
    return notes
