"""The values that a decision stores, and which decisions are refused."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hmmecg.core.arrays import Bools, Columns
from hmmecg.core.marks import MARKS
from hmmecg.measure.summary import mean_rr_ms
from hmmecg.review.decisions.edits import edit_beats
from hmmecg.review.decisions.rules import (
    MARK_NAMES,
    Refused,
    beat_faults,
    check,
    next_qrs_s,
    order_faults,
)
from hmmecg.review.final import beats as beat_table
from hmmecg.review.final.beats import blank, has_flag, usual
from hmmecg.review.final.columns import DECIMALS, differ, take
from hmmecg.review.final.median import measure_window, members_of, zero_of
from hmmecg.review.final.replay import VERDICT_SCOPES, Read, Step, edited_windows, replay
from hmmecg.review.final.windows import STORED, beats_in, is_corrected, marks_of, waiting, window_of
from hmmecg.review.store import Decision, Values, is_adjudication

VERDICTS = ("accept", "correct", "unmeasurable")
# A beat's mark that lies farther than this from the median beat's does not stand for the others.
OUTLIER_S = 0.02


@dataclass(frozen=True)
class Request:
    """What a reader asks for, beside a Decision's action, scope and span.

    ``marks`` are those of row ``beat``, or else of the median beat of the first of ``windows``.
    NaN removes a mark.
    """

    beat: int | None = None
    windows: Sequence[int] = ()
    marks: Mapping[str, float] = field(default_factory=dict)


def plan(read: Read, decision: Decision, request: Request) -> Step:
    """The decision with the values that it covers, before it and after it."""
    return (_verdict if decision.scope in VERDICT_SCOPES else _edit)(read, decision, request)


def _edit(read: Read, decision: Decision, request: Request) -> Step:
    old, new = edit_beats(read, decision, request.beat, request.marks)
    after = replay(read, [Step(decision, Values(), Values(new))])
    rows = edited_windows(read, decision)
    for k in rows[~after.windows["unmeasurable"][rows]]:
        had, has = (len(members_of(side.windows, side.beats, k)) for side in (read, after))
        if had and not has:
            raise Refused(
                "This is the median's last beat. Put another in first, or mark the ECG as "
                "unmeasurable."
            )
        if not any(fault[k] for fault, _ in order_faults(read.windows)):
            check([(f, f"On the median beat, {why}") for f, why in order_faults(after.windows)], k)
    was, now = (take(side.windows, rows, STORED) for side in (read, after))
    return Step(decision, Values(old, was), Values(new, now))


def _verdict(read: Read, decision: Decision, request: Request) -> Step:
    if decision.action not in VERDICTS:
        raise Refused("That can be done only to a single beat.")
    beats, table = take(read.beats), take(read.windows)
    chosen = np.isin(np.arange(len(table["start_s"])), request.windows)
    chosen |= decision.scope == "recording"
    if not chosen.any():
        raise Refused("No window was named.")
    measurable = chosen & ~table["unmeasurable"]
    if decision.action == "accept":
        if not (measurable | chosen & waiting(table)).any():
            raise Refused("This was marked as unmeasurable. Undo that, or place the marks.")
        # An adjudicator settles what is open, and does not become a reader of the rest.
        finished = is_adjudication(decision.read) and read.summary["state"] != "waiting"
        chosen &= ~(table["decided"] | finished) | waiting(table)
    elif decision.action == "correct":
        shown, marks = _wanted_marks(read, request)
        chosen = measurable | (np.arange(len(chosen)) == shown)
        chosen = _correct_medians(read, table, chosen, shown, marks)
    covered, rows = chosen[window_of(table, beats["beat_s"])], np.flatnonzero(chosen)
    if decision.action == "unmeasurable":
        table["unmeasurable"][chosen] = True
        blank(beats, covered)
    elif decision.action == "accept":
        covered &= beats["review"] == ""
    else:
        covered = _follow_medians(beats, covered, read, table, request)
        for k in rows.tolist():
            if read.windows["unmeasurable"][k]:  # its values have not followed edits since
                table["rr_ms"][k] = mean_rr_ms(beats["timed_rr_ms"][beats_in(table, beats, k)])
            measure_window(read.program, beats, table, k)
    table["corrected"] = is_corrected(table)
    old, new = (
        Values(take(own, covered, beat_table.STORED), take(windows, rows, STORED))
        for own, windows in ((read.beats, read.windows), (beats, table))
    )
    return Step(decision, old, new)


def _wanted_marks(read: Read, request: Request) -> tuple[int, dict[str, float]]:
    """The window on the screen, and where its median beat's marks are to go."""
    beats, row = read.beats, request.beat
    if row is None:
        return next(iter(request.windows), 0), dict(request.marks)
    ectopic = has_flag(beats, "ectopic")
    if ectopic[row] and not ectopic[usual(beats)].all():
        raise Refused(
            "This beat is ectopic, so it does not stand for the recording. Correct it alone, "
            "or correct the median beat."
        )
    shown = int(window_of(read.windows, beats["beat_s"][row]))
    median, marks = marks_of(read.windows, shown), {}
    zero_s = beats["qrs_onset_s"][row] - median["qrs_onset_s"]
    if np.isnan(zero_s):
        zero_s = beats["r_peak_s"][row] - np.nan_to_num(median["r_peak_s"])
    for mark, seconds in request.marks.items():
        if differ(np.array(seconds), beats[mark][row]):
            off_s = beats[mark][row] - zero_s - median[mark]
            marks[mark] = seconds - zero_s - (off_s if abs(off_s) <= OUTLIER_S else 0)
    return shown, marks


