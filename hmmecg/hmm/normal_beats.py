"""The densities of clean, normal beats, by which a beat's likelihood is judged.

The densities that segment must know every kind of beat, so they find nothing new. These know
little, and have one Gaussian about zero for each state, over three features:

- hiss: the finest detail that is blind to slope and bend, which muscle noise raises;
- bulk: the detail at half a second, which a wide QRS and its large T raise;
- change: how far the detail at a quarter of a second is from the adjacent beats'.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel, unsigned
from hmmecg.hmm.boundaries import QRS_OFF, QRS_ON
from hmmecg.hmm.encoding import transform
from hmmecg.hmm.topology import N_STATES, PQ, QRS, TP, Topology
from hmmecg.prepare.conditioning import RATE_HZ

HISS, BULK, CHANGE = range(3)
N_NOVELTY_FEATURES = 3
LONGEST_BEAT_FRAMES = int(2.5 * RATE_HZ)  # a pause beyond this says nothing about the beat
# All ours, from training records. In frames: half a Haar wavelet, and how far a QRS's hiss spreads.
BULK_HALF, CHANGE_HALF, QRS_MARGIN = 32, 16, 2
_HALVES = np.array([CHANGE_HALF, BULK_HALF])


class BeatDensity(Protocol):
    def of_beats(self, trace: Floats, edges: Ints, spans: Ints, topology: Topology) -> Floats:
        """The log likelihood of each beat of one lead."""


@dataclass(frozen=True)
class NormalBeats(BeatDensity):
    """`variances` is (states, features)."""

    variances: Floats

    @cached_property
    def _coefficients(self) -> Floats:
        constant = np.log(2 * np.pi * self.variances).sum(axis=1)
        return -0.5 * np.column_stack([1 / self.variances, constant]).ravel()

    def of_beats(self, trace: Floats, edges: Ints, spans: Ints, topology: Topology) -> Floats:
        return self.log_likelihoods(state_sums(trace, edges, spans))

    def log_likelihoods(self, sums: Floats) -> Floats:
        """Of each beat along its path, from its `state_sums`."""
        return sums.reshape(len(sums), len(self._coefficients)) @ self._coefficients


def state_sums(trace: Floats, edges: Ints, spans: Ints) -> Floats:
    """Shape (beats, states, features + 1): each feature's sum of squares, then the frames."""
    sums = np.empty((len(edges), N_STATES, N_NOVELTY_FEATURES + 1))
    details = transform(trace, _HALVES)
    _state_sums(trace, details[1], details[0], edges, spans, sums)
    return sums


@kernel
def _state_sums(
    trace: Floats, bulk: Floats, shape: Floats, edges: Ints, spans: Ints, sums: Floats
) -> None:
    n, n_beats = len(trace), len(edges)
    centres = np.empty(n_beats)  # of the slope's energy, which is steadier than the onset
    for i in range(n_beats):
        moment, energy = 1e-12 * edges[i, QRS_ON], 1e-12
        for t in range(max(edges[i, QRS_ON], 1), edges[i, QRS_OFF]):
            square = (trace[t] - trace[t - 1]) ** 2
            moment, energy = moment + square * t, energy + square
        centres[i] = round(moment / energy)
    for i in range(n_beats):
        # The nearer of two neighbours counts, so that one odd beat does not taint those beside it.
        back = int(centres[i - 1 if i > 0 else min(2, n_beats - 1)] - centres[i])
        ahead = int(centres[i + 1 if i + 1 < n_beats else max(i - 2, 0)] - centres[i])
        start, last = spans[i, 0], spans[i, 1]
        for state in range(N_STATES):
            stop = last if state == TP else edges[i, state + 1] + QRS_MARGIN * (state == QRS)
            stop = min(min(stop, edges[i, QRS_ON] - QRS_MARGIN) if state <= PQ else stop, last)
            hiss = size = change = 0.0
            for t in range(max(start, 1), min(stop, n - 2)):
                if t < last - QRS_MARGIN:  # the next beat may start with its QRS
                    outer = trace[unsigned(t + 2)] - trace[unsigned(t - 1)]
                    hiss += (outer - 3 * (trace[unsigned(t + 1)] - trace[unsigned(t)])) ** 2
                size += bulk[unsigned(t)] ** 2
                if state != TP:  # where the next beat falls in it depends on the rhythm
                    one = shape[unsigned(t)] - shape[unsigned(min(max(t + back, 0), n - 1))]
                    other = shape[unsigned(t)] - shape[unsigned(min(max(t + ahead, 0), n - 1))]
                    change += min(one * one, other * other)
            sums[i, state, HISS], sums[i, state, BULK], sums[i, state, CHANGE] = hiss, size, change
            sums[i, state, N_NOVELTY_FEATURES] = max(stop - start, 0)
            start = max(start, stop)
