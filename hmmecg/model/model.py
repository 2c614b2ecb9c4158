"""A trained model."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, SupportsIndex

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.model.file import Stored, hash_parameters, read_model, write_model
from hmmecg.model.parameters import Parameters
from hmmecg.prepare.conditioning import RATE_HZ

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

    _parameters: Parameters
    trained_on: tuple[dict[str, Any], ...] = field(default=())
    notes: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        """``"hybrid"`` or ``"hughes"``."""
        return self._parameters.method

    @cached_property
    def hash(self) -> str:
        """SHA-256 of the parameters: models with the same hash give the same results."""
        return hash_parameters(self._parameters)

    @property
    def states(self) -> tuple[str, ...]:
        """The HMM's states: the six waves and segments, or for `hughes` their twelve phases."""
        return self._parameters.hmm.states

    @property
    def transitions(self) -> Floats:
        """Shape (states, states): the chance of moving from a row's state to a column's.

        It holds for each frame of 8 ms, once the state has lasted its minimum.
        """
        return self._parameters.hmm.topology.trans.copy()

    @property
    def min_durations_s(self) -> Floats:
        """Shape (states,): the least time that each state lasts."""
        return self._parameters.hmm.topology.min_frames / RATE_HZ

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which `load_model` and ``--model`` read."""
        write_model(Stored(self._parameters, self.trained_on, self.notes), path)

    def without_minimum_durations(self) -> Model:
        """The plain HMM with the same emissions and mean durations, to compare with."""
        hmm = self._parameters.hmm
        plain = replace(hmm, topology=hmm.topology.unconstrained())
        return replace(self, _parameters=replace(self._parameters, hmm=plain))

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """A shipped model is pickled by name, or every result would carry a megabyte of it."""
        if self is _shipped(self.method):
            return _same_shipped, (self.method, self.hash)
        return super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"Model({self.method!r}, {len(self.trained_on)} records, {self.hash[:12]})"


def parameters_of(model: Model) -> Parameters:
    """How the rest of the package looks inside a model."""
    return model._parameters


def load_model(source: str | os.PathLike[str]) -> Model:
    """Load a model file, or the shipped model named "hybrid" or "hughes".

    Raises
    ------
    HmmecgError
        If the file is missing, damaged, or from a newer hmmecg.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a model. Give a model or its file.")
    if source in HMM_METHODS:
        return _shipped(source)
    return Model(*read_model(Path(source).expanduser()))


def _same_shipped(method: str, wanted_hash: str) -> Model:
    if _shipped(method).hash != wanted_hash:
        raise InputError(
            f"This was pickled with another hmmecg's {method} model. Load it with that version."
        )
    return _shipped(method)


@cache
def _shipped(method: str) -> Model:
    package = Path(__file__).parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return Model(*read_model(folder / f"{method}.hmm"))
