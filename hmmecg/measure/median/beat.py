"""The median beat: one beat that stands for an ECG."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel
from hmmecg.core.marks import MARKS, QRS_ONSET, R_PEAK, T_OFFSET, Marks
from hmmecg.core.recording import Stream
from hmmecg.core.rolling import previous
from hmmecg.measure.beats import put_in_order
from hmmecg.measure.median.stacking import align, column_medians, median_of_beats
from hmmecg.measure.rhythm import PREMATURE
from hmmecg.prepare.gaps import blanked, bridge

# All ours.
BEFORE_S, AFTER_S = 0.4, 0.8  # the least that is kept on each side of the R peak
BEYOND_MARKS_S = 0.2
MARGIN_S = 2.5  # of signal that is needed on each side of the beats
OTHER_SHAPE = 0.8  # of the usual correlation with the median QRS
AGREEING_S = 0.012  # marks this near their median are averaged
USUAL_ONSET_S = -0.05


@dataclass(frozen=True, eq=False, repr=False)
class MedianBeat:
    """The median of an ECG's ordinary beats, aligned and without baseline wander.

    Attributes
    ----------
    signal : ndarray, shape (samples, leads)
        In mV, with zero at the level just before the QRS. NaN where no beat has the sample.
    fs : float
        The recording's own rate.
    leads : tuple of str
        The names of the columns of `signal`.
    marks : mapping
        From the mark columns' names to seconds within `signal`. NaN for an absent wave.
    n_beats : int
        How many beats went in.
    r_peaks_s : ndarray, shape (n_beats,)
        Which: their ``r_peak_s``.
    aligned_s : ndarray, shape (n_beats,)
        For each, the time in the recording that lies at `fiducial_s` within `signal`.
    fiducial_s : float
        The moment within `signal` on which the beats are aligned.
    """

    signal: Floats
    fs: float
    leads: tuple[str, ...]
    marks: Mapping[str, float]
    r_peaks_s: Floats
    aligned_s: Floats
    fiducial_s: float

    def __post_init__(self) -> None:
        for array in (self.signal, self.r_peaks_s, self.aligned_s):
            array.flags.writeable = False

    @property
    def n_beats(self) -> int:
        return len(self.r_peaks_s)

    def __repr__(self) -> str:
        return f"MedianBeat({self.n_beats} beats at {self.fs:g} Hz, leads {', '.join(self.leads)})"


class Stretch(NamedTuple):
    """`signal` is (leads, samples) from sample `start_idx`, NaN where it is missing or flat."""

    signal: Floats
    start_idx: int
    fs: float
    leads: tuple[str, ...]


class Stack(NamedTuple):
    """Beats laid over each other: which rows, their aligned times, and their median's signal."""

    rows: np.ndarray
    aligned_s: Floats
    signal: Floats
    fiducial_s: float


def build_median_beat(stream: Stream, marks: Marks, members: Bools) -> MedianBeat | None:
    """The median of exactly these beats among `marks`, with their typical marks."""
    if not members.any():
        return None
    start = max(0, int((marks.r_peak_s.min() - MARGIN_S) * stream.fs))
    stop = min(stream.n_samples, int((marks.r_peak_s.max() + MARGIN_S) * stream.fs))
    signal = blanked(*bridge(stream.read(start, stop), stream.fs))
    times_s = marks.stacked()
    stack = stack_beats(Stretch(signal, start, stream.fs, stream.leads), times_s, members, False)
    return marked(stack, times_s, stream.fs, stream.leads)


def stack_beats(stretch: Stretch, times_s: Floats, members: Bools, one_shape: bool) -> Stack:
    """`times_s` is (MARKS, beats). With `one_shape`, members unlike most others are left out."""
    signal, start_idx, fs, _ = stretch
    rows = members.nonzero()[0]
    peaks = times_s[R_PEAK] * fs - start_idx
    places, match = align(signal, fs, peaks[rows])
    if one_shape and match.min() < OTHER_SHAPE * match.max():
        rows = rows[match >= min(OTHER_SHAPE * np.median(match), match.max())]
        places, _ = align(signal, fs, peaks[rows])
    aligned_s = (places + start_idx) / fs
    before_s, after_s, onsets_s = _layout(times_s, rows, aligned_s)
    before, length = int(before_s * fs), int((before_s + after_s) * fs)
    median = median_of_beats(signal, fs, places - before, length, onsets_s * fs - start_idx)
    return Stack(rows, aligned_s, median, before / fs)


