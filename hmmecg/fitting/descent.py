"""Train the emission network by gradient descent on pairs of leads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from hmmecg.arrays import Floats
from hmmecg.files import atomic_path
from hmmecg.fitting.augment import Augmenter
from hmmecg.fitting.examples import Example
from hmmecg.fitting.targets import ANY
from hmmecg.fitting.torch_network import TorchNetwork
from hmmecg.hmm.network import Network
from hmmecg.hmm.topology import N_STATES
from hmmecg.progress import track

PAIRS_PER_STEP = 16
WEIGHT_DECAY = 0.05
CHECKPOINT_STEPS = 500
SECOND_HAND = 0.4  # weight of marks that were made on other leads than those being scored
_FORBIDDEN = torch.tensor(
    [
        [0.0 if allowed >> state & 1 else -1e4 for state in range(N_STATES)]
        for allowed in range(ANY + 1)
    ]
)


@dataclass(frozen=True)
class Schedule:
    steps: int
    learning_rate: float
    seed: int = 0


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
    with torch.random.fork_rng():
        torch.manual_seed(schedule.seed)
        network = TorchNetwork(start)
    optimiser = torch.optim.AdamW(
        network.parameters(), betas=(0.9, 0.98), weight_decay=WEIGHT_DECAY, fused=True
    )
    done = 0
    if checkpoint is not None and checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(states[0])
        optimiser.load_state_dict(states[1])
    augmenter = Augmenter(noises, schedule.seed + done)
    # Half precision is several times faster where the processor has it, and far slower elsewhere.
    half = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    steps = range(done, schedule.steps)
    for step in track(steps, "Training the network", len(steps), progress):
        share = (step + 1) / schedule.steps
        optimiser.param_groups[0]["lr"] = schedule.learning_rate * min(20 * share, 1.004 - share)
        drawn = augmenter.rng.choice(len(examples), PAIRS_PER_STEP, p=shares / shares.sum())
        windows = [augmenter.window(examples[k]) for k in drawn]
        features = torch.from_numpy(np.concatenate([window.features for window in windows]))
        with torch.autocast("cpu", torch.bfloat16, enabled=half):
            outputs = network(features)
        allowed = torch.from_numpy(np.array([window.allowed for window in windows], np.int64))
        joint_only = torch.tensor([examples[k].joint_only for k in drawn])
        optimiser.zero_grad()
        _loss(outputs.unflatten(0, (-1, 2)), allowed, joint_only).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        if checkpoint is not None and (step + 1) % CHECKPOINT_STEPS == 0:
            with atomic_path(checkpoint) as partial:
                torch.save([step + 1, network.state_dict(), optimiser.state_dict()], partial)
    return network.export()


def _loss(outputs: Tensor, allowed: Tensor, joint_only: Tensor) -> Tensor:
    """Negative log chance of the allowed states, for each lead and for their weighted mean.

    The mean's loss is what teaches a lead to give itself little weight when it is of little use.
    """
    logits, weights = outputs[..., :N_STATES], outputs[..., N_STATES:].softmax(1)
    logits = torch.cat([logits, (logits * weights).sum(1, keepdim=True)], 1)
    losses = logits.logsumexp(-1) - (logits + _FORBIDDEN[allowed]).logsumexp(-1)
    first_hand = joint_only[:, None] == torch.tensor([False, False, True])
    return (losses.mean(-1) * torch.where(first_hand, 1.0, SECOND_HAND)).mean()
