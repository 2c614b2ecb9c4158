"""What a model makes of each lead alone. The joint answer and each lead's own both start here."""

from __future__ import annotations

from dataclasses import dataclass

from hmmecg.core.arrays import Floats
from hmmecg.hmm.emissions.softmax import softmax


@dataclass(frozen=True, eq=False)
class Emission:
    """One lead's `logits` (states, frames), and the log of its weight among other leads."""

    logits: Floats
    log_weight: Floats

    @property
    def chances(self) -> Floats:
        return softmax(self.logits)
