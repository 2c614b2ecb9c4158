"""A review session: which read a person works on, and what they may know of the rest."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from hmmecg.batch.folder import RUN_FILE
from hmmecg.core.errors import HmmecgError, InputError
from hmmecg.core.files import stamp
from hmmecg.core.recording import Stream
from hmmecg.review import blinding
from hmmecg.review.decisions.rules import Refused
from hmmecg.review.final.replay import Read
from hmmecg.review.final.summary import SETTLED, with_reason
from hmmecg.review.final.windows import MEASURED, window_states
from hmmecg.review.folder import REPLICATES_SETTING, Review
from hmmecg.review.store import (
    FIRST_READ,
    Conflict,
    Decision,
    Store,
    adjudication_of,
    base_of,
    is_adjudication,
    person,
    second_read,
)
from hmmecg.review.study_table import StudyTable

READ_ELSEWHERE = "read_elsewhere"
_WITHHELD = (
    "A file cannot be used: it was moved, changed or damaged. Someone who is not blinded can see "
    "which, by running `hmmecg review` without --blind."
)


class Unknown(Refused):
    """A request names something that is not there."""


@dataclass(frozen=True)
class Opened:
    """A recording as the read named ``view`` has it. With no ``stream``, ``problem`` says why.

    ``revision`` changes with whatever changes that reader's screen.
    """

    review: Review
    name: str
    view: str
    revision: str
    read: Read
    stream: Stream | None
    problem: str


class Session:
    """With a `second_reader`, it shows that person's own read and nothing of any other."""

    def __init__(
        self,
        folder: Path,
        *,
        blind: bool = False,
        second_reader: str | None = None,
        study: Path | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        self.folder, self.blind, self.second_reader = folder, blind, second_reader
        if blind:
            blinding.make_key(Store(folder))
        self._study_path, self._columns = study, columns
        self._review = lru_cache(1)(self._read_folder)
        self.review()

    def review(self) -> Review:
        review = self._review(stamp([self.folder / RUN_FILE]))
        review.refresh()
        return review

    def _read_folder(self, _stamp: str) -> Review:
        review = Review(self.folder)
        self.labels = blinding.codes(review) if self.blind else {name: name for name in review.rows}
        self._names = {label: name for name, label in self.labels.items()}
        path = self._study_path
        self.study = StudyTable(path, review.results, self._columns) if path else None
        # The export has no table, and must hold back the same replicates as the queue.
        groups = json.dumps(self.study.replicate_groups()) if self.study else None
        if groups and groups != review.settings.get(REPLICATES_SETTING, "[]"):
            review.store.set(REPLICATES_SETTING, groups)
        return review

    def explain(self, error: HmmecgError) -> str:
        """Only messages that are known to name no file reach a blinded reader."""
        return _WITHHELD if self.blind and not isinstance(error, Refused | Conflict) else str(error)

    def view_of(self, review: Review, name: str, reviewer: str, base: int | None = None) -> str:
        """The read that a person works on. `base` chooses a disputed read to go on from.

        Once there is another read, a finished first read is its reader's alone. What others
        decide is then an adjudication.
        """
        if self.second_reader:
            return second_read(self.second_reader)
        if all(decision.read == FIRST_READ for decision in review.history(name)):
            return FIRST_READ
        final, first = review.outcome(name), review.outcome(name, FIRST_READ).summary
        finished, disputed = first["state"] in SETTLED, final.summary["state"] == "disputed"
        own = person(reviewer) in map(person, first["reviewer"].split(";"))
        shared = finished and any(read != FIRST_READ for read in final.compared)
        if not (final.adjudication or (finished and disputed if own else shared or disputed)):
            return FIRST_READ
        if base is not None and base < len(final.compared) and disputed:
            begun = final.adjudication and not review.read(name).has_windows
            return final.adjudication if begun else adjudication_of(final.compared[base])
        return final.adjudication or adjudication_of(final.compared[0])

    def history(self, review: Review, name: str, view: str) -> list[Decision]:
        """Only an adjudicator sees other reads."""
        return [d for d in review.history(name) if is_adjudication(view) or d.read == view]

    def summary(
        self, review: Review, name: str, view: str, read: Read | None = None
    ) -> dict[str, Any]:
        """The values and state in one read. It waits for whoever has not read what another has."""
        summary = review.summary(name, view, read)
        if is_adjudication(view) or not review.history(name):
            return summary
        others = {base_of(decision.read) for decision in review.history(name)} - {view}
        elsewhere = any(review.outcome(name, other).summary["state"] in SETTLED for other in others)
        if elsewhere and (self.second_reader or summary["state"] == "reliable"):
            summary = summary | {"reasons": with_reason(summary["reasons"], READ_ELSEWHERE)}
            if summary["state"] == "reliable":
                summary |= {"state": "waiting", "needs_review": True}
        return summary

    def open(self, label: str, reviewer: str, base: int | None = None) -> Opened:
        review = self.review()
        if label not in self._names:
            raise Unknown("There is no such recording in this folder.")
        name = self._names[label]
        view = self.view_of(review, name, reviewer, base)
        read = review.read(name, view)
        # Where reads agree, the first reader and anyone else have the same screen.
        others = read.compared.values() if read.summary["state"] == "disputed" else ()
        seen = [decision.id for shown in (read, *others) for decision in shown.decisions]
        windows = [read.windows[column].round(3).tolist() for column in MEASURED]
        screen = (seen, review.stamp(name), windows, window_states(read.windows).tolist())
        revision = hashlib.sha256(repr(screen).encode()).hexdigest()[:16]
        try:
            return Opened(review, name, view, revision, read, review.stream(name), "")
        except InputError as error:
            return Opened(review, name, view, revision, read, None, self.explain(error))
