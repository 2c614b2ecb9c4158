"""Run a method over a recording in overlapping pieces, and keep only marks that the signal bears.

This is where gaps, dead leads and beats cut by either end are handled, for every method.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hmmecg.confidence.evidence import gather_evidence
from hmmecg.confidence.flags import NO_T
from hmmecg.confidence.method import Method
from hmmecg.core.arrays import Bools, Columns, Floats
from hmmecg.core.marks import MARKS
from hmmecg.core.progress import track
from hmmecg.core.recording import Stream
from hmmecg.dsp.gaps import bridge
from hmmecg.dsp.piece import Piece
from hmmecg.dsp.rolling import following, previous, rolling_median

MIN_DURATION_S = 0.5
# Pieces start at multiples of the overlap, which is also a whole number of the conditioning's
# blocks and the network's strides. So a beat gets the same marks in whichever piece it falls.
OVERLAP_S = 16.0
PIECE_SAMPLES = 1 << 21
PIECE_LIMITS_S = (64.0, 640.0)
SAME_BEAT_S = 0.1
# Signal needed beyond a mark to be sure that its wave does not go on.
CLEAR_BEFORE_S, CLEAR_AFTER_S = 0.016, 0.05
_T_MARKS = MARKS[5:]


def delineate(stream: Stream, method: Method, progress: bool = False) -> Columns | None:
    """The method's columns, the evidence, `gap`, `cut_off` and `rr_ms`. None with no live lead."""
    spans = list(_spans(stream))
    parts: list[Columns] = []
    last_s = -np.inf
    for start, stop, from_s, to_s in track(
        spans, "Measuring", len(spans), progress and len(spans) > 1
    ):
        piece = _piece(stream, start, stop)
        if piece is None:
            continue
        beats = _delineate_piece(piece, method)
        if len(spans) > 1:
            for name in MARKS:
                beats[name] = beats[name] + start / stream.fs
            # A beat on a seam may fall on either side of it in the two pieces.
            peak_s = beats["r_peak_s"]
            own = (peak_s > max(from_s - SAME_BEAT_S, last_s + SAME_BEAT_S)) & (peak_s < to_s)
            beats = _rows(beats, own)
            last_s = beats["r_peak_s"].max(initial=last_s)
        parts.append(beats)
    if len(parts) < 2:
        return parts[0] if parts else None
    parts = [part for part in parts if len(part["r_peak_s"])] or parts
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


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


def _rows(beats: Columns, chosen: Bools) -> Columns:
    return beats if chosen.all() else {name: column[chosen] for name, column in beats.items()}


def _delineate_piece(piece: Piece, method: Method) -> Columns:
    beats = dict(method.delineate(piece))
    end_s = (len(piece.signal) - 1) / piece.fs
    missing_s = np.empty(0) if piece.valid.all() else _missing_times(piece)
    peak_s = beats["r_peak_s"]
    seen = (peak_s >= 0) & (peak_s <= end_s) & ~(peak_s - previous(peak_s) < SAME_BEAT_S)
    if len(missing_s):
        seen &= _count(missing_s, peak_s - 0.02, peak_s + 0.02) < 0.01 * piece.fs
    beats = _rows(beats, seen)
    _put_in_order(beats)
    beats |= gather_evidence(piece, beats)
    _drop(beats, _T_MARKS, beats["t_height"] < NO_T * beats["qrs_height"])
    _drop_unseen(beats, end_s, missing_s)
    return beats


def _missing_times(piece: Piece) -> Floats:
    return np.flatnonzero(~piece.valid.any(axis=1)) / piece.fs


def _count(times_s: Floats, start_s: Floats, stop_s: Floats) -> np.ndarray:
    return np.searchsorted(times_s, stop_s, "right") - np.searchsorted(times_s, start_s)


def _drop(beats: Columns, names: tuple[str, ...], where: Bools) -> None:
    if where.any():
        for name in names:
            beats[name] = np.where(where, np.nan, beats[name])


def _put_in_order(beats: Columns) -> None:
    """Move any mark that oversteps its neighbour, working outward from the R peak."""
    marks = np.array([beats[name] for name in MARKS], float)
    absent = np.isnan(marks)
    marks[3::-1] = np.fmin.accumulate(marks[3::-1])
    marks[3:] = np.fmax.accumulate(marks[3:])
    marks[absent] = np.nan
    marks[5:, marks[7] > following(marks[3])] = np.nan  # a T cannot outlast the next R peak
    beats.update(zip(MARKS, marks, strict=True))


def _drop_unseen(beats: Columns, end_s: float, missing_s: Floats) -> None:
    """Drop marks at or beyond an end or a gap. A T that is cut short can look like a whole one."""
    peak_s = beats["r_peak_s"]
    start_s = np.fmin(beats["qrs_onset_s"], peak_s - 0.02) - CLEAR_BEFORE_S
    own_s = beats["t_offset_s"] - peak_s
    reach_s = np.fmax(own_s, rolling_median(own_s, 4, False))
    stop_s = peak_s + np.where(np.isnan(reach_s), 0.5, reach_s) + CLEAR_AFTER_S
    early, late = start_s < 0, stop_s > end_s
    early |= np.isnan(beats["qrs_onset_s"]) & (peak_s < 0.15)
    beats["cut_off"], beats["gap"] = early | late, np.zeros(len(peak_s), bool)
    beats["rr_ms"] = 1000 * (peak_s - previous(peak_s))
    p_start_s = beats["p_onset_s"] - CLEAR_BEFORE_S
    no_p = p_start_s < 0
    j_lost = beats["qrs_offset_s"] > end_s - CLEAR_BEFORE_S
    if len(missing_s):
        before, after = _count(missing_s, start_s, peak_s), _count(missing_s, peak_s, stop_s)
        beats["gap"] = before + after > 0
        early, late = early | (before > 0), late | (after > 0)
        no_p |= _count(missing_s, p_start_s, peak_s) > 0
        j_lost |= _count(missing_s, peak_s, beats["qrs_offset_s"] + CLEAR_BEFORE_S) > 0
        _drop(beats, ("rr_ms",), _count(missing_s, previous(peak_s), peak_s) > 0)
    _drop(beats, MARKS[:2], no_p | early)
    _drop(beats, ("qrs_onset_s",), early)
    _drop(beats, ("qrs_offset_s",), j_lost)
    _drop(beats, _T_MARKS, late)
    _drop(beats, ("rr_ms",), previous(start_s) < 0)  # the largest wave of a cut QRS may be lost
