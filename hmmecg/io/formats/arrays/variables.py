"""The variables of a MATLAB or NumPy file under flat names, and which of them are the ECG's."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmecg.io.channels import describe

TIME_VARIABLE = re.compile(r"(t|tm|ts|time|times|timestamps?)(_[mun]?s)?", re.I)
_MIN_SAMPLES = 32  # a shorter array is a setting
_MAX_RATE_RATIO = 50  # an array that is shorter by more has a value for each beat
Variables = Mapping[str, NDArray[Any]]


def flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array, with the fields of structures named as in ``ECG.data``."""
    for key, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {name: value[name] for name in value.dtype.names}
        elif isinstance(value, list) and value and all(isinstance(v, Mapping) for v in value):
            if any(isinstance(x, np.ndarray) and is_samples(x) for v in value for x in v.values()):
                yield from flatten({str(k): v for k, v in enumerate(value)}, f"{prefix}{key}.")
                continue
            # One structure for each row of a matrix. A field's texts or numbers become one array.
            fields = {name: [_or_blank(v.get(name)) for v in value] for name in value[0]}
            value = {
                name: np.array(items)
                for name, items in fields.items()
                if all(isinstance(item, str | int | float) for item in items)
            }
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        elif isinstance(value, np.ndarray | int | float | str):
            yield prefix + key, np.squeeze(value)


def _or_blank(item: Any) -> Any:
    return "" if isinstance(item, np.ndarray) and not item.size else item


def field_of(key: str) -> str:
    return key.rpartition(".")[2]


def is_samples(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "iuf" and array.size >= _MIN_SAMPLES


def ecg_variables(variables: Variables) -> Variables:
    """Where each signal has a variable or a structure, the ECG's, with each lead under its name.

    Another signal's rate and unit go with it, so that they cannot pass for the ECG's.
    """
    sizes = {
        key: value.size
        for key, value in variables.items()
        if is_samples(value) and not TIME_VARIABLE.fullmatch(field_of(key))
    }
    longest = max(sizes.values(), default=0)
    signals = [key for key, size in sizes.items() if size * _MAX_RATE_RATIO > longest]
    if len(signals) < 2 or any(variables[key].ndim > 1 for key in signals):
        return variables
    named = {key: name for key in signals if (name := _ecg_name(key, variables))}
    fastest = max((sizes[key] for key in named), default=0)
    leads = {name: key for key, name in named.items() if sizes[key] == fastest}
    if not leads or len(set(named.values())) < len(named):
        return variables
    foreign = {word for key in signals if key not in leads.values() for word in _owners(key)}
    foreign -= {word for key in leads.values() for word in _owners(key)}
    kept = {key: value for key, value in variables.items() if not foreign & _owners(key)}
    for name, key in leads.items():
        kept[name.replace(".", " ")] = kept.pop(key)
    return kept


def _ecg_name(key: str, variables: Variables) -> str | None:
    """From a title beside the samples, or else from the innermost name that tells."""
    *structures, own = key.split(".")
    beside = (variables.get(".".join([*structures, name])) for name in ("title", "name", "label"))
    titles = [
        t for v in beside if structures and v is not None and v.size == 1 for t in texts_of(v)
    ]
    own = own if len(own) > 1 or not structures else ""  # ppg.v holds values, and no lead V
    for name in (own, *titles, *reversed(structures)):
        if (is_ecg := describe(name).is_ecg) is not None:
            return name if is_ecg else None
    return None


def _owners(key: str) -> set[str]:
    """The structures that hold this variable, and any other signal that its name speaks of."""
    *structures, own = key.lower().split(".")
    return {*structures, *(word for word in own.split("_") if describe(word).is_ecg is False)} - {
        "rate"
    }


def texts_of(array: NDArray[Any]) -> list[str]:
    if array.dtype.kind not in "USO" or array.size > 1000:
        return []
    items = array.ravel().tolist()
    texts = [item.decode("latin-1") if isinstance(item, bytes) else item for item in items]
    if not any(isinstance(text, str) for text in texts):
        return []
    return [text.strip() if isinstance(text, str) else "" for text in texts]
