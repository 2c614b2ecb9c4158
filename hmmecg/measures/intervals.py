"""Intervals from marks."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Columns, Floats

FRIDERICIA_EXPONENT = 1 / 3
BAZETT_EXPONENT = 1 / 2


def correct_qt(qt_ms: Floats, rr_ms: Floats, exponent: float = FRIDERICIA_EXPONENT) -> Floats:
    """QT as it would be at 60 bpm. NaN where either input is."""
    return qt_ms / np.power(rr_ms / 1000, exponent)


def intervals(marks: Columns, rr_ms: Floats) -> Columns:
    """The INTERVALS columns, from MARKS and the RR interval before each beat."""
    onset_s = marks["qrs_onset_s"]
    qt_ms = 1000 * (marks["t_offset_s"] - onset_s)
    return {
        "rr_ms": rr_ms,
        "pr_ms": 1000 * (onset_s - marks["p_onset_s"]),
        "qrs_ms": 1000 * (marks["qrs_offset_s"] - onset_s),
        "qt_ms": qt_ms,
        "qtcf_ms": correct_qt(qt_ms, rr_ms),
        "qtcb_ms": correct_qt(qt_ms, rr_ms, BAZETT_EXPONENT),
    }
