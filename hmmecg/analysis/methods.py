"""The four methods by name, and the meaning of every flag."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from numbers import Real
from types import MappingProxyType
from typing import Any

from hmmecg.classical.flags import FLAGS as CLASSICAL_FLAGS
from hmmecg.core.delineation import Delineator
from hmmecg.core.errors import InputError
from hmmecg.judge.flags import FLAGS as SHARED_FLAGS
from hmmecg.judge.habit import HabitJudge
from hmmecg.judge.reasons import FLAGS as ECG_FLAGS
from hmmecg.judge.verdict import Judge
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.stacker import Stacker
from hmmecg.model.model import HMM_METHODS, Model, load_model, parameters_of

METHODS = (*HMM_METHODS, "martinez", "christov")
DEFAULT_METHOD = "hybrid"
FLAGS = MappingProxyType(SHARED_FLAGS | ECG_FLAGS | CLASSICAL_FLAGS)
"""A plain sentence for each flag of a beat and each reason for review, by its name."""


@dataclass(frozen=True)
class Method:
    """A method's part in each step of the pipeline. The rest is shared by all methods."""

    name: str
    model: Model | None
    delineator: Delineator[Any]
    judge: Judge

    @property
    def heeds_tangent(self) -> bool:
        """Whether `finalise` looks at the stacker's median beats."""
        return self.model is not None and bool(parameters_of(self.model).adjustment.tangent_weight)

    def finalise(self, beats: Beats[Any], kinds: Kinds, stacker: Stacker) -> Beats[Any]:
        if self.model is None:
            return beats
        return parameters_of(self.model).adjustment.final(beats, kinds, stacker)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the delineator, which is the model's own."""
        return (_of_model, (self.model, self.judge)) if self.model else (_classical, (self.name,))


def choose(
    method: str | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    min_confidence: float | None = None,
    min_beat_confidence: float | None = None,
    min_ecg_confidence: float | None = None,
) -> Method:
    """Check the options, and load the model."""
    if method is not None and method not in METHODS:
        raise InputError(f"Method {method!r} not found. Choose from: {', '.join(METHODS)}.")
    thresholds = {
        "min_confidence": min_confidence,
        "min_beat_confidence": min_beat_confidence,
        "min_ecg_confidence": min_ecg_confidence,
    }
    given = {name: value for name, value in thresholds.items() if value is not None}
    for name, value in given.items():
        if not (isinstance(value, Real) and 0 <= float(value) <= 1):
            raise InputError(f"{name} is {value!r}. Give a number from 0 to 1.")
    if method is not None and method not in HMM_METHODS:
        if model is not None or given:
            raise InputError(
                f"{method} has no model and no confidence. Leave those options out, "
                f"or choose from: {', '.join(HMM_METHODS)}."
            )
        return _classical(method)
    loaded = model if isinstance(model, Model) else load_model(model or method or DEFAULT_METHOD)
    if method not in (None, loaded.method):
        name = "The model" if isinstance(model, Model) else f"{model}: this"
        raise InputError(f"{name} is a {loaded.method} model, not {method}. Leave the method out.")
    if loaded.method == "hughes" and min_ecg_confidence is not None:
        raise InputError(
            "hughes gives no confidence for a whole ECG. Set a threshold for beats, or use hybrid."
        )
    judge = replace(
        parameters_of(loaded).judge,
        min_beat_confidence=given.get("min_beat_confidence", min_confidence),
        min_ecg_confidence=given.get("min_ecg_confidence", min_confidence),
    )
    habit_ms = parameters_of(loaded).adjustment.habit_ms
    return _of_model(loaded, HabitJudge(judge, habit_ms) if habit_ms.any() else judge)


def _of_model(model: Model, judge: Judge) -> Method:
    return Method(model.method, model, parameters_of(model).hmm, judge)


def _classical(name: str) -> Method:
    """Imported only now, since SciPy's filters are slow to load."""
    if name == "martinez":
        from hmmecg.classical.martinez import Martinez
        from hmmecg.judge.methods.martinez import MartinezJudge

        return Method(name, None, Martinez(), MartinezJudge())
    from hmmecg.classical.christov import Christov
    from hmmecg.judge.methods.christov import ChristovJudge

    return Method(name, None, Christov(), ChristovJudge())
