"""The four methods by name, and the meaning of every flag."""

from __future__ import annotations

import os
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any

from hmmecg.classical.flags import FLAGS as CLASSICAL_FLAGS
from hmmecg.confidence.ecg_reasons import FLAGS as ECG_FLAGS
from hmmecg.confidence.flags import FLAGS as SHARED_FLAGS
from hmmecg.confidence.method import Method
from hmmecg.core.errors import InputError
from hmmecg.hmm.method import HmmMethod
from hmmecg.hmm.model import HMM_METHODS, Model, load_model, parameters_of

METHODS = (*HMM_METHODS, "martinez", "christov")
DEFAULT_METHOD = "hybrid"
FLAGS = MappingProxyType(SHARED_FLAGS | ECG_FLAGS | CLASSICAL_FLAGS)


@dataclass(frozen=True)
class Choice:
    name: str
    model: Model | None
    method: Method[Any]


def choose(
    method: str | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    min_confidence: float | None = None,
) -> Choice:
    """Check the options, and load the model."""
    if method is not None and method not in METHODS:
        raise InputError(f"Method {method!r} not found. Choose from: {', '.join(METHODS)}.")
    if min_confidence is not None and not (
        isinstance(min_confidence, Real) and 0 <= float(min_confidence) <= 1
    ):
        raise InputError(f"min_confidence is {min_confidence!r}. Give a number from 0 to 1.")
    if method is not None and method not in HMM_METHODS:
        if model is not None or min_confidence is not None:
            raise InputError(
                f"{method} has no model and no confidence. Leave those options out, "
                f"or choose from: {', '.join(HMM_METHODS)}."
            )
        return Choice(method, None, _classical(method))
    loaded = model if isinstance(model, Model) else load_model(model or method or DEFAULT_METHOD)
    if method not in (None, loaded.method):
        name = "The model" if isinstance(model, Model) else f"{model}: this"
        raise InputError(f"{name} is a {loaded.method} model, not {method}. Leave the method out.")
    return Choice(loaded.method, loaded, HmmMethod(parameters_of(loaded), min_confidence))


def _classical(name: str) -> Method[Any]:
    if name == "martinez":
        from hmmecg.classical.martinez import Martinez

        return Martinez()
    from hmmecg.classical.christov import Christov

    return Christov()
