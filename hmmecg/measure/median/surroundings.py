"""What lies on each side of a median beat's QT, and might belong to it."""

from __future__ import annotations

import math
from typing import NamedTuple

from hmmecg.core.arrays import Floats
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.tangent import SLOPE_S, ST_S, USUAL_QRS_S, smoothed, squares

# All ours.
BEFORE_QRS_S = (0.17, 0.025)
LAST_FALL_S = 0.08
AFTER_T_S = 0.2
CLEAR_OF_QRS_S = 0.02


class Surroundings(NamedTuple):
    """Heights are distances, over all the leads, from the level at the T end."""

    before_qrs: float  # the steepest slope shortly before the QRS, over the steepest within it
    last_fall: float  # the height just before the T end, over the T's: low in a drawn-out tail
    after_t: float  # the height between the T end and the next P, over the T's
    room_ms: float  # from the T end to the next QRS


def look_around(beat: MedianBeat, rr_ms: float) -> Surroundings:
    """The beat must have a QT."""
    marks = beat.marks
    onset_s, j_s, end_s = marks["qrs_onset_s"], marks["qrs_offset_s"], marks["t_offset_s"]
    j_s = onset_s + USUAL_QRS_S if math.isnan(j_s) else j_s
    rr_s = 1.0 if math.isnan(rr_ms) else rr_ms / 1000
    start_s = onset_s - CLEAR_OF_QRS_S if math.isnan(marks["p_onset_s"]) else marks["p_onset_s"]
    times_s = (
        *(onset_s - before_s for before_s in BEFORE_QRS_S),
        *(onset_s, j_s + ST_S, end_s - LAST_FALL_S, end_s, min(end_s + AFTER_T_S, start_s + rr_s)),
    )
    places = [min(max(int(s * beat.fs), 0), len(beat.signal) - 1) for s in times_s]
    leads = smoothed(beat.signal, beat.fs)
    shares = _shares(leads, places, max(1, round(2 * SLOPE_S * beat.fs)))
    return Surroundings(*shares, 1000 * (onset_s + rr_s - end_s))


def _shares(leads: Floats, places: list[int], lag: int) -> tuple[float, float, float]:
    early, late, onset, st, fall, end, stop = places
    first, last = max(early, lag), min(st, leads.shape[1] - lag)
    around = leads[:, first - lag // 2 : max(first, last) - lag // 2 + lag]
    slopes = squares(around[:, lag:] - around[:, :-lag])
    heights = squares(leads - leads[:, end, None])
    return (
        _ratio(slopes[: max(late - first, 0)], slopes[max(onset - first, 0) :]),
        _ratio(heights[fall:end], heights[st:end]),
        _ratio(heights[end + 1 : stop], heights[st:end]),
    )


def _ratio(squares: Floats, others: Floats) -> float:
    """Of the largest roots."""
    return math.sqrt(squares.max(initial=1e-30) / others.max(initial=1e-30))
