"""What a `Segmenter` is given, checked and put in one form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pywt
from sklearn.utils import check_random_state

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.errors import InputError
from hmmecg.core.recording import Recording

MIN_SAMPLES = 16
MAX_LEVELS = 14
MAX_MIXTURES = 1000


def check_options(fs: Any, wavelet: Any, levels: Any, n_mixtures: Any, random_state: Any) -> None:
    if not (isinstance(fs, Real) and 0 < float(fs) < math.inf):
        raise InputError(f"fs is {fs!r}. Give the sampling rate in Hz, as in Segmenter(fs=250).")
    if not isinstance(wavelet, pywt.Wavelet) and wavelet not in pywt.wavelist(kind="discrete"):
        raise InputError(
            f"{wavelet!r} is no discrete wavelet. Choose from pywt.wavelist(kind='discrete'), "
            "such as 'haar', 'db4', 'sym4' or 'coif1'."
        )
    limits = ("levels", levels, MAX_LEVELS), ("n_mixtures", n_mixtures, MAX_MIXTURES)
    for name, value, most in limits:
        if not (isinstance(value, Integral) and 1 <= int(value) <= most):
            raise InputError(f"{name} is {value!r}. Give a whole number from 1 to {most}.")
    try:
        check_random_state(random_state)
    except ValueError:
        raise InputError(f"random_state is {random_state!r}. Give a whole number.") from None


def as_signal(signal: Any, fs: float, name: str = "The signal") -> Floats:
    """Shape (samples, channels)."""
    if isinstance(signal, Recording) and not math.isclose(signal.fs, fs, rel_tol=1e-3):
        raise InputError(f"{name} is at {signal.fs:g} Hz, but fs is {fs:g}. Resample it.")
    try:
        values = np.asarray(signal.signal if isinstance(signal, Recording) else signal)
        values = values.astype(float, casting="same_kind" if np.iscomplexobj(values) else "unsafe")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not one array of real numbers. Give its samples.") from None
    if values.ndim not in (1, 2) or len(values) < MIN_SAMPLES or not values.size:
        raise InputError(
            f"{name} has shape {values.shape}. Give at least {MIN_SAMPLES} samples, as "
            "(samples,) or (samples, channels). Only `cycles` and `segmentation` take one "
            "signal: for the rest, put it in a list, as in predict([signal])."
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name} has missing or infinite samples. Fill the gaps, or cut it there.")
    return values.reshape(len(values), -1)


def as_signals(signals: Any, fs: float) -> list[Floats]:
    return [as_signal(own, fs, f"Signal {k}") for k, own in enumerate(_listed(signals, "signals"))]


def check_channels(signals: Iterable[Floats], n_channels: int) -> None:
    for k, signal in enumerate(signals):
        if signal.shape[1] != n_channels:
            raise InputError(
                f"Signal {k} has {signal.shape[1]} channels, where {n_channels} are expected. "
                "Give the same channels throughout, as (samples, channels)."
            )


def as_codes(labels: Any, signals: list[Floats]) -> tuple[np.ndarray, list[Ints]]:
    """The sorted labels, and each sample's index among them, which is -1 without a label."""
    arrays = [np.asarray(own, object) for own in _listed(labels, "labels")]
    if len(arrays) != len(signals):
        raise InputError(
            f"There are {len(signals)} signals and {len(arrays)} arrays of labels. "
            "Give two lists, with an array of labels for each signal."
        )
    for k, (own, signal) in enumerate(zip(arrays, signals, strict=True)):
        if own.shape != (len(signal),):
            raise InputError(
                f"Signal {k} has {len(signal)} samples, but its labels have shape {own.shape}. "
                "Give a label for each sample, and None where there is none."
            )
    every = np.concatenate(arrays)
    kind = pd.api.types.infer_dtype(every[pd.notna(every)])
    if kind not in ("string", "integer", "floating", "mixed-integer-float", "boolean", "empty"):
        raise InputError("The labels are of mixed or unknown kinds. Give all as text or numbers.")
    codes, found = pd.factorize(every)
    classes = sorted({*found} - {""})
    if not classes:
        raise InputError("No sample has a label. Give some a label other than None.")
    codes = np.append(pd.Index(classes).get_indexer(found), -1)[codes]
    return np.array(classes), np.split(codes, np.cumsum([len(own) for own in arrays])[:-1])


def _listed(values: Any, name: str) -> list[Any]:
    if isinstance(values, str | bytes | Mapping | pd.DataFrame) or not isinstance(values, Iterable):
        raise InputError(f"{name} is a {type(values).__name__}. Give a list of arrays.")
    if not (listed := list(values)):
        raise InputError(f"{name} is empty. Give a list with at least one array.")
    return listed


def index_of(label: Any, classes: list[Any], option: str) -> int:
    if label not in classes:
        raise InputError(
            f"{option} names {label!r}, which is not among the labels. "
            f"Choose from: {', '.join(map(repr, classes))}."
        )
    return classes.index(label)


def given_minima_s(min_durations: Any, classes: list[Any]) -> Floats:
    """For each label. NaN where it is to be learned."""
    if not isinstance(min_durations, Mapping):
        min_durations = dict.fromkeys(classes, min_durations)
    minima_s = np.full(len(classes), np.nan)
    for label, value in min_durations.items():
        k = index_of(label, classes, "min_durations")
        if value is None or (isinstance(value, Real) and 0 <= float(value) < math.inf):
            minima_s[k] = value or 0
        elif not (isinstance(value, str) and value == "auto"):
            raise InputError(
                f"min_durations holds {value!r}. Give 'auto', None, or seconds by label, "
                "as in {'QRS': 0.06}."
            )
    return minima_s


def given_arcs(transitions: Mapping[Any, Any], classes: list[Any]) -> Bools:
    arcs = np.zeros((len(classes), len(classes)), bool)
    for first, following in transitions.items():
        if isinstance(following, Mapping):
            raise InputError("transitions maps to chances. Give those as a matrix instead.")
        several = isinstance(following, Iterable) and not isinstance(following, str)
        for second in following if several else [following]:
            arcs[tuple(index_of(label, classes, "transitions") for label in (first, second))] = True
    if missing := [label for label in classes if label not in transitions]:
        raise InputError(f"transitions does not say what may follow {missing[0]!r}. Add it.")
    return arcs


def given_matrix(transitions: Any, classes: list[Any]) -> Floats:
    if isinstance(transitions, pd.DataFrame):
        transitions = transitions.reindex(index=classes, columns=classes)
    try:
        matrix = np.array(transitions, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    square = matrix.shape == (len(classes), len(classes))
    if not (square and (matrix >= 0).all() and np.allclose(matrix.sum(axis=1), 1, atol=1e-3)):
        raise InputError(
            "transitions cannot be used. Give 'auto', or the labels that may follow each label, or "
            f"a matrix of chances whose rows add up to 1, in the order {classes}."
        )
    return matrix / matrix.sum(axis=1, keepdims=True)
