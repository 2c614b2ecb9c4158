"""GE MUSE XML: each lead as 16-bit samples in base64."""

from __future__ import annotations

import base64
import zlib
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import lead_name, millivolts, resting_ecg
from hmmecg.io.formats.common.clock import numbers_in, start_time
from hmmecg.io.formats.common.machine import measurements
from hmmecg.io.limits import DAMAGED, check_channels, stated_rate

_MEASUREMENTS = {
    "VentricularRate": "heart_rate_bpm", "PRInterval": "pr_ms", "QRSDuration": "qrs_ms",
    "QTInterval": "qt_ms", "QTCorrected": "qtc_ms", "QTcFrederica": "qtcf_ms",
    "QTcFridericia": "qtcf_ms", "PAxis": "p_axis_deg", "RAxis": "qrs_axis_deg",
    "TAxis": "t_axis_deg",
}  # fmt: skip
_INVALID = -32768


def read_xml(root: Element, fs: float | None, path: Path) -> Stream:
    strips = [w for w in root.iter("Waveform") if _text(w, "WaveformType").lower() == "rhythm"]
    if not strips:
        raise InputError("holds no rhythm waveform. Export the ECG with its rhythm strip.")
    strip = strips[0]
    base, exponent = _number(strip, "SampleBase", 0), _number(strip, "SampleExponent", 0)
    rate = stated_rate(base * 10**exponent, fs)
    parts = strip.findall("LeadData")
    check_channels(len(parts))
    units = [millivolts(_text(part, "LeadAmplitudeUnits") or "uV") for part in parts]
    calibrated = all(units) and all(_text(part, "LeadAmplitudeUnitsPerBit") for part in parts)
    leads = [
        (lead_name(_text(part, "LeadID")), _samples(part, rate) * (to_mv or 1))
        for part, to_mv in zip(parts, units, strict=True)
    ]
    metadata: dict[str, object] = {
        "format": "GE MUSE XML",
        "unit": "mV" if calibrated else "unknown",
    }
    if device := _text(root, "TestDemographics/AcquisitionDevice"):
        metadata["device"] = device
    metadata |= measurements(
        (name, _text(root, f"RestingECGMeasurements/{tag}")) for tag, name in _MEASUREMENTS.items()
    )
    day = numbers_in(_text(root, "TestDemographics/AcquisitionDate"))
    day = day[2:] + day[:2] if day and day[0] <= 12 else day  # MUSE writes MM-DD-YYYY
    began = start_time(day, numbers_in(_text(root, "TestDemographics/AcquisitionTime")))
    return replace(resting_ecg(leads, rate, metadata), start_time=began)


def _samples(lead: Element, fs: float) -> Floats:
    data = base64.b64decode(_text(lead, "WaveFormData"))
    size = _number(lead, "LeadSampleSize", 2)
    name, checksum = _text(lead, "LeadID"), _number(lead, "LeadDataCRC32", 0)
    if size not in (1, 2, 4) or len(data) < size * _number(lead, "LeadSampleCountTotal", 1):
        raise InputError(f"lead {name} has fewer samples than it promises. {DAMAGED}")
    if checksum and int(checksum) % 2**32 != zlib.crc32(data):
        raise InputError(
            f"the samples of lead {name} do not match their checksum. {DAMAGED} "
            "If they were changed on purpose, remove LeadDataCRC32."
        )
    counts = np.frombuffer(data, f"<i{size:.0f}").astype(float)
    counts[counts == _INVALID] = np.nan
    # Carts that record a few leads at a time say how many ms later each began.
    late = round(max(0.0, _number(lead, "LeadTimeOffset", 0)) * fs / 1000)
    if late > 12 * len(counts):
        raise InputError(f"lead {name} claims to begin {late / fs:g} s late. {DAMAGED}")
    gain = _number(lead, "LeadAmplitudeUnitsPerBit", 1)
    return np.concatenate([np.full(late, np.nan), counts * gain])


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _number(element: Element, tag: str, default: float) -> float:
    return float(_text(element, tag).replace(",", ".") or default)  # MUSE follows the PC's locale
