"""What a model has learned: a part for each step, and those parts as named arrays."""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.hmm.delineator import Hmm
from hmmecg.hmm.emissions.context import N_CONTEXT, N_SIGNED
from hmmecg.hmm.emissions.mixtures import PhaseMixtures
from hmmecg.hmm.familiarity import Familiarity, all_familiar
from hmmecg.hmm.hughes import HughesHmm
from hmmecg.hmm.hybrid import HybridHmm
from hmmecg.hmm.normal_beats import N_NOVELTY_FEATURES, NormalBeats
from hmmecg.hmm.phases import N_PHASES, PHASE_ARCS
from hmmecg.hmm.topology import ARCS, N_STATES
from hmmecg.judge.beat_confidence import CLUES, Calibration
from hmmecg.judge.ecg_confidence import SHAPE, EcgCalibration
from hmmecg.judge.methods.hughes import HughesJudge
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.judge.unfamiliar import LEAD_GROUPS, NO_LIMITS
from hmmecg.measure.t_end import Adjustment
from hmmecg.model.arrays import Arrays, by_field


@dataclass(frozen=True, eq=False, repr=False)
class Parameters:
    """The inside of a `Model`."""

    hmm: Hmm[Any]
    judge: HughesJudge
    adjustment: Adjustment
    method: ClassVar[str]
    format_version: ClassVar[int] = 3

    def arrays(self) -> Columns:
        """As the model file holds them."""
        return {
            "bound": np.array(astuple(self.judge.bound)),
            **by_field(self.hmm.topology, self.hmm.normal_beats),
            "habit_ms": self.adjustment.habit_ms,
            "tangent_weight": np.array([self.adjustment.tangent_weight]),
        }


@dataclass(frozen=True, eq=False, repr=False)
class HughesParameters(Parameters):
    hmm: HughesHmm
    method = "hughes"

    def arrays(self) -> Columns:
        return super().arrays() | by_field(self.hmm.mixtures)

    @classmethod
    def read(cls, stored: Arrays) -> HughesParameters:
        return cls(cls.read_hmm(stored), HughesJudge(stored.bound()), _adjustment(stored))

    @staticmethod
    def read_hmm(stored: Arrays) -> HughesHmm:
        signed_axes = stored.get("signed_axes", (-1, N_SIGNED), np.float32)
        size_axes = stored.get("size_axes", (-1, N_CONTEXT - N_SIGNED), np.float32)
        log_weights = stored.get("log_weights", (N_PHASES, -1))
        shape = (*log_weights.shape, len(signed_axes) + len(size_axes))
        centres, widths = stored.get("centres", shape), stored.positive("widths", shape)
        mixtures = PhaseMixtures(signed_axes, size_axes, log_weights, centres, widths)
        return HughesHmm(stored.topology(N_PHASES, PHASE_ARCS), _normal_beats(stored), mixtures)


@dataclass(frozen=True, eq=False, repr=False)
class HybridParameters(Parameters):
    hmm: HybridHmm
    judge: HybridJudge
    method = "hybrid"

    def arrays(self) -> Columns:
        return super().arrays() | {
            **by_field(self.judge.calibration, self.hmm.familiarity),
            "ecg_calibration": self.judge.ecg_calibration.weights,
            "thresholds": np.array([self.judge.beat_thresholds, self.judge.ecg_thresholds]),
            "familiar_limits": self.judge.familiar_limits,
            **{f"network/{name}": matrix for name, matrix in self.hmm.network.weights.items()},
        }

    @classmethod
    def read(cls, stored: Arrays) -> HybridParameters:
        thresholds = stored.get("thresholds", (2, len(LEAD_GROUPS)))
        judge = HybridJudge(
            stored.bound(),
            Calibration(*(stored.get(f.name, (len(CLUES) + 1,)) for f in fields(Calibration))),
            EcgCalibration(stored.get("ecg_calibration", SHAPE)),
            thresholds[0],
            thresholds[1],
            stored.get("familiar_limits", NO_LIMITS.shape),
        )
        hmm = cls.read_hmm(stored)
        blank = hmm.familiarity
        hidden = stored.get("hidden", (len(blank.hidden), -1), np.float32)
        familiarity = Familiarity(
            hidden,
            stored.get("output", (hidden.shape[1] + 1, 2), np.float32),
            stored.get("whitening", blank.whitening.shape, np.float32),
            stored.get("whitened_centres", (2, -1, blank.whitening.shape[2]), np.float32),
        )
        return cls(replace(hmm, familiarity=familiarity), judge, _adjustment(stored))

    @staticmethod
    def read_hmm(stored: Arrays) -> HybridHmm:
        """Without its familiarity."""
        topology, network = stored.topology(N_STATES, ARCS), stored.network()
        return HybridHmm(topology, _normal_beats(stored), network, all_familiar(network))


def _adjustment(stored: Arrays) -> Adjustment:
    habit_ms = stored.get("habit_ms", (len(MARKS),))
    return Adjustment(habit_ms, stored.get("tangent_weight", (1,)).item())


def _normal_beats(stored: Arrays) -> NormalBeats:
    return NormalBeats(stored.positive("variances", (N_STATES, N_NOVELTY_FEATURES)))
