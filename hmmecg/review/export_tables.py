"""The tables of final values that a results folder exports."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS, INTERVALS, MARKS, SCORES
from hmmecg.measures.intervals import intervals
from hmmecg.measures.pairing import pair_times
from hmmecg.review.final import DECIMALS, blank, measure_again
from hmmecg.review.reviewed import Reviewed

_WHOSE = ("source", "review", "reviewer", "reviewed_utc")
_AUDITED = (*MARKS, "qt_ms")
AUDIT_COLUMNS = (
    "id", "name", "time_utc", "reviewer", "action", "scope", "undoes", "status", "note", "beat_s",
    *(f"{side}_{name}" for name in _AUDITED for side in ("old", "new")), "sha256",
)  # fmt: skip


def exported_beats(review: Reviewed, name: str) -> Columns:
    """The final beats, with a `source` that says whose each is."""
    beats = review.beats(name)
    return beats | {"source": np.where(beats["review"] == "", "program", "reviewer")}


def summary_table(review: Reviewed) -> pd.DataFrame:
    table = pd.DataFrame([_identity(review, name) | review.summary(name) for name in review.rows])
    return table.astype({"n_beats": int, "n_reliable": int})


def beats_table(review: Reviewed, name: str) -> pd.DataFrame:
    beats = exported_beats(review, name)
    columns = {column: beats[column] for column in (*BEAT_COLUMNS, *_WHOSE, "program_qt_ms")}
    numbers = {"beat": np.arange(1, len(beats["beat_s"]) + 1)}
    return pd.DataFrame(_identity(review, name) | numbers | columns)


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
    if review.state(name) == "unmeasurable":
        blank(leads, slice(None))
        leads["source"][:], leads["review"][:] = "reviewer", "unmeasurable"
    measure_again(leads, leads["source"] == "reviewer")
    columns = {c: leads[c] if c in leads else table[c] for c in ("lead", *BEAT_COLUMNS, *_WHOSE)}
    fs = review.results.entries[name].options["fs"]
    return pd.DataFrame(_identity(review, name) | columns | {"fs": fs or np.nan})


def _overrule(leads: Columns, names: np.ndarray, beats: Columns) -> None:
    for lead in set(names):
        rows = np.flatnonzero(names == lead)
        partners = pair_times(leads["r_peak_s"][rows], beats["beat_s"])
        rows, partners = rows[partners >= 0], partners[partners >= 0]
        changed = np.isin(beats["review"][partners], ["corrected", "unmeasurable"])
        for column in (*MARKS, *SCORES, "reliable", *_WHOSE):
            leads[column][rows[changed]] = beats[column][partners[changed]]


def audit_table(review: Reviewed) -> pd.DataFrame:
    """One row for each beat that each decision covers, or one for a decision that covers none."""
    undone = {decision.undoes for decision in review.log}
    parts: dict[str, list[np.ndarray]] = {column: [] for column in AUDIT_COLUMNS}
    for decision in review.log:
        old, new = review.store.values(decision)
        status = "standing" if review.fits(decision) else "outdated"
        values = vars(decision) | {"status": "undone" if decision.id in undone else status}
        if n_beats := len(new["beat_s"]):
            values["beat_s"] = new["beat_s"]
            for side, beats in (("old", old), ("new", new)):
                both = beats | intervals(beats, beats["rr_ms"])
                values |= {f"{side}_{name}": both[name].round(DECIMALS) for name in _AUDITED}
        for column, part in parts.items():
            value = values.get(column)
            part.append(np.broadcast_to(np.nan if value is None else value, n_beats or 1))
    table = pd.DataFrame({c: np.concatenate(part) if part else [] for c, part in parts.items()})
    return table.astype({"undoes": "Int64"})


def _identity(review: Reviewed, name: str) -> dict[str, str]:
    return {"file": str(review.results.source(name)), "name": name}
