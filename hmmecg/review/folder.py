"""A results folder together with its review. It reads the files, and `final/` does the rest."""

from __future__ import annotations

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmmecg.batch.folder import open_results, table_path
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.errors import InputError
from hmmecg.core.files import stamp
from hmmecg.core.marks import BEAT_COLUMNS, MARKS, Marks
from hmmecg.core.recording import Stream
from hmmecg.io.inside import holder
from hmmecg.measure.median.beat import MedianBeat, build_median_beat
from hmmecg.measure.median.waves import WAVE_VALUES, wave_values
from hmmecg.review.final import compat
from hmmecg.review.final.program import Program
from hmmecg.review.final.reads import final_read, own_read
from hmmecg.review.final.replay import Read, Step
from hmmecg.review.final.summary import undecided_summary, with_reason
from hmmecg.review.final.waves import whole_waves
from hmmecg.review.store import (
    FIRST_READ,
    STORE_VERSION,
    Decision,
    Store,
    base_of,
    is_adjudication,
    now_utc,
)
from hmmecg.review.study_table import REPLICATES_DISAGREE, stands_out

DEFAULT_LIMIT_MS = 20.0  # between two reads. Ours; a study should state its own.
LIMIT_SETTING, REPLICATES_SETTING = "read_limit_ms", "replicates"
_KEPT_RECORDINGS, _KEPT_READS, _KEPT_MEDIANS, _KEPT_DECISIONS = 4, 8, 16, 500
_WINDOW_COLUMNS = ("start_s", "end_s", "n_beats", "needs_review", "reasons")


class Outcome(NamedTuple):
    """What is kept of a read for the queue.

    ``vouched`` says that a person gave a verdict on a median beat. ``compared`` names the reads
    under a final one, and ``adjudication`` the one that goes on from them, if it has begun.
    """

    summary: dict[str, Any]
    vouched: bool = False
    compared: tuple[str, ...] = ()
    adjudication: str = ""

    @classmethod
    def of(cls, read: Read) -> Outcome:
        begun = [d.read for d in read.decisions if is_adjudication(d.read)]
        vouched = bool(read.windows["decided"].any())
        return cls(read.summary, vouched, tuple(read.compared), begun[-1] if begun else "")


