"""An older file's arrays as parameters. They are saved again just as they were read."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from hmmecg.core.arrays import Columns
from hmmecg.hmm.emissions.network import LAYERS
from hmmecg.hmm.encoding import N_FEATURES
from hmmecg.hmm.topology import ARCS, N_STATES
from hmmecg.judge.beat_confidence import CLUES, Calibration
from hmmecg.judge.methods.hughes import HughesJudge
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.t_end import steadied
from hmmecg.model.arrays import Arrays, by_field
from hmmecg.model.compat.mixtures import Mixtures
from hmmecg.model.compat.version1 import HughesHmm1, HybridHmm1, HybridJudge1
from hmmecg.model.parameters import Parameters


@dataclass(frozen=True, eq=False, repr=False)
class OldHughes(Parameters):
    stored: Columns
    method = "hughes"

    def arrays(self) -> Columns:
        return self.stored | by_field(self.hmm.topology)


class OldHybrid(OldHughes):
    method = "hybrid"

    def finalise(self, beats: Beats[Any], kinds: Kinds) -> Beats[Any]:
        return steadied(beats, kinds)


def read_old(method: str, stored: Arrays) -> Parameters | None:
    """None if the file is of today's kind. Format 2 may hold a model of format 1, saved again."""
    if "precisions" not in stored.by_name:
        return None
    topology, weights = stored.topology(N_STATES, ARCS), stored.get("weights", (N_STATES, -1))
    mixtures = Mixtures(
        weights,
        stored.get("means", (*weights.shape, N_FEATURES)),
        stored.get("precisions", (*weights.shape, N_FEATURES, N_FEATURES)),
    )
    if method != "hybrid":
        hmm = HughesHmm1(topology, mixtures, mixtures, stored.get("t_habit", (1,)).item())
        return OldHughes(hmm, HughesJudge(stored.bound()), stored.by_name)
    calibration = Calibration(*(stored.get(f.name, (len(CLUES) + 1,)) for f in fields(Calibration)))
    hybrid = HybridHmm1(topology, mixtures, stored.network(LAYERS))
    return OldHybrid(hybrid, HybridJudge1(stored.bound(), calibration), stored.by_name)
