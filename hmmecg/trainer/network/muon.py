"""The Muon optimiser: momentum, with each weight matrix's step made nearly orthogonal.

PyTorch's own works in half precision, which most laptops' processors run very slowly.
"""

from __future__ import annotations

from collections.abc import Iterable

import torch
from torch import Tensor

MOMENTUM = 0.95
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # Jordan and others, 2024
ITERATIONS = 5
ADAM_SIZE = 0.2  # the usual RMS of Adam's steps, so that both take one learning rate


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor], weight_decay: float) -> None:
        super().__init__(weights, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override, unused-ignore]
        [group] = self.param_groups
        for weight in group["params"]:
            if weight.grad is None:  # the joint layers, where no example has two leads
                continue
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.mul_(MOMENTUM).add_(weight.grad)
            step = _orthogonal((weight.grad + MOMENTUM * momentum).flatten(1))
            size = group["lr"] * ADAM_SIZE * max(step.shape) ** 0.5
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            weight.sub_(step.view(weight.shape), alpha=size)


def _orthogonal(matrix: Tensor) -> Tensor:
    a, b, c = NEWTON_SCHULZ
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(ITERATIONS):
        gram = x @ x.T
        x = a * x + (b * gram + c * gram @ gram) @ x
    return x
