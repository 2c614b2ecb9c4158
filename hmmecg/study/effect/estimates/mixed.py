"""A linear mixed model by REML, with the standard errors and degrees of freedom of lmerTest.

statsmodels finds the variances. It has no Satterthwaite degrees of freedom, and its standard errors
are not the usual ones of generalised least squares, so both are computed here from its estimates
(Kuznetsova, Brockhoff and Christensen, 2017). The checks on a model need hundreds of fits of its
variants, for which statsmodels is too slow: SciPy minimises the same deviance from where it ended.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from hmmecg.core.arrays import Floats, Ints

# Each model's free entries in the Cholesky factor of a subject's intercept and slope, in the order
# in which they are tried.
MODELS = {
    "correlated random intercept and slope": ((0, 1, 1), (0, 0, 1)),
    "independent random intercept and slope": ((0, 1), (0, 1)),
    "random intercept": ((0,), (0,)),
    "no random effects": ((), ()),
}
# A fit has converged if one more Newton step would lower the deviance by less than this.
_DEVIANCE_LEFT = 1e-3
_STEP = 1e-3
_FLAT = 1e-3
_AWAY_FROM_ZERO = 0.1


@dataclass(frozen=True)
class Fit:
    """The fixed effects, their covariance, and how uncertain that covariance is itself."""

    model: str
    effects: Floats
    covariance: Floats
    covariance_slopes: Floats  # (variance parameters, effects, effects)
    parameter_covariance: Floats
    factor: Floats  # (2, 2): Cholesky's, of a subject's terms, relative to the residual SD
    residual_sd: float

    def test(self, contrast: Floats) -> tuple[float, float, float, float]:
        """A sum of effects, its standard error, Satterthwaite's degrees of freedom, and its p."""
        value, variance = contrast @ self.effects, contrast @ self.covariance @ contrast
        slopes = self.covariance_slopes @ contrast @ contrast
        freedom = 2 * variance**2 / (slopes @ self.parameter_covariance @ slopes)
        p = 2 * stats.t.sf(abs(value) / np.sqrt(variance), freedom)
        return float(value), float(np.sqrt(variance)), float(freedom), float(p)

    def interval(self, contrast: Floats, confidence: float) -> tuple[float, float, float, float]:
        """A sum of effects, its two-sided limits, and its degrees of freedom."""
        value, error, freedom, _ = self.test(contrast)
        reach = float(stats.t.ppf((1 + confidence) / 2, freedom)) * error
        return value, value - reach, value + reach, freedom

    def residuals(self, y: Floats, fixed: Floats, slope: Floats, subjects: Ints) -> Floats:
        """What is left beyond the effects and each subject's own predicted terms."""
        left, random = y - fixed @ self.effects, _random(slope) @ self.factor
        for own in (subjects == subject for subject in np.unique(subjects)):
            z = random[own]
            left[own] -= z @ np.linalg.solve(np.eye(2) + z.T @ z, z.T @ left[own])
        return left


def _random(slope: Floats) -> Floats:
    return np.column_stack([np.ones(len(slope)), slope])


def fit_mixed(y: Floats, fixed: Floats, slope: Floats, subjects: Ints) -> Fit | None:
    """The first of MODELS that converges. `slope` should be of about unit size."""
    random = _random(slope)
    for model in MODELS:
        reml = _Deviance(model, y, fixed, random, subjects)
        # Convergence is judged here, from the deviance itself. Recorded, because statsmodels turns
        # its warnings back on when it is first imported.
        with warnings.catch_warnings(record=True, action="ignore"), suppress(np.linalg.LinAlgError):
            factor = _estimate(model, y, fixed, random, subjects)
            # statsmodels stops short of a variance of zero or a correlation of one.
            if fit := reml.at(factor[MODELS[model]]) or reml.at(reml.minimise(factor, True)[0]):
                return fit
    return None


def refit(like: Fit, y: Floats, fixed: Floats, slope: Floats, subjects: Ints) -> Fit | None:
    """A variant of a model, with the same kinds of random effect. None if it cannot be fitted."""
    if len(y) > np.linalg.matrix_rank(fixed) == fixed.shape[1]:
        with suppress(np.linalg.LinAlgError):
            reml = _Deviance(like.model, y, fixed, _random(slope), subjects)
            return reml.at(reml.minimise(like.factor, restricted=True)[0])
    return None


def aic(like: Fit, y: Floats, fixed: Floats, slope: Floats, subjects: Ints) -> float:
    """Akaike's criterion of such a variant, by maximum likelihood: REML cannot compare them."""
    deviance = _Deviance(like.model, y, fixed, _random(slope), subjects)
    try:
        entries, least = deviance.minimise(like.factor, restricted=False)
    except np.linalg.LinAlgError:
        return np.inf
    return least + 2 * (fixed.shape[1] + len(entries) + 1)


