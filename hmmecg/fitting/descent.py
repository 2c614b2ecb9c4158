"""Train the emission network by gradient descent on pairs of leads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hmmecg.core.arrays import Floats
from hmmecg.core.files import atomic_path
from hmmecg.core.progress import track
from hmmecg.fitting.augment import Augmenter
from hmmecg.fitting.examples import Example
from hmmecg.fitting.muon import Muon
from hmmecg.fitting.targets import ANY, bits
from hmmecg.fitting.torch_network import TorchNetwork
from hmmecg.hmm.network import Network
from hmmecg.hmm.topology import N_STATES, QRS, ST, T

PAIRS_PER_STEP = 16
WEIGHT_DECAY = 0.05
CHECKPOINT_STEPS = 500
SECOND_HAND = 0.4  # weight of marks that were made on other leads than those being scored
QT_WEIGHT = 3.0  # of a second loss that asks only whether a frame lies within the QT interval
_ALLOWED = (torch.arange(ANY + 1)[:, None] >> torch.arange(N_STATES) & 1).float()
_IN_QT = _ALLOWED[bits(QRS, ST, T)]
_SAME_SIDE_OF_QT = (_ALLOWED @ (_IN_QT[:, None] == _IN_QT).float()).clamp(max=1)


@dataclass(frozen=True)
class Schedule:
    steps: int
    learning_rate: float
    seed: int = 0


@torch.random.fork_rng()  # leaves the caller's random numbers alone
def train_network(
    examples: Sequence[Example],
    shares: Floats,
    schedule: Schedule,
    *,
    start: Network | None = None,
    noises: Sequence[Floats] = (),
    checkpoint: Path | None = None,
    progress: bool = False,
) -> Network:
    """Draw examples in proportion to `shares`. Resumes from `checkpoint` if that exists."""
    torch.manual_seed(schedule.seed)
    network = TorchNetwork(start)
    optimisers = _optimisers(network)
    parts: tuple[Any, ...] = (network, *optimisers)
    done = 0
    if checkpoint is not None and checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    augmenter = Augmenter(noises, schedule.seed + done)
    # Half precision is several times faster where the processor has it, and far slower elsewhere.
    half = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    steps = range(done, schedule.steps)
    for step in track(steps, "Training the network", len(steps), progress):
        share = (step + 1) / schedule.steps
        rate = schedule.learning_rate * min(30 * share, 1.004 - share)
        drawn, donors = augmenter.rng.choice(
            len(examples), (2, PAIRS_PER_STEP), p=shares / shares.sum()
        )
        windows = [
            augmenter.window(examples[k], examples[donor])
            for k, donor in zip(drawn, donors, strict=True)
        ]
        features = torch.from_numpy(np.concatenate([window.features for window in windows]))
        with torch.autocast("cpu", torch.bfloat16, enabled=half):
            outputs = network(features)
        allowed = torch.from_numpy(np.array([window.allowed for window in windows], np.int64))
        joint_only = torch.tensor([examples[k].joint_only for k in drawn])
        network.zero_grad()
        _loss(outputs.unflatten(0, (-1, 2)), allowed, joint_only).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        if checkpoint is not None and (step + 1) % CHECKPOINT_STEPS == 0:
            with atomic_path(checkpoint) as partial:
                torch.save([step + 1, *(part.state_dict() for part in parts)], partial)
    return network.export()


def _optimisers(network: TorchNetwork) -> tuple[torch.optim.Optimizer, ...]:
    inner: list[Tensor] = []
    others: list[Tensor] = []
    for name, weight in network.named_parameters():
        is_inner = weight.ndim > 1 and not name.startswith(("convs.stem", "convs.head"))
        (inner if is_inner else others).append(weight)
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    return Muon(inner, WEIGHT_DECAY), adam


def _loss(outputs: Tensor, allowed: Tensor, joint_only: Tensor) -> Tensor:
    """Negative log chance of the allowed states, for each lead and for their weighted mean.

    The mean's loss is what teaches a lead to give itself little weight when it is of little use.
    """
    logits, weights = outputs[..., :N_STATES], outputs[..., N_STATES:].softmax(1)
    logits = torch.cat([logits, (logits * weights).sum(1, keepdim=True)], 1)
    chances = logits.transpose(-1, -2).softmax(-2)
    state, side = (
        ((chances * table[allowed].transpose(-1, -2)).sum(-2) + 1e-20).log()
        for table in (_ALLOWED, _SAME_SIDE_OF_QT)
    )
    losses = -state - QT_WEIGHT * side
    first_hand = joint_only[:, None] == torch.tensor([False, False, True])
    return (losses.mean(-1) * torch.where(first_hand, 1.0, SECOND_HAND)).mean()
