"""The emission network, run by ONNX Runtime: a U-shaped stack of convolutions along time.

Its first layer has no bias and is followed by an absolute value, so a lead and its inverse give
the same output. The twin that is trained, `trainer.network`, has the same layers.

Each lead passes through the stack alone, and gets its own scores and a weight. A second, small
stack reads the weighted mean of the leads' inner features and scores them together. So any number
of leads in any order see each other, and each lead's own answer comes at no further cost.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.hmm.emissions.onnx_graph import Graph, Runner
from hmmecg.hmm.encoding import N_FEATURES
from hmmecg.hmm.topology import N_STATES

N_OUTPUTS = N_STATES + 1  # each state's logit, then the log of the lead's weight among others
# The channels of these layers: the first, then those at 1/2, 1/4, 1/8 and 1/16 of the frame rate.
# A new network gets WIDTHS, and a stored one has its own.
WIDENING_LAYERS = ("stem", "mix", "down1", "down2", "down3")
WIDTHS = (32, 16, 32, 48, 64)
DILATIONS = ((1,), (1,), (1, 2), (1, 2, 4, 8))
JOINT_DILATIONS = (1, 2, 4, 8)  # at 1/4 of the frame rate
STRIDE = 2 ** len(DILATIONS)
BLOCK_FRAMES = 512 * STRIDE  # keeps a layer in the processor's cache
HALO_FRAMES = 22 * STRIDE  # more than the network sees to either side


class Shape(NamedTuple):
    n_in: int
    n_out: int
    taps: int = 1
    stride: int = 1
    gap: int = 1


def layer_shapes(widths: Sequence[int] = WIDTHS) -> dict[str, Shape]:
    """The names of the second stack's layers start with "joint"."""
    stem, *levels = widths
    fine, coarse = levels[:2]
    shapes = {"stem": Shape(N_FEATURES, stem, 6, 2), "mix": Shape(stem, fine)}
    for level, width in enumerate(levels):
        if level:
            finer = levels[level - 1]
            shapes[f"down{level}"] = Shape(finer, width, 4, 2)
            shapes[f"up{level}"] = Shape(width, 2 * finer)
            shapes[f"merge{level}"] = Shape(finer, finer, 3)
        for gap in DILATIONS[level]:
            shapes[f"block{level}_{gap}"] = Shape(width, width, 3, 1, gap)
    return shapes | {
        "head": Shape(fine, 2 * N_OUTPUTS),
        **{f"joint_block{gap}": Shape(coarse, coarse, 3, 1, gap) for gap in JOINT_DILATIONS},
        "joint_up": Shape(coarse, 2 * fine),
        "joint_merge": Shape(fine, fine, 3),
        "joint_head": Shape(fine, 2 * N_STATES),
    }


class Inner(NamedTuple):
    """A lead's channels, (steps, channels), at a half and at a quarter of the frame rate."""

    fine: Floats
    coarse: Floats


