"""Decisions on a single beat or on a stretch, as changes to the table of beats."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.core.recording import Stream
from hmmecg.review.decisions.rules import Refused, beat_faults, check
from hmmecg.review.final.beats import RHYTHM_FLAGS, STORED, blank, has_flag
from hmmecg.review.final.columns import DECIMALS, differ, take
from hmmecg.review.final.replay import Read
from hmmecg.review.final.windows import window_of
from hmmecg.review.store import Decision

REFRACTORY_S = 0.2
SNAP_S = 0.06
MAX_SEARCH_S = 10.0


def edit_beats(
    read: Read, decision: Decision, row: int | None, marks: Mapping[str, float]
) -> tuple[Columns, Columns]:
    """The STORED columns of the beats that a decision covers, before and after."""
    beats, action = read.beats, decision.action
    if decision.scope == "stretch":
        return _unusable(beats, decision)
    if decision.beat_s is None:
        raise Refused(
            "There is no beat to decide on. Accept the whole recording, or mark it as unmeasurable."
        )
    lost = read.windows["unmeasurable"][window_of(read.windows, np.array(decision.beat_s))]
    if lost and action != "unmeasurable":
        raise Refused(
            "This was marked as unmeasurable. Undo that, or place the marks on the median beat."
        )
    if row is None:
        return _added(beats, decision.beat_s)

    new = take(beats, slice(None), STORED)
    if action in ("accept", "include") and beats["review"][row] == "unmeasurable":
        raise Refused("This was marked as unmeasurable. Undo that, or place the marks.")
    if action == "correct":
        for mark, seconds in marks.items():
            new[mark][row] = round(seconds, DECIMALS)
        if not any(differ(new[mark][row], beats[mark][row]) for mark in marks):
            raise Refused("No mark was moved. Move a caliper first, or accept the marks.")
        check(beat_faults(new, beats, read.program.row["duration_s"]), row)
    if action in ("accept", "correct"):
        new["reliable"][row] = not has_flag(beats, *RHYTHM_FLAGS)[row]
    elif action == "unmeasurable":
        blank(new, slice(row, row + 1))
        new["in_median"][row] = False
    elif action in ("leave_out", "include"):
        if beats["in_median"][row] == (action == "include"):
            raise Refused(
                f"This beat is {'already' if action == 'include' else 'not'} in the median."
            )
        new["in_median"][row] = action == "include"
        new["reliable"][row] = action == "include" and not beats["flags"][row]
    new["reliable"] &= np.isfinite(new["t_offset_s"] - new["qrs_onset_s"])
    return take(beats, slice(row, row + 1), STORED), take(new, slice(row, row + 1))


def _unusable(beats: Columns, decision: Decision) -> tuple[Columns, Columns]:
    if decision.action != "unmeasurable" or decision.beat_s is None or decision.end_s is None:
        raise Refused("A stretch needs a start and an end, and can only be marked as unmeasurable.")
    inside = (beats["beat_s"] >= decision.beat_s) & (beats["beat_s"] <= decision.end_s)
    if not inside.any():
        raise Refused("No beat lies in this stretch.")
    new = take(beats, inside, STORED)
    blank(new, slice(None))
    new["in_median"][:] = False
    return take(beats, inside, STORED), new


def _added(beats: Columns, at_s: float) -> tuple[Columns, Columns]:
    """A missed beat has only its R peak, which mends the RR."""
    if (np.abs(np.append(beats["r_peak_s"], beats["beat_s"]) - at_s) < REFRACTORY_S).any():
        raise Refused(f"There is already a beat within {1000 * REFRACTORY_S:g} ms of this place.")
    if ((beats["r_peak_s"] < at_s) & (at_s < beats["t_offset_s"])).any():
        raise Refused("The beat before has its T end after this place. Correct that first.")
    old: Columns = {name: np.full(1, np.nan) for name in (*MARKS, "rr_ms")}
    old |= {"beat_s": np.array([at_s]), "reliable": np.zeros(1, bool)}
    old["in_median"] = np.zeros(1, bool)
    return old, old | {"r_peak_s": np.array([at_s])}


def missed_beat_s(stream: Stream, beats: Columns, near_s: float | None, row: int | None) -> float:
    """The sharpest peak near a time, or else between a beat and the next."""
    if near_s is not None:
        span_s = np.array([near_s - SNAP_S, near_s + SNAP_S])
    elif row is not None:
        start_s = beats["r_peak_s"][row] + REFRACTORY_S
        end_s = np.append(beats["r_peak_s"] - REFRACTORY_S, stream.duration_s)[row + 1]
        span_s = np.array([start_s, min(end_s, start_s + MAX_SEARCH_S)])
    else:
        raise Refused("Say where the missed beat is.")
    reach = max(1, round(0.02 * stream.fs))
    start, stop = np.clip(span_s * stream.fs + [-reach, reach], 0, stream.n_samples).astype(int)
    if stop - start <= 2 * reach:
        raise Refused("There is no room for a beat here.")
    signal = stream.read(start, stop)
    bend = 2 * signal[reach:-reach] - signal[: -2 * reach] - signal[2 * reach :]
    return round(float(start + reach + np.nansum(bend**2, axis=1).argmax()) / stream.fs, DECIMALS)
