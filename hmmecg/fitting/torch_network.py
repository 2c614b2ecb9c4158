"""The emission network in PyTorch, for training: the twin of `hmm.network`."""

from __future__ import annotations

from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from hmmecg.hmm.network import DILATIONS, LAYERS, Network, Shape

DROPOUT = 0.1  # of the channels that a block adds


class TorchNetwork(nn.Module):
    """Starts from random weights with batch normalisation, or from a trained network without."""

    def __init__(self, start: Network | None = None) -> None:
        super().__init__()
        convs = {name: _conv(name, shape) for name, shape in LAYERS.items()}
        self.convs: Any = nn.ModuleDict(convs)
        self.norms: Any = nn.ModuleDict()
        for name, shape in LAYERS.items():
            if start is not None:
                matrix, conv = torch.tensor(start.weights[name]), convs[name]
                taps = matrix[:-1].reshape(1, shape.taps, shape.n_in, shape.n_out)
                conv.weight = nn.Parameter(taps.permute(3, 2, 0, 1).contiguous())
                conv.bias = None if name == "stem" else nn.Parameter(matrix[-1].clone())
            elif not name.startswith(("stem", "up", "head")):
                convs[name].bias = None
                self.norms[name] = nn.BatchNorm2d(shape.n_out)
        cast(Any, self.convs).to(memory_format=torch.channels_last)  # missing from torch's types

    def forward(self, features: Tensor) -> Tensor:
        """(batch, features, frames) to (batch, frames, outputs)."""
        x = self._layer("stem", features[:, :, None].contiguous(memory_format=torch.channels_last))
        x = self._layer("mix", x.abs()).relu()
        skips = []
        for level, gaps in enumerate(DILATIONS):
            if level:
                skips.append(x)
                x = self._layer(f"down{level}", x).relu()
            for gap in gaps:
                added = self._layer(f"block{level}_{gap}", x).relu()
                x = x + nn.functional.dropout2d(added, DROPOUT, self.training)
        for level in range(len(skips), 0, -1):
            x = skips.pop() + _unfold(self._layer(f"up{level}", x))
            x = x + self._layer(f"merge{level}", x).relu()
        with torch.autocast("cpu", enabled=False):
            return _unfold(self._layer("head", x.float()))[:, :, 0].transpose(1, 2)

    def _layer(self, name: str, x: Tensor) -> Tensor:
        x = self.convs[name](x)
        return self.norms[name](x) if name in self.norms else x

    def export(self) -> Network:
        """The weights as matrices, with the normalisation folded in."""
        self.eval()
        weights = {}
        for name, shape in LAYERS.items():
            conv = self.convs[name]
            if name in self.norms:
                conv = fuse_conv_bn_eval(conv, self.norms[name])
            bias = torch.zeros(shape.n_out) if conv.bias is None else conv.bias
            taps = conv.weight.permute(2, 3, 1, 0).reshape(-1, shape.n_out)
            weights[name] = torch.cat([taps, bias[None]]).detach().numpy()
        return Network(weights)


def _conv(name: str, shape: Shape) -> nn.Conv2d:
    n_in, n_out, taps, stride, gap = shape
    padding = (0, gap * (taps - stride) // 2)
    return nn.Conv2d(n_in, n_out, (1, taps), (1, stride), padding, (1, gap), bias=name != "stem")


def _unfold(x: Tensor) -> Tensor:
    """Halve the channels to double the frames."""
    batch, channels, _, frames = x.shape
    return x.permute(0, 2, 3, 1).reshape(batch, 1, 2 * frames, channels // 2).permute(0, 3, 1, 2)
