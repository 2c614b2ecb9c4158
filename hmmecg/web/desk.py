"""One reader's view of a folder: which read they work on, and what they may know of the rest."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from hmmecg.batch.folder import RUN_FILE
from hmmecg.core.errors import HmmecgError, InputError
from hmmecg.core.recording import Stream
from hmmecg.review import blinding, reads
from hmmecg.review.medians import Medians
from hmmecg.review.reading import Reading
from hmmecg.review.reviewed import Reviewed
from hmmecg.review.rules import Refused
from hmmecg.review.store import FIRST_READ, Conflict, Decision, Store
from hmmecg.review.study_table import REPLICATE_LIMIT_MS, REPLICATES_DISAGREE, StudyTable

KEPT_RECORDINGS = 4
READ_ELSEWHERE = "read_elsewhere"
REASONS = {
    READ_ELSEWHERE: "It is to be read independently once more.",
    REPLICATES_DISAGREE: f"Its QTcF is over {REPLICATE_LIMIT_MS:g} ms from its replicates'.",
}
_WITHHELD = (
    "A file cannot be used: it was moved, changed or damaged. Someone who is not blinded can see "
    "which, by running `hmmecg review` without --blind."
)


class Unknown(Refused):
    """A request names something that is not there."""


@dataclass(frozen=True)
class Opened:
    """A recording as it is now in one read. With no ``stream``, ``problem`` says why.

    ``revision`` changes with every decision that the reader may see, and every new analysis.
    """

    review: Reviewed
    name: str
    read: str
    revision: str
    reading: Reading
    medians: Medians
    stream: Stream | None
    problem: str


class Desk:
    """Each cache is keyed by the size and time of its files, so a change on disk shows at once.

    With a `second_reader`, the desk shows that person's own read and nothing of any other.
    """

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
        self._source = lru_cache(KEPT_RECORDINGS)(_open_source)
        self.review()

    def review(self) -> Reviewed:
        review = self._review(_stamp([self.folder / RUN_FILE]))
        review.refresh()
        return review

    def _read_folder(self, _stamp: str) -> Reviewed:
        review = Reviewed(self.folder)
        self.labels = blinding.codes(review) if self.blind else {name: name for name in review.rows}
        self._names = {label: name for name, label in self.labels.items()}
        path = self._study_path
        self.study = StudyTable(path, review.results, self._columns) if path else None
        return review

    def explain(self, error: HmmecgError) -> str:
        """Only messages that are known to name no file reach a blinded reader."""
        return _WITHHELD if self.blind and not isinstance(error, Refused | Conflict) else str(error)

    def read_of(self, review: Reviewed, name: str, base: int | None = None) -> str:
        """The read to work on. `base` chooses which of the disputed reads to go on from."""
        if self.second_reader:
            return reads.second_read(self.second_reader)
        final = review.final_read(name)
        if final == reads.base_of(final):
            return FIRST_READ
        choices = review.settled_reads(name)
        begun = any(decision.read == final for decision in review.chain(name, final))
        if base is None or begun or base >= len(choices):
            return final
        return reads.adjudication_of(choices[base])

    def history(self, review: Reviewed, name: str, read: str) -> list[Decision]:
        """Only an adjudicator sees other reads."""
        everything = read != reads.base_of(read)
        return [d for d in review.history(name) if everything or d.read == read]

    def standing(self, review: Reviewed, name: str) -> tuple[str, list[str]]:
        """A recording's state for this reader, and reasons for review beside the program's."""
        try:
            read = self.read_of(review, name)
            state = review.state(name, read)
            reasons = [reads.DISAGREE] * (state == "disputed")
            if read == reads.base_of(read) and set(review.settled_reads(name)) - {read}:
                reasons += [READ_ELSEWHERE] * (bool(self.second_reader) or state == "reliable")
            if self.study and (others := self.study.replicates(name)):
                qtcf_ms = {
                    other: self._outcome(review, other)["qtcf_ms"] for other in (name, *others)
                }
                reasons += [REPLICATES_DISAGREE] * self.study.disagrees(name, qtcf_ms)
        except InputError:
            return "waiting", []  # One damaged table must not hide the queue.
        return "waiting" if reasons and state == "reliable" else state, reasons

    def _outcome(self, review: Reviewed, name: str) -> dict[str, Any]:
        return review.outcome(name, self.read_of(review, name))

    def open(self, label: str, base: int | None = None) -> Opened:
        review = self.review()
        if label not in self._names:
            raise Unknown("There is no such recording in this folder.")
        name = self._names[label]
        read = self.read_of(review, name, base)
        seen = [decision.id for decision in self.history(review, name, read)]
        revision = hashlib.sha256(f"{seen}/{read}/{review.stamp(name)}".encode()).hexdigest()[:16]
        reading = review.reading(name, read)
        place = review.results.source(name).parent
        files = _stamp(place / file for file in review.results.entries[name].files)
        try:
            stream, medians = self._source(review, name, files)
        except InputError as error:
            medians = Medians(review.results, name)
            return Opened(review, name, read, revision, reading, medians, None, self.explain(error))
        return Opened(review, name, read, revision, reading, medians, stream, "")


def _open_source(review: Reviewed, name: str, _stamp: str) -> tuple[Stream, Medians]:
    stream = review.results.open_stream(name)
    return stream, Medians(review.results, name, stream)


def _stamp(paths: Iterable[Path]) -> str:
    found = [path.stat() for path in paths if path.exists()]
    return "/".join(f"{s.st_size}-{s.st_mtime_ns}-{s.st_ctime_ns}" for s in found)
