"""The tables of final values that a results folder exports."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS, INTERVALS, MARKS, SCORES
from hmmecg.measure.intervals import intervals
from hmmecg.measure.pairing import TOLERANCE_S, pair_times
from hmmecg.review import blinding
from hmmecg.review.final import DECIMALS, blank, differ, measure_again
from hmmecg.review.provenance import PROVENANCE, provenance
from hmmecg.review.reviewed import Reviewed
from hmmecg.review.store import Decision, Values
from hmmecg.review.windows import final_values, window_states

_WHOSE = ("source", "review", "reviewer", "reviewed_utc")
_AUDITED = (*MARKS, "qt_ms")
AUDIT_COLUMNS = (
    "id", "name", "time_utc", "reviewer", "action", "scope", "undoes", "status", "note", "beat_s",
    *(f"{side}_{name}" for name in _AUDITED for side in ("old", "new")), "sha256",
    "of", "end_s", "read", "blind", *PROVENANCE,
)  # fmt: skip


def exported_beats(review: Reviewed, name: str) -> Columns:
    """The final beats, with a `source` that says whose each is."""
    beats = review.beats(name)
    return beats | {"source": np.where(beats["review"] == "", "program", "reviewer")}


def summary_table(review: Reviewed) -> pd.DataFrame:
    table = pd.DataFrame([_identity(review, name) | review.summary(name) for name in review.rows])
    if codes := blinding.codes(review):
        table["blind_code"] = table["name"].map(codes)
    return table.astype({"n_beats": int, "n_reliable": int})


def windows_table(review: Reviewed, name: str) -> pd.DataFrame:
    windows = review.reading(name).windows
    columns = {
        **{end: windows[end] for end in ("start_s", "end_s")},
        **final_values(windows),
        "state": window_states(windows),
        **{column: windows[column] for column in ("reasons", "reviewer", "program_qt_ms")},
    }
    return pd.DataFrame(_identity(review, name) | columns | _origin(review, name))


def beats_table(review: Reviewed, name: str) -> pd.DataFrame:
    beats = exported_beats(review, name)
    columns = {
        column: beats[column] for column in (*BEAT_COLUMNS, *_WHOSE, "program_qt_ms", "in_median")
    }
    numbers = {"beat": np.arange(1, len(beats["beat_s"]) + 1)}
    return pd.DataFrame(_identity(review, name) | numbers | columns | _origin(review, name))


def leads_table(review: Reviewed, name: str) -> pd.DataFrame:
    """Each lead's own marks. A correction is made on all leads together, so it replaces them."""
    table = review.results.by_lead(name)
    leads: Columns = {
        column: table[column].to_numpy(float, copy=True) for column in (*MARKS, *INTERVALS, *SCORES)
    }
    leads["reliable"] = table["reliable"].to_numpy(bool, copy=True)
    leads |= {column: np.full(len(table), "", object) for column in _WHOSE}
    leads["source"][:] = "program"
    if review.standing(name):
        _overrule(leads, table["lead"].to_numpy(), exported_beats(review, name))
        _drop_deleted(leads, review, name)
    if review.state(name) == "unmeasurable":
        blank(leads, slice(None))
        leads["source"][:], leads["review"][:] = "reviewer", "unmeasurable"
    measure_again(leads, leads["source"] == "reviewer")
    columns = {c: leads[c] if c in leads else table[c] for c in ("lead", *BEAT_COLUMNS, *_WHOSE)}
    options = review.results.entries[name].options
    rates = {rate: options[rate] or np.nan for rate in ("fs", "override_fs")}
    return pd.DataFrame(_identity(review, name) | columns | rates | _origin(review, name))


def _overrule(leads: Columns, names: np.ndarray, beats: Columns) -> None:
    for lead in set(names):
        rows = np.flatnonzero(names == lead)
        partners = pair_times(leads["r_peak_s"][rows], beats["beat_s"])
        rows, partners = rows[partners >= 0], partners[partners >= 0]
        changed = np.isin(beats["review"][partners], ["corrected", "unmeasurable"])
        for column in (*MARKS, *SCORES, "reliable", *_WHOSE):
            leads[column][rows[changed]] = beats[column][partners[changed]]


def _drop_deleted(leads: Columns, review: Reviewed, name: str) -> None:
    for decision in review.chain(name, review.final_read(name)):
        if decision.action == "delete":
            false = np.abs(leads["r_peak_s"] - decision.beat_s) <= TOLERANCE_S
            blank(leads, false)
            leads["source"][false], leads["review"][false] = "reviewer", "deleted"


def audit_table(review: Reviewed) -> pd.DataFrame:
    """One row for each median beat and each beat that a decision covers, and at least one."""
    undone = {decision.undoes for decision in review.log}
    parts: dict[str, list[np.ndarray]] = {column: [] for column in AUDIT_COLUMNS}
    for decision in review.log:
        about = vars(decision) | _decided_on(review, decision)
        about["status"] = "undone" if decision.id in undone else _status(review, decision)
        about["blind"] = bool(decision.blind)
        changes = _changes(review.store.before(decision), review.store.after(decision), decision)
        for change in changes or [{}]:
            for column, part in parts.items():
                value = change.get(column, about.get(column))
                blank_value = "" if column in ("of", *PROVENANCE) else np.nan
                length = len(change["beat_s"]) if change else 1
                part.append(np.broadcast_to(blank_value if value is None else value, length))
    table = pd.DataFrame({c: np.concatenate(part) if part else [] for c, part in parts.items()})
    return table.astype({"undoes": "Int64"})


def _decided_on(review: Reviewed, decision: Decision) -> dict[str, str]:
    """The program whose marks were decided on. A version 1 store did not keep it, so there it is
    known only until the recording is analysed again.
    """
    name = review.owner(decision)
    decision = next((d for d in review.history(name) if d.id == decision.undoes), decision)
    if decision.version > 1:
        return dict(decision.outcome.get("provenance", {}))
    entry = review.results.entries[name] if review.fits(decision) else None
    return provenance(entry) if entry and entry.format_version == 1 else {}


def _status(review: Reviewed, decision: Decision) -> str:
    if decision.action == "undo":
        return "standing" if review.fits(decision) else "outdated"
    counts = decision in review.chain(review.owner(decision), decision.read)
    return "standing" if counts else "outdated"


def _changes(old: Values, new: Values, decision: Decision) -> list[dict[str, Any]]:
    """A beat's own decision has a row for the median beat only where it changed that too."""
    changes: list[dict[str, Any]] = []
    if len(new.beats["beat_s"]):
        sides = [beats | intervals(beats, beats["rr_ms"]) for beats in (old.beats, new.beats)]
        changes.append({"of": "beat", "beat_s": new.beats["beat_s"]} | _audited(*sides))
    if new.windows:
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


def _origin(review: Reviewed, name: str) -> dict[str, str]:
    return dict(review.outcome(name, review.final_read(name))["provenance"])


def _identity(review: Reviewed, name: str) -> dict[str, str]:
    return {"file": str(review.results.source(name)), "name": name}
