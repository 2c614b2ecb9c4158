"""Run a method over a recording in overlapping pieces, and keep only marks that the signal bears.

This is where gaps, dead leads and beats cut by either end are handled, for every method.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Generic, TypeAlias

import numpy as np

from hmmecg.confidence.beats import Beats, Delineation, Notes
from hmmecg.confidence.evidence import gather_evidence
from hmmecg.confidence.flags import NO_T
from hmmecg.confidence.method import Method
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.marks import QRS_OFFSET, QRS_ONSET, R_PEAK, T_OFFSET, T_ONSET, Marks
from hmmecg.core.progress import track
from hmmecg.core.recording import Stream
from hmmecg.dsp.gaps import bridge
from hmmecg.dsp.piece import Piece
from hmmecg.dsp.rolling import following, previous, rolling_median
from hmmecg.measures.intervals import Intervals

MIN_DURATION_S = 0.5
# Pieces start at multiples of the overlap, which is also a whole number of the conditioning's
# blocks and the network's strides. So a beat gets the same marks in whichever piece it falls.
OVERLAP_S = 16.0
PIECE_SAMPLES = 1 << 21
PIECE_LIMITS_S = (64.0, 640.0)
SAME_BEAT_S = 0.1
# Signal needed beyond a mark to be sure that its wave does not go on.
CLEAR_BEFORE_S, CLEAR_AFTER_S = 0.016, 0.05

# Is shown each piece while it is in memory: its first sample, its own beats, and their last second.
Watcher: TypeAlias = Callable[[Piece, int, Beats[Any], float], None]


class Collector(Generic[Notes]):
    """Joins the beats of overlapping pieces, so that each beat counts once."""

    def __init__(self) -> None:
        self._parts: list[Beats[Notes]] = []
        self._last_s = -np.inf

    def add(self, beats: Beats[Notes], start_s: float, from_s: float, to_s: float) -> Beats[Notes]:
        """Keep and give those from `from_s` to `to_s`, of a piece that starts at `start_s`."""
        if from_s > 0 or to_s < np.inf:
            marks = Marks(*beats.marks.stacked() + start_s)
            intervals = Intervals.of(marks, beats.intervals.rr_ms)
            # A beat on a seam may fall on either side of it in the two pieces.
            first_s = max(from_s - SAME_BEAT_S, self._last_s + SAME_BEAT_S)
            own = (marks.r_peak_s > first_s) & (marks.r_peak_s < to_s)
            beats = replace(beats, marks=marks, intervals=intervals).take(own)
            self._last_s = beats.marks.r_peak_s.max(initial=self._last_s)
        self._parts.append(beats)
        return beats

    def finish(self) -> Beats[Notes] | None:
        """Hand over all the beats. None if there was never a live signal."""
        parts, self._parts = self._parts, []
        if len(parts) < 2:
            return parts[0] if parts else None
        return Beats.join([part for part in parts if len(part)] or parts)


def delineate(
    stream: Stream,
    method: Method[Notes],
    progress: bool = False,
    watcher: Watcher | None = None,
    by_lead: bool = False,
) -> tuple[Collector[Notes], dict[str, Collector[Notes]]]:
    """The beats of all the leads together and, with `by_lead`, those of each lead alone."""
    spans = list(_spans(stream))
    joint: Collector[Notes] = Collector()
    alone = {lead: Collector[Notes]() for lead in stream.leads} if by_lead else {}
    for start, stop, from_s, to_s in track(
        spans, "Measuring", len(spans), progress and len(spans) > 1
    ):
        piece = _piece(stream, start, stop)
        if piece is None:
            continue
        found, *each = method.delineate_with_leads(piece) if by_lead else [method.delineate(piece)]
        beats = joint.add(_borne(piece, found), start / stream.fs, from_s, to_s)
        if watcher is not None:
            watcher(piece, start, beats, to_s)
        for lead, own in zip(piece.each_lead() if by_lead else (), each, strict=True):
            alone[lead.leads[0]].add(_borne(lead, own), start / stream.fs, from_s, to_s)
    return joint, alone


def _spans(stream: Stream) -> Iterator[tuple[int, int, float, float]]:
    """Each piece's samples, and the seconds that it answers for."""
    wanted_s = PIECE_SAMPLES / (stream.fs * len(stream.leads))
    length_s = min(max(wanted_s, PIECE_LIMITS_S[0]), PIECE_LIMITS_S[1]) // OVERLAP_S * OVERLAP_S
    count = max(1, int(np.ceil((stream.duration_s - OVERLAP_S) / length_s)))
    for k in range(count):
        from_s, to_s = k * length_s, (k + 1) * length_s if k + 1 < count else np.inf
        stop = min((to_s + OVERLAP_S) * stream.fs, stream.n_samples)
        yield max(0, round((from_s - OVERLAP_S) * stream.fs)), round(stop), from_s, to_s


