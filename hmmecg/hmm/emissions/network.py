"""The emission network, run without PyTorch: a U-shaped stack of convolutions along time.

Its first layer has no bias and is followed by an absolute value, so a lead and its inverse give
the same output. The twin that is trained, `trainer.network`, has the same layers.

Each lead passes through the stack alone, and gets its own scores and a weight. A second, small
stack reads the weighted mean of the leads' inner features and scores them together. So any number
of leads in any order see each other, and each lead's own answer comes at no further cost.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.core.lanes import N_LANES
from hmmecg.hmm.emissions.convolution import ABSOLUTE, LINEAR, RECTIFIED, add_projection, layer
from hmmecg.hmm.emissions.winograd import add_residual, transformed
from hmmecg.hmm.encoding import N_FEATURES
from hmmecg.hmm.topology import N_STATES

N_OUTPUTS = N_STATES + 1  # each state's logit, then the log of the lead's weight among others
STEM_WIDTH = 48
WIDTHS = (32, 48, 64, 64)  # channels at 1/2, 1/4, 1/8 and 1/16 of the frame rate
DILATIONS = ((1,), (1,), (1, 2), (1, 2, 4, 8))
JOINT_DILATIONS = (1, 2, 4, 8)  # at 1/4 of the frame rate
STRIDE = 2 ** len(WIDTHS)
BLOCK_FRAMES = 1024 * STRIDE  # keeps a layer in the processor's cache
HALO_FRAMES = 22 * STRIDE  # more than the network sees to either side


class Shape(NamedTuple):
    n_in: int
    n_out: int
    taps: int = 1
    stride: int = 1
    gap: int = 1


def _layer_shapes() -> dict[str, Shape]:
    shapes = {"stem": Shape(N_FEATURES, STEM_WIDTH, 6, 2), "mix": Shape(STEM_WIDTH, WIDTHS[0])}
    for level, width in enumerate(WIDTHS):
        if level:
            finer = WIDTHS[level - 1]
            shapes[f"down{level}"] = Shape(finer, width, 4, 2)
            shapes[f"up{level}"] = Shape(width, 2 * finer)
            shapes[f"merge{level}"] = Shape(finer, finer, 3)
        for gap in DILATIONS[level]:
            shapes[f"block{level}_{gap}"] = Shape(width, width, 3, 1, gap)
    return shapes | {"head": Shape(WIDTHS[0], 2 * N_OUTPUTS)}


LAYERS = _layer_shapes()
JOINT_LAYERS = {
    **{f"joint_block{gap}": Shape(WIDTHS[1], WIDTHS[1], 3, 1, gap) for gap in JOINT_DILATIONS},
    "joint_up": Shape(WIDTHS[1], 2 * WIDTHS[0]),
    "joint_merge": Shape(WIDTHS[0], WIDTHS[0], 3),
    "joint_head": Shape(WIDTHS[0], 2 * N_STATES),
}
ALL_LAYERS = LAYERS | JOINT_LAYERS


class Inner(NamedTuple):
    """A lead's channels, (steps, channels), at a half and at a quarter of the frame rate."""

    fine: Floats
    coarse: Floats


@dataclass(frozen=True)
class Network:
    """For each layer, a (taps * n_in + 1, n_out) matrix whose last row is the bias."""

    weights: Mapping[str, Floats]

    def __call__(self, features: Floats) -> tuple[Floats, Inner]:
        """(N_FEATURES, frames) to (N_OUTPUTS, frames), and what `together` needs."""
        n = features.shape[1]
        padded = np.zeros((-(-n // STRIDE) * STRIDE, N_FEATURES), np.float32)
        padded[:n] = features.T
        blocks = []
        for start in range(0, n, BLOCK_FRAMES):
            first, stop = max(0, start - HALO_FRAMES), start + BLOCK_FRAMES
            fine, coarse = self._run(padded[first : stop + HALO_FRAMES])
            skip, end = start - first, stop - first
            blocks.append(Inner(fine[skip // 2 : end // 2], coarse[skip // 4 : end // 4]))
        inner = Inner(*map(np.concatenate, zip(*blocks, strict=True))) if start else blocks[0]
        return self._head("head", inner.fine, n), inner

    def together(self, inners: Sequence[Inner], weights: Floats) -> Floats:
        """Logits (states, frames) of several leads, whose `weights` add up to one in each frame."""
        fine, coarse = (np.zeros(part.shape, np.float32) for part in inners[0])
        for inner, weight in zip(inners, weights, strict=True):
            _add_weighted(fine, inner.fine, weight, 2)
            _add_weighted(coarse, inner.coarse, weight, 4)
        for gap in JOINT_DILATIONS:
            self._residual(f"joint_block{gap}", coarse)
        add_projection(fine, coarse, self._prepared["joint_up"])
        self._residual("joint_merge", fine)
        return self._head("joint_head", fine, weights.shape[1])

    def _run(self, x: Floats) -> Inner:
        x = self._layer("mix", self._layer("stem", x, ABSOLUTE))
        skips = []
        for level, gaps in enumerate(DILATIONS):
            if level:
                skips.append(x)
                x = self._layer(f"down{level}", x)
            for gap in gaps:
                self._residual(f"block{level}_{gap}", x)
        for level in range(len(skips), 0, -1):
            coarse, x = x, skips.pop()
            add_projection(x, coarse, self._prepared[f"up{level}"])
            self._residual(f"merge{level}", x)
        return Inner(x, coarse)

    def _head(self, name: str, x: Floats, n_frames: int) -> Floats:
        outputs = layer(x, self._prepared[name], 1, 1, 1, LINEAR)
        return _by_frame(outputs, ALL_LAYERS[name].n_out // 2, n_frames)

    def _layer(self, name: str, x: Floats, slope: float = RECTIFIED) -> Floats:
        _, _, taps, stride, gap = ALL_LAYERS[name]
        return layer(x, self._prepared[name], taps, stride, gap, slope)

    def _residual(self, name: str, x: Floats) -> None:
        add_residual(x, self._prepared[name], ALL_LAYERS[name].gap)

    @cached_property
    def _prepared(self) -> dict[str, Floats]:
        """The weights as the kernels take them: transformed, or padded to whole lanes."""
        prepared = {}
        for name, weights in self.weights.items():
            if ALL_LAYERS[name].taps == 3:
                weights = transformed(weights)
            prepared[name] = _aligned(np.pad(weights, ((0, 0), (0, -weights.shape[1] % N_LANES))))
        return prepared


@kernel
def _aligned(weights: Floats) -> Floats:
    """Numba starts an array at a multiple of 32 bytes, so that no load spans two cache lines."""
    return weights.copy()


@kernel
def _by_frame(pairs: Floats, n_outputs: int, n_frames: int) -> Floats:
    """Rows that each hold the outputs of two frames, as (outputs, frames)."""
    out = np.empty((n_outputs, n_frames), np.float32)
    for row in range((n_frames + 1) // 2):
        for half in range(min(2, n_frames - 2 * row)):
            for k in range(n_outputs):
                out[k, np.uint64(2 * row + half)] = pairs[row, np.uint64(half * n_outputs + k)]
    return out


@kernel
def _add_weighted(total: Floats, x: Floats, weights: Floats, stride: int) -> None:
    for t in range(len(total)):
        weight = weights[min(t * stride, len(weights) - 1)]
        for c in range(total.shape[1]):
            total[t, c] += weight * x[t, c]
