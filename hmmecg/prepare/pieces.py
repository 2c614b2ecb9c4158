"""A recording as the methods take it: in overlapping pieces of its live leads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.progress import track
from hmmecg.core.recording import Stream
from hmmecg.prepare.conditioning import RATE_HZ, condition
from hmmecg.prepare.gaps import bridge

MIN_DURATION_S = 0.5
# Pieces start at multiples of the overlap, which is also a whole number of the conditioning's
# blocks and the network's strides. So a beat gets the same marks in whichever piece it falls.
OVERLAP_S = 16.0
PIECE_SAMPLES = 1 << 22
PIECE_LIMITS_S = (64.0, 640.0)


@dataclass(frozen=True)
class Piece:
    """A stretch of a recording, ready for a method: at least half a second, of live leads only.

    ``signal`` is (samples, leads) and finite. ``valid`` has the same shape and is False where
    samples were missing or flat, and have been bridged by a straight line.
    """

    signal: Floats
    valid: Bools
    fs: float
    leads: tuple[str, ...]

    def select(self, columns: slice | list[int]) -> Piece:
        """These leads alone. What is already conditioned is not conditioned again."""
        if isinstance(columns, slice):
            leads = self.leads[columns]
        else:
            leads = tuple(self.leads[k] for k in columns)
        part = Piece(self.signal[:, columns], self.valid[:, columns], self.fs, leads)
        for name in vars(self).keys() & {"traces", "traces_valid"}:
            vars(part)[name] = vars(self)[name][columns]
        return part

    @cached_property
    def each_lead(self) -> list[Piece]:
        _ = self.traces_valid  # so that the leads share their conditioning with the whole
        return [self.select(slice(k, k + 1)) for k in range(len(self.leads))]

    @cached_property
    def traces(self) -> Floats:
        """The conditioned leads, shape (leads, samples at ``conditioning.RATE_HZ``)."""
        return condition(self.signal, self.fs)

    @cached_property
    def traces_valid(self) -> Bools:
        """`valid` for `traces`: False next to any sample that was not valid."""
        valid: Bools = np.ones(self.traces.shape, bool)
        if not self.valid.all():
            leads, samples = np.nonzero(~self.valid.T)
            frames = np.ceil(samples * RATE_HZ / self.fs).astype(int)
            for shift in (0, -1):
                valid[leads, np.clip(frames + shift, 0, valid.shape[1] - 1)] = False
        return valid


class Span(NamedTuple):
    """Where a piece lies in its recording: its samples, and the seconds that it answers for."""

    start_idx: int
    stop_idx: int
    from_s: float
    to_s: float


def pieces(stream: Stream, progress: bool = False) -> Iterator[tuple[Piece, Span]]:
    """In order, but for those without a live lead."""
    all_spans = spans(stream)
    _reuse_freed_memory()
    for span in track(all_spans, "Measuring", len(all_spans), progress and len(all_spans) > 1):
        if (piece := read_piece(stream, span.start_idx, span.stop_idx)) is not None:
            yield piece, span


@cache
def _reuse_freed_memory() -> None:
    """glibc gives freed memory back unless it has seen so large a block freed, and to fetch it
    again for each piece takes a fifth of a long recording's time. The block is never touched.
    """
    np.empty(30 << 20, np.uint8)


def spans(stream: Stream) -> list[Span]:
    if stream.duration_s < MIN_DURATION_S:
        return []
    wanted_s = PIECE_SAMPLES / (stream.fs * len(stream.leads))
    length_s = min(max(wanted_s, PIECE_LIMITS_S[0]), PIECE_LIMITS_S[1]) // OVERLAP_S * OVERLAP_S
    count, found = max(1, int(np.ceil((stream.duration_s - OVERLAP_S) / length_s))), []
    for k in range(count):
        from_s, to_s = k * length_s, (k + 1) * length_s if k + 1 < count else np.inf
        stop = min((to_s + OVERLAP_S) * stream.fs, stream.n_samples)
        start = max(0, round((from_s - OVERLAP_S) * stream.fs))
        found.append(Span(start, round(stop), from_s, to_s))
    return found


def read_piece(stream: Stream, start_idx: int, stop_idx: int) -> Piece | None:
    signal, valid = bridge(stream.read(start_idx, stop_idx), stream.fs)
    live = np.asarray(valid.any(axis=0))
    if live.all():
        return Piece(signal, valid, stream.fs, stream.leads)
    leads = tuple(lead for lead, keep in zip(stream.leads, live, strict=True) if keep)
    return Piece(signal[:, live], valid[:, live], stream.fs, leads) if leads else None
