"""DICOM waveforms (PS3.3, section C.10.9), through pydicom."""

from __future__ import annotations

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.filereader import read_dataset, read_preamble
from pydicom.uid import DeflatedExplicitVRLittleEndian
from pydicom.waveforms.numpy_handler import WAVEFORM_DTYPES

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import Channel, channel_metadata, describe, pick_ecg, resting_ecg
from hmmecg.io.formats.machine import measurements
from hmmecg.io.limits import DAMAGED, check_channels, check_size, stated_rate

MAX_BYTES = 512 << 20
# SCP-ECG's lead numbers, which end the codes of both the SCPECG and the MDC scheme.
_LEADS = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"} | {
    2 + k: f"V{k}" for k in range(1, 7)
}
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")
_MEASUREMENTS = {
    r"qtc.*(fridericia|fredericia)|qtcf": "qtcf_ms",
    r"qtc.*bazett|qtcb": "qtcb_ms",
    r"qtc( interval)?( global)?$": "qtc_ms",
    r"qt (interval|duration)( global)?$": "qt_ms",
    r"pr (interval|duration)( global)?$": "pr_ms",
    r"qrs (interval|duration)( global)?$": "qrs_ms",
    r"rr (interval|duration)( global)?$": "rr_ms",
    r"(ventricular (heart )?|vent\.? |heart )rate": "heart_rate_bpm",
    r"p axis": "p_axis_deg",
    r"qrs axis": "qrs_axis_deg",
    r"t axis": "t_axis_deg",
}
_SINGLE_BEAT = re.compile(r"median|average|representative|template|mean", re.I)


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path, MAX_BYTES)
    # Devices break many small rules, and pydicom warns of each as the element is first used.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = pydicom.dcmread(_in_memory(path), force=True, stop_before_pixels=True)
        groups = _rhythm_groups(dataset)
        stream = _read_group(dataset, groups[0], fs)
    if len(groups) > 1:
        message = f"{path}: holds {len(groups)} rhythm strips. Only the largest was read."
        warnings.warn(message, HmmecgWarning, stacklevel=2)
    return stream


def _in_memory(path: Path) -> io.BytesIO:
    """pydicom allocates what an element of a file on disk claims, and inflates without limit."""
    data = path.read_bytes()
    if DeflatedExplicitVRLittleEndian.encode() in data[:2048]:
        file = io.BytesIO(data)
        read_preamble(file, force=True)
        read_dataset(file, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
        inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
        while not inflater.eof and (block := file.read(1 << 14)):
            if (size := size + len(inflater.decompress(block))) > MAX_BYTES:
                raise InputError(f"unpacks to over {MAX_BYTES >> 20} MB. Export it as EDF or WFDB.")
    return io.BytesIO(data)


def _rhythm_groups(dataset: Any) -> list[Any]:
    """The multiplex groups that are ECG and no median beat, the best first."""
    groups = list(dataset.get("WaveformSequence") or [])
    if not groups:
        raise InputError(
            "this DICOM file holds no waveform: it is an image or a report, or it is cut short. "
            "Export the ECG as a DICOM waveform."
        )
    strips = [g for g in groups if not _SINGLE_BEAT.search(g.get("MultiplexGroupLabel") or "")]
    if not strips:
        raise InputError("holds only a median beat. Export the ECG with its rhythm strip.")

    def seconds(group: Any) -> float:
        return group.NumberOfWaveformSamples / float(group.get("SamplingFrequency") or 500)

    def n_leads(group: Any) -> int:
        return sum(bool(_channel(item).is_ecg) for item in group.ChannelDefinitionSequence)

    strips = [g for g in strips if n_leads(g)] or strips
    strips = [g for g in strips if seconds(g) > 2] or strips  # a median beat with no label
    return sorted(strips, key=lambda group: -seconds(group) * n_leads(group))


def _read_group(dataset: Any, group: Any, fs: float | None) -> Stream:
    check_channels(group.NumberOfWaveformChannels)
    items = group.ChannelDefinitionSequence
    counts = _counts(group, little_endian=dataset.original_encoding[1] is not False)
    if len(items) != counts.shape[1]:
        raise InputError(f"describes {len(items)} of its {counts.shape[1]} channels. {DAMAGED}")
    channels = [_channel(item) for item in items]
    picked = pick_ecg(channels, trust_volts=True)
    leads = []
    for k in picked:
        gain = float(items[k].get("ChannelSensitivity") or 1)
        gain *= float(items[k].get("ChannelSensitivityCorrectionFactor") or 1)
        samples = counts[:, k] * gain + float(items[k].get("ChannelBaseline") or 0)
        leads.append((channels[k].name, samples * (channels[k].to_mv or 1)))
    metadata = {"format": "DICOM", **channel_metadata(channels, picked)}
    if model := dataset.get("ManufacturerModelName"):
        metadata["device"] = str(model)
    metadata |= measurements(_annotations(dataset))
    return resting_ecg(leads, stated_rate(group.get("SamplingFrequency"), fs), metadata)


def _counts(group: Any, *, little_endian: bool) -> Floats:
    """The samples, with NaN for padding. pydicom's own decoder ignores it, and the byte order."""
    coding = group.WaveformBitsAllocated, group.WaveformSampleInterpretation
    if coding not in WAVEFORM_DTYPES or coding[1] in ("MB", "AB"):
        raise InputError(f"samples coded as {coding[1]} in {coding[0]} bits are not an ECG's.")
    dtype = np.dtype(WAVEFORM_DTYPES[coding]).newbyteorder("<" if little_endian else ">")
    shape = group.NumberOfWaveformSamples, group.NumberOfWaveformChannels
    data = group.get("WaveformData") or b""
    if len(data) < shape[0] * shape[1] * dtype.itemsize:
        raise InputError(f"holds fewer than the {shape[0]} samples that it promises. {DAMAGED}")
    counts = np.frombuffer(data, dtype, shape[0] * shape[1]).reshape(shape).astype(float)
    if padding := group.get("WaveformPaddingValue"):
        # Some devices name a value that real samples also take, such as 0.
        value = np.frombuffer(padding, dtype, 1)[0]
        if value and value in (counts.min(initial=np.inf), counts.max(initial=-np.inf)):
            counts[counts == value] = np.nan
    return counts


def _channel(item: Any) -> Channel:
    source = _first(item, "ChannelSourceSequence")
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
    names = [
        _LEADS.get(int(code[1])) if code else None,
        source.get("CodeMeaning"),
        item.get("ChannelLabel"),
    ]
    if re.search("(?i)unspecified", str(names[1])):
        names[1] = None
    unit = _first(item, "ChannelSensitivityUnitsSequence").get("CodeValue") or ""
    return describe(
        str(next(filter(None, names), "")), unit if "ChannelSensitivity" in item else ""
    )


def _annotations(dataset: Any) -> Iterator[tuple[str, object]]:
    for item in dataset.get("WaveformAnnotationSequence") or []:
        meaning = str(_first(item, "ConceptNameCodeSequence").get("CodeMeaning", "")).lower()
        value = item.get("NumericValue")
        one_lead = np.ravel(item.get("ReferencedWaveformChannels") or [])[1:].tolist()
        if isinstance(value, float) and not (len(one_lead) == 1 and one_lead[0]):
            in_seconds = _first(item, "MeasurementUnitsCodeSequence").get("CodeValue") == "s"
            for pattern, name in _MEASUREMENTS.items():
                if re.match(pattern, meaning):
                    yield name, value * (1000 if in_seconds else 1)


def _first(item: Any, sequence: str) -> Any:
    return (item.get(sequence) or [{}])[0]