class Review:
    """``rows`` holds the program's summary of each recording by name; ``log``, every decision.

    A `view` is the name of a read, or None for the final values. Each cache is keyed by the size
    and time of its files, so a change on disk shows at once.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.results = open_results(folder)
        self.rows: dict[str, Any] = {
            row["name"]: row for row in self.results.summary().to_dict("records")
        }
        self._holders: dict[str | None, list[str]] = defaultdict(list)
        for name, row in self.rows.items():
            self._holders[self.results.entries[name].sha256].append(name)
            if self.results.entries[name].format_version == 1:
                row["rr_ms"] = 60_000 / row["heart_rate_bpm"]
            if math.isnan(row["qt_low_ms"]):
                row["confidence"] = math.nan  # It is a median over beats, and not the ECG's.
        self.store = Store(self.results.folder)
        self.log: list[Decision] = []
        self._histories: dict[str, list[Decision]] = defaultdict(list)
        self._outcomes: dict[tuple[str, str | None], tuple[object, Outcome]] = {}
        self._values = lru_cache(_KEPT_DECISIONS)(self.store.values)
        self._program = lru_cache(_KEPT_RECORDINGS)(self._load_program)
        self._stream = lru_cache(_KEPT_RECORDINGS)(lambda name, _: self.results.open_stream(name))
        self._median = lru_cache(_KEPT_MEDIANS)(self._build_median)
        self._read = lru_cache(_KEPT_READS)(lambda name, view, _: self.preview(name, view))
        self.refresh()

    def refresh(self) -> None:
        """Take in the decisions and settings that were made since the last look."""
        for decision in self.store.decisions(after=self.latest):
            self.log.append(decision)
            self._histories[self.owner(decision)].append(decision)
        self.settings = self.store.settings()
        self.limit_ms = float(self.settings.get(LIMIT_SETTING, DEFAULT_LIMIT_MS))
        self._replicates = _by_member(self.settings.get(REPLICATES_SETTING, "[]"))

    @property
    def latest(self) -> int:
        return self.log[-1].id if self.log else 0

    def owner(self, decision: Decision) -> str:
        """The recording's name now. A decision follows its content when that was renamed."""
        holders = self._holders.get(decision.sha256, [])
        return holders[0] if len(holders) == 1 else decision.name

    def fits(self, decision: Decision) -> bool:
        """Whether the folder still has the very samples, at the same rate, that were reviewed."""
        name = self.owner(decision)
        return name in self._holders.get(decision.sha256, ()) and math.isclose(
            decision.fs_hz, self.rows[name]["fs_hz"], rel_tol=1e-6
        )

    def history(self, name: str) -> list[Decision]:
        return self._histories.get(name, [])

    def in_force(self, name: str) -> list[Decision]:
        """The recording's decisions that were not undone, in order, whether they fit or not."""
        undone = {decision.undoes for decision in self.history(name)}
        return [d for d in self.history(name) if d.action != "undo" and d.id not in undone]

    def standing(self, name: str) -> list[Decision]:
        """Those of them that fit, in all of the recording's reads."""
        return [decision for decision in self.in_force(name) if self.fits(decision)]

    def outdated(self) -> list[str]:
        """One sentence for each recording with decisions that can no longer be used."""
        return [
            f"{name}: it changed or left the folder after it was reviewed, so its earlier "
            "decisions are not used. They stay in the audit trail."
            for name in self._histories
            if len(self.standing(name)) < len(self.in_force(name))
        ]

    def step(self, decision: Decision) -> Step:
        return Step(decision, *self._values(decision))

    def steps(self, name: str) -> list[Step]:
        return [self.step(decision) for decision in self.history(name) if self.fits(decision)]

    def stamp(self, name: str) -> str:
        """Changes when the recording is analysed again."""
        return stamp([table_path(self.results.folder, "beats", name)])

    def stream(self, name: str) -> Stream:
        return self._stream(name, stamp(self._files(name)))

    def read(self, name: str, view: str | None = None) -> Read:
        return self._read(name, view, self._state_of(name))

    def preview(self, name: str, view: str | None, more: Sequence[Step] = ()) -> Read:
        """The read as it would be after these steps."""
        program, steps = self._program(name, self.stamp(name)), [*self.steps(name), *more]
        if not steps:
            return Read.of(program)
        if view is None or is_adjudication(view):
            return final_read(program, steps, self.limit_ms, view and base_of(view))
        return own_read(program, steps, view)

    def outcome(self, name: str, view: str | None = None) -> Outcome:
        """`Outcome.of` the read, with no table read if the summary is known without."""
        entry, whole = self.results.entries[name], view is None or is_adjudication(view)
        history = [decision for decision in self.history(name) if whole or decision.read == view]
        undecided = undecided_summary(self.rows[name], entry.provenance)
        if not history:
            return Outcome(undecided)
        seen = history[-1].outcome
        if (
            seen.get("analysis") == entry.analysis
            and (seen["source"], history[-1].version) == ("reviewer", STORE_VERSION)
            and all(decision.read == (view or FIRST_READ) for decision in history)
            and not (view and whole)
            and seen.keys() >= undecided.keys()
            and self.fits(history[-1])
        ):
            return Outcome({key: seen[key] for key in undecided}, True, (FIRST_READ,) * whole)
        state = self._state_of(name)
        if self._outcomes.get((name, view), [None])[0] != state:
            self._outcomes[name, view] = state, Outcome.of(self.read(name, view))
        return self._outcomes[name, view][1]

    def summary(
        self, name: str, view: str | None = None, read: Read | None = None
    ) -> dict[str, Any]:
        """A recording's values and state. It waits if its replicates disagree, until it is read."""
        summary, vouched, *_ = Outcome.of(read) if read else self.outcome(name, view)
        others_ms = [self.qtcf_ms(other, view) for other in self.replicates(name)]
        if not stands_out(summary["qtcf_ms"], others_ms):
            return summary
        summary = summary | {"reasons": with_reason(summary["reasons"], REPLICATES_DISAGREE)}
        if vouched or summary["needs_review"]:
            return summary
        return summary | {"state": "waiting", "needs_review": True}

    def waves(self, name: str) -> dict[str, float]:
        """The final WAVE_VALUES. Format 2 stored none, but has the median beats to measure."""
        version = self.results.entries[name].format_version
        if version == 1:
            return wave_values(None)
        if version == 2 or self.history(name):
            return whole_waves(self.read(name))
        return {key: self.rows[name][key] for key in WAVE_VALUES}

    def replicates(self, name: str) -> list[str]:
        return [o for o in self._replicates.get(name, ()) if o != name and o in self.rows]

    def qtcf_ms(self, name: str, view: str | None) -> float:
        """A replicate's final QTcF or, for a second reader, their own."""
        own = view and view != FIRST_READ and not is_adjudication(view)
        try:
            return float(self.outcome(name, view if own else None).summary["qtcf_ms"])
        except InputError:
            return math.nan  # One damaged table must not hide its replicates.

    def draft(self, name: str, reviewer: str, action: str, scope: str, **more: Any) -> Decision:
        """A decision that is not stored yet."""
        sha256, fs_hz = self.results.entries[name].sha256 or "", self.rows[name]["fs_hz"]
        about = (0, name, sha256, fs_hz, now_utc(), reviewer, action, scope)
        return Decision(*about, version=STORE_VERSION, **more)

    def append(self, step: Step, after: Read | None) -> Decision:
        """Store a decision, with the summary of the read that it leads to."""
        draft, entry = step.decision, self.results.entries[step.decision.name]
        if after:
            made_by = {key: after.summary[key] for key in entry.provenance}
            about = {"provenance": made_by, "analysis": entry.analysis}
            draft = replace(draft, outcome=after.summary | about)
        decision = self.store.append(draft, step.old, step.new, after=self.latest)
        self.refresh()
        return decision

    def _state_of(self, name: str) -> object:
        return len(self.history(name)), self.limit_ms, self.stamp(name)

    def _files(self, name: str) -> Iterable[Path]:
        place = self.results.source(name).parent
        return (holder(place / file) for file in self.results.entries[name].files)

    def _load_program(self, name: str, _stamp: str) -> Program:
        row, entry, stack = self.rows[name], self.results.entries[name], partial(self._stack, name)
        beats = self.results.columns("beats", name, BEAT_COLUMNS)
        if entry.format_version == 1:
            return compat.without_medians(row, entry.provenance, beats, stack)
        windows = self.results.columns("windows", name, _WINDOW_COLUMNS)
        medians = self.results.median_beats(name, range(len(windows["start_s"])))
        return Program.of(row, entry.provenance, beats, windows, medians, stack)

    def _stack(self, name: str, times_s: Floats, members: Bools) -> MedianBeat | None:
        try:
            return self._median(name, times_s.tobytes(), members.tobytes())
        except InputError:
            return None

    def _build_median(self, name: str, times_s: bytes, members: bytes) -> MedianBeat | None:
        marks = Marks(*np.frombuffer(times_s).reshape(len(MARKS), -1).copy())
        return build_median_beat(self.stream(name), marks, np.frombuffer(members, bool).copy())


@lru_cache(1)
def _by_member(groups: str) -> dict[str, list[str]]:
    return {name: group for group in json.loads(groups) for name in group}
