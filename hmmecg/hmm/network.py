"""The emission network, run with NumPy: a U-shaped stack of convolutions along time.

Its first layer has no bias and is followed by an absolute value, so a lead and its inverse give
the same output. A convolution is one matrix product on the gathered taps. The twin that is
trained, `fitting.torch_network`, has the same layers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.hmm.encoding import N_FEATURES
from hmmecg.hmm.topology import N_STATES

N_OUTPUTS = N_STATES + 1  # each state's logit, then the log of the lead's weight among others
STEM_WIDTH = 48
WIDTHS = (32, 48, 64, 64)  # channels at 1/2, 1/4, 1/8 and 1/16 of the frame rate
DILATIONS = ((1,), (1,), (1, 2), (1, 2, 4, 8))
STRIDE = 2 ** len(WIDTHS)
BLOCK_FRAMES = 512 * STRIDE  # keeps a layer in the processor's cache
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


@dataclass(frozen=True)
class Network:
    """For each of LAYERS, a (taps * n_in + 1, n_out) matrix whose last row is the bias."""

    weights: Mapping[str, Floats]

    def __call__(self, features: Floats) -> Floats:
        """(N_FEATURES, frames) to (N_OUTPUTS, frames)."""
        n = features.shape[1]
        out = np.empty((N_OUTPUTS, n), np.float32)
        for start in range(0, n, BLOCK_FRAMES):
            first, stop = max(0, start - HALO_FRAMES), min(n, start + BLOCK_FRAMES)
            block = features[:, first : stop + HALO_FRAMES].T
            padded = np.zeros((-(-len(block) // STRIDE) * STRIDE, N_FEATURES), np.float32)
            padded[: len(block)] = block
            out[:, start:stop] = self._run(padded)[start - first : stop - first].T
        return out

    def _run(self, x: Floats) -> Floats:
        x = self._product("stem", x)
        x = self._rectified("mix", np.abs(x, out=x))
        skips = []
        for level, gaps in enumerate(DILATIONS):
            if level:
                skips.append(x)
                x = self._rectified(f"down{level}", x)
            for gap in gaps:
                self._residual(f"block{level}_{gap}", x)
        for level in range(len(skips), 0, -1):
            coarse, x = self._product(f"up{level}", x), skips.pop()
            _add_biased(x.reshape(coarse.shape), coarse, self.weights[f"up{level}"], -np.inf)
            self._residual(f"merge{level}", x)
        return (self._product("head", x) + self.weights["head"][-1]).reshape(-1, N_OUTPUTS)

    def _product(self, name: str, x: Floats) -> Floats:
        _, _, taps, stride, gap = LAYERS[name]
        return (x if taps == 1 else _gather(x, taps, stride, gap)) @ self.weights[name][:-1]

    def _rectified(self, name: str, x: Floats) -> Floats:
        product = self._product(name, x)
        out = np.zeros(product.shape, np.float32)
        _add_biased(out, product, self.weights[name], 0.0)
        return out

    def _residual(self, name: str, x: Floats) -> None:
        _add_biased(x, self._product(name, x), self.weights[name], 0.0)


@kernel
def _gather(x: Floats, taps: int, stride: int, gap: int) -> Floats:
    """Row t holds the taps of output t side by side, with zeros beyond the ends."""
    n, width = x.shape
    out = np.empty((n // stride, taps, width), np.float32)
    left = gap * (taps - stride) // 2
    for t in range(len(out)):
        for tap in range(taps):
            source = t * stride + tap * gap - left
            if 0 <= source < n:
                for c in range(width):
                    out[t, tap, c] = x[source, c]
            else:
                for c in range(width):
                    out[t, tap, c] = 0
    return out.reshape(len(out), taps * width)


@kernel
def _add_biased(total: Floats, product: Floats, weights: Floats, floor: float) -> None:
    """Add ``max(product + bias, floor)``."""
    bias, least = weights[-1], np.float32(floor)
    for t in range(len(total)):
        for c in range(len(bias)):
            value = product[t, c] + bias[c]
            total[t, c] += value if value > least else least
