"""A recording's table of beats, and laying a decision's values over it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.core.marks import MARKS, SCORES
from hmmecg.measure.intervals import intervals
from hmmecg.measure.pairing import pair_times
from hmmecg.review.store import Decision

# What a decision keeps of each beat. `beat_s`, the program's R peak, identifies the beat.
STORED = ("beat_s", *MARKS, "rr_ms", "reliable", "in_median")
OUTCOMES = {
    "accept": "accepted",
    "correct": "corrected",
    "unmeasurable": "unmeasurable",
    "add": "added",
}
REVIEW_COLUMNS = ("review", "review_scope", "reviewer", "reviewed_utc")
# A well marked QT of such a beat still does not stand for the recording.
RHYTHM_FLAGS = ("ectopic", "after_ectopic")
DECIMALS = 6  # as in the program's tables


def has_flag(beats: Columns, *names: str) -> Bools:
    wanted = set(names)
    listed = beats["flags"].tolist()
    found = {flags: not wanted.isdisjoint(flags.split(";")) for flags in set(listed)}
    return np.fromiter(map(found.get, listed), bool, len(listed))


def doubtful(beats: Columns) -> Bools:
    """The flagged beats that nobody has decided on. A beat cut by an end has nothing to decide."""
    return ~beats["reliable"] & (beats["review"] == "") & ~has_flag(beats, "cut_off")


def usual(beats: Columns) -> Bools:
    """The measured beats that may stand for the recording: ectopic ones only if all are."""
    measured = np.isfinite(beats["qt_ms"])
    regular = measured & ~has_flag(beats, "ectopic")
    return regular if regular.any() else measured


def measure_again(beats: Columns, rows: Bools) -> None:
    """Bring these beats' intervals into line with their marks. The others keep every digit."""
    for name, values in intervals(beats, beats["rr_ms"]).items():
        beats[name][rows] = values[rows].round(DECIMALS)


def take(table: Columns, rows: Bools | Ints | slice, names: Iterable[str] | None = None) -> Columns:
    """A copy of some rows, with all columns or the named ones."""
    return {name: table[name][rows].copy() for name in names or table}


def differ(first: Floats, second: Floats, by: float = 0) -> Bools:
    """Where two columns are more than `by` apart, or only one has a value."""
    return ~np.isclose(first, second, 0, by, equal_nan=True)


def middle(values: Floats) -> float:
    """The median of the known values, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def blank(beats: Columns, rows: Bools | slice) -> None:
    """Leave only the R peak, which says where the beat is."""
    for mark in MARKS:
        if mark != "r_peak_s":
            beats[mark][rows] = np.nan
    beats["reliable"][rows] = False


def undecided_beats(program: Columns, in_median: Bools) -> Columns:
    """The program's columns, `beat_s`, `in_median`, blank REVIEW_COLUMNS, and the program's own
    marks and QT again under the prefix `program_`.
    """
    beats = take(program, slice(None))
    beats |= {"beat_s": program["r_peak_s"].copy(), "in_median": in_median}
    beats |= {name: np.full(len(in_median), "", object) for name in REVIEW_COLUMNS}
    return beats | {f"program_{name}": program[name] for name in (*MARKS, "qt_ms")}


def lay_over(beats: Columns, new: Columns) -> tuple[Columns, Ints]:
    """Put a decision's values into the table, and say in which rows.

    A beat that a person added, or that a later analysis no longer finds, gets a row.
    """
    rows = _rows_of(beats, new["beat_s"])
    lost = rows < 0
    if lost.any():
        beats = _with_beats(beats, new["beat_s"][lost], new["rr_ms"][lost])
        rows = _rows_of(beats, new["beat_s"])
    for name in new.keys() - {"beat_s", "rr_ms"}:
        beats[name][rows] = new[name]
    return beats, rows


def sign(beats: Columns, rows: Ints, decision: Decision) -> None:
    """Note whose these beats now are. A corrected beat stays so when it is accepted."""
    stays_corrected = (beats["review"][rows] == "corrected") & (decision.action == "accept")
    beats["review"][rows[~stays_corrected]] = OUTCOMES[decision.action]
    beats["review_scope"][rows] = decision.scope
    beats["reviewer"][rows] = decision.reviewer
    beats["reviewed_utc"][rows] = decision.time_utc


def remeasure(beats: Columns, new_rr: Bools) -> None:
    """Renew the intervals of changed beats, and drop the program's scores of moved marks."""
    moved = np.any([differ(beats[m], beats[f"program_{m}"]) for m in MARKS], axis=0)
    measure_again(beats, moved | new_rr)
    for score in SCORES:
        beats[score][moved] = np.nan


def _rows_of(beats: Columns, beat_s: Floats) -> Ints:
    """Each time's beat, or -1. Only those nearby are tried, as a Holter has 100,000."""
    reach_s = [beat_s.min(initial=np.inf) - 1, beat_s.max(initial=0) + 1]
    first, last = np.searchsorted(beats["beat_s"], reach_s)
    rows = pair_times(beat_s, beats["beat_s"][first:last])
    return np.where(rows < 0, -1, first + rows)


def _with_beats(beats: Columns, beat_s: Floats, rr_ms: Floats) -> Columns:
    given = {"beat_s": beat_s, "rr_ms": rr_ms}
    empty: dict[str, Any] = {"f": np.nan, "b": False, "O": ""}
    rows = np.searchsorted(beats["beat_s"], beat_s)
    return {
        name: np.insert(column, rows, given.get(name, empty[column.dtype.kind]))
        for name, column in beats.items()
    }
