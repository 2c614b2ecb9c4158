"""The HMM's states, the arcs between them, and their minimum durations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Floats, Ints

STATES = ("P", "PQ", "QRS", "ST", "T", "TP")
P, PQ, QRS, ST, T, TP = range(len(STATES))
N_STATES = len(STATES)
ARCS = (
    (P, PQ), (PQ, QRS), (QRS, ST), (ST, T), (T, TP), (TP, P),
    (TP, QRS),  # no P wave
    (T, P),  # fast rate
    (T, QRS),  # a premature beat on the T wave
    (P, TP),  # blocked P wave
    (QRS, TP),  # no T wave
)  # fmt: skip
MINIMUM_PERCENTILE = 2.5  # not the least duration, which one bad label would spoil
MAX_CHAIN = 20


@dataclass(frozen=True)
class Topology:
    """`trans[j, k]` is the chance of moving from j to k once j has lasted `min_frames[j]`."""

    trans: Floats
    min_frames: Ints

    @cached_property
    def log_trans(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.trans)

    def unconstrained(self) -> Topology:
        """The plain HMM with the same mean durations."""
        leave = 1 - np.diag(self.trans)
        plain_leave = 1 / (self.min_frames - 1 + 1 / leave)
        trans = self.trans * (plain_leave / leave)[:, None]
        np.fill_diagonal(trans, 1 - plain_leave)
        return replace(self, trans=trans, min_frames=np.ones_like(self.min_frames))


def fit_topology(runs: Iterable[tuple[int, float, int]], longest: Sequence[int]) -> Topology:
    """Fit from labelled waves: (state, its duration in frames, the next state or -1).

    `longest` caps each state's minimum, so that fast hearts fit where the labels hold none.
    """
    durations: list[list[float]] = [[] for _ in STATES]
    counts = np.zeros((N_STATES, N_STATES))
    counts[tuple(zip(*ARCS, strict=True))] = 1
    for state, frames, following in runs:
        durations[state].append(frames)
        if (state, following) in ARCS:
            counts[state, following] += 1
    trans = counts / counts.sum(axis=1, keepdims=True)
    min_frames = np.ones(N_STATES, np.int64)
    for state, seen in enumerate(durations):
        seen = seen or [1.0, 40.0]  # a state that was never marked at both ends: any length
        min_frames[state] = np.clip(np.percentile(seen, MINIMUM_PERCENTILE), 1, longest[state])
        leave = 1 / max(np.mean(seen) - min_frames[state] + 1, 2)
        trans[state] *= leave
        trans[state, state] = 1 - leave
    return Topology(trans, min_frames)
