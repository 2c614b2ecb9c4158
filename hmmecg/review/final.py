"""A recording's final beats: the program's, with the standing decisions laid over them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.core.marks import MARKS, SCORES
from hmmecg.measures.intervals import intervals
from hmmecg.measures.pairing import pair_times
from hmmecg.review.store import Decision

# What a decision keeps of each beat. `beat_s`, the program's R peak, identifies the beat.
STORED = ("beat_s", *MARKS, "rr_ms", "reliable")
OUTCOMES = {"accept": "accepted", "correct": "corrected", "unmeasurable": "unmeasurable"}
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


def take(beats: Columns, rows: Bools | slice | list[int]) -> Columns:
    return {name: column[rows] for name, column in beats.items()}


def blank(beats: Columns, rows: Bools | slice) -> None:
    """Leave only the R peak, which says where the beat is."""
    for mark in MARKS:
        if mark != "r_peak_s":
            beats[mark][rows] = np.nan
    beats["reliable"][rows] = False


def final_beats(program: Columns, decisions: Iterable[tuple[Decision, Columns]]) -> Columns:
    """Apply each decision's new values in order.

    The result has the program's columns, `beat_s`, REVIEW_COLUMNS (blank where the beat is the
    program's), and the program's own marks and QT under the prefix `program_`.
    """
    n_beats = len(program["r_peak_s"])
    beats = {name: column.copy() for name, column in program.items()}
    beats["beat_s"] = program["r_peak_s"].copy()
    beats |= {name: np.full(n_beats, "", object) for name in REVIEW_COLUMNS}
    beats |= {f"program_{name}": program[name] for name in (*MARKS, "qt_ms")}
    decided = False
    for decision, new in decisions:
        beats, decided = _apply(beats, decision, new), True
    if not decided:
        return beats

    rr_change_ms = 1000 * np.diff(beats["r_peak_s"] - beats["beat_s"], prepend=0)
    beats["rr_ms"] += rr_change_ms
    same = [np.isclose(beats[m], beats[f"program_{m}"], 0, 0, equal_nan=True) for m in MARKS]
    moved = ~np.all(same, axis=0)
    measure_again(beats, moved | (rr_change_ms != 0))
    for score in SCORES:
        beats[score][moved] = np.nan
    # Where no beat is reliable, as in bigeminy, those that a person measured are the best there is.
    for measured in (beats["review_scope"] == "beat", beats["review"] == "corrected"):
        if not beats["reliable"].any():
            beats["reliable"] = measured & usual(beats)
    return beats


def _apply(beats: Columns, decision: Decision, new: Columns) -> Columns:
    rows = _rows_of(beats, new["beat_s"])
    lost = rows < 0
    if lost.any():
        beats = _with_beats(beats, new["beat_s"][lost], new["rr_ms"][lost])
        rows = _rows_of(beats, new["beat_s"])
    for name in (*MARKS, "reliable"):
        beats[name][rows] = new[name]

    whole = decision.scope == "recording"
    if whole and decision.action == "unmeasurable":
        rows = np.arange(len(beats["beat_s"]))
        blank(beats, slice(None))
        beats["rr_ms"][:] = np.nan
    stays_corrected = (beats["review"][rows] == "corrected") & (decision.action == "accept")
    beats["review"][rows[~stays_corrected]] = OUTCOMES[decision.action]
    beats["review_scope"][rows] = decision.scope
    beats["reviewer"][rows] = decision.reviewer
    beats["reviewed_utc"][rows] = decision.time_utc
    if whole:
        # Beats that a later analysis found, or that a correction could not reach, must not move
        # the values that a person has settled.
        beats["reliable"][beats["review"] == ""] = False
    return beats


def _rows_of(beats: Columns, beat_s: Floats) -> Ints:
    """Each time's beat, or -1. Only those nearby are tried, as a Holter has 100,000."""
    reach_s = [beat_s.min(initial=np.inf) - 1, beat_s.max(initial=0) + 1]
    first, last = np.searchsorted(beats["beat_s"], reach_s)
    rows = pair_times(beat_s, beats["beat_s"][first:last])
    return np.where(rows < 0, -1, first + rows)


def _with_beats(beats: Columns, beat_s: Floats, rr_ms: Floats) -> Columns:
    """Add rows for beats that a person decided on and a later analysis no longer finds."""
    given = {"beat_s": beat_s, "rr_ms": rr_ms}
    empty: dict[str, Any] = {"f": np.nan, "b": False, "O": ""}
    rows = np.searchsorted(beats["beat_s"], beat_s)
    return {
        name: np.insert(column, rows, given.get(name, empty[column.dtype.kind]))
        for name, column in beats.items()
    }
