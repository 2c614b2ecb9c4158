"""The emissions of `hughes`: a mixture of Gaussians for each phase, over a frame's context.

The context is first projected onto a few axes, along which every component is diagonal. Each
component stands for itself and for what the inverted lead would give, and a frame takes the
likeliest component of each phase.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.hmm.emissions.context import N_SIGNED, Context

BLOCK_FRAMES = 320  # what stays in the processor's cache


@dataclass(frozen=True)
class PhaseMixtures:
    """`signed_axes` and `size_axes` are (axes, features), for the context's two kinds of feature.

    `log_weights` is (phases, components). `centres` and `widths`, the standard deviations, are
    (phases, components, axes), with the signed axes first.
    """

    signed_axes: Floats
    size_axes: Floats
    log_weights: Floats
    centres: Floats
    widths: Floats

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        """Log density as weights on the `terms`, and on the signed axes."""
        n_signed = len(self.signed_axes)
        precisions = self.widths.reshape(self.log_weights.size, -1) ** -2.0
        centres = self.centres.reshape(precisions.shape)
        linear = precisions * centres
        constant = self.log_weights.ravel() + 0.5 * (np.log(precisions) - linear * centres).sum(1)
        even = np.column_stack([-0.5 * precisions, linear[:, n_signed:], constant])
        even -= even.mean(axis=0)  # alike for all phases, and would only cost precision
        return even.astype(np.float32), linear[:, :n_signed].astype(np.float32)

    def log_densities(self, features: Floats) -> Floats:
        """Shape (phases, frames), up to a term that is the same for all of a frame's phases."""
        context, n = Context(features), features.shape[1]
        even, odd = self._coefficients
        out = np.empty((len(self.log_weights), n), np.float32)
        for start in range(0, n, BLOCK_FRAMES):
            block = context.between(start, min(start + BLOCK_FRAMES, n))
            signed, sizes = self.signed_axes @ block[:N_SIGNED], self.size_axes @ block[N_SIGNED:]
            _likeliest(even @ terms(signed, sizes), odd @ signed, out, start)
        return out


@kernel
def terms(signed: Floats, sizes: Floats) -> Floats:
    """What does not change with the lead's sign: both kinds' squares, the sizes, and 1."""
    n_signed, n_sizes, n = len(signed), len(sizes), signed.shape[1]
    out = np.empty((n_signed + 2 * n_sizes + 1, n), np.float32)
    for k in range(n_signed):
        for t in range(n):
            out[k, t] = signed[k, t] * signed[k, t]
    for k in range(n_sizes):
        for t in range(n):
            out[n_signed + k, t] = sizes[k, t] * sizes[k, t]
        for t in range(n):
            out[n_signed + n_sizes + k, t] = sizes[k, t]
    for t in range(n):
        out[-1, t] = 1
    return out


@kernel
def _likeliest(even: Floats, odd: Floats, out: Floats, start: int) -> None:
    n_components, n = len(even) // len(out), even.shape[1]
    best = np.empty(n, np.float32)
    for phase in range(len(out)):
        for t in range(n):
            best[t] = -1e30
        for row in range(phase * n_components, (phase + 1) * n_components):
            for t in range(n):
                score = even[row, t] + abs(odd[row, t])
                best[t] = score if score > best[t] else best[t]
        for t in range(n):
            out[phase, start + t] = best[t]