def _correct_medians(
    read: Read, table: Columns, chosen: Bools, shown: int, marks: dict[str, float]
) -> Bools:
    """Move the marks in `table`, and say which windows take the correction."""
    if (median := read.median(shown)) is None:
        raise Refused("There is no median beat to correct. Put a beat in the median first.")
    before = marks_of(table, shown)
    marks = {mark: round(seconds, DECIMALS) for mark, seconds in marks.items()}
    moved = differ(np.array(list(marks.values())), np.array([before[mark] for mark in marks]))
    if not (moved.any() or (marks and table["unmeasurable"][shown])):
        raise Refused("No mark was moved. Move a caliper first, or accept the marks.")
    new = take(table, names=MARKS)
    new["r_peak_s"][shown] = np.nan_to_num(new["r_peak_s"][shown])
    for mark, seconds in marks.items():
        place = (zero_of(median, before) + seconds) * median.fs
        if place < -1 or place > len(median.signal) + 1:
            raise Refused(f"{MARK_NAMES[mark]} lies outside the median beat.")
        shifted = table[mark] + (seconds - before[mark])
        new[mark] = np.where(np.isnan(shifted), seconds, shifted).round(DECIMALS)
    limit_s = np.full(len(chosen), np.nan)
    for k in np.flatnonzero(chosen & ~(new["t_offset_s"] <= table["t_offset_s"])).tolist():
        limit_s[k] = next_qrs_s(read.beats, members_of(table, read.beats, k))
    faults = [
        *order_faults(new),
        (new["t_offset_s"] > limit_s, "T end must not pass the next QRS."),
    ]
    check(faults, shown)
    chosen = chosen & ~np.any([fault for fault, _ in faults], axis=0)
    for mark in MARKS:
        table[mark][chosen] = new[mark][chosen]
    bits = sum(1 << MARKS.index(mark) for mark in marks)
    table["placed"][chosen] = table["placed"][chosen].astype(int) | bits
    table["unmeasurable"][chosen] = False
    return chosen


def _follow_medians(
    beats: Columns, inside: Bools, read: Read, table: Columns, request: Request
) -> Bools:
    """Shift the beats' marks as their median beat's moved, and say which beats could follow."""
    old, window = read.beats, window_of(table, beats["beat_s"])
    own = np.isin(old["review_scope"], ["beat", "stretch"])
    # Where most members were decided one by one, they follow too, or the ECG would leave them.
    lead = np.bincount(window, old["in_median"] * np.where(own, 1, -1))
    own &= ~(old["in_median"] & (lead[window] > 0))
    covered = inside & ~own & (old["in_median"] | ~has_flag(old, "ectopic"))
    revived = read.windows["unmeasurable"][window]
    for mark in MARKS:
        before, after = read.windows[mark][window], table[mark][window]
        # A shift keeps the differences between beats. A new mark has only the R peak to go by.
        fresh = (np.isnan(before) & np.isfinite(after)) | revived
        from_r = old["r_peak_s"] + after - table["r_peak_s"][window]
        moved = np.where(fresh, from_r, old[mark] + (after - before)).round(DECIMALS)
        covered &= ~(fresh & has_flag(old, "gap", "cut_off"))
        beats[mark] = np.where(fresh | differ(before, after), moved, old[mark])
    if request.beat is not None:
        covered[request.beat] = True
        for mark, seconds in request.marks.items():
            beats[mark][request.beat] = round(seconds, DECIMALS)
    faults = beat_faults(beats, old, read.program.row["duration_s"])
    if request.beat is not None:
        check(faults, request.beat)
    beats["reliable"] |= revived & old["in_median"]
    beats["reliable"] &= np.isfinite(beats["t_offset_s"] - beats["qrs_onset_s"])
    covered &= ~np.any([fault for fault, _ in faults], axis=0)
    beats["r_peak_s"][~covered] = old["r_peak_s"][~covered]
    return covered
