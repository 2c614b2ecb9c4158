"""The audit trail: every decision, with the values before it and after it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.core.provenance import PROVENANCE
from hmmecg.measure.intervals import intervals
from hmmecg.review.final.columns import DECIMALS, differ
from hmmecg.review.final.reads import standing
from hmmecg.review.final.windows import final_values
from hmmecg.review.folder import Review
from hmmecg.review.store import Decision, Values

_AUDITED = (*MARKS, "qt_ms")
AUDIT_COLUMNS = (
    "id", "name", "time_utc", "reviewer", "action", "scope", "undoes", "status", "note", "beat_s",
    *(f"{side}_{name}" for name in _AUDITED for side in ("old", "new")), "sha256",
    "of", "end_s", "read", "blind", *PROVENANCE,
)  # fmt: skip


def audit_table(review: Review) -> pd.DataFrame:
    """One row for each median beat and each beat that a decision covers, and at least one."""
    undone = {decision.undoes for decision in review.log}
    names = filter(review.standing, review.rows)
    counting = {step.decision.id for name in names for step in standing(review.steps(name))}
    parts: dict[str, list[np.ndarray]] = {column: [] for column in AUDIT_COLUMNS}
    for decision in review.log:
        about = vars(decision) | _decided_on(review, decision)
        counts = review.fits(decision) if decision.action == "undo" else decision.id in counting
        about["status"] = "undone" if decision.id in undone else ("outdated", "standing")[counts]
        about["blind"] = bool(decision.blind)
        changes = _changes(*review.step(decision))
        for change in changes or [{}]:
            for column, part in parts.items():
                value = change.get(column, about.get(column))
                blank_value = "" if column in ("of", *PROVENANCE) else np.nan
                length = len(change["beat_s"]) if change else 1
                part.append(np.broadcast_to(blank_value if value is None else value, length))
    table = pd.DataFrame({c: np.concatenate(part) if part else [] for c, part in parts.items()})
    return table.astype({"undoes": "Int64"})


def _decided_on(review: Review, decision: Decision) -> dict[str, str]:
    """The program whose marks were decided on. A version 1 store did not keep it, so there it is
    known only until the recording is analysed again.
    """
    name = review.owner(decision)
    decision = next((d for d in review.history(name) if d.id == decision.undoes), decision)
    if decision.version > 1:
        return dict(decision.outcome.get("provenance", {}))
    entry = review.results.entries[name] if review.fits(decision) else None
    return entry.provenance if entry and entry.format_version == 1 else {}


def _changes(decision: Decision, old: Values, new: Values) -> list[dict[str, Any]]:
    """A beat's own decision has a row for the median beat only where it changed that too."""
    changes: list[dict[str, Any]] = []
    if len(new.beats["beat_s"]):
        sides = [beats | intervals(beats, beats["rr_ms"]) for beats in (old.beats, new.beats)]
        changes.append({"of": "beat", "beat_s": new.beats["beat_s"]} | _audited(*sides))
    if len(new.windows.get("start_s", ())):
        sides = [windows | final_values(windows) for windows in (old.windows, new.windows)]
        if decision.scope != "beat" or any(
            differ(sides[0][c], sides[1][c]).any() for c in _AUDITED
        ):
            span = {"beat_s": new.windows["start_s"], "end_s": new.windows["end_s"]}
            changes.append({"of": "median"} | span | _audited(*sides))
    return changes


def _audited(old: Columns, new: Columns) -> Columns:
    sides = {"old": old, "new": new}
    return {f"{s}_{name}": sides[s][name].round(DECIMALS) for name in _AUDITED for s in sides}
