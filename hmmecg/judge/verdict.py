"""What a judge is given, and what it gives: for the beats, and for a whole ECG."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.delineation import Notes
from hmmecg.core.marks import SCORES
from hmmecg.core.rows import Rows
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.tangent import Tangent

REACH_BEATS = 16  # no check of a beat looks at neighbours further off


@dataclass(frozen=True, eq=False)
class Scores(Rows):
    """NaN where a method has no such score."""

    log_likelihood: Floats
    log_likelihood_bound: Floats
    confidence: Floats
    qt_low_ms: Floats
    qt_high_ms: Floats
    length_s: Floats
    log_likelihood_fit: Floats

    @classmethod
    def none(cls, n_beats: int) -> Scores:
        return cls(*np.full((len(SCORES), n_beats), np.nan))


@dataclass(frozen=True, eq=False)
class Verdict:
    """How far to trust each beat. `flags` has keys of ``hmmecg.FLAGS``."""

    scores: Scores
    flags: Mapping[str, Bools]
    t_shape: np.ndarray | None = None

    def take(self, rows: slice) -> Verdict:
        flags = {name: raised[rows] for name, raised in self.flags.items()}
        t_shape = None if self.t_shape is None else self.t_shape[rows]
        return Verdict(self.scores.take(rows), flags, t_shape)

    @cached_property
    def codes(self) -> np.ndarray:
        """Each beat's flags as bits, in the order of `flags`."""
        return (1 << np.arange(len(self.flags))) @ np.array(list(self.flags.values()))

    @property
    def reliable(self) -> Bools:
        return self.codes == 0

    def flag_texts(self) -> np.ndarray:
        """Each beat's flags joined by ";"."""
        listed = self.codes.tolist()
        texts = {
            code: ";".join(name for bit, name in enumerate(self.flags) if code >> bit & 1)
            for code in set(listed)
        }
        return np.array([texts[code] for code in listed], object)


@dataclass(frozen=True, eq=False)
class Ecg(Generic[Notes]):
    """A whole ECG, or a window of a long one.

    `members` are the rows of `beats` and `verdict` that went into `median_beat`.
    """

    median_beat: MedianBeat
    tangent: Tangent
    members: Ints
    beats: Beats[Notes]
    verdict: Verdict
    qt_ms: float
    rr_ms: float


class Assessment(NamedTuple):
    """As in `Summary`."""

    confidence: float
    qt_low_ms: float
    qt_high_ms: float
    reasons: list[str]


class Representative(NamedTuple):
    """A method's own QT for an ECG: `qt_ms` or, if that is NaN, the QT of the row `beat`.

    With neither, its rules give no QT. Any `reasons` ask for review.
    """

    beat: int | None
    qt_ms: float = np.nan
    reasons: tuple[str, ...] = ()


class Judge(Protocol):
    """A method's rules for what to trust. It reads the notes of that method's delineator."""

    def judge_beats(self, beats: Beats[Any], kinds: Kinds) -> Verdict:
        """The scores, and the method's own flags joined to the `shared_flags`.

        Several leads may come in one table, REACH_BEATS blank rows apart, and must not affect
        each other. So nothing may rest on the whole table, such as its median.
        """

    def represent(
        self, median_beat: MedianBeat, beats: Beats[Any], verdict: Verdict
    ) -> Representative | None:
        """For a method whose paper picks one beat to stand for the ECG; else None."""
        return None

    def judge_ecg(self, ecg: Ecg[Any]) -> Assessment | None:
        """How far to trust the ECG's QT, or None to leave that to the beats' flags."""
        return None
