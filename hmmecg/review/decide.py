"""What a decision does to a reading, and which decisions are refused.

Three rules make the final values independent of the order of decisions. Accepting changes no
value. A mark that a person put on the median beat stays there. Any other mark of the median beat
moves as the median of that mark moves among its beats.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Ints
from hmmecg.core.marks import MARKS
from hmmecg.measure.summary import mean_rr_ms
from hmmecg.review import final, windows
from hmmecg.review.beat_edits import edit_beats
from hmmecg.review.final import DECIMALS, blank, differ, has_flag, middle, take, usual
from hmmecg.review.medians import Median, Medians
from hmmecg.review.reading import Reading
from hmmecg.review.rules import MARK_NAMES, Refused, beat_faults, check, order_faults
from hmmecg.review.store import Decision, Values
from hmmecg.review.windows import CONFIDENCE, marks_of, measure_windows, tidied, window_of

VERDICTS = ("accept", "correct", "unmeasurable")
# A beat's mark that lies farther than this from the median beat's does not stand for the others.
OUTLIER_S = 0.02
SHOWN_CHANGE_MS = 0.5


@dataclass(frozen=True)
class Request:
    """What a reader asks for, beside a Decision's action, scope and span.

    ``marks`` are those of row ``beat``, or else of the median beat of the first of ``windows``.
    NaN removes a mark.
    """

    beat: int | None = None
    windows: Sequence[int] = ()
    marks: Mapping[str, float] = field(default_factory=dict)


def plan(
    reading: Reading, decision: Decision, request: Request, medians: Medians
) -> tuple[Values, Values]:
    """The values that a decision covers, before it and after it."""
    table = take(reading.windows, slice(None))
    if decision.scope in ("beat", "stretch"):
        old, new = edit_beats(reading, decision, request.beat, request.marks)
        untouched = take(table, slice(0), windows.STORED)
        beats = reading.after([(decision, Values(new, untouched))]).beats
        rows = _follow_beats(table, reading.beats, beats, decision, new["beat_s"])
    else:
        rows, covered, beats = _judge(reading, table, decision, request, medians)
        old, new = (take(side, covered, final.STORED) for side in (reading.beats, beats))
    if decision.action != "accept":
        _renew(table, rows, reading, beats, medians)
    return (
        Values(old, take(reading.windows, rows, windows.STORED)),
        Values(new, take(table, rows, windows.STORED)),
    )


def _judge(
    reading: Reading, table: Columns, decision: Decision, request: Request, medians: Medians
) -> tuple[Ints, Bools, Columns]:
    """A verdict on median beats: its windows, the beats that it covers, and all beats after it."""
    if decision.action not in VERDICTS:
        raise Refused("That can be done only to a single beat.")
    beats = take(reading.beats, slice(None))
    chosen = np.isin(np.arange(len(table["start_s"])), request.windows)
    chosen |= decision.scope == "recording"
    if not chosen.any():
        raise Refused("No window was named.")
    measurable = chosen & ~table["unmeasurable"]
    if decision.action == "accept" and not (measurable | chosen & table["open"]).any():
        raise Refused("This was marked as unmeasurable. Undo that, or place the marks.")
    if decision.action == "correct":
        shown, marks = _wanted_marks(reading, request)
        chosen = measurable | (np.arange(len(chosen)) == shown)
        chosen = _correct_medians(table, chosen, shown, marks, medians.of(reading, shown))
    covered = chosen[window_of(table, beats["beat_s"])]
    if decision.action == "unmeasurable":
        table["unmeasurable"][chosen] = True
        blank(beats, covered)
    elif decision.action == "accept":
        covered &= beats["review"] == ""
    else:
        covered = _follow_medians(beats, covered, reading, table, request)
    return np.flatnonzero(chosen), covered, beats


def _wanted_marks(reading: Reading, request: Request) -> tuple[int, dict[str, float]]:
    """The window on the screen, and where its median beat's marks are to go."""
    beats, row = reading.beats, request.beat
    if row is None:
        return next(iter(request.windows), 0), dict(request.marks)
    ectopic = has_flag(beats, "ectopic")
    if ectopic[row] and not ectopic[usual(beats)].all():
        raise Refused(
            "This beat is ectopic, so it does not stand for the recording. Correct it alone, "
            "or correct the median beat."
        )
    shown = int(window_of(reading.windows, beats["beat_s"][row]))
    median, marks = marks_of(reading.windows, shown), {}
    zero_s = beats["qrs_onset_s"][row] - median["qrs_onset_s"]
    if np.isnan(zero_s):
        zero_s = beats["r_peak_s"][row] - np.nan_to_num(median["r_peak_s"])
    for mark, seconds in request.marks.items():
        if differ(np.array(seconds), beats[mark][row]):
            off_s = beats[mark][row] - zero_s - median[mark]
            marks[mark] = seconds - zero_s - (off_s if abs(off_s) <= OUTLIER_S else 0)
    return shown, marks


