"""GE MUSE XML: each lead as 16-bit samples in base64."""

from __future__ import annotations

import base64
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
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
    placed, unclear = _in_place(parts, [_samples(part) for part in parts], rate)
    leads = [
        (lead_name(_text(part, "LeadID")), samples * (to_mv or 1))
        for part, samples, to_mv in zip(parts, placed, units, strict=True)
    ]
    metadata: dict[str, object] = {
        "format": "GE MUSE XML",
        "unit": "mV" if calibrated else "unknown",
    }
    if unclear:
        metadata["doubts"] = ("lead_offsets",)
        message = f"{path}: its leads differ in LeadOffsetFirstSample, and may be out of step."
        warnings.warn(message, HmmecgWarning, stacklevel=2)
    if device := _text(root, "TestDemographics/AcquisitionDevice"):
        metadata["device"] = device
    metadata |= measurements(
        (name, _text(root, f"RestingECGMeasurements/{tag}")) for tag, name in _MEASUREMENTS.items()
    )
    day = numbers_in(_text(root, "TestDemographics/AcquisitionDate"))
    day = day[2:] + day[:2] if day and day[0] <= 12 else day  # MUSE writes MM-DD-YYYY
    began = start_time(day, numbers_in(_text(root, "TestDemographics/AcquisitionTime")))
    return replace(resting_ecg(leads, rate, metadata), start_time=began)


def _samples(lead: Element) -> Floats:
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
    return counts * _number(lead, "LeadAmplitudeUnitsPerBit", 1)


def _in_place(parts: list[Element], leads: list[Floats], fs: float) -> tuple[list[Floats], bool]:
    """The leads from one instant on, and whether that is in doubt.

    Carts that record a few leads at a time say how many ms later each began. LeadOffsetFirstSample
    has two meanings in use: the sample at which a lead begins, and the invalid bytes before its
    data. It is the first where the lead is too short for the strip, or has a turn of its own.
    """
    longest, placed, blanked = max(map(len, leads)), [], set()
    for part, samples in zip(parts, leads, strict=True):
        late = round(max(0.0, _number(part, "LeadTimeOffset", 0)) * fs / 1000)
        offset = round(max(0.0, _number(part, "LeadOffsetFirstSample", 0)))
        invalid = -(-offset // round(_number(part, "LeadSampleSize", 2)))
        if offset and len(samples) - invalid == _number(part, "LeadSampleCountTotal", 0):
            samples, invalid = samples[invalid:], 0  # they come on top of those that it counts
        elif offset == late or offset >= len(samples) or offset + len(samples) <= longest:
            late, invalid = late or offset, 0
        if late > 12 * len(samples):
            name = _text(part, "LeadID")
            raise InputError(f"lead {name} claims to begin {late / fs:g} s late. {DAMAGED}")
        blanked.add(invalid)
        placed.append(np.concatenate([np.full(late + invalid, np.nan), samples[invalid:]]))
    return placed, len(blanked) > 1


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _number(element: Element, tag: str, default: float) -> float:
    return float(_text(element, tag).replace(",", ".") or default)  # MUSE follows the PC's locale
