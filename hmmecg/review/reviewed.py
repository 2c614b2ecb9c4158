"""A results folder together with its review: whose decisions apply, and what is still to do."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from hmmecg.batch.folder import open_results, table_path
from hmmecg.core.arrays import Bools, Columns
from hmmecg.core.errors import InputError
from hmmecg.core.marks import BEAT_COLUMNS
from hmmecg.review import reads, version1
from hmmecg.review.final import take, undecided_beats
from hmmecg.review.medians import program_windows
from hmmecg.review.provenance import provenance
from hmmecg.review.reading import SETTLED, Reading
from hmmecg.review.store import FIRST_READ, Decision, Store, Values, now_utc
from hmmecg.review.windows import CONFIDENCE, VALUES, whole_window

_FIGURES = ("n_beats", "n_reliable", *VALUES, *CONFIDENCE)
_NOT_NUMBERS = {"reliable": bool, "flags": object, "t_shape": object}
_KEPT_RECORDINGS, _KEPT_DECISIONS = 4, 500


class Reviewed:
    """``rows`` holds the program's summary of each recording by name; ``log``, every decision.

    Where a method takes a `read`, None stands for the one that gives the final values.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.results = open_results(folder)
        self.rows: dict[str, Any] = {
            row["name"]: row for row in self.results.summary().to_dict("records")
        }
        for name, row in self.rows.items():
            if self.results.entries[name].format_version == 1:
                row["rr_ms"] = 60_000 / row["heart_rate_bpm"]
            if math.isnan(row["qt_low_ms"]):
                row["confidence"] = math.nan  # It is a median over beats, and not the ECG's.
        self.store = Store(self.results.folder)
        self.log: list[Decision] = []
        self._histories: dict[str, list[Decision]] = defaultdict(list)
        self._holders: dict[str | None, list[str]] = defaultdict(list)
        for name in self.rows:
            self._holders[self.results.entries[name].sha256].append(name)
        self._values = lru_cache(_KEPT_DECISIONS)(self.store.after)
        self._program = lru_cache(_KEPT_RECORDINGS)(self._read_program)
        self._reading = lru_cache(_KEPT_RECORDINGS)(self._fold)
        self._outcomes: dict[tuple[str, str, int], dict[str, Any]] = {}
        self.refresh()

    def refresh(self) -> None:
        """Take in the decisions that were made since the last look."""
        for decision in self.store.decisions(after=self.latest):
            self.log.append(decision)
            self._histories[self.owner(decision)].append(decision)
        self.settings = self.store.settings()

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
        """The decisions that count, in all of the recording's reads."""
        return [decision for decision in self.in_force(name) if self.fits(decision)]

    def outdated(self) -> list[str]:
        """One sentence for each recording with decisions that can no longer be used."""
        return [
            f"{name}: it changed or left the folder after it was reviewed, so its earlier "
            "decisions are not used. They stay in the audit trail."
            for name in self._histories
            if len(self.standing(name)) < len(self.in_force(name))
        ]

    def program_beats(self, name: str) -> Columns:
        table = self.results.beats(name)
        try:
            return {c: table[c].to_numpy(_NOT_NUMBERS.get(c, float)) for c in BEAT_COLUMNS}
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(
                f"{table_path(self.results.folder, 'beats', name)} is damaged ({error}). "
                "Delete it and run `hmmecg analyze` again with the same --out."
            ) from None

    def stamp(self, name: str) -> str:
        """Changes when the recording is analysed again."""
        path = table_path(self.results.folder, "beats", name)
        found = [path.stat()] if path.exists() else []
        return "".join(f"{s.st_size}-{s.st_mtime_ns}-{s.st_ctime_ns}" for s in found)

    @property
    def limit_ms(self) -> float:
        return float(self.settings.get(reads.LIMIT_SETTING, reads.DEFAULT_LIMIT_MS))

    def chain(self, name: str, read: str) -> list[Decision]:
        return reads.chain(read, self.standing(name), self.history(name))

    def settled_reads(self, name: str) -> list[str]:
        """The independent reads that are finished: the first read, then the others in order."""
        begun = dict.fromkeys(
            d.read for d in self.standing(name) if d.read == reads.base_of(d.read)
        )
        ordered = sorted(begun, key=lambda read: read != FIRST_READ)
        return [read for read in ordered if self.outcome(name, read)["state"] in SETTLED]

    def disagreement(self, name: str) -> Bools:
        """The windows on which finished reads differ by more than the limit."""
        outcomes = [self.outcome(name, read) for read in self.settled_reads(name)]
        return reads.disagreement(outcomes, self.limit_ms) if outcomes[1:] else np.zeros(1, bool)

    def final_read(self, name: str) -> str:
        """The adjudication, begun or needed; or else the first finished read."""
        standing = self.standing(name)
        if all(decision.read == FIRST_READ for decision in standing):
            return FIRST_READ
        for read in (decision.read for decision in reversed(standing)):
            if read != reads.base_of(read) and read in {d.read for d in self.chain(name, read)}:
                return read
        first = next(iter(self.settled_reads(name)), FIRST_READ)
        return reads.adjudication_of(first) if self.disagreement(name).any() else first

    def reading(self, name: str, read: str | None = None) -> Reading:
        read = read or self.final_read(name)
        return self._reading(name, read, len(self.history(name)), self.limit_ms, self.stamp(name))

    def beats(self, name: str) -> Columns:
        """The final beats."""
        return self.reading(name).beats

    def state(self, name: str, read: str | None = None) -> str:
        """One of waiting, disputed, reliable, accepted, corrected and unmeasurable."""
        return str(self.outcome(name, read or self.final_read(name))["state"])

    def summary(self, name: str, read: str | None = None) -> dict[str, Any]:
        """The recording's values, its state, whose the values are, and which program began them."""
        read = read or self.final_read(name)
        outcome, decisions = self.outcome(name, read), self.chain(name, read)
        reasons = outcome["reasons"] + f";{reads.DISAGREE}" * (outcome["state"] == "disputed")
        return {field: outcome[field] for field in _FIGURES} | {
            "needs_review": outcome["state"] in ("waiting", "disputed"),
            "reasons": ";".join(dict.fromkeys(filter(None, reasons.split(";")))),
            "state": outcome["state"],
            "source": outcome["source"],
            "reviewer": ";".join(dict.fromkeys(decision.reviewer for decision in decisions)),
            "program_qt_ms": self.rows[name]["qt_ms"],
            **outcome["provenance"],
        }

    def outcome(self, name: str, read: str) -> dict[str, Any]:
        """A read's summary. Once a person has settled every window, it is the one that they saw."""
        decisions = self.chain(name, read)
        if not decisions:
            row = self.rows[name]
            state = "waiting" if row["needs_review"] else "reliable"
            return self._completed(name, read, row | {"state": state, "source": "program"})
        if decisions[-1].read == read and decisions[-1].outcome.get("source") == "reviewer":
            return decisions[-1].outcome
        key = (name, f"{read}/{self.limit_ms}/{self.stamp(name)}", len(self.history(name)))
        if key not in self._outcomes:
            reading = self.reading(name, read)
            if decisions[-1].version == 1 and read == FIRST_READ:
                summary = reading.row
            else:
                summary = reading.summary()
            self._outcomes[key] = self._completed(name, read, summary)
        return self._outcomes[key]

    def _completed(self, name: str, read: str, summary: dict[str, Any]) -> dict[str, Any]:
        disputed = read != reads.base_of(read) and summary["state"] not in SETTLED
        return (
            {"by_window": [[summary["qt_ms"]], [summary["qtcf_ms"]]]}
            | summary
            | {"provenance": provenance(self.results.entries[name])}
            | ({"state": "disputed"} if disputed else {})
        )

    def _read_program(self, name: str, _stamp: str) -> tuple[Columns, Columns | None]:
        """The program's beats, and its windows if it stored any."""
        program = self.program_beats(name)
        windows, in_median = program_windows(self.results, name, program)
        return undecided_beats(program, in_median), windows

    def _fold(self, name: str, read: str, _length: int, _limit_ms: float, stamp: str) -> Reading:
        steps = [(decision, self._values(decision)) for decision in self.chain(name, read)]
        first = [(decision, new.beats) for decision, new in steps if decision.version == 1]
        later = steps[len(first) :]
        row, (beats, windows) = self.rows[name], self._program(name, stamp)
        reading = None if windows is None or first else Reading.of(row, beats, windows)
        if reading is None or not all(reading.fits(new.windows) for _, new in later):
            reading = self._as_one_window(name, beats, first)
        own = [step for step in later if step[0].read != reads.base_of(read)]
        reading = reading.after(later[: len(later) - len(own)]) if later else reading
        if read == reads.base_of(read):
            return reading
        disputed = self.disagreement(name)
        if disputed.shape != reading.windows["open"].shape:
            disputed = np.full_like(reading.windows["open"], disputed.any())
        return reading.reopened(disputed).after(own)

    def _as_one_window(
        self, name: str, beats: Columns, decisions: list[tuple[Decision, Columns]]
    ) -> Reading:
        """For results or decisions that were made before there were median beats."""
        row, entry = self.rows[name], self.results.entries[name]
        program = whole_window(row, beats)
        if not decisions:
            return Reading.of(row, beats, program)
        beats = version1.final_beats(take(beats, slice(None)), decisions)
        row_holds = entry.format_version == 1 or entry.model_hash is None
        row = version1.summary(beats, [decision for decision, _ in decisions], row, row_holds)
        row["needs_review"] = row["state"] == "waiting"
        if beats["reliable"].any():
            beats["in_median"] = beats["reliable"].copy()
        windows = whole_window(row, beats)
        windows |= {key: column for key, column in program.items() if key.startswith("program_")}
        windows["decided"][0] = row["state"] in SETTLED
        windows["edited"][0] = windows["corrected"][0] = row["state"] == "corrected"
        windows["unmeasurable"][0] = row["state"] == "unmeasurable"
        windows["reviewer"][0] = decisions[-1][0].reviewer if windows["decided"][0] else ""
        return Reading.of(row, beats, windows)

    def draft(self, name: str, reviewer: str, action: str, scope: str, **more: Any) -> Decision:
        """A decision that is not stored yet."""
        sha256, fs_hz = self.results.entries[name].sha256 or "", self.rows[name]["fs_hz"]
        return Decision(
            0, name, sha256, fs_hz, now_utc(), reviewer, action, scope, version=2, **more
        )

    def append(self, draft: Decision, old: Values, new: Values, after: Reading | None) -> Decision:
        """Store a decision, with the summary of the reading that it leads to."""
        outcome = self._completed(draft.name, draft.read, after.summary()) if after else {}
        decision = self.store.append(replace(draft, outcome=outcome), old, new, after=self.latest)
        self.refresh()
        return decision
