"""Train the emission network by gradient descent, on single leads and on groups of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hmmecg.core.arrays import Floats
from hmmecg.core.files import atomic_path
from hmmecg.core.progress import track
from hmmecg.hmm.emissions.network import Network
from hmmecg.hmm.topology import N_STATES, QRS, ST, T
from hmmecg.trainer.augmentation.augment import STRONG, Alterations, Augmenter, Window
from hmmecg.trainer.examples import Example
from hmmecg.trainer.network.muon import Muon
from hmmecg.trainer.network.torch_network import HEADS, TorchNetwork
from hmmecg.trainer.targets import ANY, bits

# Leads asked of each window of a step, which ends once it has LEADS_PER_STEP.
GROUPS = ((4, 6, 8, 12), (3, 4), (2,), (2,), (2,), (2,))
LEADS_PER_STEP = 32
WEIGHT_DECAY = 0.05
CHECKPOINT_STEPS = 500
ECHO_STEPS = 100
SECOND_HAND = 0.6  # weight of marks that were made on other leads than those being scored
QT_WEIGHT = 3.0  # of a second loss that asks only whether a frame lies within the QT interval
REFINING_QT_WEIGHT = 8.0
REFINING_POWER = 0.5  # of the generalised cross entropy (Zhang and Sabuncu, 2018)
_ALLOWED = (torch.arange(ANY + 1)[:, None] >> torch.arange(N_STATES) & 1).float()
_IN_QT = _ALLOWED[bits(QRS, ST, T)]
_SAME_SIDE_OF_QT = (_ALLOWED @ (_IN_QT[:, None] == _IN_QT).float()).clamp(max=1)


@dataclass(frozen=True)
class Schedule:
    """`refining` is for a network that already knows the waves.

    It holds the normalisation still, cares more for the QT, and heeds far-off marks less.
    """

    steps: int
    learning_rate: float
    seed: int = 0
    alterations: Alterations = STRONG
    refining: bool = False


@torch.random.fork_rng()  # leaves the caller's random numbers alone
def train_network(
    examples: Sequence[Example],
    shares: Floats,
    schedule: Schedule,
    *,
    start: Network | TorchNetwork | None = None,
    noises: Sequence[Floats] = (),
    checkpoint: Path | None = None,
    progress: bool = False,
) -> TorchNetwork:
    """Draw examples in proportion to `shares`. Resumes from `checkpoint` if that exists."""
    torch.manual_seed(schedule.seed)
    network = start if isinstance(start, TorchNetwork) else TorchNetwork(start)
    network.train(not schedule.refining)
    # Half precision is several times faster where the processor has it, and far slower elsewhere.
    half = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    optimisers = _optimisers(network, half)
    parts: tuple[Any, ...] = (network, *optimisers)
    done = 0
    if checkpoint is not None and checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    augmenter = Augmenter(noises, schedule.seed + done, schedule.alterations)
    batches = _batches(examples, shares, augmenter)
    steps = range(done, schedule.steps)
    for step in track(steps, "Training the network", len(steps), progress):
        share = (step + 1) / schedule.steps
        rate = schedule.learning_rate * min(30 * share, 1.004 - share)
        network.zero_grad()
        _loss(network, next(batches), half, schedule.refining).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        if checkpoint is not None and (step + 1) % CHECKPOINT_STEPS == 0:
            with atomic_path(checkpoint) as partial:
                torch.save([step + 1, *(part.state_dict() for part in parts)], partial)
    return network


def _optimisers(network: TorchNetwork, half: bool) -> tuple[torch.optim.Optimizer, ...]:
    inner: list[Tensor] = []
    others: list[Tensor] = []
    for name, weight in network.named_parameters():
        is_inner = weight.ndim > 1 and name.split(".")[1] not in ("stem", *HEADS)
        (inner if is_inner else others).append(weight)
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    return Muon(inner, WEIGHT_DECAY, half), adam


def _batches(
    examples: Sequence[Example], shares: Floats, augmenter: Augmenter
) -> Iterator[list[tuple[Example, Window]]]:
    """Each batch comes twice, ECHO_STEPS apart: making one costs half as much as learning it."""
    while True:
        made = []
        for _ in range(ECHO_STEPS):
            made.append(_draw(examples, shares, augmenter))
            yield made[-1]
        yield from made


def _draw(
    examples: Sequence[Example], shares: Floats, augmenter: Augmenter
) -> list[tuple[Example, Window]]:
    rng = augmenter.rng
    sizes = [int(rng.choice(choices)) for choices in GROUPS] + [1] * LEADS_PER_STEP
    pairs = rng.choice(len(examples), (len(sizes), 2), p=shares / shares.sum())
    drawn, n_leads = [], 0
    for size, (own, donor) in zip(sizes, pairs, strict=True):
        drawn.append((examples[own], augmenter.window(examples[own], examples[donor], size)))
        n_leads += len(drawn[-1][1].features)
        if n_leads >= LEADS_PER_STEP:
            break
    return drawn


def _loss(
    network: TorchNetwork, drawn: list[tuple[Example, Window]], half: bool, refining: bool
) -> Tensor:
    """Negative log chance of the allowed states, for each lead and for each group.

    The groups' loss is what teaches a lead to give itself little weight when it is of little use.
    """
    sizes = np.array([len(window.features) for _, window in drawn])
    several, owners = sizes > 1, np.repeat(np.arange(len(drawn)), sizes)
    joint_only = np.array([example.joint_only for example, _ in drawn])
    with torch.autocast("cpu", torch.bfloat16, enabled=half):
        logits = network(
            torch.from_numpy(np.concatenate([window.features for _, window in drawn])),
            torch.from_numpy(np.flatnonzero(several)[:, None] == owners).float(),
            torch.tensor([example.habit for example, _ in drawn])[owners],
        )
    rows = [window.allowed[:-1] for _, window in drawn]
    rows.append(np.array([window.allowed[-1] for _, window in drawn])[several])
    allowed = torch.from_numpy(np.concatenate(rows)).long()
    # The leads of one window are much alike, so each counts for less.
    alone = (np.where(joint_only, SECOND_HAND, 1.0) / np.sqrt(sizes))[owners]
    together = (np.where(joint_only, 1.0, SECOND_HAND) * sizes**0.25)[several]
    weights = torch.from_numpy(np.concatenate([alone, together])).float()
    chances = torch.cat(logits).transpose(-1, -2).softmax(-2)
    state, side = (
        ((chances * table[allowed].transpose(-1, -2)).sum(-2) + 1e-20).log()
        for table in (_ALLOWED, _SAME_SIDE_OF_QT)
    )
    if refining:
        side = REFINING_QT_WEIGHT * (REFINING_POWER * side).expm1() / REFINING_POWER
    else:
        side = QT_WEIGHT * side
    return (-state - side).mean(-1) @ weights / weights.sum()
