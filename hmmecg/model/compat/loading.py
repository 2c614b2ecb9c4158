"""An older file's arrays as parameters. They are saved again just as they were read."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.hmm.encoding import N_FEATURES
from hmmecg.hmm.familiarity import all_familiar
from hmmecg.hmm.hughes import HughesHmm
from hmmecg.hmm.hybrid import HybridHmm
from hmmecg.hmm.topology import ARCS, N_STATES
from hmmecg.judge.beat_confidence import CLUES, Calibration
from hmmecg.judge.ecg_confidence import SHAPE, EcgCalibration
from hmmecg.judge.methods.hughes import HughesJudge
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.judge.unfamiliar import NO_LIMITS
from hmmecg.measure.t_end import AS_DECODED
from hmmecg.model.arrays import Arrays, by_field
from hmmecg.model.compat.mixtures import Mixtures
from hmmecg.model.compat.steadying import Steadying
from hmmecg.model.compat.version1 import HughesHmm1, HybridHmm1, HybridJudge1
from hmmecg.model.compat.version2 import HybridJudge2
from hmmecg.model.parameters import HughesParameters, HybridParameters, Parameters

N_CLUES, N_ECG_CLUES = 13, 16
ECG_THRESHOLDS = (0.75, 0.85, 0.92)
WEIGHT = 0.07  # of the tangent, in place of the steadying and the pull of format 2


@dataclass(frozen=True, eq=False, repr=False)
class OldHughes(Parameters):
    stored: Columns
    method = "hughes"
    format_version = 2

    def arrays(self) -> Columns:
        return self.stored | by_field(self.hmm.topology)


class OldHybrid(OldHughes):
    method = "hybrid"


def read_old(method: str, stored: Arrays) -> Parameters:
    """By what the file holds, since format 2 may hold a model of format 1 that was saved again."""
    first = "precisions" in stored.by_name
    if method != "hybrid":
        hmm = _hughes_1(stored) if first else HughesParameters.read_hmm(stored)
        return OldHughes(hmm, HughesJudge(stored.bound()), AS_DECODED, stored.by_name)
    for_beats = Calibration(
        *(_padded(stored.get(f.name, (N_CLUES + 1,)), len(CLUES) + 1) for f in fields(Calibration))
    )
    for_ecgs: Floats
    if first:
        topology, network = stored.topology(N_STATES, ARCS), stored.network(joint=False)
        hybrid: HybridHmm = HybridHmm1(topology, _mixtures(stored), network, all_familiar(network))
        for_ecgs, pull = np.zeros(SHAPE), 0.0
    else:
        hybrid = HybridParameters.read_hmm(stored)
        for_ecgs = _padded(stored.get("ecg_calibration", (3, N_ECG_CLUES + 1)), SHAPE[1])
        pull = stored.get("tangent_pull", (1,)).item()
    kind, threshold = (HybridJudge1, 0.75) if first else (HybridJudge2, 0.68)
    thresholds = np.full(len(ECG_THRESHOLDS), threshold), np.array(ECG_THRESHOLDS)
    judge = kind(stored.bound(), for_beats, EcgCalibration(for_ecgs), *thresholds, NO_LIMITS, pull)
    return OldHybrid(hybrid, judge, Steadying(AS_DECODED.habit_ms, 0.0), stored.by_name)


def to_train_from(parameters: Parameters) -> Parameters | None:
    """The model in today's format. None for format 1, whose emissions are of another kind."""
    if not isinstance(parameters, OldHughes):
        return parameters
    hmm, judge = parameters.hmm, parameters.judge
    if type(hmm) is HughesHmm:
        return HughesParameters(hmm, judge, parameters.adjustment)
    if type(hmm) is not HybridHmm:
        return None
    own = {field.name: getattr(judge, field.name) for field in fields(HybridJudge)}
    return HybridParameters(hmm, HybridJudge(**own), replace(AS_DECODED, tangent_weight=WEIGHT))


def _padded(weights: Floats, size: int) -> Floats:
    """With no weight on the clues that have been added since, before the intercept."""
    n = weights.shape[-1]
    return np.insert(weights, [n - 1] * (size - n), 0, axis=-1)


def _hughes_1(stored: Arrays) -> HughesHmm1:
    mixtures, t_habit = _mixtures(stored), stored.get("t_habit", (1,)).item()
    return HughesHmm1(stored.topology(N_STATES, ARCS), mixtures, mixtures, t_habit)


def _mixtures(stored: Arrays) -> Mixtures:
    weights = stored.get("weights", (N_STATES, -1))
    return Mixtures(
        weights,
        stored.get("means", (*weights.shape, N_FEATURES)),
        stored.get("precisions", (*weights.shape, N_FEATURES, N_FEATURES)),
    )
