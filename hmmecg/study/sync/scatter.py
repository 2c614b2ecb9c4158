"""The measures of a study's imprecision that synchronisation should lower."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Floats


@dataclass(frozen=True)
class Scatter:
    """How a study's QT intervals scatter. NaN where there is too little to tell.

    Attributes
    ----------
    mean_qt_ms : float
        Over all rows.
    beat_to_beat_sd_ms : float
        SD of QT within a lead of an ECG, averaged over the leads that have several beats.
    qt_dispersion_ms : float
        Range of the leads' median QT within an ECG, averaged over the ECGs.
    qt_rr_slope_ms, qt_rr_residual_ms : float
        The slope a of QT = b + a ln RR, fitted to one point per ECG, and the SD around that line.
    """

    mean_qt_ms: float
    beat_to_beat_sd_ms: float
    qt_dispersion_ms: float
    qt_rr_slope_ms: float
    qt_rr_residual_ms: float


def measure_scatter(rows: pd.DataFrame, qt_ms: Floats) -> tuple[Scatter, pd.DataFrame]:
    """The study's scatter, and a table by ECG. `rows` has `ecg`, `lead` and `rr_ms`."""
    by_lead = rows.assign(qt_ms=qt_ms).groupby(["ecg", "lead"])["qt_ms"]
    by_ecg = by_lead.median().groupby("ecg")
    ecgs = pd.DataFrame(
        {
            "rr_ms": rows.groupby("ecg")["rr_ms"].first(),
            "qt_ms": by_ecg.median(),
            "qt_dispersion_ms": (by_ecg.max() - by_ecg.min()).where(by_ecg.size() > 1),
        }
    )
    log_rr = np.log(ecgs["rr_ms"])
    known = log_rr.notna()
    slope = intercept = math.nan
    if known.sum() > 2 and log_rr.std() > 1e-6:
        slope, intercept = np.polyfit(log_rr[known], ecgs["qt_ms"][known], 1)
    ecgs["qt_fitted_ms"] = intercept + slope * log_rr
    scatter = Scatter(
        mean_qt_ms=float(qt_ms.mean()),
        beat_to_beat_sd_ms=float(by_lead.std().mean()),
        qt_dispersion_ms=float(ecgs["qt_dispersion_ms"].mean()),
        qt_rr_slope_ms=float(slope),
        qt_rr_residual_ms=float((ecgs["qt_ms"] - ecgs["qt_fitted_ms"]).std()),
    )
    return scatter, ecgs


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's r, or NaN where one side does not vary."""
    varies = np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varies else math.nan