def _correct_medians(
    table: Columns, chosen: Bools, shown: int, marks: dict[str, float], median: Median | None
) -> Bools:
    """Move the marks in `table`, and say which windows take the correction."""
    if median is None:
        raise Refused("There is no median beat to correct. Put a beat in the median first.")
    before = marks_of(table, shown)
    marks = {mark: round(seconds, DECIMALS) for mark, seconds in marks.items()}
    moved = differ(np.array(list(marks.values())), np.array([before[mark] for mark in marks]))
    if not (moved.any() or (marks and table["unmeasurable"][shown])):
        raise Refused("No mark was moved. Move a caliper first, or accept the marks.")
    new = take(table, slice(None), MARKS)
    new["r_peak_s"][shown] = np.nan_to_num(new["r_peak_s"][shown])
    for mark, seconds in marks.items():
        place = (median.zero_s + seconds) * median.fs
        if place < -1 or place > len(median.signal) + 1:
            raise Refused(f"{MARK_NAMES[mark]} lies outside the median beat.")
        shifted = table[mark] + (seconds - before[mark])
        new[mark] = np.where(np.isnan(shifted), seconds, shifted).round(DECIMALS)
    faults = order_faults(new)
    check(faults, shown)
    chosen = chosen & ~np.any([fault for fault, _ in faults], axis=0)
    for mark in MARKS:
        table[mark][chosen] = new[mark][chosen]
    bits = sum(1 << MARKS.index(mark) for mark in marks)
    table["placed"][chosen] = table["placed"][chosen].astype(int) | bits
    table["unmeasurable"][chosen] = False
    return chosen


def _follow_medians(
    beats: Columns, inside: Bools, reading: Reading, table: Columns, request: Request
) -> Bools:
    """Shift the beats' marks as their median beat's moved, and say which beats could follow."""
    old, window = reading.beats, window_of(table, beats["beat_s"])
    own = np.isin(old["review_scope"], ["beat", "stretch"])
    covered = inside & ~own & (old["in_median"] | ~has_flag(old, "ectopic"))
    revived = reading.windows["unmeasurable"][window]
    for mark in MARKS:
        before, after = reading.windows[mark][window], table[mark][window]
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
    faults = beat_faults(beats, old, reading.row["duration_s"])
    if request.beat is not None:
        check(faults, request.beat)
    beats["reliable"] |= revived & old["in_median"]
    beats["reliable"] &= np.isfinite(beats["t_offset_s"] - beats["qrs_onset_s"])
    covered &= ~np.any([fault for fault, _ in faults], axis=0)
    beats["r_peak_s"][~covered] = old["r_peak_s"][~covered]
    return covered