@dataclass(frozen=True)
class Network:
    """For each layer, a (taps * n_in + 1, n_out) matrix whose last row is the bias."""

    weights: Mapping[str, Floats]

    @cached_property
    def widths(self) -> tuple[int, ...]:
        return tuple(self.weights[name].shape[1] for name in WIDENING_LAYERS)

    def __call__(self, features: Floats) -> tuple[Floats, Inner]:
        """(N_FEATURES, frames) to (N_OUTPUTS, frames), and what `together` needs."""
        return self.each([features])[0]

    def each(self, leads: Iterable[Floats]) -> list[tuple[Floats, Inner]]:
        """The same for several leads of one length. Short ones share a run, which is quicker."""
        waiting, found = iter(leads), []
        for first in waiting:
            n = first.shape[1]
            some = [first, *islice(waiting, max(0, BLOCK_FRAMES // n - 1))]
            padded = np.zeros((len(some), N_FEATURES, 1, -(-n // STRIDE) * STRIDE), np.float32)
            padded[:, :, 0, :n] = some
            for outputs, fine, coarse in zip(*self._in_blocks(padded), strict=True):
                found.append((outputs[:, 0, :n], Inner(fine[0], coarse[0])))
        return found

    def together(self, inners: Sequence[Inner], weights: Floats) -> Floats:
        """Logits (states, frames) of several leads, whose `weights` add up to one in each frame."""
        fine, coarse = (np.zeros(part.shape, np.float32) for part in inners[0])
        for inner, weight in zip(inners, weights, strict=True):
            _add_weighted(fine, inner.fine, weight, 2)
            _add_weighted(coarse, inner.coarse, weight, 4)
        n = weights.shape[1]
        logits = np.empty((N_STATES, n), np.float32)
        for start in range(0, n, BLOCK_FRAMES):
            first, stop = max(0, start - HALO_FRAMES), min(start + BLOCK_FRAMES, n)
            last = start + BLOCK_FRAMES + HALO_FRAMES
            (own,) = self._joint(
                fine[None, None, first // 2 : last // 2], coarse[None, None, first // 4 : last // 4]
            )
            logits[:, start:stop] = own[0, :, 0, start - first : stop - first]
        return logits

    def _in_blocks(self, features: Floats) -> list[Floats]:
        n = features.shape[3]
        if n <= BLOCK_FRAMES:
            return self._alone(features)
        outputs = np.empty((1, N_OUTPUTS, 1, n), np.float32)
        inner = [np.empty((1, 1, n >> k, self.widths[k]), np.float32) for k in (1, 2)]
        for start in range(0, n, BLOCK_FRAMES):
            first, stop = max(0, start - HALO_FRAMES), start + BLOCK_FRAMES
            own, *parts = self._alone(features[..., first : stop + HALO_FRAMES].copy())
            outputs[..., start:stop] = own[..., start - first : stop - first]
            for whole, part, step in zip(inner, parts, (2, 4), strict=True):
                own = part[:, :, (start - first) // step : (stop - first) // step]
                whole[:, :, start // step : stop // step] = own
        return [outputs, *inner]

    @cached_property
    def _alone(self) -> Runner:
        net, skips = _Layers(self, features=(-1, N_FEATURES, 1, -1)), []
        # An absolute value, in a form that ONNX Runtime does within the convolution.
        x = net.rectified("mix", net.add("LeakyRelu", net.linear("stem", "features"), alpha=-1.0))
        for level, gaps in enumerate(DILATIONS):
            if level:
                skips.append(x)
                x = net.rectified(f"down{level}", x)
            for gap in gaps:
                x = net.residual(f"block{level}_{gap}", x)
        for level in range(len(skips), 0, -1):
            coarse, x = x, net.residual(f"merge{level}", net.joined(f"up{level}", x, skips.pop()))
        outputs = net.head("head", x), net.channels_last(x), net.channels_last(coarse)
        return net.runner(*outputs)

    @cached_property
    def _joint(self) -> Runner:
        net = _Layers(self, fine=(1, 1, -1, self.widths[1]), coarse=(1, 1, -1, self.widths[2]))
        x = net.channels_first("coarse")
        for gap in JOINT_DILATIONS:
            x = net.residual(f"joint_block{gap}", x)
        x = net.residual("joint_merge", net.joined("joint_up", x, net.channels_first("fine")))
        return net.runner(net.head("joint_head", x))

    def __reduce__(self) -> tuple[type[Network], tuple[Mapping[str, Floats]]]:
        """The runners cannot be pickled, so another process makes its own."""
        return Network, (self.weights,)


class _Layers(Graph):
    """Values are (leads, channels, 1, steps): ONNX Runtime's fast convolution is for images."""

    def __init__(self, network: Network, **inputs: Sequence[int]) -> None:
        super().__init__(**inputs)
        self._weights, self._shapes = network.weights, layer_shapes(network.widths)

    def linear(self, name: str, x: str) -> str:
        (n_in, n_out, taps, stride, gap), matrix = self._shapes[name], self._weights[name]
        filters = matrix[:-1].reshape(1, taps, n_in, n_out).transpose(3, 2, 0, 1)
        pads = [0, gap * (taps - stride) // 2] * 2
        return self.add(
            "Conv", x, filters, matrix[-1], strides=[1, stride], dilations=[1, gap], pads=pads
        )

    def rectified(self, name: str, x: str) -> str:
        return self.add("Relu", self.linear(name, x))

    def residual(self, name: str, x: str) -> str:
        return self.add("Add", x, self.rectified(name, x))

    def unfolded(self, name: str, x: str) -> str:
        """Of a layer that gives two steps for each of its input's; with the channels last."""
        shape = np.array([0, 1, -1, self._shapes[name].n_out // 2])
        return self.add("Reshape", self.channels_last(self.linear(name, x)), shape)

    def head(self, name: str, x: str) -> str:
        return self.add("Transpose", self.unfolded(name, x), perm=[0, 3, 1, 2])

    def joined(self, name: str, coarse: str, fine: str) -> str:
        return self.add("Add", fine, self.channels_first(self.unfolded(name, coarse)))

    def channels_last(self, x: str) -> str:
        return self.add("Transpose", x, perm=[0, 2, 3, 1])

    def channels_first(self, x: str) -> str:
        # The pooling changes no value. It makes ONNX Runtime go back to its fast layout at once.
        return self.add("MaxPool", self.add("Transpose", x, perm=[0, 3, 1, 2]), kernel_shape=[1, 1])


@kernel
def _add_weighted(total: Floats, x: Floats, weights: Floats, stride: int) -> None:
    for t in range(len(total)):
        weight = weights[min(t * stride, len(weights) - 1)]
        for c in range(total.shape[1]):
            total[t, c] += weight * x[t, c]
