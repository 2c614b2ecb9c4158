"""A results folder together with its review: whose decisions apply, and what is still to do."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from hmmecg.batch.folder import open_results, table_path
from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.marks import BEAT_COLUMNS, MARKS
from hmmecg.measures.summary import summarise
from hmmecg.review.final import doubtful, final_beats, has_flag
from hmmecg.review.store import Decision, Store

_SUMMARY_VALUES = (
    "n_beats", "n_reliable", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms",
)  # fmt: skip
_NOT_NUMBERS = {"reliable": bool, "flags": object, "t_shape": object}


class Reviewed:
    """``rows`` holds the program's summary of each recording by name; ``log``, every decision."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.results = open_results(folder)
        self.rows: dict[str, Any] = {
            row["name"]: row for row in self.results.summary().to_dict("records")
        }
        self.store = Store(self.results.folder)
        self.log: list[Decision] = []
        self._histories: dict[str, list[Decision]] = defaultdict(list)
        self._holders: dict[str | None, list[str]] = defaultdict(list)
        for name in self.rows:
            self._holders[self.results.entries[name].sha256].append(name)
        self.refresh()

    def refresh(self) -> None:
        """Take in the decisions that were made since the last look."""
        for decision in self.store.decisions(after=self.latest):
            self.log.append(decision)
            self._histories[self.owner(decision)].append(decision)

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
        """The decisions that give the recording's final values."""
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

    def beats(self, name: str, program: Columns | None = None) -> Columns:
        """The final beats. `program` saves reading the program's again."""
        decisions = ((d, self.store.values(d)[1]) for d in self.standing(name))
        return final_beats(program or self.program_beats(name), decisions)

    def state(self, name: str, beats: Columns | None = None) -> str:
        """One of waiting, reliable, accepted, corrected and unmeasurable."""
        decisions, row = self.standing(name), self.rows[name]
        if not decisions:
            return "waiting" if row["needs_review"] else "reliable"
        if all(decision.scope == "beat" for decision in decisions):
            beats = beats or self.beats(name)
            if (beats["review"] == "unmeasurable").all():
                return "unmeasurable"
            if not ((beats["review"] != "") | has_flag(beats, "cut_off")).all():
                recomputed = _recomputed(beats, row)
                if (recomputed or row)["needs_review"]:
                    return "waiting"
                if not row["needs_review"]:
                    return "reliable"
                if doubtful(beats).any():
                    return "waiting"
        state = "accepted"
        for decision in decisions:
            if (decision.action, decision.scope) == ("unmeasurable", "recording"):
                state = "unmeasurable"
            elif decision.action == "correct" or (
                decision.action == "unmeasurable" and state == "accepted"
            ):
                state = "corrected"
        return state

    def summary(self, name: str, beats: Columns | None = None) -> dict[str, Any]:
        """The recording's final values, its state, and whose the values are."""
        row, decisions = self.rows[name], self.standing(name)
        values, source = row, "program"
        if decisions:
            beats = beats or self.beats(name)
            values = _recomputed(beats, row) or row
            whole = any(decision.scope == "recording" for decision in decisions)
            source = "reviewer" if whole or (beats["review"] != "").all() else "mixed"
        state = self.state(name, beats)
        # A correction can itself give cause for concern, such as a long QT.
        reasons = f"{row['reasons']};{'' if state == 'unmeasurable' else values['reasons']}"
        return {field: values[field] for field in _SUMMARY_VALUES} | {
            "needs_review": state == "waiting",
            "reasons": ";".join(dict.fromkeys(filter(None, reasons.split(";")))),
            "state": state,
            "source": source,
            "reviewer": ";".join(dict.fromkeys(decision.reviewer for decision in decisions)),
            "program_qt_ms": row["qt_ms"],
        }

    def append(
        self, name: str, old: Columns, new: Columns, reviewer: str, note: str, **what: Any
    ) -> Decision:
        """Store a decision. `what` has its action, scope and beat_s, and what it undoes."""
        sha256, fs_hz = self.results.entries[name].sha256, self.rows[name]["fs_hz"]
        now = datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
        blank = Decision(0, name, sha256 or "", fs_hz, now, reviewer, "", "", None, None, note)
        decision = self.store.append(replace(blank, **what), old, new, after=self.latest)
        self.refresh()
        return decision


def _recomputed(beats: Columns, row: dict[str, Any]) -> dict[str, Any] | None:
    """The summary of the final beats, or None while the method's own still holds."""
    if (
        math.isfinite(row["qt_ms"])
        and beats["reliable"].sum() == row["n_reliable"]
        and not (beats["review"] == "unmeasurable").any()
        and all(np.array_equal(beats[m], beats[f"program_{m}"], True) for m in MARKS)
    ):
        return None
    summary = summarise(beats)
    return asdict(summary) | {"reasons": ";".join(summary.reasons)}
