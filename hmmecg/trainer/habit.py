"""The readers' habit: how much later than the model they put each mark."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.marks import MARKS, R_PEAK
from hmmecg.model.parameters import Parameters
from hmmecg.trainer.comparison import Comparison

P = TypeVar("P", bound=Parameters)
# All ours.
OUTLIER_SDS, LEAST_SD_MS = 3.0, 1.0
USUAL_SD_MS = 8.0  # between records; it counts as one more record


def with_habit(parameters: P, found: Comparison) -> P:
    """`found` is from these parameters, so its errors are what their habit still lacks."""
    by_record = found.marks.groupby(["mark", "record"])["error_ms"].median().dropna()
    more_ms = np.zeros(len(MARKS))
    for mark, errors_ms in by_record.groupby("mark"):
        more_ms[mark] = -_typical_ms(errors_ms.to_numpy())
    more_ms[R_PEAK] = 0  # beats are known by it, and readers only point at it
    habit_ms = parameters.adjustment.habit_ms + more_ms.round(1)
    return replace(parameters, adjustment=replace(parameters.adjustment, habit_ms=habit_ms))


def _typical_ms(errors_ms: Floats) -> float:
    """The mean without the outliers, as far as it stands out from chance.

    So a review that mends a few gross errors, and accepts the rest, teaches no habit.
    """
    apart_ms = np.abs(errors_ms - np.median(errors_ms))
    sd_ms = max(1.4826 * float(np.median(apart_ms)), LEAST_SD_MS)
    kept_ms = errors_ms[apart_ms <= OUTLIER_SDS * sd_ms]
    mean_ms = float(kept_ms.mean())
    variance = (kept_ms.var() + USUAL_SD_MS**2 / len(kept_ms)) / len(kept_ms)
    return float(mean_ms**3 / (mean_ms**2 + variance))
