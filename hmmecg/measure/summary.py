"""One answer for a whole recording."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.measure.intervals import BAZETT_EXPONENT, FRIDERICIA_EXPONENT

LONG_QTC_MS = 500.0  # ICH E14's threshold of particular concern


@dataclass(frozen=True)
class Summary:
    """One answer for an ECG, in ms. NaN where a figure could not be measured.

    PR, QRS and QT are those of the median beat's marks. For a long recording they are medians
    over its usable windows.

    Attributes
    ----------
    n_beats, n_reliable : int
        How many beats there are, and how many have no flag.
    heart_rate_bpm : float
        From `rr_ms`.
    pr_ms, qrs_ms, qt_ms : float
        P onset to QRS onset, QRS onset to its end, and QRS onset to T end.
    qtcf_ms, qtcb_ms : float
        QT corrected by Fridericia's and by Bazett's formula.
    needs_review : bool
        Whether a person should look before the figures are used.
    reasons : tuple of str
        Why. ``hmmecg.FLAGS`` explains each.
    rr_ms : float
        The mean RR, which gives the heart rate and both QTcs.
    qt_tangent_ms : float
        QT by the tangent method, on the median beat's magnitude over the leads.
    confidence : float
        The chance that `qt_ms` is within 25 ms of a reader's QT. NaN if the model has no
        calibration for whole ECGs.
    qt_low_ms, qt_high_ms : float
        A 90% interval for that reader's QT.
    jtpeak_ms, tpeak_tend_ms : float
        From the QRS's end to the T's peak on the magnitude over the leads, and on to the T end.
    p_axis_deg, qrs_axis_deg, t_axis_deg : float
        The frontal axes, -180 to 180: 0 is toward lead I and 90 toward aVF. They need two limb
        leads, or Frank's X and Y, on one scale.
    """

    n_beats: int
    n_reliable: int
    heart_rate_bpm: float
    pr_ms: float
    qrs_ms: float
    qt_ms: float
    qtcf_ms: float
    qtcb_ms: float
    needs_review: bool
    reasons: tuple[str, ...]
    rr_ms: float = np.nan
    qt_tangent_ms: float = np.nan
    confidence: float = np.nan
    qt_low_ms: float = np.nan
    qt_high_ms: float = np.nan
    jtpeak_ms: float = np.nan
    tpeak_tend_ms: float = np.nan
    p_axis_deg: float = np.nan
    qrs_axis_deg: float = np.nan
    t_axis_deg: float = np.nan


def mean_rr_ms(rr_ms: Floats) -> float:
    known = rr_ms[~np.isnan(rr_ms)]
    return float(known.sum()) / len(known) if len(known) else np.nan


def values_of(marks: Mapping[str, float], rr_ms: float) -> dict[str, float]:
    """The summary's intervals and rate, from a median beat's marks and the ECG's mean RR."""
    onset_s = marks["qrs_onset_s"]
    qt_ms = 1000 * (marks["t_offset_s"] - onset_s)
    return {
        "pr_ms": 1000 * (onset_s - marks["p_onset_s"]),
        "qrs_ms": 1000 * (marks["qrs_offset_s"] - onset_s),
        "qt_ms": qt_ms,
        **rate_values(qt_ms, rr_ms),
    }


def rate_values(qt_ms: float, rr_ms: float) -> dict[str, float]:
    return {
        "rr_ms": rr_ms,
        "heart_rate_bpm": 60_000 / rr_ms,
        "qtcf_ms": qt_ms / (rr_ms / 1000) ** FRIDERICIA_EXPONENT,
        "qtcb_ms": qt_ms / (rr_ms / 1000) ** BAZETT_EXPONENT,
    }


def has_long_qtc(values: Mapping[str, float]) -> bool:
    """By either formula or, without an RR, by QT itself."""
    corrected = values["qtcf_ms"], values["qtcb_ms"]
    return (values["qt_ms"] if math.isnan(corrected[0]) else max(corrected)) > LONG_QTC_MS
