"""Stack each window's beats while its signal is in memory, so that a file is read only once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.marks import Marks
from hmmecg.core.recording import Stream
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds, classify
from hmmecg.measure.median.beat import MARGIN_S, MedianBeat, Stack, Stretch, marked, stack_beats
from hmmecg.measure.median.members import choose_members
from hmmecg.measure.windows import window_edges_s
from hmmecg.prepare.gaps import blanked
from hmmecg.prepare.pieces import Piece, Span

CONTEXT_S = 30.0  # of beats on each side of a window, on which its own beats' kinds rest


class WindowMedian(NamedTuple):
    """`rows` are the window's beats. The `members` of `beat` count from the first of them."""

    beat: MedianBeat
    rows: slice
    members: Ints


class Stacker:
    """Is shown the pieces in order, and keeps only those that an unfinished window needs."""

    def __init__(self, stream: Stream) -> None:
        self.edges_s = window_edges_s(stream.duration_s)
        self._stream = stream
        self._stacks: list[Stack | None] = []
        self._signals: list[tuple[int, Floats]] = []
        self._beats: list[Beats[Any]] = []

    def see(self, piece: Piece, span: Span, beats: Beats[Any]) -> None:
        """`beats` are those that the piece answers for."""
        signal = blanked(piece.signal, piece.valid)
        if piece.leads != self._stream.leads:
            live, signal = signal, np.full((len(self._stream.leads), signal.shape[1]), np.nan)
            signal[[self._stream.leads.index(lead) for lead in piece.leads]] = live
        self._signals.append((span.start_idx, signal))
        if len(beats):
            self._beats.append(beats)
        while self.edges_s[len(self._stacks) + 1] + CONTEXT_S <= span.to_s < np.inf:
            near = self._recent_beats()
            self._stack_next(near, None if near is None else classify(near))

    def finish(self, beats: Beats[Any], kinds: Kinds) -> None:
        while len(self._stacks) + 1 < len(self.edges_s):
            self._stack_next(beats, kinds)

    def medians(self, marks: Marks) -> Iterator[WindowMedian | None]:
        """After `finish`: each window's median beat by these marks, or None if it has no beats."""
        times_s, stream = marks.stacked(), self._stream
        for window, stack in enumerate(self._stacks):
            if stack is None:
                yield None
                continue
            rows = self._rows_of(window, marks.r_peak_s)
            beat = marked(stack, times_s[:, rows], stream.fs, stream.leads)
            yield WindowMedian(beat, rows, stack.rows)

    def _rows_of(self, window: int, peak_s: Floats) -> slice:
        if len(self.edges_s) == 2:
            return slice(0, len(peak_s))
        return slice(*np.searchsorted(peak_s, self.edges_s[window : window + 2]).tolist())

    def _recent_beats(self) -> Beats[Any] | None:
        start_s, end_s = self.edges_s[len(self._stacks) :][:2]
        self._beats = [b for b in self._beats if b.marks.r_peak_s[-1] >= start_s - CONTEXT_S]
        if not self._beats:
            return None
        beats = Beats.join(self._beats)
        limits = np.searchsorted(beats.marks.r_peak_s, (start_s - CONTEXT_S, end_s + CONTEXT_S))
        return beats.take(slice(*limits))

    def _stack_next(self, beats: Beats[Any] | None, kinds: Kinds | None) -> None:
        window, stack = len(self._stacks), None
        if beats is not None and kinds is not None:
            rows = self._rows_of(window, beats.marks.r_peak_s)
            if rows.stop - rows.start < len(beats):
                beats, kinds = beats.take(rows), kinds.take(rows)
            if len(beats):
                members = choose_members(kinds.columns())
                stack = stack_beats(self._stretch(window), beats.marks.stacked(), members, True)
        self._stacks.append(stack)
        first = (self.edges_s[window + 1] - MARGIN_S) * self._stream.fs
        self._signals = [(at, part) for at, part in self._signals if at + part.shape[1] > first]

    def _stretch(self, window: int) -> Stretch:
        fs, leads = self._stream.fs, self._stream.leads
        start = max(0, int((self.edges_s[window] - MARGIN_S) * fs))
        stop = min(self._stream.n_samples, int((self.edges_s[window + 1] + MARGIN_S) * fs))
        for at, part in self._signals:
            if at <= start and stop <= at + part.shape[1]:
                return Stretch(part, at, fs, leads)
        signal = np.full((len(leads), stop - start), np.nan)
        for at, part in self._signals:
            first, last = max(start, at), min(stop, at + part.shape[1])
            if first < last:
                signal[:, first - start : last - start] = part[:, first - at : last - at]
        return Stretch(signal, start, fs, leads)
