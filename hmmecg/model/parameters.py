"""What a model has learned: a part for each step, and those parts as named arrays."""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.hmm.delineator import Hmm
from hmmecg.hmm.emissions.context import N_CONTEXT, N_SIGNED
from hmmecg.hmm.emissions.mixtures import PhaseMixtures
from hmmecg.hmm.emissions.network import ALL_LAYERS
from hmmecg.hmm.hughes import HughesHmm
from hmmecg.hmm.hybrid import HybridHmm
from hmmecg.hmm.normal_beats import N_NOVELTY_FEATURES, NormalBeats
from hmmecg.hmm.phases import N_PHASES, PHASE_ARCS
from hmmecg.hmm.topology import ARCS, N_STATES
from hmmecg.judge.beat_confidence import CLUES, Calibration
from hmmecg.judge.ecg_confidence import SHAPE, EcgCalibration
from hmmecg.judge.methods.hughes import HughesJudge
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.t_end import steadied
from hmmecg.model.arrays import Arrays, by_field


@dataclass(frozen=True, eq=False, repr=False)
class Parameters:
    """The inside of a `Model`."""

    hmm: Hmm[Any]
    judge: HughesJudge
    method: ClassVar[str]

    def finalise(self, beats: Beats[Any], kinds: Kinds) -> Beats[Any]:
        """The beats with their final marks."""
        return beats

    def arrays(self) -> Columns:
        """As the model file holds them."""
        return {
            "bound": np.array(astuple(self.judge.bound)),
            "t_habit": np.zeros(1),
            **by_field(self.hmm.topology, self.hmm.normal_beats),
        }


@dataclass(frozen=True, eq=False, repr=False)
class HughesParameters(Parameters):
    hmm: HughesHmm
    method = "hughes"

    def arrays(self) -> Columns:
        return super().arrays() | by_field(self.hmm.mixtures)

    @classmethod
    def read(cls, stored: Arrays) -> HughesParameters:
        signed_axes = stored.get("signed_axes", (-1, N_SIGNED), np.float32)
        size_axes = stored.get("size_axes", (-1, N_CONTEXT - N_SIGNED), np.float32)
        log_weights = stored.get("log_weights", (N_PHASES, -1))
        shape = (*log_weights.shape, len(signed_axes) + len(size_axes))
        centres, widths = stored.get("centres", shape), stored.positive("widths", shape)
        mixtures = PhaseMixtures(signed_axes, size_axes, log_weights, centres, widths)
        hmm = HughesHmm(stored.topology(N_PHASES, PHASE_ARCS), _normal_beats(stored), mixtures)
        return cls(hmm, HughesJudge(stored.bound()))


@dataclass(frozen=True, eq=False, repr=False)
class HybridParameters(Parameters):
    hmm: HybridHmm
    judge: HybridJudge
    method = "hybrid"

    def finalise(self, beats: Beats[Any], kinds: Kinds) -> Beats[Any]:
        return steadied(beats, kinds)

    def arrays(self) -> Columns:
        return super().arrays() | {
            **by_field(self.judge.calibration),
            "ecg_calibration": self.judge.ecg_calibration.weights,
            "tangent_pull": np.array([self.judge.ecg_calibration.tangent_pull]),
            **{f"network/{name}": matrix for name, matrix in self.hmm.network.weights.items()},
        }

    @classmethod
    def read(cls, stored: Arrays) -> HybridParameters:
        topology, network = stored.topology(N_STATES, ARCS), stored.network(ALL_LAYERS)
        for_beats = Calibration(
            *(stored.get(f.name, (len(CLUES) + 1,)) for f in fields(Calibration))
        )
        for_ecgs = EcgCalibration(
            stored.get("ecg_calibration", SHAPE), stored.get("tangent_pull", (1,)).item()
        )
        judge = HybridJudge(stored.bound(), for_beats, for_ecgs)
        return cls(HybridHmm(topology, _normal_beats(stored), network), judge)


def _normal_beats(stored: Arrays) -> NormalBeats:
    return NormalBeats(stored.positive("variances", (N_STATES, N_NOVELTY_FEATURES)))
