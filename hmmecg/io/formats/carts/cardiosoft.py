"""GE CardioSoft XML: each lead as counts between commas."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import channel_metadata, describe, pick_ecg, resting_ecg, with_chest_leads
from hmmecg.io.formats.common.clock import numbers_in, start_time
from hmmecg.io.formats.common.machine import measurements
from hmmecg.io.limits import DAMAGED, check_channels, check_gaps, stated_rate

_MEASUREMENTS = {
    "VentricularRate": "heart_rate_bpm", "RRInterval": "rr_ms", "PQInterval": "pr_ms",
    "QRSDuration": "qrs_ms", "QTInterval": "qt_ms", "QTCInterval": "qtc_ms",
    "PAxis": "p_axis_deg", "RAxis": "qrs_axis_deg", "TAxis": "t_axis_deg",
}  # fmt: skip
_INVALID = -32768


def read_xml(root: Element, fs: float | None, path: Path) -> Stream:
    data = root.find("StripData")
    # An exercise test has a Strip for each of its stages.
    strips = [] if data is None else [w for s in (data, *data.findall("Strip")) if (w := _waves(s))]
    if data is None or not strips:
        raise InputError(_why_no_strip(root))
    waves = max(strips, key=lambda strip: sum(len(wave.text or "") for wave in strip))
    check_channels(len(waves))
    rate = stated_rate(_number(data, "SampleRate"), fs)
    gain = _number(data, "Resolution")
    unit = next(data.iterfind("Resolution"), data).get("units", "uV").lower().partition("per")[0]
    channels = with_chest_leads([describe(w.get("lead", ""), unit if gain else "") for w in waves])
    picked = pick_ecg(channels, trust_volts=True)
    promised = _number(data, "ChannelSampleCountTotal")
    leads = [
        (channels[k].name, _counts(waves[k], promised) * (gain or 1) * channels[k].factor)
        for k in picked
    ]
    lengths = [len(samples) for _, samples in leads]
    check_gaps(min(lengths), max(lengths) - min(lengths), len(leads), rate)
    if len(strips) > 1:
        message = f"{path}: holds {len(strips)} rhythm strips. Only the largest was read."
        warnings.warn(message, HmmecgWarning, stacklevel=2)

    metadata = {"format": "GE CardioSoft XML", **channel_metadata(channels, picked)}
    if device := root.findtext("ClinicalInfo/DeviceInfo/Desc", "").strip():
        metadata["device"] = device
    metadata |= measurements(
        (name, root.findtext(f"RestingECGMeasurements/{tag}"))
        for tag, name in _MEASUREMENTS.items()
    )
    day, clock = (
        [n for tag in tags for n in numbers_in(root.findtext(f"ObservationDateTime/{tag}"))]
        for tags in (("Year", "Month", "Day"), ("Hour", "Minute", "Second"))
    )
    began = start_time(day, clock) if _waves(data) else None  # a stage's strip begins later
    return replace(resting_ecg(leads, rate, metadata), start_time=began)


def _waves(strip: Element) -> list[Element]:
    return [wave for wave in strip.findall("WaveformData") if (wave.text or "").strip()]


def _why_no_strip(root: Element) -> str:
    remedy = "Export the ECG from CardioSoft with its strip data."
    if root.findtext("FullDisclosure/FullDisclosureData", "").strip():
        return f"holds only CardioSoft's full disclosure data, which are not read. {remedy}"
    if root.find(".//MedianSamples") is not None:
        return f"holds only a median beat. {remedy}"
    return f"holds no rhythm strip. {remedy}"


def _counts(wave: Element, promised: float) -> Floats:
    text, lead = (wave.text or "").strip().removesuffix(","), wave.get("lead", "")[:20]
    text = re.sub(r"\s+", " ", text)
    try:
        counts = np.loadtxt([text or "?"], delimiter=",", ndmin=1, comments=None)
    except ValueError:
        raise InputError(f"the samples of lead {lead!r} are not all numbers. {DAMAGED}") from None
    if len(counts) < promised:
        raise InputError(f"lead {lead!r} has fewer samples than it promises. {DAMAGED}")
    return np.where(counts == _INVALID, np.nan, counts)


def _number(data: Element, tag: str) -> float:
    """Zero if it is not stated."""
    text = data.findtext(tag, "").strip() or "0"
    if not re.fullmatch(r"\d{1,12}([.,]\d*)?", text):
        raise InputError(f"its {tag} is {text[:20]!r}, where a number belongs. {DAMAGED}")
    return float(text.replace(",", "."))  # the decimal mark follows the PC's locale
