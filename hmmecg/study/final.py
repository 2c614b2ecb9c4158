"""A recording's final beats: the program's, with the standing decisions laid over them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hmmecg.arrays import Bools, Columns, Floats
from hmmecg.marks import MARKS, SCORES
from hmmecg.measures.intervals import intervals
from hmmecg.measures.pairing import pair_times
from hmmecg.study.store import Decision

# What a decision keeps of each beat. `beat_s`, the program's R peak, identifies the beat.
STORED = ("beat_s", *MARKS, "rr_ms", "reliable")
OUTCOMES = {"accept": "accepted", "correct": "corrected", "unmeasurable": "unmeasurable"}
REVIEW_COLUMNS = ("review", "review_scope", "reviewer", "reviewed_utc")
# A well marked QT of such a beat still does not stand for the recording.
RHYTHM_FLAGS = ("ectopic", "after_ectopic")


def has_flag(beats: Columns, *names: str) -> Bools:
    wanted = set(names)
    found = {flags: not wanted.isdisjoint(flags.split(";")) for flags in set(beats["flags"])}
    return np.array([found[flags] for flags in beats["flags"]], bool)


def doubtful(beats: Columns) -> Bools:
    """The flagged beats that nobody has decided on. A beat cut by an end has nothing to decide."""
    return ~beats["reliable"] & (beats["review"] == "") & ~has_flag(beats, "cut_off")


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

    moved_ms = 1000 * (beats["r_peak_s"] - beats["beat_s"])
    beats |= intervals(beats, beats["rr_ms"] + np.diff(moved_ms, prepend=0))
    for score in SCORES:
        beats[score][np.isin(beats["review"], ["corrected", "unmeasurable"])] = np.nan
    if not beats["reliable"].any():
        # Where every beat is irregular, the ones that a person measured are the best there is.
        beats["reliable"] = (beats["review_scope"] == "beat") & np.isfinite(beats["qt_ms"])
    return beats


def _apply(beats: Columns, decision: Decision, new: Columns) -> Columns:
    rows = pair_times(new["beat_s"], beats["beat_s"])
    lost = rows < 0
    if lost.any():
        beats = _with_beats(beats, new["beat_s"][lost], new["rr_ms"][lost])
        rows = pair_times(new["beat_s"], beats["beat_s"])
    for name in (*MARKS, "reliable"):
        beats[name][rows] = new[name]

    whole = decision.scope == "recording"
    covered = np.zeros(len(beats["beat_s"]), bool)
    covered[rows] = True
    if whole and decision.action == "unmeasurable":
        covered[:] = True
        blank(beats, covered)
        beats["rr_ms"][:] = np.nan
    stays_corrected = (beats["review"] == "corrected") & (decision.action == "accept")
    beats["review"][covered & ~stays_corrected] = OUTCOMES[decision.action]
    beats["review_scope"][covered] = decision.scope
    beats["reviewer"][covered] = decision.reviewer
    beats["reviewed_utc"][covered] = decision.time_utc
    if whole:
        # Beats that a later analysis found, or that a correction could not reach, must not move
        # the values that a person has settled.
        beats["reliable"][beats["review"] == ""] = False
    return beats


def _with_beats(beats: Columns, beat_s: Floats, rr_ms: Floats) -> Columns:
    """Add rows for beats that a person decided on and a later analysis no longer finds."""
    given = {"beat_s": beat_s, "rr_ms": rr_ms}
    empty: dict[str, Any] = {"f": np.nan, "b": False, "O": ""}
    rows = np.searchsorted(beats["beat_s"], beat_s)
    return {
        name: np.insert(column, rows, given.get(name, empty[column.dtype.kind]))
        for name, column in beats.items()
    }
