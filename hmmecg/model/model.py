"""A trained model."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from hmmecg.core.errors import InputError
from hmmecg.model.file import Stored, hash_parameters, read_model, write_model
from hmmecg.model.parameters import Parameters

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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which `load_model` and ``--model`` read."""
        write_model(Stored(self._parameters, self.trained_on, self.notes), path)

    def without_minimum_durations(self) -> Model:
        """The plain HMM with the same emissions and mean durations, to compare with."""
        hmm = self._parameters.hmm
        plain = replace(hmm, topology=hmm.topology.unconstrained())
        return replace(self, _parameters=replace(self._parameters, hmm=plain))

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


@cache
def _shipped(method: str) -> Model:
    package = Path(__file__).parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return Model(*read_model(folder / f"{method}.hmm"))
