"""A recording from a file's variables: its samples, rate, names and units."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.recording import MAX_LEADS, Stream
from hmmecg.io.channels import describe, millivolts, pick_ecg
from hmmecg.io.formats.arrays.variables import (
    TIME_VARIABLE,
    Variables,
    ecg_variables,
    field_of,
    is_samples,
    texts_of,
)
from hmmecg.io.limits import check_channels, whole_rate
from hmmecg.io.tables.blocks import Block, join_blocks
from hmmecg.io.tables.channel_lists import Listed
from hmmecg.io.tables.columns import RATE_NAME, from_columns
from hmmecg.io.tables.time_units import stated_seconds
from hmmecg.io.tables.timing import Column

SIGNAL_NAME = re.compile(r"e[ck]g\w*|sig(nals?)?|p_signal|val|data|x|samples|waveforms?", re.I)
ANY_NAMES = re.compile(r"labels?|names|titles?|desc(ription)?s?", re.I)  # of leads, or of people
_LEADS_NAME = re.compile(
    r"(leads?|chan(nel)?s?|ch|sig(nal)?|col(umn)?s?)_?(names?|labels?|titles?|order|list)?"
    rf"|{ANY_NAMES.pattern}",
    re.I,
)
_UNITS_NAME = re.compile(r"(\w+_)?units?|physdim|physical_?dimension", re.I)
_GAIN_NAME = re.compile(r"(adc_?)?gain|(?P<times>scal(e|ing)(_?factor)?|conversion)", re.I)
_ANY_RATE = re.compile(r"rate|freq(uency)?", re.I)  # may also be the heart's, or the mains'
_HERTZ = re.compile(r"(\d+(?:\.\d*)?) ?(?:hz)?", re.I)
_ECG_AFFIX = re.compile(r"[._]e[ck]g$|(?<![^.])e[ck]g_", re.I)


def from_variables(variables: Variables, fs: float | None, source: str) -> Stream:
    own = ecg_variables(variables)
    return from_columns(_columns(own), fs, source=source, stated=rate_of(own))


def is_setting(name: str) -> bool:
    """Whether a variable of this name may give the rate, or the channels' names, units or gains."""
    patterns = (RATE_NAME, _ANY_RATE, _LEADS_NAME, _UNITS_NAME, _GAIN_NAME)
    return any(pattern.fullmatch(_ECG_AFFIX.sub("", name)) for pattern in patterns)


def labels_of(variables: Variables, count: int, names: list[str] | None = None) -> list[str]:
    """Each channel's name with its unit. Either may be blank."""
    units = next(_lists(variables, _UNITS_NAME, count, shared=True), [""] * count)
    named = zip(names or _names(variables, count), units, strict=True)
    return [Listed(name, unit).label for name, unit in named]


def in_units(variables: Variables, samples: NDArray[Any]) -> Floats:
    """(samples, leads) in the stated unit, if they are whole counts beside a gain or a scale."""
    unit = next(_lists(variables, _UNITS_NAME, samples.shape[1], shared=True), [""])[0]
    for key, value in variables.items():
        name = _GAIN_NAME.fullmatch(field_of(key))
        fits = value.dtype.kind in "iuf" and value.size in (1, samples.shape[1])
        if name and fits and (unit or "." in key) and value.all() and not (samples % 1 > 0).any():
            # WFDB's gain is the counts in a unit, and EDF's the reverse. No count is a whole mV.
            size = value.ravel().astype(float)
            times = np.abs(size).max() < 1 if (millivolts(unit) or 0) >= 1 else name["times"]
            return samples * size if times else samples / size
    return samples


def rate_of(variables: Variables) -> float | None:
    """The first that is plainly a sampling rate, or else the first that may be one."""
    for key in sorted(variables, key=lambda key: bool(_ANY_RATE.fullmatch(field_of(key)))):
        value = variables[key]
        if value.size == 1 and (text := _HERTZ.fullmatch("".join(texts_of(value)))):
            value = np.array(float(text[1]))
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


def from_labchart(variables: Variables, source: str) -> Stream:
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


def _columns(variables: Variables) -> list[Column]:
    arrays = {key: value for key, value in variables.items() if is_samples(value)}
    times = {key: arrays.pop(key) for key in list(arrays) if TIME_VARIABLE.fullmatch(field_of(key))}
    leads = {k: v for k, v in arrays.items() if v.ndim == 1 and describe(field_of(k)).is_ecg}
    names: list[str] | None
    if leads and len({len(samples) for samples in leads.values()}) == 1:
        names, rows = [field_of(key) for key in leads], np.array(list(leads.values()))
    else:
        names, rows = None, _matrix(arrays)
    rows = in_units(variables, rows.T).T
    return [
        Column(label, np.array(samples, float))
        for label, samples in zip(labels_of(variables, len(rows), names), rows, strict=True)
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
        if len(texts) == 1 < count:  # as in "I,II,V1", or a list in JSON
            texts = [part.strip(" '\"[]") for part in re.split("[,;|]", texts[0])]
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
    keys = [key for key in long if SIGNAL_NAME.fullmatch(field_of(key))] or long
    if len(keys) > 1:
        raise InputError(
            f"several arrays could be the ECG ({', '.join(keys[:8])}). "
            "Save it alone, or as the only one named ecg or signal."
        )
    matrix = np.atleast_2d(arrays[keys[0]])
    if matrix.ndim > 2:
        raise InputError(
            f"its array has the shape {matrix.shape}. Save one recording, as samples by leads, "
            "or many in a NumPy or HDF5 file."
        )
    check_channels(min(matrix.shape))
    return matrix if len(matrix) <= matrix.shape[1] else matrix.T
