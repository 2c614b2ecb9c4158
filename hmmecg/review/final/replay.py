"""One read of a recording: the program's result with decisions laid over it, in order.

A decision stores the windows that it was made on, and those that it gave. A verdict on a median
beat always gives what the person saw. An edit of beats does so only on the same values: after a
new analysis it is made again, and a person has to see what comes of it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmmecg.core.arrays import Columns, Floats, Ints
from hmmecg.core.marks import MARKS
from hmmecg.judge.reasons import in_long_runs
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.summary import has_long_qtc
from hmmecg.review.final import beats as beat_table
from hmmecg.review.final.beats import blank, has_flag, lay_over, rows_of, sign
from hmmecg.review.final.columns import differ, take
from hmmecg.review.final.median import final_median, follow_beats, measure_window
from hmmecg.review.final.program import Program
from hmmecg.review.final.summary import summarise
from hmmecg.review.final.windows import (
    MEASURED,
    STORED,
    VALUES,
    beats_in,
    giving,
    is_corrected,
    rows_for,
    typical_window,
    unlike,
    window_of,
)
from hmmecg.review.store import Decision, Values

VERDICT_SCOPES = ("windows", "recording")


class Step(NamedTuple):
    decision: Decision
    old: Values
    new: Values


@dataclass(frozen=True, eq=False)
class Read:
    """``decisions`` are those that made it. ``compared`` are the reads that a final one is from."""

    program: Program
    beats: Columns
    windows: Columns
    unusable_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    decisions: tuple[Decision, ...] = ()
    compared: Mapping[str, Read] = field(default_factory=dict)

    @classmethod
    def of(cls, program: Program) -> Read:
        return cls(program, program.beats, program.windows)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summarise(self.program, self.beats, self.windows, self.decisions)

    @property
    def has_windows(self) -> bool:
        return len(self.windows["start_s"]) > 1

    def median(self, window: int) -> MedianBeat | None:
        return final_median(self.program, self.beats, self.windows, window)

    def whole_median(self) -> MedianBeat | None:
        """The median beat whose marks give the summary's intervals.

        For a long recording it is that of its most typical window, marked to agree.
        """
        window = typical_window(self.windows, self.summary["qt_ms"])
        median = self.median(window)
        if median is None or self.windows["unmeasurable"][window]:
            return median and replace(median, marks=dict.fromkeys(MARKS, np.nan))
        marks = giving(self.summary, median.marks) if self.has_windows else median.marks
        return replace(median, marks=marks)


def replay(read: Read, steps: Sequence[Step]) -> Read:
    if not steps:
        return read
    beats, windows = take(read.beats), take(read.windows)
    beats["rr_ms"] = beats["timed_rr_ms"].copy()
    read = replace(read, beats=beats, windows=windows)
    for step in steps:
        decision = step.decision
        if decision.scope == "stretch":
            span_s = np.array([decision.beat_s, decision.end_s])
            read = replace(read, unusable_s=np.vstack([read.unusable_s, span_s]))
        rows = rows_for(windows, step.new.windows)
        verdict = decision.scope in VERDICT_SCOPES
        # Accepting what is already settled makes nobody its reader.
        settled = windows["decided"] & ~windows["disputed"] & ~windows["unseen"]
        if not (verdict and decision.action == "accept" and settled[rows].all()):
            read = replace(read, decisions=(*read.decisions, decision))
        (_give_verdict if verdict else _edit)(read, step, rows)
    beats["timed_rr_ms"] = beats["rr_ms"].copy()
    beats["rr_ms"][windows["unmeasurable"][window_of(windows, beats["beat_s"])]] = np.nan
    return read


def made_on(windows: Columns, step: Step) -> Ints:
    """Which of a step's stored windows are, before it, as these are now."""
    if not step.old.windows:
        return np.empty(0, int)
    now = take(windows, rows_for(windows, step.old.windows), STORED)
    same = ~unlike(now, step.old.windows, (*MARKS, "rr_ms", "qt_ms"))
    return np.flatnonzero(same & (now["unmeasurable"] == step.old.windows["unmeasurable"]))


