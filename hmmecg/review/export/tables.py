"""The tables of final values that a results folder exports."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from hmmecg.batch.table_text import ROWS_AT_ONCE, csv_blocks
from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS, MARKS, SCORES
from hmmecg.core.provenance import PROVENANCE
from hmmecg.measure.intervals import BAZETT_EXPONENT, FRIDERICIA_EXPONENT, correct_qt
from hmmecg.measure.median.waves import wave_sizes
from hmmecg.measure.pairing import pair_times
from hmmecg.review import blinding
from hmmecg.review.final import compat
from hmmecg.review.final.beats import blank, measure_again
from hmmecg.review.final.columns import differ
from hmmecg.review.final.replay import Read
from hmmecg.review.final.summary import window_reasons
from hmmecg.review.final.waves import whole_beat, window_waves
from hmmecg.review.final.windows import final_values, window_of, window_states
from hmmecg.review.folder import Review
from hmmecg.review.store import STORE_VERSION

_WHOSE = ("source", "review", "reviewer", "reviewed_utc")
Part = dict[str, Any]  # one recording's columns. A single value stands for a whole column.


def summary_row(review: Review, name: str) -> dict[str, Any]:
    earlier = review.history(name) and review.history(name)[-1].version < STORE_VERSION
    revised = {"revised": compat.revision(review.read(name)) if earlier else ""}
    return identity(review, name) | review.summary(name) | review.waves(name) | revised


def summary_table(review: Review, rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    revised = table.pop("revised")
    if codes := blinding.codes(review):
        table["blind_code"] = table["name"].map(codes)
    if any(revised):
        table["revised"] = revised
    return table.astype({"n_beats": int, "n_reliable": int})


def identity(review: Review, name: str) -> dict[str, str]:
    return {"file": str(review.results.source(name)), "name": name}


def exported_beats(read: Read) -> Columns:
    """The final beats, with a `source` that says whose each is."""
    return read.beats | {"source": np.where(read.beats["review"] == "", "program", "reviewer")}


def beats_part(review: Review, name: str, read: Read) -> Part:
    beats = exported_beats(read)
    columns = {c: beats[c] for c in (*BEAT_COLUMNS, *_WHOSE, "program_qt_ms", "in_median")}
    return {"beat": np.arange(1, len(beats["beat_s"]) + 1)} | columns | _origin(read)


def windows_part(review: Review, name: str, read: Read) -> Part:
    windows, states, reasons = (
        read.windows,
        window_states(read.windows),
        window_reasons(read.windows),
    )
    if not read.has_windows and (summary := review.summary(name))["state"] == "waiting":
        states, reasons = np.array(["waiting"]), [summary["reasons"]]  # its replicates may hold it
    return {
        **{end: windows[end] for end in ("start_s", "end_s")},
        **final_values(windows),
        "state": states,
        "reasons": np.array(reasons, object),
        **{column: windows[column] for column in ("reviewer", "program_qt_ms")},
        **{key: np.array([own[key] for own in windows["provenance"]]) for key in PROVENANCE},
        **window_waves(read),
    }


def waves_part(review: Review, name: str, read: Read) -> Part:
    row = review.rows[name]
    leads = review.results.entries[name].leads or row["leads"].split(";")
    about = {"unit": row["unit"] or "unknown", "state": review.summary(name)["state"]}
    return wave_sizes(whole_beat(read), tuple(leads)) | about | _origin(read)


def leads_part(review: Review, name: str, read: Read) -> Part:
    """Each lead's own marks. A correction is made on all leads together, so it replaces them."""
    stored = review.results.columns("by_lead", name, ("lead", *BEAT_COLUMNS))
    leads = {column: stored[column] for column in ("lead", *BEAT_COLUMNS)}
    leads |= {column: np.full(len(leads["lead"]), "", object) for column in _WHOSE}
    leads["source"][:] = "program"
    if read.decisions:
        _overrule(leads, read)
    entry = review.results.entries[name]
    rates = {rate: float(entry.options[rate] or np.nan) for rate in ("fs", "override_fs")}
    return leads | rates | entry.provenance


def _overrule(leads: Columns, read: Read) -> None:
    beats, program = exported_beats(read), read.program.beats
    # Each row's beat among the program's, and among the final ones.
    found, kept = np.full((2, len(leads["lead"])), -1)
    for lead in set(leads["lead"]):
        rows = np.flatnonzero(leads["lead"] == lead)
        found[rows] = pair_times(leads["r_peak_s"][rows], program["beat_s"])
        kept[rows] = pair_times(leads["r_peak_s"][rows], beats["beat_s"])
    deleted = (found >= 0) & (kept < 0)
    lost = read.windows["unmeasurable"][window_of(read.windows, leads["r_peak_s"])]
    for start_s, end_s in read.unusable_s:
        lost |= (start_s <= leads["r_peak_s"]) & (leads["r_peak_s"] <= end_s)
    for rows, review in ((lost, "unmeasurable"), (deleted, "deleted")):
        blank(leads, rows)
        leads["source"][rows], leads["review"][rows] = "reviewer", review

    changed = np.append(np.isin(beats["review"], ["corrected", "unmeasurable"]), False)[kept]
    for column in (*MARKS, *SCORES, "reliable", *_WHOSE):
        leads[column][changed] = beats[column][kept[changed]]
    final_ms, program_ms = (
        np.append(table["timed_rr_ms"], np.nan)[rows]
        for table, rows in ((beats, kept), (program, found))
    )
    retimed = differ(final_ms, program_ms)
    leads["rr_ms"][retimed] = final_ms[retimed]
    leads["rr_ms"][deleted] = np.nan
    measure_again(leads, leads["source"] == "reviewer")
    for column, exponent in (("qtcf_ms", FRIDERICIA_EXPONENT), ("qtcb_ms", BAZETT_EXPONENT)):
        leads[column][retimed] = correct_qt(leads["qt_ms"], leads["rr_ms"], exponent)[retimed]


def _origin(read: Read) -> dict[str, str]:
    return {key: read.summary[key] for key in PROVENANCE}


class TableWriter:
    """Writes many recordings' parts as one CSV, in blocks, since a short ECG has only ten rows."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._parts: list[Part] = []
        self._lengths: list[int] = []

    def add(self, part: Part) -> None:
        self._parts.append(part)
        self._lengths.append(next(len(c) for c in part.values() if isinstance(c, np.ndarray)))
        if sum(self._lengths) >= ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        if self._parts:
            table = {column: self._joined(column) for column in self._parts[0]}
            self._file.writelines(csv_blocks(table, header=not self._file.tell()))
            self._parts, self._lengths = [], []

    def _joined(self, column: str) -> np.ndarray:
        cells = [part[column] for part in self._parts]
        if isinstance(cells[0], np.ndarray):
            return np.concatenate(cells)
        return np.array(cells, object if isinstance(cells[0], str) else float).repeat(self._lengths)
