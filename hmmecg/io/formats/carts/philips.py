"""Philips Sierra XML, versions 1.03 and 1.04, plain or with XLI compression.

XLI is as Christopher Watford's sierra-ecg-tools describe it.
"""

from __future__ import annotations

import base64
import struct
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.core.arrays import Ints
from hmmecg.core.errors import InputError
from hmmecg.core.leads import STANDARD_LEADS
from hmmecg.core.recording import Stream
from hmmecg.io.channels import lead_name, resting_ecg
from hmmecg.io.formats.common.clock import numbers_in, start_time
from hmmecg.io.formats.common.machine import measurements
from hmmecg.io.limits import DAMAGED, check_channels, stated_rate

_MEASUREMENTS = {
    "heartrate": "heart_rate_bpm", "rrint": "rr_ms", "print": "pr_ms", "qrsdur": "qrs_ms",
    "qtint": "qt_ms", "qtc": "qtc_ms", "qtcb": "qtcb_ms", "qtcf": "qtcf_ms",
    "pfrontaxis": "p_axis_deg", "qrsfrontaxis": "qrs_axis_deg", "tfrontaxis": "t_axis_deg",
}  # fmt: skip
_GLOBAL_MEASUREMENTS = (
    "interpretations/interpretation/globalmeasurements",
    "interpretations/interpretation/interpretationmeasurements",
    "measurements/globalmeasurements",
)
_ECG_S, _CALIBRATION_S = 10, 1
_MAX_SAMPLES = 20_000_000  # over all leads
_CHUNK = struct.Struct("<I2xh")  # the compressed size, and the first second difference
_CODE_BITS = 10
_END_CODE = 2**_CODE_BITS - 1


def read_xml(root: Element, fs: float | None, path: Path) -> Stream:
    waves = root.find("waveforms/parsedwaveforms")
    if waves is None or not (waves.text or "").strip():
        raise InputError("holds no waveform. Export the ECG with its rhythm strip.")

    def setting(*names: str) -> str:
        """Version 1.04 has attributes for what 1.03 keeps with the acquisition."""
        places = (root.findtext(f"dataacquisition/signalcharacteristics/{name}") for name in names)
        return next(filter(None, (*map(waves.get, names), *places)), "").strip()

    rate = stated_rate(float(setting("samplespersecond", "samplingrate") or 0), fs)
    names = [lead_name(label) for label in setting("leadlabels").split()]
    n_leads = len(names) or int(setting("numberofleads", "numberchannelsvalid") or 12)
    check_channels(n_leads)
    names = names or [*STANDARD_LEADS, *[""] * n_leads][:n_leads]
    length = round(float(setting("durationperchannel") or 0) * rate / 1000)
    if not 0 < length * n_leads <= _MAX_SAMPLES:
        raise InputError(f"claims {length} samples in each lead. {DAMAGED}")

    counts = _counts(waves, names, length) - float(setting("signaloffset") or 0)
    if length == round((_ECG_S + _CALIBRATION_S) * rate):
        counts = counts[:, : round(_ECG_S * rate)]
    microvolts = float(setting("resolution", "signalresolution") or 0)
    metadata: dict[str, object] = {
        "format": "Philips Sierra XML",
        "unit": "mV" if microvolts else "unknown",
    }
    if device := root.findtext("dataacquisition/machine", "").strip():
        metadata["device"] = device
    metadata |= measurements(
        (name, root.findtext(f"{place}/{prefix}{tag}"))
        for place in _GLOBAL_MEASUREMENTS
        for prefix in ("", "mean")
        for tag, name in _MEASUREMENTS.items()
    )
    leads = zip(names, counts * (microvolts / 1000 or 1), strict=True)
    taken = next(root.iter("dataacquisition"), root)
    began = start_time(numbers_in(taken.get("date")), numbers_in(taken.get("time")))
    return replace(resting_ecg(list(leads), rate, metadata), start_time=began)


def _counts(waves: Element, names: list[str], length: int) -> Ints:
    """The samples as (leads, samples)."""
    text = waves.text or ""
    method = (waves.get("compression") or waves.get("compressmethod") or "").upper()
    if waves.get("dataencoding", "").lower() == "plain":
        counts = np.array(text.split(), np.int64)
    elif method in ("", "UNCOMPRESSED") or waves.get("compressflag", "").lower() == "false":
        counts = np.frombuffer(base64.b64decode(text), "<i2")
    elif method == "XLI":
        return _xli(base64.b64decode(text), names, length)
    else:
        raise InputError(f"its compression, {method[:20]}, is not read. Export it uncompressed.")
    if len(counts) < len(names) * length:
        raise InputError(f"holds fewer samples than it promises. {DAMAGED}")
    return counts[: len(names) * length].reshape(len(names), length)


def _xli(data: bytes, names: list[str], length: int) -> Ints:
    leads, at = np.empty((len(names), length), np.int64), 0
    for lead in leads:
        size, first = _CHUNK.unpack_from(data, at)
        at += _CHUNK.size + size
        raw = np.frombuffer(_lzw(data[at - size : at], 2 * length), np.uint8)
        # All the high bytes, then all the low ones: two samples, then second differences.
        words = raw[:length].view(np.int8).astype(np.int64) * 256 + raw[length:]
        steps = np.cumsum([words[1] - words[0], -first, *(64 - words[2:-1])])
        lead[:] = np.cumsum([words[0], *steps]).astype(np.int16)
    if tuple(names[:6]) == STANDARD_LEADS[:6]:
        # These four are stored as what is left after working them out from I and II.
        one, two = leads[:2]
        leads[2] = two - one - leads[2]
        leads[3] = -leads[3] - (one + two) // 2
        leads[4] = (one - leads[2]) // 2 - leads[4]
        leads[5] = (two + leads[2]) // 2 - leads[5]
    return leads


def _lzw(data: bytes, size: int) -> bytes:
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    codes = bits[: len(bits) - len(bits) % _CODE_BITS].reshape(-1, _CODE_BITS)
    table = [bytes([byte]) for byte in range(256)]
    out, previous = bytearray(), b""
    for code in (codes @ (1 << np.arange(_CODE_BITS)[::-1])).tolist():
        if code == _END_CODE or code > len(table) or len(out) > size:
            break
        entry = table[code] if code < len(table) else previous + previous[:1]
        if previous and len(table) < _END_CODE:
            table.append(previous + entry[:1])
        out += entry
        previous = entry
    if len(out) not in (size - 1, size):
        raise InputError(f"a lead does not unpack to the promised length. {DAMAGED}")
    return bytes(out).ljust(size, b"\0")
