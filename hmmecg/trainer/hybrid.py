"""Fine-tune the hybrid model's network on a user's labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hmmecg.hmm.emissions.network import Network
from hmmecg.model.parameters import HybridParameters
from hmmecg.trainer.augmentation.augment import MILD
from hmmecg.trainer.examples import Example, equal_records
from hmmecg.trainer.mixtures.completion import completed, lacking_marks

LEARNING_RATE = 1e-3
STEP_LIMITS = (40, 160)
STEPS_PER_RECORD = 4


def fine_tune(
    start: HybridParameters, examples: Sequence[Example], seed: int = 0, progress: bool = False
) -> Network:
    """The network learns only what the habit of `start` leaves unexplained.

    So the habit is not counted twice, and stays the same for slow T waves as for steep ones. Marks
    that the labels lack are the model's, since altering a wave needs them.
    """
    from hmmecg.trainer.network.descent import Schedule, train_network

    examples = [example.moved(-start.adjustment.habit_ms / 1000) for example in examples]
    if lacking := lacking_marks(examples):
        examples = [completed(example, lacking, start) for example in examples]
    steps = int(np.clip(STEPS_PER_RECORD * len({e.record for e in examples}), *STEP_LIMITS))
    schedule = Schedule(steps, LEARNING_RATE, seed, MILD)
    return train_network(
        examples, equal_records(examples), schedule, start=start.hmm.network, progress=progress
    ).export()


def averaged(networks: Sequence[Network]) -> Network:
    """Networks that were tuned a little from one start stay near enough to be averaged."""
    names = networks[0].weights
    return Network({name: np.mean([n.weights[name] for n in networks], axis=0) for name in names})
