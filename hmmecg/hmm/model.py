"""A trained model."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from hmmecg.confidence.calibration import Calibration
from hmmecg.confidence.likelihood import LikelihoodBound
from hmmecg.hmm.mixtures import Mixtures
from hmmecg.hmm.network import Network
from hmmecg.hmm.topology import Topology

HMM_METHODS = ("hybrid", "hughes")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained HMM, from `train` or `load_model`. Pass it to `analyze` as ``model=``.

    Attributes
    ----------
    trained_on : tuple of dict
        Each training record's ``name``, the ``sha256`` of its files, and its labelled ``beats``.
    notes : tuple of str
        What training left out or could not do.
    """

    _topology: Topology
    _mixtures: Mixtures
    _bound: LikelihoodBound
    _t_habit: float = 0.0
    _network: Network | None = None
    _calibration: Calibration | None = None
    trained_on: tuple[dict[str, Any], ...] = field(default=())
    notes: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        """``"hybrid"`` or ``"hughes"``."""
        return "hughes" if self._network is None else "hybrid"

    @cached_property
    def hash(self) -> str:
        """SHA-256 of the parameters: models with the same hash give the same results."""
        from hmmecg.hmm.model_file import hash_model

        return hash_model(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which `load_model` and ``--model`` read."""
        from hmmecg.hmm.model_file import save_model

        save_model(self, path)

    def without_minimum_durations(self) -> Model:
        """The plain HMM with the same emissions and mean durations, to compare with."""
        return replace(self, _topology=self._topology.unconstrained())

    def __repr__(self) -> str:
        return f"Model({self.method!r}, {len(self.trained_on)} records, {self.hash[:12]})"
