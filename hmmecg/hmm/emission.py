"""What a model makes of each lead alone. The joint answer and each lead's own both start here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.dsp.rolling import moving_mean
from hmmecg.hmm.encoding import encode
from hmmecg.hmm.network import Inner
from hmmecg.hmm.parameters import Parameters
from hmmecg.hmm.topology import N_STATES

# Neighbouring frames share most of their features, so the mixtures count the same evidence several
# times. This power undoes that. Ours, from training records.
PATH_TEMPER = 0.25
PATH_FLOOR = 1e-3  # of the best density; else an unfamiliar tall T can force a false QRS
FIT_FRAMES = 375  # over which the mixtures' fit to a lead gives its weight
FIT_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Emission:
    """One lead's `logits` (states, frames), and the log of its weight among other leads.

    `densities` are the mixtures', in units of ``exp(log_scale)``. `inner` is the network's.
    """

    logits: Floats
    log_weight: Floats
    densities: Floats
    log_scale: Floats
    inner: Inner | None = None


def emit(trace: Floats, parameters: Parameters) -> Emission:
    features = encode(trace)
    densities, log_scale = parameters.mixtures.densities(features)
    if parameters.network is None:
        logits = PATH_TEMPER * np.log(np.maximum(densities, PATH_FLOOR))
        # A lead counts for less where the mixtures find it unfamiliar, as they do noise.
        fit = (FIT_WEIGHT * moving_mean(log_scale, FIT_FRAMES)).astype(np.float32)
        return Emission(logits, fit, densities, log_scale)
    outputs, inner = parameters.network(features)
    return Emission(outputs[:N_STATES], outputs[N_STATES], densities, log_scale, inner)
