"""Mortara's XML, as ELI Link writes it: each lead as 16-bit samples in base64."""

from __future__ import annotations

import base64
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import channel_metadata, describe, pick_ecg, resting_ecg, with_chest_leads
from hmmecg.io.formats.common.clock import compact_time
from hmmecg.io.formats.common.machine import measurements
from hmmecg.io.limits import DAMAGED, check_channels, stated_rate

_MEASUREMENTS = {
    "VENT_RATE": "heart_rate_bpm", "AVERAGE_RR": "rr_ms", "PR_DURATION": "pr_ms",
    "QRS_DURATION": "qrs_ms", "QT": "qt_ms", "QTC": "qtc_ms", "QTB": "qtcb_ms", "QTCB": "qtcb_ms",
    "QTF": "qtcf_ms", "QTCF": "qtcf_ms", "P_AXIS": "p_axis_deg", "QRS_AXIS": "qrs_axis_deg",
    "T_AXIS": "t_axis_deg",
}  # fmt: skip
_CODING = {"BITS": "16", "FORMAT": "SIGNED", "ENCODING": "BASE64"}
_INVALID = -32768


def read_xml(root: Element, fs: float | None, path: Path) -> Stream:
    parts = root.findall("CHANNEL")
    check_channels(len(parts))
    gains = [_number(part, "UNITS_PER_MV") for part in parts]
    named = zip(parts, gains, strict=True)
    channels = with_chest_leads([describe(p.get("NAME", ""), "mV" * bool(g)) for p, g in named])
    picked = pick_ecg(channels, trust_volts=True)
    for setting in ("SAMPLE_FREQ", "OFFSET"):  # other readers take OFFSET for a level or a time
        if len({_number(parts[k], setting) for k in picked}) > 1:
            raise InputError(f"its leads differ in {setting}. Export the ECG as HL7 aECG or DICOM.")
    rate = stated_rate(_number(parts[picked[0]], "SAMPLE_FREQ"), fs)
    leads = [
        (channels[k].name, _counts(parts[k], rate) * channels[k].factor / (gains[k] or 1))
        for k in picked
    ]
    metadata = {"format": "Mortara XML", **channel_metadata(channels, picked)}
    if device := next((source.get("MODEL") for source in root.findall("SOURCE")), None):
        metadata["device"] = device
    metadata |= measurements(
        (name, element.get(key))
        for element in (root, *root.findall("TYPICAL_CYCLE"))
        for key, name in _MEASUREMENTS.items()
    )
    began = compact_time(root.get("ACQUISITION_TIME", ""))
    return replace(resting_ecg(leads, rate, metadata), start_time=began)


def _counts(lead: Element, fs: float) -> Floats:
    for key, usual in _CODING.items():
        if (coding := lead.get(key, usual).strip()).upper() != usual:
            raise InputError(
                f"{key}={coding[:20]!r} is not read, only {usual}. Export it as HL7 aECG or DICOM."
            )
    counts = np.frombuffer(base64.b64decode(lead.get("DATA", "")), "<i2").astype(float)
    promised = _number(lead, "DURATION")
    if len(counts) < max(promised, 1) and len(counts) != promised * fs / 1000:  # or it is in ms
        raise InputError(f"lead {lead.get('NAME')} has fewer samples than it promises. {DAMAGED}")
    counts[counts == _INVALID] = np.nan
    return counts


def _number(element: Element, key: str) -> float:
    return float(element.get(key, "").strip().replace(",", ".") or 0)
