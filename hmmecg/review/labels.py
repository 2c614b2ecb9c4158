"""The marks that a review gives to training and evaluation."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.review.final.beats import corrected_singly
from hmmecg.review.final.columns import take
from hmmecg.review.final.replay import Read
from hmmecg.review.final.windows import waiting


def reviewed_marks(read: Read) -> tuple[Columns, int]:
    """The marks that a person stands for, and how many beats have the program's own.

    Whoever reads a median beat has seen only the beats that make it. Its marks are put on each of
    those, so that an ECG trains on the QT that it exports, and not on the error in a single beat.
    """
    beats, windows = read.beats, read.windows
    kept, marks = np.isin(beats["review"], ["accepted", "corrected"]), take(beats, names=MARKS)
    singly, versions = beats["review_scope"] == "beat", {d.version for d in read.decisions}
    if 1 not in versions:
        kept &= beats["in_median"] | singly
    accepted = beats["review"] == "accepted"
    next_s = np.append(np.fmin(beats["qrs_onset_s"], beats["r_peak_s"])[1:], np.inf)
    read_whole = windows["decided"] & ~windows["unmeasurable"] & ~waiting(windows)
    # In version 1 of the store people read single beats, and no median beat.
    for window in np.flatnonzero(read_whole & (versions != {1})).tolist():
        if median := read.median(window):
            placed = windows["placed"][window] > 0
            rows = np.searchsorted(beats["r_peak_s"], median.r_peaks_s - 1e-4)
            free = ~(singly if placed else corrected_singly(beats))[rows]
            rows, starts_s = rows[free], (median.aligned_s - median.fiducial_s)[free]
            for mark in MARKS:
                marks[mark][rows] = starts_s + median.marks[mark]
            kept[rows] = ~(marks["t_offset_s"][rows] > next_s[rows])
            accepted[rows] = not placed
    return take(marks, kept), int((kept & accepted).sum())
