"""One drug's linear model of the change in QTc on its concentration (Garnett and others, 2018)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from hmmecg.core.arrays import Floats, Ints
from hmmecg.study.effect.design.doses import SERIES
from hmmecg.study.effect.estimates.by_time import CONFIDENCE, WHEN
from hmmecg.study.effect.estimates.mixed import MODELS, Fit, fit_mixed, refit


@dataclass(frozen=True)
class Line:
    """The `rows` on the drug and on placebo, and their fit.

    The columns of `fixed` are treatment, concentration in units of `scale`, each time, and the
    centred baseline if that varies. `people` and `periods` number the rows' groups.
    """

    rows: pd.DataFrame
    scale: float
    fixed: Floats
    people: Ints
    periods: Ints
    fit: Fit

    @property
    def y(self) -> Floats:
        return self.rows["change"].to_numpy()

    def predict(
        self, concentration: float, on_drug: float = 1
    ) -> tuple[float, float, float, float]:
        """The effect, its limits and its degrees of freedom."""
        contrast = np.zeros(self.fixed.shape[1])
        contrast[:2] = on_drug, concentration / self.scale
        return self.fit.interval(contrast, CONFIDENCE)

    def by_period(self) -> Line | None:
        """Refitted with each period's own random terms, if some subject has over two periods.

        A period's changes share the error of its baseline. A subject's two terms take that up for
        two periods, but with more the line's interval is too narrow.
        """
        if pd.Series(self.periods).groupby(self.people).nunique().max() <= 2:
            return None
        fit = refit(self.fit, self.y, self.fixed, self.fixed[:, 1], self.periods)
        return replace(self, fit=fit) if fit else None

    def parameters(self) -> pd.DataFrame:
        """A row for each `term`. Those of time have their `day` and `time_h`."""
        times = self.rows[WHEN].drop_duplicates().sort_values(WHEN).to_numpy()
        terms = [("treatment", np.nan, np.nan), ("slope", np.nan, np.nan)]
        terms += [("time", day, time_h) for day, time_h in times] + [("baseline", np.nan, np.nan)]
        rows = []
        for term, contrast in zip(terms, np.eye(self.fixed.shape[1]), strict=False):
            contrast = contrast / (self.scale if term[0] == "slope" else 1)
            estimate, error, freedom, p = self.fit.test(contrast)
            limits = self.fit.interval(contrast, CONFIDENCE)[1:3]
            rows.append((*term, estimate, error, *limits, freedom, p))
        columns = ["term", *WHEN, "estimate", "se", "low", "high", "df", "p"]
        factor, n_entries = self.fit.residual_sd * self.fit.factor, len(MODELS[self.fit.model][0])
        sds = np.linalg.norm(factor, axis=1)
        spreads = {
            "sd_intercept": sds[0],
            "sd_slope": sds[1] / self.scale,
            "correlation": factor[0] @ factor[1] / sds.prod() if sds.prod() else np.nan,
        }
        spreads = {**dict([*spreads.items()][:n_entries]), "sd_residual": self.fit.residual_sd}
        random = pd.DataFrame({"term": [*spreads], "estimate": [*spreads.values()]})
        return pd.concat([pd.DataFrame(rows, columns=columns), random], ignore_index=True)

    def residuals(self) -> pd.DataFrame:
        """Each row's `fitted` value, standardised `residual` and normal `quantile`."""
        left = self.fit.residuals(self.y, self.fixed, self.fixed[:, 1], self.people)
        return self.rows[["on_drug", "concentration", "time_h"]].assign(
            fitted=self.y - left,
            residual=left / self.fit.residual_sd,
            quantile=stats.norm.ppf((stats.rankdata(left) - 0.5) / len(left)),
        )

    def deciles(self) -> pd.DataFrame:
        """The changes less the terms for time and baseline, by tenths of the concentrations."""
        dosed = self.rows["on_drug"] > 0
        adjusted = (self.rows["change"] - self.fixed[:, 2:] @ self.fit.effects[2:])[dosed]
        levels = self.rows["concentration"][dosed]
        tenth = np.ceil(10 * levels.rank(pct=True))
        groups = adjusted.groupby(tenth)
        mean = groups.mean()
        reach = groups.sem() * stats.t.ppf((1 + CONFIDENCE) / 2, groups.size() - 1)
        level = levels.groupby(tenth).median()
        return pd.DataFrame(
            {"concentration": level, "effect": mean, "low": mean - reach, "high": mean + reach}
        )


def fit_line(rows: pd.DataFrame, scale: float, person: list[str]) -> Line | None:
    """None if the values vary too little to tell the terms apart."""
    times = pd.get_dummies(rows.groupby(WHEN).ngroup())
    columns = [rows["on_drug"], rows["concentration"] / scale, times]
    if rows["baseline"].std() > 1e-6:
        columns.append(rows["baseline"] - rows["baseline"].mean())
    fixed = np.column_stack(columns).astype(float)
    if not len(rows) > np.linalg.matrix_rank(fixed) == fixed.shape[1]:
        return None
    people, periods = (rows.groupby(keys).ngroup().to_numpy() for keys in (person, SERIES))
    fit = fit_mixed(rows["change"].to_numpy(), fixed, fixed[:, 1], people)
    return Line(rows, scale, fixed, people, periods, fit) if fit else None
