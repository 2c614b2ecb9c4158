"""Summaries of a QT series in which rejected beats are NaN."""

from __future__ import annotations

import math

import numpy as np

from hmmecg.core.arrays import Floats

FEWEST_VALUES = 3
# An SD of RR below this, or below half a sample, is the detector's jitter and not the heart's.
LEAST_RR_SD_MS = 1.0


def standard_deviation(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if len(known) >= FEWEST_VALUES else math.nan


def short_term_variability(qt_ms: Floats) -> float:
    """Mean distance from the Poincaré plot's diagonal, over accepted beats that are adjacent."""
    steps_ms = np.abs(np.diff(qt_ms))
    steps_ms = steps_ms[np.isfinite(steps_ms)]
    return float(steps_ms.mean() / math.sqrt(2)) if len(steps_ms) else math.nan


def variability_index(qt_ms: Floats, rr_ms: Floats, fs: float) -> float:
    """Berger's QTVI. NaN where the heart rate, or QT, does not vary."""
    both = np.isfinite(qt_ms) & np.isfinite(rr_ms)
    qt_ms, rr_ms = qt_ms[both], rr_ms[both]
    if not (standard_deviation(rr_ms) >= max(LEAST_RR_SD_MS, 500 / fs) and np.ptp(qt_ms) > 0):
        return math.nan
    rate = 1 / rr_ms
    return 2 * math.log10((qt_ms.std() / qt_ms.mean()) / (rate.std() / rate.mean()))