def marked(stack: Stack, times_s: Floats, fs: float, leads: tuple[str, ...]) -> MedianBeat:
    """The stack as a median beat, with the typical marks of its rows of `times_s`."""
    typical_s = typical_marks(times_s, stack.rows, stack.aligned_s) + stack.fiducial_s
    marks = dict(zip(MARKS, typical_s.tolist(), strict=True))
    r_peaks_s = times_s[R_PEAK][stack.rows]
    return MedianBeat(stack.signal, fs, leads, marks, r_peaks_s, stack.aligned_s, stack.fiducial_s)


def typical_marks(times_s: Floats, rows: np.ndarray, aligned_s: Floats) -> Floats:
    """Each mark's time from the fiducial: the mean of the beats that agree with the median.

    The P wave counts as absent unless half of the beats have one.
    """
    own_s = np.subtract(times_s.take(rows, axis=1), aligned_s, order="C")
    out = column_medians(own_s.T).astype(float)
    _move_to_mean(out, own_s)
    put_in_order(out.reshape(-1, 1))
    return out


@kernel
def _move_to_mean(medians_s: Floats, own_s: Floats) -> None:
    for mark in range(len(own_s)):
        total, weights, known = 0.0, 1e-6, 0
        for i in range(own_s.shape[1]):
            off_s = own_s[mark, i] - medians_s[mark]
            if off_s == off_s:
                # Full weight within AGREEING_S, and none beyond twice that.
                weight = min(max(2 - abs(off_s) / AGREEING_S, 0.0), 1.0)
                total, weights, known = total + weight * off_s, weights + weight, known + 1
        absent = mark < QRS_ONSET and 2 * known < own_s.shape[1]
        medians_s[mark] += np.nan if absent else total / weights


def _layout(times_s: Floats, rows: np.ndarray, aligned_s: Floats) -> tuple[float, float, Floats]:
    """The seconds to keep before and after the fiducial, and the QRS onsets to level by."""
    typical_s, n = typical_marks(times_s, rows, aligned_s).tolist(), times_s.shape[1]
    before_s, after_s = BEFORE_S, AFTER_S
    if BEYOND_MARKS_S / 2 - typical_s[0] > before_s:
        before_s = min(BEYOND_MARKS_S / 2 - typical_s[0], MARGIN_S)
    if typical_s[T_OFFSET] + BEYOND_MARKS_S > after_s:
        after_s = min(typical_s[T_OFFSET] + BEYOND_MARKS_S, MARGIN_S)
    onset_s = USUAL_ONSET_S if math.isnan(typical_s[QRS_ONSET]) else typical_s[QRS_ONSET]
    peak_s = times_s[R_PEAK]
    usual_rr_s = (peak_s[n - 1] - peak_s[0]) / max(n - 1, 1)
    late = peak_s - previous(peak_s) > PREMATURE * usual_rr_s  # or a beat's PQ is on a T
    onsets_s = np.where(late, times_s[QRS_ONSET], np.nan)
    onsets_s[rows] = aligned_s + onset_s
    return before_s, after_s, onsets_s[~np.isnan(onsets_s)]


def with_qt(beat: MedianBeat, qt_ms: float) -> MedianBeat:
    """With the T end moved to give this QT."""
    end_s = beat.marks["qrs_onset_s"] + qt_ms / 1000
    inner = {name: min(beat.marks[name], end_s) for name in ("t_onset_s", "t_peak_s")}
    return replace(beat, marks={**beat.marks, **inner, "t_offset_s": end_s})
