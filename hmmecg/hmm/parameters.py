"""What a model has learned."""

from __future__ import annotations

from dataclasses import dataclass

from hmmecg.confidence.calibration import Calibration
from hmmecg.confidence.ecg_calibration import EcgCalibration
from hmmecg.confidence.likelihood import LikelihoodBound
from hmmecg.hmm.mixtures import Mixtures
from hmmecg.hmm.network import Network
from hmmecg.hmm.novelty import Novelty
from hmmecg.hmm.phase_mixtures import PhaseMixtures
from hmmecg.hmm.topology import Topology


@dataclass(frozen=True, eq=False, repr=False)
class Parameters:
    """The inside of a `Model`. A `hughes` model has no network and no calibration.

    `calibration` is for beats and `ecg_calibration` for whole ECGs. Format 1 has only the first.
    It has no `novelty` either, and takes a beat's likelihood from its `mixtures`.

    With `phase_mixtures`, the `topology` is of phases. Otherwise it is of whole waves.
    """

    topology: Topology
    mixtures: Mixtures | None
    bound: LikelihoodBound
    t_habit: float = 0.0
    network: Network | None = None
    calibration: Calibration | None = None
    ecg_calibration: EcgCalibration | None = None
    novelty: Novelty | None = None
    phase_mixtures: PhaseMixtures | None = None

    @property
    def method(self) -> str:
        return "hughes" if self.network is None else "hybrid"

    @property
    def t_runs_on(self) -> bool:
        """Whether it is a `hughes` model of format 1, whose T ends are cut back by `t_habit`."""
        return self.network is None and self.phase_mixtures is None