def _follow_beats(
    table: Columns, before: Columns, after: Columns, decision: Decision, edited_s: np.ndarray
) -> Ints:
    """Carry an edit of beats into their windows' marks and RR, and say which windows those are."""
    was_in, is_in = window_of(table, before["beat_s"]), window_of(table, after["beat_s"])
    # The beat after the last one has a new RR, and may lie in the next window.
    following_s = after["beat_s"][after["beat_s"] > edited_s.max()][:1]
    own = np.unique(window_of(table, edited_s))
    rows = np.union1d(own, window_of(table, following_s))
    for k in rows[~table["unmeasurable"][rows]]:
        old, new = take(before, was_in == k), take(after, is_in == k)
        if differ(np.array(mean_rr_ms(old["rr_ms"])), np.array(rr_ms := mean_rr_ms(new["rr_ms"]))):
            table["rr_ms"][k] = round(rr_ms, DECIMALS)
        if k not in own:
            continue
        if old["in_median"].any() and not new["in_median"].any():
            if decision.action != "unmeasurable":
                raise Refused(
                    "This is the median's last beat. Put another in first, or mark the ECG as "
                    "unmeasurable."
                )
            table["unmeasurable"][k] = True
        elif (new["review"] == "unmeasurable").all() and len(new["review"]):
            table["unmeasurable"][k] = True
        elif decision.action != "accept":
            _shift_marks(table, k, old, new)
        table["edited"][k] |= decision.action in ("correct", "add", "delete")
    return rows


def _shift_marks(table: Columns, window: int, old: Columns, new: Columns) -> None:
    was_whole = not any(fault[window] for fault, _ in order_faults(table))
    for bit, mark in enumerate(MARKS):
        if mark == "r_peak_s" or int(table["placed"][window]) >> bit & 1:
            continue
        was_s, is_s = _usual_place(old, mark), _usual_place(new, mark)
        if np.isfinite(is_s - was_s):
            table[mark][window] = round(table[mark][window] + is_s - was_s, DECIMALS)
        elif np.isnan(table[mark][window]) and np.isfinite(is_s):
            from_r_s = middle((new[mark] - new["r_peak_s"])[new["in_median"]])
            table[mark][window] = round(from_r_s, DECIMALS)
    if new["in_median"].any():
        table["r_peak_s"][window] = np.nan_to_num(table["r_peak_s"][window])
    for mark, seconds in tidied(marks_of(table, window)).items():
        table[mark][window] = seconds
    if was_whole:
        check([(f, f"On the median beat, {why}") for f, why in order_faults(table)], window)


def _usual_place(beats: Columns, mark: str) -> float:
    """From the program's QRS onset, as an R peak can jump between two spikes of one QRS."""
    zero_s = np.where(
        np.isnan(beats["program_qrs_onset_s"]), beats["beat_s"] - 0.04, beats["program_qrs_onset_s"]
    )
    return round(middle((beats[mark] - zero_s)[beats["in_median"]]), DECIMALS)


def _renew(table: Columns, rows: Ints, reading: Reading, beats: Columns, medians: Medians) -> None:
    """Measure again whatever an edit has touched. The rest keeps every digit."""
    old = reading.windows
    moved = np.any([differ(table[mark], old[mark]) for mark in MARKS], axis=0)
    measure_windows(table, np.flatnonzero(moved | differ(table["rr_ms"], old["rr_ms"])))
    after = Reading(reading.row, beats, table, reading.gaps_s)
    for k in rows[~table["unmeasurable"][rows]]:
        median = medians.of(after, k)
        tangent_ms = median.tangent().qt_ms if median else np.nan
        if differ(np.array(tangent_ms), table["qt_tangent_ms"][k], 0.01):
            table["qt_tangent_ms"][k] = round(tangent_ms, DECIMALS)

    def changed(names: Sequence[str], by: float) -> Bools:
        return np.any([differ(table[name], table[f"program_{name}"], by) for name in names], axis=0)

    for name in CONFIDENCE:
        table[name] = np.where(changed(["qt_ms"], 0.01), np.nan, table[f"program_{name}"])
    table["corrected"] = (table["placed"] > 0) & changed(MARKS, SHOWN_CHANGE_MS / 1000)
    table["corrected"] |= table["edited"] & changed(["qt_ms", "qtcf_ms"], SHOWN_CHANGE_MS)
