"""The marks of a beat, and what every method must provide."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from hmmecg.arrays import Bools, Columns, Floats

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
class Piece:
    """A stretch of a recording, ready for a method: at least half a second, of live leads only.

    ``signal`` is (samples, leads) and finite. ``valid`` has the same shape and is False where
    samples were missing or flat, and have been bridged by a straight line.
    """

    signal: Floats
    valid: Bools
    fs: float
    leads: tuple[str, ...]

    @cached_property
    def traces(self) -> Floats:
        """The conditioned leads, shape (leads, samples at ``conditioning.RATE_HZ``)."""
        from hmmecg.conditioning import condition

        return np.array([condition(lead, self.fs) for lead in self.signal.T])

    @cached_property
    def traces_valid(self) -> Bools:
        """`valid` for `traces`: False next to any sample that was not valid."""
        from hmmecg.conditioning import RATE_HZ

        valid: Bools = np.ones(self.traces.shape, bool)
        if not self.valid.all():
            leads, samples = np.nonzero(~self.valid.T)
            frames = np.ceil(samples * RATE_HZ / self.fs).astype(int)
            for shift in (0, -1):
                valid[leads, np.clip(frames + shift, 0, valid.shape[1] - 1)] = False
        return valid


@dataclass(frozen=True)
class Representative:
    """A method's own answer for a whole recording, in place of the median over reliable beats.

    ``beat`` is the row that stands for the recording, or None where the method's rules give no
    QT. ``qt_ms`` replaces that row's QT if it is not NaN. Any ``reasons`` ask for review.
    """

    beat: int | None
    qt_ms: float = np.nan
    reasons: tuple[str, ...] = field(default=())


class Method(Protocol):
    """Turns a signal into marks, and says which to trust. The rest is shared by all methods."""

    def delineate(self, piece: Piece) -> Columns:
        """One row per heartbeat, in order: MARKS in seconds from the start of the piece.

        ``r_peak_s`` is finite; any other mark may be NaN. Other columns are carried along to
        ``judge``, and reach the user if they are among BEAT_COLUMNS.
        """

    def judge(self, beats: Columns) -> dict[str, Bools]:
        """The method's own flags by name, for the whole recording's beats.

        ``beats`` also has INTERVALS, ``not_ecg``, ``ectopic``, and ``suspect``, which is True
        where any shared check has flagged the beat. SCORES, and refined marks with their
        INTERVALS, may be written into it.
        """

    def represent(self, beats: Columns) -> Representative | None:
        """The recording's answer from its finished beats, or None for the usual medians."""
