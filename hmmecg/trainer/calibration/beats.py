"""Fit the confidence and the 90% interval to a model's errors on records that it has not seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hmmecg.analysis.methods import choose
from hmmecg.analysis.pipeline import run
from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.recording import Recording, Stream
from hmmecg.judge.beat_confidence import CLUES, INTERVAL_LEVEL, TOLERANCE_MS, Calibration, clues
from hmmecg.judge.verdict import Ecg
from hmmecg.measure.beats import Beats
from hmmecg.measure.pairing import pair_times
from hmmecg.model.model import Model
from hmmecg.model.parameters import Parameters
from hmmecg.trainer.examples import EXAMPLE_HZ


@dataclass(frozen=True)
class Errors:
    """One row per labelled QT that the model measured."""

    clues: Floats
    error_ms: Floats
    weight: Floats

    @classmethod
    def join(cls, parts: Sequence[Errors]) -> Errors:
        parts = [part for part in parts if len(part.error_ms)] or parts[:1]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def weighing(self, total: float) -> Errors:
        """The same rows, with weights that add up to `total`."""
        return Errors(self.clues, self.error_ms, total * self.weight / (self.weight.sum() or 1))

    @property
    def right(self) -> np.ndarray:
        return np.abs(self.error_ms) <= TOLERANCE_MS


def ecgs_of(parameters: Parameters, recording: Recording) -> tuple[Ecg[Any], ...]:
    """Each window of the recording, as the judge sees it."""
    return run(Stream.of(recording), choose(model=Model(parameters))).ecgs


def errors_of(
    parameters: Parameters,
    signal: Floats,
    marks: Columns,
    describe: Callable[[Ecg[Any]], Floats] | None = None,
) -> Errors:
    """Analyse `signal`, (leads, samples) at EXAMPLE_HZ, and compare its QTs with the marks'.

    `describe` gives a row for each beat of a window, in place of its clues.
    """
    ecgs = ecgs_of(parameters, Recording(signal.T, EXAMPLE_HZ))
    if not ecgs:
        return Errors(np.empty((0, len(CLUES))), np.empty(0), np.empty(0))
    beats = Beats.join([ecg.beats for ecg in ecgs])
    not_ecg = np.concatenate([ecg.verdict.flags["not_ecg"] for ecg in ecgs])
    rows = pair_times(marks["qrs_onset_s"], beats.marks.qrs_onset_s)
    error_ms = beats.intervals.qt_ms[rows] - 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
    usable = (rows >= 0) & np.isfinite(error_ms) & ~not_ecg[rows]
    known = (
        np.vstack([describe(e) for e in ecgs]) if describe else clues(beats, parameters.judge.bound)
    )
    return Errors(known[rows[usable]], error_ms[usable], np.ones(usable.sum()))


def fit_calibration(errors: Errors) -> Calibration:
    """Logistic regression for the confidence, and quantile regression for the log half-width."""
    from sklearn.linear_model import LogisticRegression, QuantileRegressor

    weight = errors.weight / errors.weight.mean()
    odds = LogisticRegression(C=100 / len(weight), max_iter=1000)
    odds.fit(errors.clues, errors.right, weight)
    width = QuantileRegressor(quantile=INTERVAL_LEVEL, alpha=1e-3, solver="highs-ipm")
    width.fit(errors.clues, np.log(np.maximum(np.abs(errors.error_ms), 1)), weight)
    return Calibration(*(np.append(fit.coef_, fit.intercept_) for fit in (odds, width)))
