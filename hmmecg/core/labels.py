"""People's marks on a recording, as training and evaluation take them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from hmmecg.core.arrays import Columns
from hmmecg.core.recording import Stream


@dataclass(frozen=True)
class LabelledRecord:
    """One recording's marks.

    ``marks`` maps a lead's name, or None for marks made on all leads together, to every column
    of MARKS: one row per beat, in order, NaN where unmarked. ``exhaustive`` says that every wave
    between the first and the last mark is marked, so that a missing wave is an absent one.
    ``fs`` is the rate to read ``path`` with, where the file has none, and ``override_fs`` overrules
    the file's. ``n_accepted`` counts the beats whose marks are the program's own, which a person
    accepted unchanged. ``from_program`` says that the marks began as the program's, which a person
    then saw, as in every review.
    """

    name: str
    path: Path
    marks: dict[str | None, Columns]
    exhaustive: bool = False
    fs: float | None = None
    n_accepted: int = 0
    override_fs: float | None = None
    from_program: bool = False
    opener: Callable[[], Stream] | None = None  # where ``path`` alone does not give the signal


@dataclass
class LabelSet:
    """The usable records, and one sentence for each thing that was left out, saying why."""

    records: list[LabelledRecord] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
