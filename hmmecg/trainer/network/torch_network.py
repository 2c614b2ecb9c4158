"""The emission network in PyTorch, for training: the twin of `hmm.emissions.network`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from hmmecg.hmm.emissions.network import DILATIONS, JOINT_DILATIONS, Network, Shape, layer_shapes
from hmmecg.hmm.topology import N_STATES

HEADS = ("head", "joint_head")
N_HABITS = 3


class TorchNetwork(nn.Module):
    """Starts from random weights with batch normalisation, or from a trained network without.

    Readers of different databases place marks differently. Each habit but the first adds weights
    of its own to the two heads, so that the layers below need not take sides.
    """

    def __init__(self, start: Network | None = None) -> None:
        super().__init__()
        self.shapes = layer_shapes() if start is None else layer_shapes(start.widths)
        convs = {name: _conv(name, shape) for name, shape in self.shapes.items()}
        self.convs: Any = nn.ModuleDict(convs)
        self.norms: Any = nn.ModuleDict()
        for name, shape in self.shapes.items():
            if start is not None:
                matrix, conv = torch.tensor(start.weights[name]), convs[name]
                taps = matrix[:-1].reshape(1, shape.taps, shape.n_in, shape.n_out)
                conv.weight = nn.Parameter(taps.permute(3, 2, 0, 1).contiguous())
                conv.bias = None if name == "stem" else nn.Parameter(matrix[-1].clone())
            elif not name.startswith(("stem", "up", "joint_up", *HEADS)):
                convs[name].bias = None
                self.norms[name] = nn.BatchNorm2d(shape.n_out)
        self.habits: Any = nn.ParameterDict(
            {
                name: torch.zeros(N_HABITS, self.shapes[name].n_in + 1, self.shapes[name].n_out)
                for name in HEADS
            }
        )
        cast(Any, self.convs).to(memory_format=torch.channels_last)  # missing from torch's types

    def forward(self, features: Tensor, groups: Tensor, habits: Tensor) -> tuple[Tensor, Tensor]:
        """Logits (leads, frames, states) of each lead, and (groups, frames, states) of each group.

        `features` is (leads, features, frames). `groups`, (groups, leads), is 1 where a lead
        belongs, and `habits` has a number for each lead.
        """
        x = self._layer("stem", features[:, :, None].contiguous(memory_format=torch.channels_last))
        x = self._layer("mix", x.abs()).relu()
        skips = []
        for level, gaps in enumerate(DILATIONS):
            if level:
                skips.append(x)
                x = self._layer(f"down{level}", x).relu()
            for gap in gaps:
                x = self._residual(f"block{level}_{gap}", x)
        for level in range(len(skips), 0, -1):
            coarse = x
            x = self._residual(f"merge{level}", skips.pop() + _unfold(self._layer(f"up{level}", x)))
        outputs = self._head("head", x, habits)
        if not len(groups):
            return outputs[..., :N_STATES], outputs[:0, :, :N_STATES]

        weights = outputs[..., N_STATES].clamp(-20, 20).exp()
        joint = _pooled(coarse, weights[:, ::4], groups)
        for gap in JOINT_DILATIONS:
            joint = self._residual(f"joint_block{gap}", joint)
        joint = _pooled(x, weights[:, ::2], groups) + _unfold(self._layer("joint_up", joint))
        joint = self._residual("joint_merge", joint)
        return outputs[..., :N_STATES], self._head("joint_head", joint, habits[groups.argmax(1)])

    def _layer(self, name: str, x: Tensor) -> Tensor:
        x = self.convs[name](x)
        return self.norms[name](x) if name in self.norms else x

    def _residual(self, name: str, x: Tensor) -> Tensor:
        return x + self._layer(name, x).relu_()

    def _head(self, name: str, x: Tensor, habits: Tensor) -> Tensor:
        with torch.autocast("cpu", enabled=False):
            own = self.habits[name][habits] * (habits > 0)[:, None, None]
            matrices = self.convs[name].weight.flatten(1).T + own[:, :-1]
            biases = self.convs[name].bias + own[:, -1:]
            out = torch.baddbmm(biases, x[:, :, 0].transpose(1, 2).float(), matrices)
            return out.reshape(len(x), 2 * x.shape[3], -1)

    def export(self, leanings: Sequence[Sequence[float]] = ((0, 0), (0, 0))) -> Network:
        """The weights as matrices, with the normalisation folded in.

        `leanings` says, for each head, how far it goes toward each habit after the first.
        """
        self.eval()
        weights = {}
        for name, shape in self.shapes.items():
            conv = self.convs[name]
            if name in self.norms:
                conv = fuse_conv_bn_eval(conv, self.norms[name])
            bias = torch.zeros(shape.n_out) if conv.bias is None else conv.bias
            taps = conv.weight.permute(2, 3, 1, 0).reshape(-1, shape.n_out)
            weights[name] = torch.cat([taps, bias[None]])
        for name, shares in zip(HEADS, leanings, strict=True):
            for share, habit in zip(shares, self.habits[name][1:], strict=True):
                weights[name] = weights[name] + share * habit
        return Network({name: matrix.detach().numpy() for name, matrix in weights.items()})


def _conv(name: str, shape: Shape) -> nn.Conv2d:
    n_in, n_out, taps, stride, gap = shape
    padding = (0, gap * (taps - stride) // 2)
    return nn.Conv2d(n_in, n_out, (1, taps), (1, stride), padding, (1, gap), bias=name != "stem")


def _pooled(x: Tensor, weights: Tensor, groups: Tensor) -> Tensor:
    """Each group's weighted mean of its leads' channels."""
    with torch.autocast("cpu", enabled=False):
        rows = x.permute(0, 2, 3, 1) * weights[:, None, :, None]
        sums = (groups @ rows.flatten(1)).unflatten(1, rows.shape[1:])
        return (sums / (groups @ weights)[:, None, :, None]).permute(0, 3, 1, 2)


def _unfold(x: Tensor) -> Tensor:
    """Halve the channels to double the frames."""
    batch, channels, _, frames = x.shape
    return x.permute(0, 2, 3, 1).reshape(batch, 1, 2 * frames, channels // 2).permute(0, 3, 1, 2)
