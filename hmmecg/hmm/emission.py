"""What a model makes of each lead alone. The joint answer and each lead's own both start here."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.dsp.rolling import moving_mean
from hmmecg.hmm.encoding import encode
from hmmecg.hmm.network import Inner
from hmmecg.hmm.parameters import Parameters
from hmmecg.hmm.phases import WAVE_OF
from hmmecg.hmm.softmax import softmax
from hmmecg.hmm.topology import N_STATES, QRS

# Neighbouring frames share most of their features, so the mixtures count the same evidence several
# times. This power undoes that. Ours, from training records.
PATH_TEMPER = 0.25
PATH_FLOOR = 1e-3  # of the best density; else an unfamiliar tall T can force a false QRS
WEIGHT_FRAMES = 375  # over which the mixtures' view of a lead gives its weight
LEAST_CLARITY = 0.01
FIT_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Emission:
    """One lead's `logits` (states, frames), and the log of its weight among other leads.

    `inner` is the network's. `densities` are those of format 1's mixtures, as they give them.
    """

    logits: Floats
    log_weight: Floats
    inner: Inner | None = None
    densities: tuple[Floats, Floats] | None = None

    @cached_property
    def chances(self) -> Floats:
        return softmax(self.logits)


def emit(trace: Floats, parameters: Parameters) -> Emission:
    features = encode(trace)
    if parameters.phase_mixtures is not None:
        logits = parameters.phase_mixtures.log_densities(features)
        logits *= np.float32(PATH_TEMPER)
        return Emission(logits, _log_clarity(logits))
    densities = None if parameters.mixtures is None else parameters.mixtures.densities(features)
    if parameters.network is not None:
        outputs, inner = parameters.network(features)
        return Emission(outputs[:N_STATES], outputs[N_STATES], inner, densities)
    assert densities is not None
    logits = PATH_TEMPER * np.log(np.maximum(densities[0], PATH_FLOOR))
    # In format 1, a lead counts for less where the mixtures find it unfamiliar, as they do noise.
    fit = (FIT_WEIGHT * moving_mean(densities[1], WEIGHT_FRAMES)).astype(np.float32)
    return Emission(logits, fit, densities=densities)


def _log_clarity(logits: Floats) -> Floats:
    """How clearly the lead shows its QRS. One that has come off would else vote beats away."""
    margin = logits[WAVE_OF == QRS].max(axis=0) - logits[WAVE_OF != QRS].max(axis=0)
    clarity = moving_mean(np.maximum(margin, 0), WEIGHT_FRAMES).astype(np.float32)
    return np.log(clarity + np.float32(LEAST_CLARITY))
