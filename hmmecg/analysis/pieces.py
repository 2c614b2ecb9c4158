"""Run a method over a recording in overlapping pieces of its live leads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeAlias

import numpy as np

from hmmecg.analysis.bearing import SAME_BEAT_S, borne
from hmmecg.analysis.shelf import Shelf
from hmmecg.confidence.beats import Beats, Notes
from hmmecg.confidence.method import Method
from hmmecg.core.marks import Marks
from hmmecg.core.progress import track
from hmmecg.core.recording import Stream
from hmmecg.dsp.gaps import bridge
from hmmecg.dsp.piece import Piece
from hmmecg.measures.intervals import Intervals

MIN_DURATION_S = 0.5
# Pieces start at multiples of the overlap, which is also a whole number of the conditioning's
# blocks and the network's strides. So a beat gets the same marks in whichever piece it falls.
OVERLAP_S = 16.0
PIECE_SAMPLES = 1 << 22
PIECE_LIMITS_S = (64.0, 640.0)
HELD_S = 7200.0  # the single leads' beats of a longer recording wait in temporary files

# Is shown each piece while it is in memory: its first sample, its own beats, and their last second.
Watcher: TypeAlias = Callable[[Piece, int, Beats[Any], float], None]


class Collector(Generic[Notes]):
    """Joins the beats of overlapping pieces, so that each beat counts once."""

    def __init__(self, parts: list[Beats[Notes]] | Shelf[Beats[Notes]]) -> None:
        self._parts = parts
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
        parts, self._parts = list(self._parts), []
        if len(parts) < 2:
            return parts[0] if parts else None
        return Beats.join([part for part in parts if len(part)] or parts)


def store_for_leads(stream: Stream) -> list[Any] | Shelf[Any]:
    """Where single leads' beats are kept. A day's, in twelve leads, would fill 330 MB."""
    return [] if stream.duration_s <= HELD_S else Shelf()


def delineate(
    stream: Stream,
    method: Method[Notes],
    progress: bool = False,
    watcher: Watcher | None = None,
    alone: Mapping[str, Collector[Notes]] | None = None,
) -> Beats[Notes] | None:
    """The beats of all the leads together. `alone` collects those of each lead."""
    spans = list(_spans(stream))
    joint: Collector[Notes] = Collector([])
    for start, stop, from_s, to_s in track(
        spans, "Measuring", len(spans), progress and len(spans) > 1
    ):
        piece = _piece(stream, start, stop)
        if piece is None:
            continue
        found, *each = method.delineate_with_leads(piece) if alone else [method.delineate(piece)]
        beats = joint.add(borne(piece, found), start / stream.fs, from_s, to_s)
        if watcher is not None:
            watcher(piece, start, beats, to_s)
        if alone:
            for lead, own in zip(piece.each_lead, each, strict=True):
                alone[lead.leads[0]].add(borne(lead, own), start / stream.fs, from_s, to_s)
    return joint.finish()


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
