"""Intervals from marks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.marks import MARKS, Marks
from hmmecg.core.rows import Rows

FRIDERICIA_EXPONENT = 1 / 3
BAZETT_EXPONENT = 1 / 2


def correct_qt(qt_ms: Floats, rr_ms: Floats, exponent: float = FRIDERICIA_EXPONENT) -> Floats:
    """QT as it would be at 60 bpm. NaN where either input is."""
    return qt_ms / np.power(rr_ms / 1000, exponent)


@dataclass(frozen=True, eq=False)
class Intervals(Rows):
    rr_ms: Floats
    pr_ms: Floats
    qrs_ms: Floats
    qt_ms: Floats
    qtcf_ms: Floats
    qtcb_ms: Floats

    @classmethod
    def of(cls, marks: Marks, rr_ms: Floats) -> Intervals:
        """From the marks and the RR interval before each beat."""
        qt_ms = 1000 * (marks.t_offset_s - marks.qrs_onset_s)
        return cls(
            rr_ms,
            1000 * (marks.qrs_onset_s - marks.p_onset_s),
            1000 * (marks.qrs_offset_s - marks.qrs_onset_s),
            qt_ms,
            correct_qt(qt_ms, rr_ms),
            correct_qt(qt_ms, rr_ms, BAZETT_EXPONENT),
        )


def intervals(table: Columns, rr_ms: Floats) -> Columns:
    """The INTERVALS columns for a table that has the MARKS columns."""
    return Intervals.of(Marks(*(table[name] for name in MARKS)), rr_ms).columns()