def edited_windows(read: Read, decision: Decision) -> Ints:
    """Those of the edited beats, and those of the next beats, whose RR may change."""
    first_s = decision.beat_s or 0.0
    last_s = decision.end_s or first_s
    following_s = read.beats["beat_s"][np.searchsorted(read.beats["beat_s"], last_s, "right") :][:2]
    first, last = window_of(read.windows, np.array([first_s, last_s]))
    return np.union1d(np.arange(first, last + 1), window_of(read.windows, following_s))


def _give_verdict(read: Read, step: Step, rows: Ints) -> None:
    beats, windows, decision = read.beats, read.windows, step.decision
    stale = np.delete(rows, made_on(windows, step))
    before_s = beats["beat_s"], beats["r_peak_s"].copy()
    covered = lay_over(beats, step.new.beats, (*MARKS, "reliable", "in_median"))
    sign(beats, covered, decision)
    # These were found by a later analysis, or could not follow a correction.
    window = window_of(windows, beats["beat_s"])
    unseen = np.flatnonzero(np.isin(window, rows) & (beats["review"] == ""))
    beats["reliable"][unseen] = False
    beats["in_median"][unseen[np.isin(window[unseen], stale)]] = False
    if decision.action == "unmeasurable":
        blank(beats, unseen)
    _renew_beats(read, np.append(covered, unseen), *before_s)
    _settle(read, step, rows, stale)


def _settle(read: Read, step: Step, rows: Ints, stale: Ints) -> None:
    """The windows become what the person saw, and stay with the analysis that they saw."""
    windows, decision = read.windows, step.decision
    for name, column in step.new.windows.items():
        windows[name][rows] = column
    accepted = stale[~windows["corrected"][stale]]
    for name in MEASURED:
        windows[f"program_{name}"][accepted] = windows[name][accepted]
    if decision.outcome:
        windows["provenance"][rows] = decision.outcome["provenance"]
        if not read.has_windows:
            windows["reasons"][stale] = decision.outcome["reasons"]
    newly = rows[~windows["decided"][rows] | windows["disputed"][rows]]
    _mark_decided(windows, newly if decision.action == "accept" else rows, decision)
    windows["unseen"][rows] = False
    _judge(read, rows, stale if decision.action == "accept" else rows)


def _mark_decided(windows: Columns, rows: Ints, decision: Decision) -> None:
    windows["decided"][rows], windows["reviewer"][rows] = True, decision.reviewer
    for name in ("disputed", "unseen", "aside"):
        windows[name][rows] = False


def _edit(read: Read, step: Step, stored: Ints) -> None:
    beats, windows, decision = read.beats, read.windows, step.decision
    fresh = made_on(windows, step)
    was_measurable = ~windows["unmeasurable"]
    stale = np.setdiff1d(edited_windows(read, decision), stored[fresh])
    before = {k: take(beats, beats_in(windows, beats, k)) for k in stale[was_measurable[stale]]}
    _edit_beats(read, decision, step.new.beats)
    if decision.action != "accept":
        for name, column in step.new.windows.items():
            windows[name][stored[fresh]] = column[fresh]
        windows["unseen"][stored[fresh]] = False
        for k, own in before.items():
            _follow(read, decision, k, own)
        lost = np.flatnonzero(was_measurable & windows["unmeasurable"])
        _mark_decided(windows, lost, decision)
        _judge(read, rows := np.union1d(stored, stale), rows)
    if not (read.has_windows or windows["decided"][0]) and _completes(decision, beats):
        _settle(read, step, np.zeros(1, int), stale)


def _completes(decision: Decision, beats: Columns) -> bool:
    """A person who has decided on every beat has read the ECG."""
    if decision.outcome:
        return bool(decision.outcome["source"] == "reviewer")
    singly = beats["review_scope"] == "beat"
    return bool(singly.any() and (singly | has_flag(beats, "cut_off")).all())


