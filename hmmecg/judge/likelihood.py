"""Hughes and Tarassenko's novelty test: a beat's log likelihood, given its length."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.rolling import rolling_median

BOUND_LEVEL = 0.99  # one-sided, from the paper
# Ours, from Holters among the training records.
NEIGHBOURS = 15
STANDS_OUT = 2.5  # times as far under the line as the neighbours, plus twice as far as the bound


@dataclass(frozen=True)
class LikelihoodBound:
    """A straight-line fit of log likelihood on length, and what a prediction bound needs."""

    intercept: float
    slope: float
    residual_sd: float
    n_beats: float
    mean_length_s: float
    length_sum_squares: float

    @classmethod
    def fit(cls, length_s: Floats, log_likelihood: Floats) -> LikelihoodBound:
        n = len(length_s)
        centred = length_s - length_s.mean()
        sum_squares = float(centred @ centred) + 1e-9  # all lengths may be equal
        slope = float(centred @ log_likelihood) / sum_squares
        residuals = log_likelihood - log_likelihood.mean() - slope * centred
        intercept = float(log_likelihood.mean() - slope * length_s.mean())
        sd = float(np.sqrt(residuals @ residuals / (n - 2))) + 1e-9
        return cls(intercept, slope, sd, float(n), float(length_s.mean()), sum_squares)

    def line(self, length_s: Floats) -> Floats:
        return self.intercept + self.slope * length_s

    def score(self, length_s: Floats, log_likelihood: Floats) -> Floats:
        """Student's t of each beat about the line."""
        return (log_likelihood - self.line(length_s)) / self._error(length_s)

    def quantile(self, length_s: Floats, log_likelihood: Floats) -> Floats:
        """The share of training beats of this length with a lower likelihood."""
        from scipy.special import stdtr

        return stdtr(self.n_beats - 2, self.score(length_s, log_likelihood))

    def lower(self, length_s: Floats) -> Floats:
        """The one-sided prediction bound for a new beat of this length."""
        return self.line(length_s) - self._critical * self._error(length_s)

    def stands_out(self, length_s: Floats, log_likelihood: Floats, lead_set: Ints) -> Bools:
        """Which beats are far less likely than those around them in the same leads, too."""
        expected = self.line(length_s)
        error = self._error(length_s)
        scores, usual = (log_likelihood - expected) / error, np.zeros(len(lead_set))
        for leads in set(lead_set.tolist()):
            same = lead_set == leads
            usual[same] = np.minimum(rolling_median(scores[same], NEIGHBOURS, True), 0)
        return log_likelihood < 2 * self.lower(length_s) - expected + STANDS_OUT * usual * error

    @cached_property
    def _critical(self) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(self.n_beats - 2, BOUND_LEVEL))

    def _error(self, length_s: Floats) -> Floats:
        leverage = 1 / self.n_beats + (length_s - self.mean_length_s) ** 2 / self.length_sum_squares
        return self.residual_sd * np.sqrt(1 + leverage)
