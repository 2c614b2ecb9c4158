"""Hnatkova and Malik's grouping: how far each mark must move to agree with waves of its shape.

A *trace* is the signal around one mark, sampled every STEP_S, long enough to hold the window at
every shift. A *shape* is one window as a unit vector, so that a correlation is a dot product.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.core.progress import track

STEP_S = 0.002  # the paper's sampling interval, and its step between shifts
# One product of this many seeds and candidates, at every shift, stays in the processor's cache.
_TILE_SEEDS, _TILE_CANDIDATES = 256, 8
_MAX_THREADS = 8  # the loop over tiles is Python, so threads queue for the interpreter


@dataclass(frozen=True)
class Window:
    """What is compared around a mark. Times are in steps."""

    name: str
    before: int
    after: int
    max_shift: int
    n_cosines: int

    @property
    def offsets_s(self) -> Floats:
        """The times of a trace's samples, from its mark."""
        return STEP_S * np.arange(-self.before - self.max_shift, self.after + self.max_shift + 1)

    def unshifted(self, traces: Floats) -> Floats:
        return traces[:, self.max_shift : -self.max_shift]


# The paper's windows and shifts. The cosines are ours: they reach 42 Hz and 26 Hz, and were
# chosen on the training records of LUDB.
QRS_ONSET = Window("QRS onset", before=30, after=40, max_shift=20, n_cosines=12)
T_END = Window("T end", before=100, after=50, max_shift=40, n_cosines=16)


def mean_moves(
    traces: Floats,
    window: Window,
    threshold: float,
    orders: int,
    rng: np.random.Generator,
    label: str | None = None,
) -> Floats:
    """Each mark's move in seconds, shape (3, marks): over all orders, and over each half of them.

    With one order the halves are NaN. Progress is shown if there is a `label`.
    """
    shapes = to_shapes(traces, window)
    matches = find_matches(shapes, threshold, label)
    sums = np.zeros((2, len(traces)))
    groupings = _in_threads(
        lambda order: decompose(shapes, matches, order, threshold),
        (rng.permutation(len(traces)) for _ in range(orders)),
    )
    for k, (group, shift) in enumerate(
        track(groupings, f"Grouping at {label}", orders, bool(label))
    ):
        group_mean = np.bincount(group, shift) / np.bincount(group)
        sums[int(k >= orders // 2)] += STEP_S * (shift - group_mean[group])
    first = orders // 2 or np.nan
    return np.stack([sums.sum(axis=0) / orders, sums[0] / first, sums[1] / (orders - first)])


def to_shapes(traces: Floats, window: Window) -> Floats:
    """Shape (marks, shifts, cosines). Zero, which matches nothing, where flat or incomplete.

    Dropping the constant term centres a window, as Pearson's r does. Dropping the high terms
    removes noise, and most of the arithmetic.
    """
    length = window.before + window.after + 1
    cosines = dct(np.eye(length), norm="ortho")[:, 1 : window.n_cosines + 1]
    shapes = np.zeros((len(traces), 2 * window.max_shift + 1, window.n_cosines), np.float32)
    for trace, shape in zip(traces, shapes, strict=True):
        windows = sliding_window_view(trace, length)
        terms = (windows - windows[:, :1]) @ cosines  # exactly zero for a flat window
        size = np.linalg.norm(terms, axis=1, keepdims=True)
        np.divide(terms, size, out=shape, where=size > 0)
    return shapes


def find_matches(shapes: Floats, threshold: float, label: str | None = None) -> Ints:
    """Bit b of row a: does b, at some shift, reach the threshold against a where it is marked?

    No order changes this, so all of them share it.
    """
    n_marks, n_shifts, n_cosines = shapes.shape
    matches = np.zeros((n_marks, -(-n_marks // 8)), np.uint8)
    tiles = [
        shapes[start : start + _TILE_CANDIDATES].reshape(-1, n_cosines)
        for start in range(0, n_marks, _TILE_CANDIDATES)
    ]

    def fill_rows(start: int) -> None:
        seeds = np.ascontiguousarray(shapes[start : start + _TILE_SEEDS, n_shifts // 2].T)
        found = np.zeros((len(tiles), seeds.shape[1]), np.uint8)
        products = np.empty((len(tiles[0]), seeds.shape[1]), np.float32)
        for tile, bits in zip(tiles, found, strict=True):
            r = np.matmul(tile, seeds, out=products[: len(tile)])
            _set_bits(r, n_shifts, np.float32(threshold), bits)
        matches[start : start + _TILE_SEEDS] = found.T

    starts = range(0, n_marks, _TILE_SEEDS)
    filled = _in_threads(fill_rows, starts)
    list(track(filled, f"Correlating at {label}", len(starts), bool(label)))
    return matches


def _in_threads(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Results come in the items' order, so the number of cores changes nothing."""
    threads = Parallel(min(cpu_count(), _MAX_THREADS), "threading", return_as="generator")
    yield from threads(delayed(work)(item) for item in items)


@kernel
def _set_bits(r: Floats, n_shifts: int, threshold: np.float32, bits: Ints) -> None:
    """From r, shape (8 candidates x shifts, seeds), make one byte for each seed."""
    reached = np.empty(len(bits), np.int32)
    for candidate in range(len(r) // n_shifts):
        reached[:] = 0
        for row in range(candidate * n_shifts, (candidate + 1) * n_shifts):
            for seed in range(len(bits)):
                reached[seed] |= abs(r[row, seed]) >= threshold
        for seed in range(len(bits)):
            bits[seed] |= reached[seed] << candidate


@kernel
def decompose(shapes: Floats, matches: Ints, order: Ints, threshold: float) -> tuple[Ints, Ints]:
    """Each mark's group, and its shift in steps against that group's seed.

    The first free mark in the order seeds a group. Its free matches are tried in the same order,
    each at its best shift, and join if they reach the threshold against every member so far.
    """
    n_marks, n_shifts, n_cosines = shapes.shape
    group = np.full(n_marks, -1)
    shift = np.zeros(n_marks, np.int64)
    members = np.empty((n_marks, n_cosines), np.float32)
    free, n_free, n_groups = order.copy(), n_marks, 0
    while n_free:
        seed = free[0]
        group[seed] = n_groups
        members[0] = shapes[seed, n_shifts // 2]
        n_members, n_left = 1, 0
        for mark in free[1:n_free]:
            if matches[seed, mark >> 3] >> (mark & 7) & 1:
                best = _best_shift(shapes[mark], members[0])
                if _matches_all(members[:n_members], shapes[mark, best], threshold):
                    group[mark], shift[mark] = n_groups, best - n_shifts // 2
                    members[n_members] = shapes[mark, best]
                    n_members += 1
                    continue
            free[n_left] = mark
            n_left += 1
        n_free = n_left
        n_groups += 1
    return group, shift


@kernel
def _best_shift(shifted: Floats, seed: Floats) -> int:
    return int(np.argmax(np.abs(shifted @ seed)))


@kernel
def _matches_all(members: Floats, shape: Floats, threshold: float) -> bool:
    for start in range(0, len(members), 32):
        if np.abs(members[start : start + 32] @ shape).min() < threshold:
            return False
    return True
