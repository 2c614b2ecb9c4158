"""Bare arrays in MATLAB and NumPy files. Nothing in them is ever unpickled."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import describe, millivolts
from hmmecg.io.limits import DAMAGED, MAX_FILE_BYTES, check_channels, check_size
from hmmecg.io.tables.columns import RATE_NAME, Column, from_columns

_SIGNAL_NAME = re.compile(r"e[ck]g\w*|sig(nals?)?|p_signal|val|data|x|samples|waveforms?", re.I)
_LEADS_NAME = re.compile(r"(leads?|channels?|ch|sig)(_?(names?|labels?))?|labels?|names", re.I)
_TIME_NAME = re.compile(r"(t|tm|ts|time|times|timestamps?)(_[mun]?s)?", re.I)
_MIN_SAMPLES = 32  # a shorter array is a setting
Variables = Mapping[str, NDArray[Any]]


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path)
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\x93NUMPY":
        name, variables = "NumPy", {"": _read_npy(path)}
    elif magic.startswith(b"PK"):
        name, variables = "NumPy", _read_npz(path)
    else:
        from hmmecg.io.formats.matlab import read_variables

        name, variables = "MATLAB", read_variables(path)
    variables = dict(_flatten(variables))
    rates = [
        float(value.item())
        for key, value in variables.items()
        if (RATE_NAME.fullmatch(_last(key)) or _last(key) == "rate")
        and value.size == 1
        and value.dtype.kind in "iuf"
    ]
    stated = rates[0] if rates else None
    stream = from_columns(_columns(variables), fs, source=str(path), stated=stated)
    return replace(stream, metadata={"format": name, **stream.metadata})


def _read_npy(path: Path) -> NDArray[Any]:
    try:
        return np.load(path, mmap_mode="r")  # mapping checks the claimed size against the file
    except ValueError as error:
        if "object" in str(error).lower():
            raise InputError(
                "holds Python objects, which are not loaded because they are unsafe. "
                "Save an array of numbers."
            ) from None
        raise


def _read_npz(path: Path) -> dict[str, NDArray[Any]]:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"unpacks to over {MAX_FILE_BYTES >> 20} MB. Split it.")
        for part in archive.infolist():
            with archive.open(part) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                read = np.lib.format.read_array_header_1_0
                shape, _, dtype = (read if old else np.lib.format.read_array_header_2_0)(file)
                if dtype.hasobject:
                    continue
                if np.prod(shape, dtype=float) * max(1, dtype.itemsize) > part.file_size:
                    raise InputError(f"an array is shorter than it claims. {DAMAGED}")
                file.seek(0)
                variables[part.filename.removesuffix(".npy")] = np.lib.format.read_array(file)
    return variables


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array, with the fields of structures named as in ``ECG.data``."""
    for key, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {name: value[name] for name in value.dtype.names}
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, np.ndarray | int | float | str):
            yield prefix + key, np.squeeze(value)


def _last(key: str) -> str:
    return key.rpartition(".")[2]


def _columns(variables: Variables) -> list[Column]:
    arrays = {
        key: value
        for key, value in variables.items()
        if value.dtype.kind in "iuf" and value.size >= _MIN_SAMPLES
    }
    times = {key: arrays.pop(key) for key in list(arrays) if _TIME_NAME.fullmatch(_last(key))}
    leads = {k: v for k, v in arrays.items() if v.ndim == 1 and describe(_last(k)).is_ecg}
    if leads and len({len(samples) for samples in leads.values()}) == 1:
        named = [(_last(key), samples) for key, samples in leads.items()]
    else:
        rows = _matrix(arrays)
        given = (_texts(v) for key, v in variables.items() if _LEADS_NAME.fullmatch(_last(key)))
        names = next((names for names in given if len(names) == len(rows)), [""] * len(rows))
        named = list(zip(names, rows, strict=True))
    units = [u for k, v in variables.items() if re.fullmatch("(?i)units?", k) for u in _texts(v)]
    unit = f" [{units[0]}]" if len(set(units)) == 1 and millivolts(units[0]) else ""
    return [Column(name + unit, np.array(samples, float)) for name, samples in named] + [
        Column(f"time {_last(key).partition('_')[2]}".strip(), np.array(values, float))
        for key, values in times.items()
        if values.shape == named[0][1].shape
    ]


def _matrix(arrays: Variables) -> NDArray[Any]:
    """The one array that holds the signal, as (leads, samples)."""
    if not arrays:
        raise InputError("holds no array of samples. Save the ECG as an array of real numbers.")
    longest = max(max(array.shape) for array in arrays.values())
    long = [key for key, array in arrays.items() if 2 * max(array.shape) > longest]
    keys = [key for key in long if _SIGNAL_NAME.fullmatch(_last(key))] or long
    if len(keys) > 1:
        raise InputError(
            f"several arrays could be the ECG ({', '.join(keys[:8])}). "
            "Save it alone, or as the only one named ecg or signal."
        )
    matrix = np.atleast_2d(arrays[keys[0]])
    if matrix.ndim > 2:
        raise InputError(
            f"its array has the shape {matrix.shape}. Save one recording, as samples by leads."
        )
    check_channels(min(matrix.shape))
    return matrix if len(matrix) <= matrix.shape[1] else matrix.T


def _texts(array: NDArray[Any]) -> list[str]:
    if array.dtype.kind not in "USO" or array.size > 1000:
        return []
    items = array.ravel().tolist()
    texts = [item.decode("latin-1") if isinstance(item, bytes) else item for item in items]
    return [text.strip() for text in texts if isinstance(text, str)]
