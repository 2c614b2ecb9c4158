"""From two trained networks to the shipped model: all that is fitted after the weights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from databases import Material
from ecg_calibration import calibrate_ecgs
from familiar_beats import familiar_limits, familiarity_of
from normal_beats import normal_beats
from validation import calibrate, fit_adjustment

from hmmecg.hmm.emissions.network import Network
from hmmecg.hmm.familiarity import all_familiar
from hmmecg.hmm.hybrid import HybridHmm
from hmmecg.judge.beat_confidence import CLUES, Calibration
from hmmecg.judge.ecg_confidence import SHAPE, EcgCalibration
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.judge.unfamiliar import NO_LIMITS
from hmmecg.measure.t_end import AS_DECODED
from hmmecg.model.parameters import HybridParameters
from hmmecg.trainer.calibration.normal_beats import UNFITTED
from hmmecg.trainer.hughes import topology_of

# The network places boundaries itself, so the minima need only rule out impossible waves.
LONGEST_MINIMA = (5, 1, 6, 1, 10, 1)
# For one lead, for several and for eight or more, from the validation records. With more leads, a
# stricter threshold costs no more reviews.
BEAT_THRESHOLDS = np.array([0.72, 0.75, 0.8])
ECG_THRESHOLDS = np.array([0.75, 0.85, 0.91])


def calibrated(twin: Network, material: Material) -> HybridParameters:
    """The twin has never seen the validation records, so its errors on them are honest."""
    fitting, unseen = material.part(validation=False), material.part(validation=True)
    topology = topology_of(fitting.ludb + fitting.qtdb, LONGEST_MINIMA)
    hmm = HybridHmm(topology, UNFITTED, twin, all_familiar(twin))
    densities, bound = normal_beats(hmm, fitting)
    hmm = replace(hmm, normal_beats=densities, familiarity=familiarity_of(hmm, fitting))
    blank = Calibration(*np.zeros((2, len(CLUES) + 1))), EcgCalibration(np.zeros(SHAPE))
    judge = HybridJudge(bound, *blank, BEAT_THRESHOLDS, ECG_THRESHOLDS, NO_LIMITS)
    model = HybridParameters(hmm, judge, AS_DECODED)
    model = replace(model, adjustment=fit_adjustment(unseen, model))
    model = _with(model, calibration=calibrate(unseen, model))
    return _with(model, ecg_calibration=calibrate_ecgs(unseen, model))


def with_network(model: HybridParameters, final: Network, material: Material) -> HybridParameters:
    """What is familiar rests on a network's own features, so it is fitted again."""
    hmm = replace(model.hmm, network=final)
    familiarity = familiarity_of(hmm, material.part(validation=False))
    return with_limits(replace(model, hmm=replace(hmm, familiarity=familiarity)), material)


def with_limits(model: HybridParameters, material: Material) -> HybridParameters:
    return _with(model, familiar_limits=familiar_limits(model, material))


def _with(model: HybridParameters, **parts: object) -> HybridParameters:
    return replace(model, judge=replace(model.judge, **parts))
