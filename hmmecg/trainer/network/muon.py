"""The Muon optimiser: momentum, with each weight matrix's step made nearly orthogonal.

PyTorch's own always works in half precision, which most laptops' processors run very slowly.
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
    def __init__(self, weights: Iterable[Tensor], weight_decay: float, half: bool) -> None:
        super().__init__(weights, {"lr": 0.0, "weight_decay": weight_decay})
        self.dtype = torch.bfloat16 if half else torch.float32

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override, unused-ignore]
        [group] = self.param_groups
        # The joint layers have no gradient where no example has two leads.
        weights = [weight for weight in group["params"] if weight.grad is not None]
        steps = []
        for weight in weights:
            if not self.state[weight]:
                self.state[weight]["momentum"] = torch.zeros_like(weight)
            momentum = self.state[weight]["momentum"].mul_(MOMENTUM).add_(weight.grad)
            steps.append(weight.grad.add(momentum, alpha=MOMENTUM).flatten(1))
        for weight, step in zip(weights, _orthogonal(steps, self.dtype), strict=True):
            size = group["lr"] * ADAM_SIZE * max(step.shape) ** 0.5
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            weight.sub_(step.reshape(weight.shape), alpha=size)


def _orthogonal(matrices: list[Tensor], dtype: torch.dtype) -> list[Tensor]:
    """All in one batch, which is several times faster. Padding with zeros changes nothing."""
    a, b, c = NEWTON_SCHULZ
    wide = [m.T if len(m) > m.shape[1] else m for m in matrices]
    x = torch.zeros(len(wide), max(map(len, wide)), max(m.shape[1] for m in wide), dtype=dtype)
    for padded, m in zip(x, wide, strict=True):
        padded[: len(m), : m.shape[1]] = m / (m.norm() + 1e-12)
    for _ in range(ITERATIONS):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return [
        (padded.T if len(m) > m.shape[1] else padded)[: len(m), : m.shape[1]]
        for padded, m in zip(x, matrices, strict=True)
    ]
