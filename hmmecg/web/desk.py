"""What the server keeps at hand: the folder as it is now, and the recordings lately opened."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from hmmecg.batch.folder import RUN_FILE, table_path
from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.marks import MARKS
from hmmecg.core.recording import Stream
from hmmecg.review.decide import plan
from hmmecg.review.reviewed import Reviewed
from hmmecg.review.store import Conflict, Decision

KEPT_RECORDINGS = 4


class Unknown(InputError):
    """A request names something that is not there."""


@dataclass(frozen=True)
class Opened:
    """A recording as it is now. With no ``stream``, ``problem`` says why.

    ``revision`` changes with every decision and every new analysis.
    """

    review: Reviewed
    name: str
    revision: str
    beats: Columns
    stream: Stream | None
    problem: str


class Desk:
    """Each cache is keyed by the size and time of its files, so a change on disk shows at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._review = lru_cache(1)(self._read_folder)
        self._states: dict[tuple[str, int], str] = {}
        cached = lru_cache(KEPT_RECORDINGS)
        self._program = cached(lambda review, name, _: review.program_beats(name))
        self._beats = cached(
            lambda review, name, stamp, _: review.beats(name, self._program(review, name, stamp))
        )
        self._stream = cached(lambda review, name, _: review.results.open_stream(name))
        self.review()

    def review(self) -> Reviewed:
        review = self._review(_stamp([self.folder / RUN_FILE]))
        review.refresh()
        return review

    def _read_folder(self, _stamp: str) -> Reviewed:
        self._states.clear()
        return Reviewed(self.folder)

    def states(self, review: Reviewed) -> dict[str, str]:
        """Every recording's state. They are kept, since finding one may take its table of beats."""
        keys = [(name, len(review.history(name))) for name in review.rows]
        for key in set(keys) - self._states.keys():
            # One damaged table must not hide the queue; opening it gives the reason.
            with suppress(InputError):
                self._states[key] = review.state(key[0])
        return {key[0]: self._states.get(key, "waiting") for key in keys}

    def open(self, name: str) -> Opened:
        review = self.review()
        if name not in review.rows:
            raise Unknown(f"'{name}' is not among the results in {self.folder}.")
        history = review.history(name)
        analysed = _stamp([table_path(self.folder, "beats", name)])
        revision = f"{history[-1].id if history else 0}/{analysed}"
        beats = self._beats(review, name, analysed, revision)
        place = review.results.source(name).parent
        source = _stamp(place / file for file in review.results.entries[name].files)
        try:
            return Opened(review, name, revision, beats, self._stream(review, name, source), "")
        except InputError as error:
            return Opened(review, name, revision, beats, None, str(error))

    def decide(
        self,
        name: str,
        revision: str,
        action: str,
        scope: str,
        beat: int | None,
        marks: dict[str, float | None],
        reviewer: str,
        note: str,
    ) -> tuple[Decision, int]:
        """Store a decision. Returns it, and the number of beats that it covers."""
        opened = self.open(name)
        review, beats = opened.review, opened.beats
        if revision != opened.revision:
            raise Conflict(
                "This recording was changed elsewhere, by another tab or a new analysis, "
                "so your decision was not saved. Its present values are shown now."
            )
        if action == "undo":
            if not review.standing(name):
                raise InputError("This recording has no decision to undo.")
            last = review.standing(name)[-1]
            new, old = review.store.values(last)
            what = {"scope": last.scope, "beat_s": last.beat_s, "undoes": last.id}
        else:
            if opened.stream is None:
                raise InputError(opened.problem)
            if beat is not None and beat >= len(beats["beat_s"]):
                raise Unknown(f"'{name}' has no beat number {beat + 1}.")
            if not set(marks) <= set(MARKS):
                raise InputError(f"A mark is unknown. Choose from: {', '.join(MARKS)}.")
            seconds = {mark: math.nan if at_s is None else at_s for mark, at_s in marks.items()}
            with np.errstate(over="ignore", invalid="ignore"):
                old, new = plan(beats, action, scope, beat, seconds, opened.stream.duration_s)
            what = {"scope": scope, "beat_s": None if beat is None else beats["beat_s"][beat]}
        decision = review.append(name, old, new, reviewer, note, action=action, **what)
        return decision, len(new["beat_s"])


def _stamp(paths: Iterable[Path]) -> str:
    found = [path.stat() for path in paths if path.exists()]
    return "/".join(f"{s.st_size}-{s.st_mtime_ns}-{s.st_ctime_ns}" for s in found)