def _follow(read: Read, decision: Decision, window: int, before: Columns) -> None:
    """Work out what an edit does to a window."""
    beats, windows = read.beats, read.windows
    after = take(beats, beats_in(windows, beats, window))
    lost = after["review"] == "unmeasurable"
    emptied = before["in_median"].any() and not after["in_median"].any()
    start_s, end_s = windows["start_s"][window], windows["end_s"][window]
    spanned = (decision.beat_s or 0) <= start_s and end_s <= (decision.end_s or 0)
    if decision.action == "unmeasurable" and (emptied or spanned or (lost.size and lost.all())):
        windows["unmeasurable"][window] = True
        return
    windows["n_beats"][window] = np.count_nonzero(~lost)
    if follow_beats(windows, window, before, after):
        measure_window(read.program, beats, windows, window)
        windows["unseen"][window] = True


def _edit_beats(read: Read, decision: Decision, new: Columns) -> None:
    """Only what the decision was about is laid over, since the rest may be an old analysis's."""
    beats, action = read.beats, decision.action
    before_s = beats["beat_s"], beats["r_peak_s"].copy()
    if decision.scope == "stretch":
        rows: Ints = np.flatnonzero(
            (beats["beat_s"] >= decision.beat_s) & (beats["beat_s"] <= decision.end_s)
        )
    else:
        rows = rows_of(beats, new["beat_s"])
        rows = rows[rows >= 0]
    if action in ("accept", "correct"):
        rows = lay_over(beats, new, (*MARKS, "reliable"))
    elif action == "add":
        rows = rows[:0] if len(rows) else lay_over(beats, new, ["r_peak_s"])
    elif action == "unmeasurable":
        blank(beats, rows)
        beats["in_median"][rows] = False
    elif action == "delete":
        beats.update({name: np.delete(column, rows) for name, column in beats.items()})
        rows = rows[:0]
    else:
        beats["in_median"][rows] = action == "include"
        whole = (beats["flags"][rows] == "") & np.isfinite(beats["qt_ms"][rows])
        beats["reliable"][rows] = whole & (action == "include")
    if action in beat_table.OUTCOMES:
        sign(beats, rows, decision)
    _renew_beats(read, rows, *before_s)


def _renew_beats(read: Read, rows: Ints, beat_s: Floats, r_peak_s: Floats) -> None:
    """After a change to these rows of a table that had these beats and R peaks."""
    beats = read.beats
    if len(beat_s) == len(beats["beat_s"]):
        moved = beats["r_peak_s"] != r_peak_s
    else:
        was_at = np.searchsorted(beat_s, beats["beat_s"])
        moved = beats["r_peak_s"] != np.append(r_peak_s, np.nan)[was_at]
        moved |= np.diff(was_at, prepend=-1) > 1  # the beat before was deleted
    beat_table.renew_rr(beats, moved, np.vstack([read.program.gaps_s, read.unusable_s]))
    beat_table.renew_beats(beats, rows)


def _judge(read: Read, rows: Ints, changed: Ints) -> None:
    """Whether these windows are still the program's, and whether the changed ones are long."""
    beats, windows = read.beats, read.windows
    differs = is_corrected(windows)
    windows["corrected"][rows] = differs[rows]
    windows["unseen"][rows] &= differs[rows]
    for k in changed:
        own = take(beats, beats_in(windows, beats, k), ("qt_ms", "rr_ms", "flags", "program_qt_ms"))
        same = not (differs[k] or differ(own["qt_ms"], own["program_qt_ms"], 0.01).any())
        if windows["unmeasurable"][k] or np.isnan(windows["qt_ms"][k]):
            windows["long"][k] = False
        elif same:
            windows["long"][k] = "long_qt" in windows["reasons"][k]
        else:
            values = {name: windows[name][k] for name in VALUES}
            windows["long"][k] = has_long_qtc(values) or in_long_runs(own).any()
