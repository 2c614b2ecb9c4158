"""HL7 FHIR Observations in JSON, alone or in a Bundle, whose values are SampledData."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import (
    Channel,
    channel_metadata,
    describe,
    is_lead,
    millivolts,
    pick_ecg,
    resting_ecg,
)
from hmmecg.io.formats.common.clock import numbers_in, start_time
from hmmecg.io.formats.common.lead_codes import LEAD_BY_CODE
from hmmecg.io.limits import DAMAGED, check_channels, check_size, stated_rate, whole_rate
from hmmecg.io.tables.time_units import stated_seconds
from hmmecg.io.text import decode

MAX_BYTES = 512 << 20
# ISO/IEEE 11073 numbers a lead, and the potential in it, from these two codes on.
_MDC_LEAD, _MDC_POTENTIAL = 131072, 131328
_NO_VALUE = re.compile(r"(?<!\S)[ELU](?!\S)")  # an error, or a value beyond the limits
_ONE_BEAT = re.compile(r"median|average|representative|template", re.I)
Json = dict[str, Any]


@dataclass(frozen=True)
class _Series:
    channel: Channel
    samples: Floats
    fs: float | None
    observation: Json


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path, MAX_BYTES)
    observations = [o for value in _values(decode(path.read_bytes())) for o in _observations(value)]
    if not observations:
        raise InputError(
            "this is JSON, of which only FHIR Observations are read. "
            "Save the samples as CSV, with one column for each lead."
        )
    found = [series for observation in observations for series in _series(observation)]
    if not found:
        raise InputError("no FHIR Observation in it holds samples. Export it with its SampledData.")
    channels = [series.channel for series in found]
    picked = pick_ecg(channels, rates=[series.fs or 0 for series in found])
    first = found[picked[0]]
    runs: dict[str, list[_Series]] = {}
    for series in (found[k] for k in picked):
        own = runs.setdefault(series.channel.name, [])
        again = own and own[0].observation is not series.observation
        if again or _occasion(series.observation) != _occasion(first.observation):
            raise InputError(
                "holds several ECGs. Save each ECG's Observations in a file of its own."
            )
        own.append(series)
    leads = _leads(runs)
    check_channels(len(leads))
    metadata = {"format": "FHIR", **channel_metadata(channels, picked)}
    stream = resting_ecg(leads, stated_rate(first.fs, fs), metadata)
    moment = numbers_in(re.sub(r"(T[\d:.]+).*", r"\1", _occasion(first.observation)[1]))
    return replace(stream, start_time=start_time(moment[:3], moment[3:]))


def _leads(runs: dict[str, list[_Series]]) -> list[tuple[str, Floats]]:
    """A watch's app writes one lead as several components, one after another.

    Components of one length that name no lead are side by side, as any nameless channels are.
    """
    leads, joined = [], False
    for name, own in runs.items():
        parts = [series.samples for series in own]
        if len(parts) > 1 and (is_lead(name) or len(set(map(len, parts))) > 1):
            parts, joined = [np.concatenate(parts)], True
        leads += [(name, samples) for samples in parts]
    if joined and len({len(samples) for _, samples in leads}) > 1:
        raise InputError(
            "a lead comes twice and the leads differ in length, so their times are unknown. "
            "Keep only those that were recorded together."
        )
    return leads


def _values(text: str) -> Iterator[Any]:
    """One JSON value, or one a line as in a bulk export."""
    decoder, start, at = json.JSONDecoder(), re.compile(r"\S"), 0
    while found := start.search(text, at):
        try:
            value, at = decoder.raw_decode(text, found.start())
        except json.JSONDecodeError as error:
            raise InputError(f"not well-formed JSON ({error}). {DAMAGED}") from None
        yield value


def _observations(value: Any) -> Iterator[Json]:
    if isinstance(value, list):
        for item in value:
            yield from _observations(item) if isinstance(item, dict) else ()
    elif isinstance(value, dict):
        if value.get("resourceType") == "Observation" and value.get("status") != "entered-in-error":
            yield value
        for key in ("entry", "resource", "contained"):
            yield from _observations(value.get(key))


def _occasion(observation: Json) -> tuple[Any, str]:
    """Whose it is, and of when."""
    moment = observation.get("effectiveDateTime") or observation.get("effectiveInstant")
    moment = moment or (observation.get("effectivePeriod") or {}).get("start") or ""
    return observation.get("subject"), str(moment)


def _series(observation: Json) -> Iterator[_Series]:
    for part in (observation, *(observation.get("component") or ())):
        sampled = part.get("valueSampledData") or {}
        if not sampled.get("data"):
            continue
        origin = sampled.get("origin") or {}
        code = part.get("code") or {}
        units = [str(origin.get(key) or "") for key in ("code", "unit")]
        channel = describe(_name(code), next(filter(millivolts, units), units[0] or units[1]))
        if _ONE_BEAT.search(json.dumps(code)):
            channel = replace(channel, name=f"{channel.name} median", is_ecg=False)
        if channel.is_ecg is False:
            yield _Series(channel, np.empty(0), None, observation)
            continue
        if sampled.get("offsets"):
            raise InputError("its samples have offsets in place of an interval. Save them as CSV.")
        if not isinstance(sampled["data"], str) or "," in sampled["data"]:
            raise InputError("its data must be one text of numbers between spaces. Correct that.")
        values = np.array(_NO_VALUE.sub("nan", sampled["data"]).split(), float)
        with np.errstate(over="raise", invalid="raise"):
            values = values * float(sampled.get("factor") or 1) + float(origin.get("value") or 0)
        dimensions = int(sampled.get("dimensions") or 1)
        check_channels(dimensions)
        if len(values) % dimensions:
            raise InputError(f"its samples do not fill its {dimensions} dimensions. {DAMAGED}")
        for k, samples in enumerate(values.reshape(-1, dimensions).T):
            own = channel if dimensions == 1 else replace(channel, name=f"{channel.name} {k + 1}")
            yield _Series(own, samples * channel.factor, _rate(sampled), observation)


def _name(code: Json) -> str:
    codings = code.get("coding") or ()
    for coding in codings:
        number = str(coding.get("code", ""))
        is_mdc = re.search(r"11073|113883\.6\.24|^$", coding.get("system", ""))
        in_range = is_mdc and number.isdigit() and _MDC_LEAD <= int(number) < _MDC_POTENTIAL + 256
        if in_range and (lead := LEAD_BY_CODE.get(int(number) % 256)):
            return lead
    texts = [*(coding.get("display") or "" for coding in codings), code.get("text") or ""]
    names = [re.sub(r"(?i)ELEC_POTL_", "", text) for text in texts if text]
    codes = (re.sub(r"(?i)ELEC_POTL_", "", str(coding.get("code", ""))) for coding in codings)
    names += filter(is_lead, codes)
    return max(names, key=lambda name: (is_lead(name), bool(describe(name).is_ecg)), default="")


def _rate(sampled: Json) -> float | None:
    """Release 5 has an interval with a unit, where the earlier ones have a period in ms."""
    unit = stated_seconds(sampled.get("intervalUnit", "")) if "interval" in sampled else 1e-3
    seconds = float(sampled.get("interval") or sampled.get("period") or 0) * (unit or 0)
    return whole_rate(1 / seconds, 2e-4 / seconds) if seconds else None  # as 2.778 ms
