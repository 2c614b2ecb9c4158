"""Fit the confidence of whole ECGs to a model's errors on records that it has not seen."""

from __future__ import annotations

import math

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.recording import Recording
from hmmecg.judge.ecg_clues import gather_clues, without_odd_beat
from hmmecg.judge.ecg_confidence import FREEDOM, SHAPE, EcgCalibration
from hmmecg.model.parameters import Parameters
from hmmecg.trainer.calibration.beats import Errors, ecgs_of

UNIT_MS = 10.0
# On the squared weights of standardised clues: for the mode, the log scale and the lopsidedness.
# Ours, by cross-validation over records.
PENALTIES = (0.1, 0.05, 0.1)
_SIDES = np.array([[1.0, 0, 0], [0, 1, -1], [0, 1, 1]])  # from those three to the two scales


def ecg_errors(parameters: Parameters, recording: Recording, qt_ms: float) -> Errors:
    """One row, or none if no QT is found, for a short ECG whose readers found `qt_ms`."""
    for ecg in ecgs_of(parameters, recording):
        if math.isfinite(ecg.qt_ms):
            clues = gather_clues(without_odd_beat(ecg))
            return Errors(clues.logs()[None], np.array([ecg.qt_ms - qt_ms]), np.ones(1))
    return Errors(np.empty((0, SHAPE[1] - 1)), np.empty(0), np.empty(0))


def fit_ecg_calibration(errors: Errors) -> EcgCalibration:
    """By penalised likelihood, which learns from every error and not only from the large ones."""
    from scipy.optimize import minimize

    centre, scale = errors.clues.mean(axis=0), errors.clues.std(axis=0) + 1e-6
    clues = np.column_stack([(errors.clues - centre) / scale, np.ones(len(errors.clues))])
    weight, needed = errors.weight / errors.weight.sum(), -errors.error_ms / UNIT_MS
    penalty = np.outer(PENALTIES, np.arange(SHAPE[1]) < SHAPE[1] - 1)

    def cost(flat: Floats) -> float:
        weights = flat.reshape(SHAPE)
        mode, below, above = _SIDES @ weights @ clues.T
        t = (needed - mode) * np.exp(-np.where(needed > mode, above, below))
        surprise = np.logaddexp(below, above) + (FREEDOM + 1) / 2 * np.log1p(t * t / FREEDOM)
        return float(weight @ surprise + (penalty * weights**2).sum())

    weights = _SIDES @ minimize(cost, np.zeros(math.prod(SHAPE))).x.reshape(SHAPE)
    weights[:, :-1] /= scale
    weights[:, -1] -= weights[:, :-1] @ centre
    weights[0] *= UNIT_MS
    weights[1:, -1] += math.log(UNIT_MS)
    return EcgCalibration(weights)