def _piece(stream: Stream, start: int, stop: int) -> Piece | None:
    signal, valid = bridge(stream.read(start, stop), stream.fs)
    live = np.asarray(valid.any(axis=0))
    if live.all():
        return Piece(signal, valid, stream.fs, stream.leads)
    leads = tuple(lead for lead, keep in zip(stream.leads, live, strict=True) if keep)
    return Piece(signal[:, live], valid[:, live], stream.fs, leads) if leads else None


def _borne(piece: Piece, found: Delineation[Notes]) -> Beats[Notes]:
    end_s = (len(piece.signal) - 1) / piece.fs
    missing_s = np.empty(0) if piece.valid.all() else _missing_times(piece)
    peak_s = found.marks.r_peak_s
    seen = (peak_s >= 0) & (peak_s <= end_s) & ~(peak_s - previous(peak_s) < SAME_BEAT_S)
    if len(missing_s):
        seen &= _count(missing_s, peak_s - 0.02, peak_s + 0.02) < 0.01 * piece.fs
    if not seen.all():
        found = found.take(seen)
    marks = _in_order(found.marks)
    evidence = gather_evidence(piece, marks)
    times_s = marks.stacked()
    times_s[T_ONSET:, evidence.t_height < NO_T * evidence.qrs_height] = np.nan
    marks, rr_ms, gap, cut_off = _without_unseen(Marks(*times_s), end_s, missing_s)
    return Beats(marks, found.notes, evidence, Intervals.of(marks, rr_ms), gap, cut_off)


def _missing_times(piece: Piece) -> Floats:
    return np.flatnonzero(~piece.valid.any(axis=1)) / piece.fs


def _count(times_s: Floats, start_s: Floats, stop_s: Floats) -> np.ndarray:
    return np.searchsorted(times_s, stop_s, "right") - np.searchsorted(times_s, start_s)


def _in_order(marks: Marks) -> Marks:
    """Move any mark that oversteps its neighbour, working outward from the R peak."""
    times_s = marks.stacked()
    absent = np.isnan(times_s)
    times_s[R_PEAK::-1] = np.fmin.accumulate(times_s[R_PEAK::-1])
    times_s[R_PEAK:] = np.fmax.accumulate(times_s[R_PEAK:])
    times_s[absent] = np.nan
    # A T cannot outlast the next R peak.
    times_s[T_ONSET:, times_s[T_OFFSET] > following(times_s[R_PEAK])] = np.nan
    return Marks(*times_s)


def _without_unseen(
    marks: Marks, end_s: float, missing_s: Floats
) -> tuple[Marks, Floats, Bools, Bools]:
    """Drop marks at or beyond an end or a gap. A T that is cut short can look like a whole one.

    Also gives each beat's RR, whether it has a gap, and whether it is cut off.
    """
    peak_s = marks.r_peak_s
    start_s = np.fmin(marks.qrs_onset_s, peak_s - 0.02) - CLEAR_BEFORE_S
    own_s = marks.t_offset_s - peak_s
    reach_s = np.fmax(own_s, rolling_median(own_s, 4, False))
    stop_s = peak_s + np.where(np.isnan(reach_s), 0.5, reach_s) + CLEAR_AFTER_S
    early, late = start_s < 0, stop_s > end_s
    early |= np.isnan(marks.qrs_onset_s) & (peak_s < 0.15)
    cut_off, gap = early | late, np.zeros(len(peak_s), bool)
    rr_ms = 1000 * (peak_s - previous(peak_s))
    rr_ms[previous(start_s) < 0] = np.nan  # the largest wave of a cut QRS may be lost
    p_start_s = marks.p_onset_s - CLEAR_BEFORE_S
    no_p = p_start_s < 0
    j_lost = marks.qrs_offset_s > end_s - CLEAR_BEFORE_S
    if len(missing_s):
        before, after = _count(missing_s, start_s, peak_s), _count(missing_s, peak_s, stop_s)
        gap = before + after > 0
        early, late = early | (before > 0), late | (after > 0)
        no_p |= _count(missing_s, p_start_s, peak_s) > 0
        j_lost |= _count(missing_s, peak_s, marks.qrs_offset_s + CLEAR_BEFORE_S) > 0
        rr_ms[_count(missing_s, previous(peak_s), peak_s) > 0] = np.nan
    times_s = marks.stacked()
    times_s[:QRS_ONSET, no_p | early] = np.nan
    times_s[QRS_ONSET, early] = np.nan
    times_s[QRS_OFFSET, j_lost] = np.nan
    times_s[T_ONSET:, late] = np.nan
    return Marks(*times_s), rr_ms, gap, cut_off
