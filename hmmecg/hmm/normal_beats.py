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
from hmmecg.core.jit import kernel
from hmmecg.hmm.boundaries import P_OFF, QRS_OFF, QRS_ON, T_OFF, T_ON
from hmmecg.hmm.topology import N_STATES, TP, Topology
from hmmecg.prepare.conditioning import RATE_HZ

HISS, BULK, CHANGE = range(3)
N_NOVELTY_FEATURES = 3
LONGEST_BEAT_FRAMES = int(2.5 * RATE_HZ)  # a pause beyond this says nothing about the beat
# All ours, from training records. In frames: half a Haar wavelet, and how far a QRS's hiss spreads.
BULK_HALF, CHANGE_HALF, QRS_MARGIN = 32, 16, 2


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


@kernel
def state_sums(trace: Floats, edges: Ints, spans: Ints) -> Floats:
    """Shape (beats, states, features + 1): each feature's sum of squares, then the frames."""
    n, n_beats = len(trace), len(edges)
    bulk, shape = haar_detail(trace, BULK_HALF), haar_detail(trace, CHANGE_HALF)
    centres = _qrs_centres(trace, edges)
    sums = np.zeros((n_beats, N_STATES, N_NOVELTY_FEATURES + 1))
    for i in range(n_beats):
        # The nearer of two neighbours counts, so that one odd beat does not taint those beside it.
        before = i - 1 if i > 0 else min(2, n_beats - 1)
        after = i + 1 if i + 1 < n_beats else max(i - 2, 0)
        back, ahead = centres[before] - centres[i], centres[after] - centres[i]
        start = spans[i, 0]
        for state, stop in enumerate(_state_ends(edges[i], spans[i, 1])):
            hiss = size = change = 0.0
            for t in range(max(start, 1), min(stop, n - 2)):
                if t < spans[i, 1] - QRS_MARGIN:  # the next beat may start with its QRS
                    hiss += (trace[t + 2] - trace[t - 1] - 3 * (trace[t + 1] - trace[t])) ** 2
                size += bulk[t] ** 2
                if state != TP:  # where the next beat falls in it depends on the rhythm
                    one = shape[min(max(t + back, 0), n - 1)]
                    other = shape[min(max(t + ahead, 0), n - 1)]
                    change += min((shape[t] - one) ** 2, (shape[t] - other) ** 2)
            for k, value in enumerate((hiss, size, change, float(max(stop - start, 0)))):
                sums[i, state, k] = value
            start = max(start, stop)
    return sums


@kernel
def haar_detail(trace: Floats, half: int) -> Floats:
    """One scale of the undecimated transform, uncompressed."""
    n = len(trace)
    total, running = np.zeros(n + 2 * half + 1), 0.0
    for t in range(n + half):
        running += trace[t] if t < n else 0.0
        total[half + t + 1] = running
    middle, end, out = total[half:], total[2 * half :], np.empty(n)
    for t in range(n):
        out[t] = (end[t + 1] - 2 * middle[t + 1] + total[t + 1]) / (2 * half)
    return out


@kernel
def _state_ends(edges: Ints, last: int) -> tuple[int, int, int, int, int, int]:
    onset, offset = edges[QRS_ON] - QRS_MARGIN, edges[QRS_OFF] + QRS_MARGIN
    return (
        min(edges[P_OFF], onset, last),
        min(onset, last),
        min(offset, last),
        min(edges[T_ON], last),
        min(edges[T_OFF], last),
        last,
    )


@kernel
def _qrs_centres(trace: Floats, edges: Ints) -> Ints:
    """Of the slope's energy, which is steadier than the onset."""
    centres = np.empty(len(edges), np.int64)
    for i in range(len(edges)):
        moment, energy = 1e-12 * edges[i, QRS_ON], 1e-12
        for t in range(max(edges[i, QRS_ON], 1), edges[i, QRS_OFF]):
            energy += (trace[t] - trace[t - 1]) ** 2
            moment += (trace[t] - trace[t - 1]) ** 2 * t
        centres[i] = round(moment / energy)
    return centres
