"""A recording's table of beats, and laying a decision's values over it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.core.marks import MARKS, SCORES
from hmmecg.measure.intervals import intervals
from hmmecg.measure.pairing import pair_times
from hmmecg.review.final.columns import DECIMALS, differ, take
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
GAP_MARGIN_S = 0.1  # an R peak that bounds a gap may have been moved a little


def undecided_beats(program: Columns) -> Columns:
    """The program's columns, its marks and QT again as `program_*`, and what a review adds.

    `zero_s` is the time from which its window's marks count in this beat. `timed_rr_ms` is the RR
    that an unmeasurable window hides.
    """
    n_beats = len(program["r_peak_s"])
    beats = program | {name: program["r_peak_s"].copy() for name in ("beat_s", "zero_s")}
    beats |= {"in_median": np.zeros(n_beats, bool), "timed_rr_ms": program["rr_ms"]}
    beats |= {name: np.full(n_beats, "", object) for name in REVIEW_COLUMNS}
    return beats | {f"program_{name}": program[name] for name in (*MARKS, "qt_ms")}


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


def corrected_singly(beats: Columns) -> Bools:
    return (beats["review"] == "corrected") & (beats["review_scope"] == "beat")


def blank(beats: Columns, rows: Bools | Ints | slice) -> None:
    """Leave only the R peak, which says where the beat is."""
    for mark in MARKS:
        if mark != "r_peak_s":
            beats[mark][rows] = np.nan
    beats["reliable"][rows] = False


def rows_of(beats: Columns, beat_s: Floats) -> Ints:
    """Each time's beat, or -1. Only those nearby are tried, as a Holter has 100,000."""
    reach_s = [beat_s.min(initial=np.inf) - 1, beat_s.max(initial=0) + 1]
    first, last = np.searchsorted(beats["beat_s"], reach_s)
    rows = pair_times(beat_s, beats["beat_s"][first:last])
    return np.where(rows < 0, -1, first + rows)


def lay_over(beats: Columns, new: Columns, names: Iterable[str]) -> Ints:
    """Put these columns of a decision's values into the table, and say in which rows.

    A beat that a person added, or that a later analysis no longer finds, gets a row.
    """
    rows = rows_of(beats, new["beat_s"])
    if (lost := rows < 0).any():
        at_s = new["beat_s"][lost]
        given = {"beat_s": at_s, "zero_s": at_s, "rr_ms": new["rr_ms"][lost]}
        empty: dict[str, Any] = {"f": np.nan, "b": False, "O": ""}
        places = np.searchsorted(beats["beat_s"], at_s)
        for name, column in beats.items():
            beats[name] = np.insert(column, places, given.get(name, empty[column.dtype.kind]))
        rows = rows_of(beats, new["beat_s"])
    for name in names:
        beats[name][rows] = new[name]
    return rows


def sign(beats: Columns, rows: Ints, decision: Decision) -> None:
    """Note whose these beats now are. A corrected beat stays so when it is accepted."""
    stays_corrected = (beats["review"][rows] == "corrected") & (decision.action == "accept")
    beats["review"][rows[~stays_corrected]] = OUTCOMES[decision.action]
    beats["review_scope"][rows] = decision.scope
    beats["reviewer"][rows] = decision.reviewer
    beats["reviewed_utc"][rows] = decision.time_utc


def measure_again(beats: Columns, rows: Bools | Ints) -> None:
    """Bring these beats' intervals into line with their marks. The others keep every digit."""
    for name, values in intervals(take(beats, rows, MARKS), beats["rr_ms"][rows]).items():
        beats[name][rows] = values.round(DECIMALS)


def renew_beats(beats: Columns, rows: Ints) -> None:
    """After new marks in these rows. The program's scores do not speak of moved marks."""
    moved = np.any([differ(beats[m][rows], beats[f"program_{m}"][rows]) for m in MARKS], axis=0)
    qt_ms = 1000 * (beats["t_offset_s"][rows] - beats["qrs_onset_s"][rows])
    measure_again(beats, rows[moved | differ(qt_ms, beats["qt_ms"][rows], 0.01)])
    for score in SCORES:
        beats[score][rows[moved]] = np.nan


def renew_rr(beats: Columns, moved: Bools, gaps_s: Floats) -> None:
    """Measure RR again beside R peaks that were moved, and never across a gap."""
    r_s = beats["r_peak_s"]
    before_s = np.append(np.nan, r_s)[:-1]
    beside = moved | np.append(False, moved)[:-1]
    rr_ms = np.where(beside, (1000 * (r_s - before_s)).round(DECIMALS), beats["rr_ms"])
    starts_s, ends_s = np.sort(gaps_s, axis=0).T
    begun = np.searchsorted(starts_s, r_s - GAP_MARGIN_S)
    rr_ms[begun > np.searchsorted(ends_s, before_s + GAP_MARGIN_S, "right")] = np.nan
    changed = differ(rr_ms, beats["rr_ms"])
    beats["rr_ms"] = rr_ms
    measure_again(beats, changed)
