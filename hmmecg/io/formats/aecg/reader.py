"""HL7 annotated ECG (aECG), the XML format in which trials submit waveforms."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import Channel, channel_metadata, describe, pick_ecg, resting_ecg
from hmmecg.io.formats.machine import measurements
from hmmecg.io.limits import DAMAGED, check_channels, check_gaps, stated_rate, whole_rate

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_MEASUREMENTS = {
    "TIME_PD_QT": "qt_ms", "TIME_PD_QTC": "qtc_ms", "TIME_PD_QTCB": "qtcb_ms",
    "TIME_PD_QTCF": "qtcf_ms", "TIME_PD_QTC_BAZETT": "qtcb_ms", "TIME_PD_QTC_FREDERICIA": "qtcf_ms",
    "TIME_PD_PR": "pr_ms", "TIME_PD_QRS": "qrs_ms", "TIME_PD_RR": "rr_ms",
    "HEART_RATE": "heart_rate_bpm", "ANGLE_P_FRONT": "p_axis_deg",
    "ANGLE_QRS_FRONT": "qrs_axis_deg", "ANGLE_T_FRONT": "t_axis_deg",
}  # fmt: skip


@dataclass(frozen=True)
class _Strip:
    """One lead's samples. A cart that records three leads at a time starts them apart."""

    channel: Channel
    samples: Floats
    start_s: float
    fs: float


def read_xml(root: Element, fs: float | None, path: Path) -> Stream:
    rhythms = [s for s in root.iter("series") if _code(s) != "REPRESENTATIVE_BEAT"]
    if not rhythms:
        raise InputError("holds no rhythm series. Export the ECG with its rhythm strip.")
    series = max(rhythms, key=lambda s: sum(len(d.text or "") for d in s.iter("digits")))
    sets = series.findall("component/sequenceSet")
    strips = [strip for sequences in sets for strip in _strips(sequences, fs)]
    if not strips:
        raise InputError(f"its rhythm series holds no samples. {DAMAGED}")
    if len(rhythms) > 1:
        message = f"{path}: holds {len(rhythms)} rhythm series. Only the largest was read."
        warnings.warn(message, HmmecgWarning, stacklevel=2)

    channels = list({strip.channel.name: strip.channel for strip in strips}.values())
    check_channels(len(channels))
    picked = pick_ecg(channels, trust_volts=True)
    names = [channels[k].name for k in picked]
    metadata = {"format": "HL7 aECG", **channel_metadata(channels, picked)}
    if model := series.findtext("author//manufacturerModelName", "").strip():
        metadata["device"] = model
    metadata |= measurements(_annotations(series))
    strips = [strip for strip in strips if strip.channel.name in names]
    return resting_ecg(_in_time(strips, names), strips[0].fs, metadata)


def _in_time(strips: list[_Strip], names: list[str]) -> list[tuple[str, Floats]]:
    fs, zero = strips[0].fs, min(strip.start_s for strip in strips)
    if any(strip.fs != fs for strip in strips):
        raise InputError("its leads have different sampling rates. Export them at one rate.")
    spans = [(at := round((s.start_s - zero) * fs), at + len(s.samples)) for s in strips]
    length, longest = max(stop for _, stop in spans), max(len(s.samples) for s in strips)
    check_gaps(longest, length - longest, len(names) + 4, fs)  # four may be derived
    leads = {name: np.full(length, np.nan) for name in names}
    for strip, (start, stop) in zip(strips, spans, strict=True):
        leads[strip.channel.name][start:stop] = strip.samples
    return list(leads.items())


def _strips(sequence_set: Element, fs: float | None) -> Iterator[_Strip]:
    sequences = sequence_set.findall("component/sequence")
    start_s, stated = 0.0, None
    for sequence in sequences:
        if _code(sequence).startswith("TIME_"):
            step, unit = _quantity(sequence.find("value/increment"), 0)
            stated = whole_rate(1 / (step * _SECONDS[unit or "s"])) if step else None
            start_s = _start_s(sequence)
    for sequence in sequences:
        digits = sequence.findtext("value/digits", "").strip()
        if _code(sequence).startswith("TIME_") or not digits:
            continue
        scale, unit = _quantity(sequence.find("value/scale"), 1)
        origin, origin_unit = _quantity(sequence.find("value/origin"), 0)
        channel = describe(_lead(sequence), unit)
        to_mv = channel.to_mv or 1
        origin *= describe("", origin_unit).to_mv or to_mv
        samples = _digits(digits, channel.name) * (scale * to_mv) + origin
        yield _Strip(channel, samples, start_s, stated_rate(stated, fs))


def _lead(sequence: Element) -> str:
    name = _code(sequence).removeprefix("MDC_ECG_LEAD_")
    shown = sequence.find("code[@displayName]")
    if name in ("CONFIG", ""):  # a lead with no code of its own
        return "" if shown is None else shown.attrib["displayName"]
    return "-aVR" if name.upper() == "AVRNEG" else name


def _digits(text: str, lead: str) -> Floats:
    try:
        return np.loadtxt([text.replace("\n", " ")], ndmin=1, comments=None)
    except ValueError:
        raise InputError(f"the samples of lead {lead} are not all numbers. {DAMAGED}") from None


def _start_s(times: Element) -> float:
    head = times.find("value/head")
    if _code(times) == "TIME_RELATIVE":
        value, unit = _quantity(head, 0)
        return value * _SECONDS[unit or "s"]
    stamp = re.match(r"(\d{14})(\.\d+)?", "" if head is None else head.get("value", ""))
    if not stamp:
        return 0.0
    since = datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)
    return since.total_seconds() + float(stamp[2] or 0)


def _annotations(series: Element) -> Iterator[tuple[str, object]]:
    """The values for the whole ECG, or else the medians of those given beat by beat."""
    whole = "subjectOf/annotationSet/component/annotation"
    for place in (f"derivation/derivedSeries/{whole}", whole, f"{whole}//annotation"):
        values: dict[str, list[float]] = {}
        for annotation in series.iterfind(place):
            name = _MEASUREMENTS.get(_code(annotation).upper().removeprefix("MDC_ECG_"))
            one_lead = sum("_LEAD_" in _code(b) for b in annotation.iter("boundary")) == 1
            value = annotation.find("value[@value]")
            if name and not one_lead and value is not None:
                with suppress(ValueError):
                    number, unit = _quantity(value, 0)
                    values.setdefault(name, []).append(number * (1000 if unit == "s" else 1))
        yield from ((name, np.median(found)) for name, found in values.items())


def _code(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "")


def _quantity(element: Element | None, default: float) -> tuple[float, str]:
    if element is None:
        return default, ""
    return float(element.get("value", default)), element.get("unit", "")
