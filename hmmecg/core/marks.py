"""The marks of a beat."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hmmecg.core.arrays import Columns

# In the order in which they occur.
MARKS = (
    "p_onset_s",
    "p_offset_s",
    "qrs_onset_s",
    "r_peak_s",
    "qrs_offset_s",
    "t_onset_s",
    "t_peak_s",
    "t_offset_s",
)
INTERVALS = ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms")
SCORES = ("log_likelihood", "log_likelihood_bound", "confidence", "qt_low_ms", "qt_high_ms")
BEAT_COLUMNS = (*MARKS, *INTERVALS, *SCORES, "reliable", "flags", "t_shape")


def empty_marks(n_beats: int = 0) -> Columns:
    return {mark: np.full(n_beats, np.nan) for mark in MARKS}


@dataclass(frozen=True)
class Representative:
    """A method's own answer for a whole recording, in place of the median over reliable beats.

    ``beat`` is the row that stands for the recording, or None where the method's rules give no
    QT. ``qt_ms`` replaces that row's QT if it is not NaN. Any ``reasons`` ask for review.
    """

    beat: int | None
    qt_ms: float = np.nan
    reasons: tuple[str, ...] = field(default=())
