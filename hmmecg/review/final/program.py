"""The program's result for one recording, as a review starts from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats
from hmmecg.core.marks import MARKS
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.review.final.beats import rows_of, undecided_beats
from hmmecg.review.final.columns import DECIMALS
from hmmecg.review.final.windows import typical_window, undecided_windows, window_of

# The median of some of the recording's beats, from (MARKS, beats) times and which are members.
# It gives None if the recording's file has gone.
Stack = Callable[[Floats, Bools], MedianBeat | None]


@dataclass(frozen=True, eq=False)
class Program:
    """``row`` is its summary, and ``medians`` has each window's median beat if it was stored."""

    row: Mapping[str, Any]
    provenance: Mapping[str, str]
    beats: Columns
    windows: Columns
    medians: Sequence[MedianBeat | None]
    stack: Stack

    @classmethod
    def of(
        cls,
        row: Mapping[str, Any],
        provenance: Mapping[str, str],
        beats: Columns,
        windows: Columns,
        medians: Sequence[MedianBeat | None],
        stack: Stack,
    ) -> Program:
        """From the tables of a results folder."""
        marks_s = np.full((len(MARKS), len(medians)), np.nan)
        for k, median in enumerate(medians):
            if median:
                marks_s[:, k] = [median.marks[mark] - median.marks["r_peak_s"] for mark in MARKS]
        marks = dict(zip(MARKS, marks_s.round(DECIMALS), strict=True))
        windows, beats = undecided_windows(windows | marks, provenance), undecided_beats(beats)
        if row["needs_review"] and not windows["doubted"].any():
            windows["doubted"][typical_window(windows, row["qt_ms"])] = True
        # By the QRS onset if it can be, as an R peak can jump between two spikes of one QRS.
        zero_s = beats["qrs_onset_s"] - windows["qrs_onset_s"][window_of(windows, beats["beat_s"])]
        beats["zero_s"] = np.where(np.isnan(zero_s), beats["beat_s"], zero_s)
        for median in filter(None, medians):
            rows = rows_of(beats, median.r_peaks_s.copy())
            zero_s = median.aligned_s + (median.marks["r_peak_s"] - median.fiducial_s)
            beats["in_median"][rows[rows >= 0]] = True
            beats["zero_s"][rows[rows >= 0]] = zero_s[rows >= 0]
        return cls(row, provenance, beats, windows, medians, stack)

    @cached_property
    def gaps_s(self) -> Floats:
        """The spans between two beats across which no RR was measured."""
        r_s = self.beats["r_peak_s"]
        return np.column_stack([r_s[:-1], r_s[1:]])[np.isnan(self.beats["rr_ms"][1:])]
