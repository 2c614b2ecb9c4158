"""Bare arrays in MATLAB and NumPy files. Nothing in them is ever unpickled."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmecg.core.errors import InputError
from hmmecg.core.recording import MAX_LEADS, Stream
from hmmecg.io.channels import describe, pick_ecg
from hmmecg.io.formats.arrays.variables import (
    TIME_VARIABLE,
    Variables,
    ecg_variables,
    field_of,
    flatten,
    is_samples,
    texts_of,
)
from hmmecg.io.limits import DAMAGED, MAX_FILE_BYTES, check_channels, check_size, whole_rate
from hmmecg.io.tables.blocks import Block, join_blocks
from hmmecg.io.tables.channel_lists import Listed
from hmmecg.io.tables.columns import RATE_NAME, from_columns
from hmmecg.io.tables.time_units import stated_seconds
from hmmecg.io.tables.timing import Column

_SIGNAL_NAME = re.compile(r"e[ck]g\w*|sig(nals?)?|p_signal|val|data|x|samples|waveforms?", re.I)
_LEADS_NAME = re.compile(
    r"(leads?|chan(nel)?s?|ch|sig(nal)?|col(umn)?s?)_?(names?|labels?|titles?)?|labels?|names|titles?"
    r"|desc(ription)?s?",
    re.I,
)
_UNITS_NAME = re.compile(r"(\w+_)?units?|physdim|physical_?dimension", re.I)
_ECG_AFFIX = re.compile(r"[._]e[ck]g$|(?<![^.])e[ck]g_", re.I)


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path)
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\x93NUMPY":
        name, variables = "NumPy", {"": _read_npy(path)}
    elif magic.startswith(b"PK"):
        name, variables = "NumPy", _read_npz(path)
    else:
        from hmmecg.io.formats.arrays.matlab import read_variables

        name, variables = "MATLAB", read_variables(path)
    variables = dict(flatten(variables))
    if {"data", "datastart", "dataend", "titles", "samplerate"} <= set(variables):
        name, stream = "LabChart MATLAB", _labchart(variables, str(path))
    else:
        own = ecg_variables(variables)
        stream = from_columns(_columns(own), fs, source=str(path), stated=_rate(own))
    return replace(stream, metadata={"format": name, **stream.metadata})


def _rate(variables: Variables) -> float | None:
    for key, value in variables.items():
        if value.dtype.kind not in "iuf" or not 0 < value.size <= MAX_LEADS or np.ptp(value):
            continue
        number = float(value.flat[0])
        bare = _ECG_AFFIX.sub("", key)  # as in fs_ecg, or samplingrate.ecg
        if RATE_NAME.fullmatch(field_of(bare)) or field_of(bare) == "rate":
            return number
        if field_of(key) == "interval" and key.replace("interval", "title") in variables and number:
            return whole_rate(1 / number)  # Spike2's, in seconds
        unit = "".join(texts_of(variables.get("isi_units", np.empty(0))))
        if key == "isi" and number and (seconds := stated_seconds(unit)):  # BIOPAC's interval
            return whole_rate(1 / (number * seconds))
    return None


def _labchart(variables: Variables, source: str) -> Stream:
    """All channels of all blocks lie end to end in ``data``. An empty one starts at -1."""
    titles, units = texts_of(variables["titles"]), texts_of(variables.get("unittext", np.empty(0)))
    starts, ends, rates = (
        variables[key].reshape(len(titles), -1) for key in ("datastart", "dataend", "samplerate")
    )
    unit_of = variables.get("unittextmap", np.zeros(starts.shape)).reshape(starts.shape).astype(int)
    days = np.ravel(variables.get("blocktimes", []))

    def read_block(b: int) -> Block:
        there = np.flatnonzero(starts[:, b] > 0)
        labels = [
            Listed(titles[k], units[unit_of[k, b] - 1] if unit_of[k, b] > 0 else "").label
            for k in there
        ]
        picked = pick_ecg([describe(label) for label in labels], rates=rates[there, b].tolist())
        columns = [
            Column(label, variables["data"][int(starts[k, b]) - 1 : int(ends[k, b])].astype(float))
            for label, k in ((labels[n], there[n]) for n in picked)
        ]
        stream = from_columns(
            columns, None, source=source, stated=float(rates[there[picked[0]], b])
        )
        return Block(stream, float(days[b]) * 86_400 if b < len(days) else None)

    return join_blocks([partial(read_block, b) for b in range(starts.shape[1])], source)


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


def _columns(variables: Variables) -> list[Column]:
    arrays = {key: value for key, value in variables.items() if is_samples(value)}
    times = {key: arrays.pop(key) for key in list(arrays) if TIME_VARIABLE.fullmatch(field_of(key))}
    leads = {k: v for k, v in arrays.items() if v.ndim == 1 and describe(field_of(k)).is_ecg}
    if leads and len({len(samples) for samples in leads.values()}) == 1:
        names, rows = [field_of(key) for key in leads], np.array(list(leads.values()))
    else:
        rows = _matrix(arrays)
        names = _names(variables, len(rows))
    units = next(_lists(variables, _UNITS_NAME, len(rows), shared=True), [""] * len(rows))
    # Beside a unit, a gain is the counts in one of it, as WFDB's and ecg-kit's headers have it.
    gains = [v for k, v in variables.items() if field_of(k).lower() == "gain" and "." in k]
    if gains and gains[0].size == len(rows) and gains[0].dtype.kind in "iuf" and gains[0].all():
        rows = rows / gains[0].reshape(-1, 1) if not (rows % 1 > 0).any() else rows
    return [
        Column(Listed(name, unit).label, np.array(samples, float))
        for name, unit, samples in zip(names, units, rows, strict=True)
    ] + [
        Column(f"time {field_of(key).partition('_')[2]}".strip(), np.array(values, float))
        for key, values in times.items()
        if values.shape == rows[0].shape
    ]


def _names(variables: Variables, count: int) -> list[str]:
    """From a variable that is named for it, or else from any list that names an ECG channel."""
    listed = list(_lists(variables, _LEADS_NAME, count))
    others = _lists(variables, re.compile(".*"), count) if count > 1 else ()
    telling = (n for n in (*listed, *others) if any(describe(name).is_ecg for name in n))
    # One description of one channel may as well be that of the patient.
    plain = next((n for n in listed if count > 1 or describe(n[0]).is_ecg is False), [""] * count)
    return next(telling, plain)


def _lists(
    variables: Variables, name: re.Pattern[str], count: int, *, shared: bool = False
) -> Iterator[list[str]]:
    """The variables of this name that have one text for each channel or, if `shared`, for all."""
    for key, value in variables.items():
        texts = texts_of(value) if name.fullmatch(field_of(key)) and key != "isi_units" else []
        if len(texts) == count:
            yield texts
        elif shared and len(set(texts)) == 1:
            yield texts[:1] * count


def _matrix(arrays: Variables) -> NDArray[Any]:
    """The one array that holds the signal, as (leads, samples)."""
    if not arrays:
        raise InputError("holds no array of samples. Save the ECG as an array of real numbers.")
    longest = max(max(array.shape) for array in arrays.values())
    long = [key for key, array in arrays.items() if 2 * max(array.shape) > longest]
    keys = [key for key in long if _SIGNAL_NAME.fullmatch(field_of(key))] or long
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
