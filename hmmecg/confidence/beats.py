"""The values that pass from step to step. Each step returns a new one.

Delineation ─ evidence, gaps ─▶ Beats ─ shared checks, the method's judgement ─▶ Verdict
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from hmmecg.confidence.evidence import Evidence
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.marks import Marks
from hmmecg.core.rows import Rows
from hmmecg.measures.intervals import Intervals

Notes = TypeVar("Notes", bound=Rows)


@dataclass(frozen=True, eq=False)
class Delineation(Rows, Generic[Notes]):
    """A method's marks, and its own notes on each beat, which only that method reads."""

    marks: Marks
    notes: Notes


@dataclass(frozen=True, eq=False)
class Beats(Rows, Generic[Notes]):
    """The marks that the signal bears, and what is known of each beat before it is judged."""

    marks: Marks
    notes: Notes
    evidence: Evidence
    intervals: Intervals
    gap: Bools
    cut_off: Bools


@dataclass(frozen=True, eq=False)
class Scores(Rows):
    """NaN where a method has no such score."""

    log_likelihood: Floats
    log_likelihood_bound: Floats
    confidence: Floats
    qt_low_ms: Floats
    qt_high_ms: Floats

    @classmethod
    def none(cls, n_beats: int) -> Scores:
        return cls(*np.full((5, n_beats), np.nan))


@dataclass(frozen=True, eq=False)
class Verdict:
    """The final marks, and how far to trust them. `flags` has keys of ``hmmecg.FLAGS``."""

    marks: Marks
    intervals: Intervals
    scores: Scores
    flags: Mapping[str, Bools]
    t_shape: np.ndarray | None = None

    def take(self, rows: slice) -> Verdict:
        flags = {name: raised[rows] for name, raised in self.flags.items()}
        t_shape = None if self.t_shape is None else self.t_shape[rows]
        parts = self.marks.take(rows), self.intervals.take(rows), self.scores.take(rows)
        return Verdict(*parts, flags, t_shape)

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
