"""Whether a line suits a drug: tests for curvature and for a delay, and curves to compare.

The tests and the AICs give each period its own random terms, where the line gives them to each
subject. A period's changes share the error of its baseline, and in a crossover a curve would win
merely by soaking that up.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from hmmecg.core.arrays import Floats
from hmmecg.study.effect.estimates.by_time import CONFIDENCE
from hmmecg.study.effect.estimates.line import Line
from hmmecg.study.effect.estimates.mixed import Fit, aic, refit

# Each is the effect at a concentration `x`, with a bend near the concentration `k`.
SHAPES: dict[str, Callable[[Floats, float], Floats]] = {
    "emax": lambda x, k: x / (k + x),
    "log-linear": lambda x, k: np.log1p(x / k),
}
# All ours. A trial's rows are many and not independent, so the tests are strict.
LEVEL = 0.01
BETTER_AIC = 4  # of simulated lines, 1% have a curve that good
MIN_DELAY_H = 0.5  # in simulated trials, it lowers the estimate by 3%
_BENDS = np.log([0.003, 30])  # as shares of the highest Cmax
_STEP = 1e-3


@dataclass(frozen=True)
class Curve:
    """A shape's best `bend`, in the concentration's unit, and its `fit` there.

    `loose` has the shape's slope along the bend as a last term. Its intervals are wider, since they
    allow for the bend's being estimated.
    """

    shape: str
    aic: float
    bend: float
    scale: float
    fit: Fit
    loose: Fit

    def predict(self, concentration: float) -> tuple[float, float, float, float]:
        """The effect, its limits and its degrees of freedom."""
        contrast = np.zeros(len(self.loose.effects))
        level = np.array([concentration / self.scale])
        contrast[[0, 1, -1]] = 1, *_with_slope(self.shape, level, self.bend / self.scale)[0]
        effect = float(contrast[:-1] @ self.fit.effects)
        middle, _, high, freedom = self.loose.interval(contrast, CONFIDENCE)
        return effect, effect - (high - middle), effect + (high - middle), freedom


@dataclass(frozen=True)
class Checks:
    """A p is NaN if its test could not be made."""

    aic: float
    curves: list[Curve]
    curvature_p: float
    delay_h: float
    delay_p: float

    @property
    def best(self) -> Curve | None:
        """None if no curve has a lower AIC than the line."""
        return min((c for c in self.curves if c.aic < self.aic), key=lambda c: c.aic, default=None)

    @property
    def curved(self) -> bool:
        return self.curvature_p < LEVEL or any(c.aic < self.aic - BETTER_AIC for c in self.curves)

    @property
    def delayed(self) -> bool:
        return self.delay_p < LEVEL and not self.delay_h < MIN_DELAY_H


def check_line(line: Line) -> Checks:
    level = line.fixed[:, 1]
    rise = line.rows["rise"].to_numpy() / line.scale
    curves = [curve for shape in SHAPES if (curve := _fit_curve(line, shape))]
    _, curvature_p = _added(line, level**2)
    # An effect that lags by a time T follows the concentration less T times its rate of rise.
    effects, delay_p = _added(line, rise)
    direction = np.sign(effects[0] + effects[1] * level[line.fixed[:, 0] > 0].mean())
    delay_p = delay_p / 2 if direction * effects[-1] < 0 else 1 - delay_p / 2
    delay_h = -effects[-1] / effects[1] if direction * effects[1] > 0 else np.nan
    own_aic = aic(line.fit, line.y, line.fixed, level, line.periods)
    return Checks(own_aic, curves, curvature_p, float(delay_h), delay_p)


def rates_of_rise(points: pd.DataFrame, series: list[str]) -> pd.Series:
    """The concentration's change per hour, between the samples on either side of each row.

    A subject's first day starts from zero at 0 h, unless it has a sample by then.
    """
    known = points.dropna(subset="concentration").sort_values(["day", "time_h"])
    first = known.drop_duplicates(series)
    starts = first[first["time_h"] > 0].assign(time_h=0.0, concentration=0.0)
    rows = pd.concat([starts.set_axis(-1 - np.arange(len(starts))), known])
    rows = rows.assign(time_h=rows["time_h"].clip(lower=0))
    own = rows[["concentration", "time_h"]]
    day = own.groupby([rows[key] for key in (*series, "day")])
    spans = day.shift(-1).fillna(own) - day.shift(1).fillna(own)
    rise = spans["concentration"] / spans["time_h"].where(spans["time_h"] > 0)
    return rise.reindex(points.index).fillna(0)


def _added(line: Line, column: Floats) -> tuple[Floats, float]:
    """The effects with one more term, and that term's two-sided p."""
    fixed = np.column_stack([line.fixed, column])
    fit = refit(line.fit, line.y, fixed, line.fixed[:, 1], line.periods)
    if fit is None:
        return np.full(fixed.shape[1], np.nan), np.nan
    return fit.effects, fit.test(np.eye(fixed.shape[1])[-1])[3]


def _fit_curve(line: Line, shape: str) -> Curve | None:
    fixed, level = line.fixed.copy(), line.fixed[:, 1]

    def criterion(log_bend: float) -> float:
        fixed[:, 1] = _share(shape, level, np.exp(log_bend))
        return aic(line.fit, line.y, fixed, fixed[:, 1], line.periods)

    best = optimize.minimize_scalar(criterion, bounds=_BENDS, options={"xatol": 0.02})
    bend = float(np.exp(best.x))
    fixed[:, 1], slope = _with_slope(shape, level, bend).T
    fit, loose = (
        refit(line.fit, line.y, terms, fixed[:, 1], line.people)
        for terms in (fixed, np.column_stack([fixed, slope]))
    )
    if not (fit and loose):
        return None
    return Curve(shape, best.fun + 2, bend * line.scale, line.scale, fit, loose)


def _share(shape: str, level: Floats, bend: float) -> Floats:
    """Of the effect at Cmax."""
    return SHAPES[shape](level, bend) / SHAPES[shape](np.ones(1), bend)


def _with_slope(shape: str, level: Floats, bend: float) -> Floats:
    above, below = (_share(shape, level, bend * np.exp(step)) for step in (_STEP, -_STEP))
    return np.column_stack([_share(shape, level, bend), (above - below) / (2 * _STEP)])
