"""The marks of a beat."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.rows import Rows


@dataclass(frozen=True, eq=False)
class Marks(Rows):
    """Seconds, in the order in which they occur. NaN where a wave is absent or unseen."""

    p_onset_s: Floats
    p_offset_s: Floats
    qrs_onset_s: Floats
    r_peak_s: Floats
    qrs_offset_s: Floats
    t_onset_s: Floats
    t_peak_s: Floats
    t_offset_s: Floats

    def stacked(self) -> Floats:
        """A new array of shape (MARKS, beats), which ``Marks(*array)`` turns back."""
        return np.array(list(vars(self).values()), float)


MARKS = tuple(mark.name for mark in fields(Marks))
P_ONSET, P_OFFSET, QRS_ONSET, R_PEAK, QRS_OFFSET, T_ONSET, T_PEAK, T_OFFSET = range(len(MARKS))
INTERVALS = ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms")
SCORES = (
    "log_likelihood", "log_likelihood_bound", "confidence", "qt_low_ms", "qt_high_ms", "length_s",
    "log_likelihood_fit",
)  # fmt: skip
BEAT_COLUMNS = (*MARKS, *INTERVALS, *SCORES, "reliable", "flags", "t_shape")


def empty_marks(n_beats: int = 0) -> Columns:
    return {mark: np.full(n_beats, np.nan) for mark in MARKS}