def _estimate(model: str, y: Floats, fixed: Floats, random: Floats, subjects: Ints) -> Floats:
    """The factor, relative to the residual SD, as statsmodels finds it. Zero if it finds none."""
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    factor, rows = np.zeros((2, 2)), MODELS[model][0]
    if rows:
        width, free = max(rows) + 1, None
        if len(rows) == 2:
            free = MixedLMParams.from_components(np.ones(fixed.shape[1]), np.eye(2))
        with suppress(np.linalg.LinAlgError, ValueError, OverflowError):
            found = MixedLM(y, fixed, subjects, random[:, :width]).fit(method=["bfgs"], free=free)
            covariance = found.cov_re_unscaled + 1e-12 * np.eye(width)
            factor[:width, :width] = np.linalg.cholesky(covariance)
    return factor


class _Deviance:
    """The deviance over the factor's free entries and the log of the residual SD."""

    def __init__(
        self, model: str, y: Floats, fixed: Floats, random: Floats, subjects: Ints
    ) -> None:
        both = np.column_stack([fixed, y])
        own = [subjects == subject for subject in np.unique(subjects)]
        self.model, self.size, self.freedom = model, len(y), len(y) - fixed.shape[1]
        self.products = both.T @ both
        self.zz = np.array([random[rows].T @ random[rows] for rows in own])
        self.zx = np.array([random[rows].T @ both[rows] for rows in own])

    def minimise(self, start: Floats, restricted: bool) -> tuple[Floats, float]:
        """The best entries, and the deviance there: REML's, or that of maximum likelihood."""
        size = self.freedom if restricted else self.size

        def profiled(entries: Floats) -> float:
            _, information, squares, logs = self._solve(entries)
            logs -= 0 if restricted else np.linalg.slogdet(information)[1]
            return float(logs + size * (1 + np.log(2 * np.pi * max(squares, 1e-100) / size)))

        # A variance of zero is a stationary point, which the search would never leave.
        entries = (start + _AWAY_FROM_ZERO * np.eye(2))[MODELS[self.model]]
        if len(entries):
            options = {"eps": 1e-6, "ftol": 1e-11, "gtol": 1e-3}
            entries = optimize.minimize(profiled, entries, method="L-BFGS-B", options=options).x
        return entries, profiled(entries)

    def at(self, entries: Floats) -> Fit | None:
        """The fit with these entries, or None if they are no minimum of the deviance."""
        from statsmodels.tools.numdiff import approx_fprime, approx_hess3

        effects, _, squares, _ = self._solve(entries)
        if not squares > 1e-10 * self.products[-1, -1]:
            return None
        point = np.append(entries, np.log(squares / self.freedom) / 2)
        gradient = np.ravel(approx_fprime(point, self._deviance, _STEP, centered=True))
        curvatures, axes = np.linalg.eigh(approx_hess3(point, self._deviance, _STEP))
        # With a variance of zero, some directions change nothing.
        curved = curvatures > _FLAT
        inverse = axes[:, curved] / curvatures[curved] @ axes[:, curved].T
        if not (
            curvatures.min() > -10 * _FLAT and gradient @ inverse @ gradient < 2 * _DEVIANCE_LEFT
        ):
            return None
        steps = _STEP * np.eye(len(point))
        slopes = [self._covariance(point + h) - self._covariance(point - h) for h in steps]
        return Fit(
            self.model,
            effects,
            self._covariance(point),
            np.array(slopes) / (2 * _STEP),
            2 * inverse,
            self._factor(entries),
            float(np.exp(point[-1])),
        )

    def _factor(self, entries: Floats) -> Floats:
        factor = np.zeros((2, 2))
        factor[MODELS[self.model]] = entries
        return factor

    def _solve(self, entries: Floats) -> tuple[Floats, Floats, float, float]:
        """The effects, their information, the residual sum of squares, and the log determinants."""
        factor = self._factor(entries)
        inner, outer = np.eye(2) + factor.T @ self.zz @ factor, factor.T @ self.zx
        # Woodbury's identity, so that no subject needs more than a 2 by 2 inverse.
        solved, width = np.linalg.inv(inner) @ outer, len(self.products)
        weighted = self.products - outer.reshape(-1, width).T @ solved.reshape(-1, width)
        information, with_y = weighted[:-1, :-1], weighted[:-1, -1]
        effects = np.linalg.solve(information, with_y)
        logs = np.linalg.slogdet(inner)[1].sum() + np.linalg.slogdet(information)[1]
        return effects, information, weighted[-1, -1] - effects @ with_y, logs

    def _deviance(self, point: Floats) -> float:
        _, _, squares, logs = self._solve(point[:-1])
        return float(logs + 2 * self.freedom * point[-1] + squares * np.exp(-2 * point[-1]))

    def _covariance(self, point: Floats) -> Floats:
        return np.exp(2 * point[-1]) * np.linalg.inv(self._solve(point[:-1])[1])
