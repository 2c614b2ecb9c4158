"""HL7 annotated ECG (aECG), the XML format in which trials submit waveforms."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.leads import unique_names
from hmmecg.core.recording import Stream
from hmmecg.io.channels import (
    Channel,
    channel_metadata,
    describe,
    millivolts,
    pick_ecg,
    resting_ecg,
    with_chest_leads,
)
from hmmecg.io.formats.aecg.elements import code_of, quantity
from hmmecg.io.formats.aecg.measurements import device_measurements
from hmmecg.io.formats.common.clock import compact_time
from hmmecg.io.formats.common.strips import Strip, in_time
from hmmecg.io.limits import DAMAGED, check_channels, stated_rate, whole_rate

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}


@dataclass(frozen=True)
class _Sequence:
    """One lead's samples in mV. A cart that records in turn starts them apart."""

    channel: Channel
    samples: Floats
    start_s: float
    fs: float


def read_xml(root: Element, fs: float | None, path: Path) -> Stream:
    rhythms = [s for s in root.iter("series") if code_of(s) != "REPRESENTATIVE_BEAT"]
    if not rhythms:
        raise InputError("holds no rhythm series. Export the ECG with its rhythm strip.")
    series = max(rhythms, key=lambda s: sum(len(d.text or "") for d in s.iter("digits")))
    sets = series.findall("component/sequenceSet")
    found = [sequence for sequence_set in sets for sequence in _sequences(sequence_set, fs)]
    if not found:
        raise InputError(f"its rhythm series holds no samples. {DAMAGED}")
    if len(rhythms) > 1:
        message = f"{path}: holds {len(rhythms)} rhythm series. Only the largest was read."
        warnings.warn(message, HmmecgWarning, stacklevel=2)

    channels = with_chest_leads([sequence.channel for sequence in found])
    picked = pick_ecg(channels, trust_volts=True)
    rate = found[picked[0]].fs
    if any(found[k].fs != rate for k in picked):
        raise InputError("its leads have different sampling rates. Export them at one rate.")
    metadata = {"format": "HL7 aECG", **channel_metadata(channels, picked)}
    if model := series.findtext("author//manufacturerModelName", "").strip():
        metadata["device"] = model
    metadata |= device_measurements(series)
    strips = [Strip(channels[k].name, found[k].samples, found[k].start_s) for k in picked]
    stream = resting_ecg(in_time(strips, rate)[0], rate, metadata)
    return replace(stream, start_time=_start_time(root, series))


def _start_time(root: Element, series: Element) -> datetime | None:
    """The first sample's time, or else the series' or the whole ECG's."""
    heads = series.findall("component/sequenceSet/component/sequence/value/head")
    stated = (*series.findall("effectiveTime/low"), *root.findall("effectiveTime/*")[:1])
    for stamps in (heads, *([stamp] for stamp in stated)):
        known = (compact_time(s.get("value", "")) for s in stamps if "nullFlavor" not in s.attrib)
        if times := list(filter(None, known)):
            return min(times)
    return None


def _sequences(sequence_set: Element, fs: float | None) -> Iterator[_Sequence]:
    start_s, stated, leads = 0.0, None, []
    for sequence in sequence_set.findall("component/sequence"):
        if code_of(sequence).startswith("TIME_"):
            step, unit = quantity(sequence.find("value/increment"), 0)
            stated = whole_rate(1 / (step * _SECONDS[unit or "s"])) if step else None
            start_s = _start_s(sequence)
        elif sequence.findtext("value/digits", "").strip():
            leads.append(sequence)
    if leads:
        check_channels(len(leads))
    channels = [describe(_lead(lead), quantity(lead.find("value/scale"), 1)[1]) for lead in leads]
    names = unique_names(channel.name for channel in channels)
    for lead, channel, name in zip(leads, channels, names, strict=True):
        to_mv = channel.to_mv or 1
        scale, _ = quantity(lead.find("value/scale"), 1)
        origin, origin_unit = quantity(lead.find("value/origin"), 0)
        origin *= (millivolts(origin_unit) or to_mv) / to_mv
        samples = (
            _digits(lead.findtext("value/digits", ""), name) * scale + origin
        ) * channel.factor
        yield _Sequence(replace(channel, name=name), samples, start_s, stated_rate(stated, fs))


def _lead(sequence: Element) -> str:
    name = code_of(sequence).removeprefix("MDC_ECG_LEAD_")
    shown = sequence.find("code[@displayName]")
    if name in ("CONFIG", ""):  # a lead with no code of its own
        return "" if shown is None else shown.attrib["displayName"]
    return name


def _digits(text: str, lead: str) -> Floats:
    try:
        return np.loadtxt([text.replace("\n", " ")], ndmin=1, comments=None)
    except ValueError:
        raise InputError(f"the samples of lead {lead} are not all numbers. {DAMAGED}") from None


def _start_s(times: Element) -> float:
    head = times.find("value/head")
    if code_of(times) == "TIME_RELATIVE":
        value, unit = quantity(head, 0)
        return value * _SECONDS[unit or "s"]
    stamp = re.match(r"(\d{14})(\.\d+)?", "" if head is None else head.get("value", ""))
    if not stamp:
        return 0.0
    since = datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)
    return since.total_seconds() + float(stamp[2] or 0)
