"""The Gaussian mixtures of format 1, over a frame's own features. They are no longer fitted.

Each component stands for itself and its mirror image through zero, and a frame takes the nearer
of the two. So a lead and its inverse have the same density.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.hmm.boundaries import P_ON
from hmmecg.hmm.encoding import encode
from hmmecg.hmm.inference import expanded, forward
from hmmecg.hmm.normal_beats import BeatDensity
from hmmecg.hmm.topology import QRS, P, Topology

BLOCK_FRAMES = 1280
# No state's density falls below this share of the best state's. One wild frame then cannot
# forbid a path, and the forward recursion cannot underflow.
DENSITY_FLOOR = 1e-9


@dataclass(frozen=True)
class Mixtures(BeatDensity):
    """Shapes: (states, components), then (..., features) and (..., features, features)."""

    weights: Floats
    means: Floats
    precisions: Floats

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        """Log density as weights on the features' pairwise products and 1, and on the features."""
        n_features = self.means.shape[-1]
        linear = np.einsum("skij,skj->ski", self.precisions, self.means)
        constant = np.log(self.weights / 2) + 0.5 * (
            np.linalg.slogdet(self.precisions)[1]
            - n_features * np.log(2 * np.pi)
            - (linear * self.means).sum(axis=-1)
        )
        rows, columns = np.triu_indices(n_features)
        quadratic = -self.precisions[..., rows, columns] * np.where(rows == columns, 0.5, 1.0)
        even = np.concatenate([quadratic, constant[..., None]], axis=-1)
        return (
            even.reshape(self.weights.size, -1).astype(np.float32),
            linear.reshape(self.weights.size, -1).astype(np.float32),
        )

    def densities(self, features: Floats) -> tuple[Floats, Floats]:
        """Densities (states, frames) in units of each frame's own scale, and that scale's log."""
        n_frames = features.shape[1]
        out = np.empty((len(self.weights), n_frames), np.float32)
        log_scale = np.empty(n_frames, np.float32)
        for start in range(0, n_frames, BLOCK_FRAMES):
            span = slice(start, start + BLOCK_FRAMES)
            block = np.ascontiguousarray(features[:, span])
            parts, log_scale[span] = self._component_densities(block)
            parts.reshape(*self.weights.shape, -1).sum(axis=1, out=out[:, span])
        return np.maximum(out, np.float32(DENSITY_FLOOR), out=out), log_scale

    def of_beats(self, trace: Floats, edges: Ints, spans: Ints, topology: Topology) -> Floats:
        first_states = np.where(edges[:, P_ON] >= 0, P, QRS)
        return span_likelihoods(
            *self.densities(encode(trace)), topology.trans, topology.min_frames, spans, first_states
        )

    def _component_densities(self, features: Floats) -> tuple[Floats, Floats]:
        """The same before the sum over each state's components: (states * components, frames)."""
        even, odd = self._coefficients
        scores = even @ _products(features)
        log_scale = _mirror_and_shift(scores, odd @ features)
        return np.exp(scores, out=scores), log_scale


@kernel
def _products(features: Floats) -> Floats:
    n_features, n = features.shape
    out = np.ones((n_features * (n_features + 1) // 2 + 1, n), np.float32)
    row = 0
    for i in range(n_features):
        for j in range(i, n_features):
            for t in range(n):
                out[row, t] = features[i, t] * features[j, t]
            row += 1
    return out


@kernel
def _mirror_and_shift(scores: Floats, linear: Floats) -> Floats:
    """Add the linear term on its better side, and take off each frame's best score."""
    best = np.full(scores.shape[1], -1e30, np.float32)
    for row in range(len(scores)):
        for t in range(len(best)):
            score = scores[row, t] + abs(linear[row, t])
            scores[row, t] = score
            best[t] = score if score > best[t] else best[t]
    floor = np.float32(-60)  # spares exp its slow denormal range
    for row in range(len(scores)):
        for t in range(len(best)):
            score = scores[row, t] - best[t]
            scores[row, t] = score if score > floor else floor
    return best


@kernel
def span_likelihoods(
    emit: Floats,
    log_scale: Floats,
    trans: Floats,
    min_frames: Ints,
    spans: Ints,
    first_states: Ints,
) -> Floats:
    """Log likelihood of each (start, stop) span alone, entered at the head of its first state.

    A frame's densities are its column of `emit` times ``exp(log_scale)``.
    """
    ends, chains = np.cumsum(min_frames), expanded(trans, min_frames)
    out = np.full(len(spans), np.nan)
    for i in range(len(spans)):
        first, stop = spans[i, 0], spans[i, 1]
        if stop > first:
            start = np.zeros(ends[-1])
            start[ends[first_states[i]] - min_frames[first_states[i]]] = 1.0
            alpha = np.empty((stop - first, ends[-1]))
            out[i] = forward(emit, chains, start, first, alpha)
            for t in range(first, stop):
                out[i] += log_scale[t]
    return out
