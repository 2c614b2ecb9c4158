"""DICOM waveforms (PS3.3, section C.10.9), through pydicom."""

from __future__ import annotations

import io
import re
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.filereader import read_dataset, read_preamble
from pydicom.uid import DeflatedExplicitVRLittleEndian
from pydicom.waveforms.numpy_handler import WAVEFORM_DTYPES

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.leads import unique_names
from hmmecg.core.recording import Stream
from hmmecg.io.channels import (
    Channel,
    channel_metadata,
    describe,
    pick_ecg,
    resting_ecg,
    with_chest_leads,
)
from hmmecg.io.formats.common.clock import compact_time, later
from hmmecg.io.formats.common.lead_codes import LEAD_BY_CODE
from hmmecg.io.formats.common.machine import measurements
from hmmecg.io.formats.common.strips import Strip, in_time
from hmmecg.io.gaps import UNKNOWN_PAUSE_S
from hmmecg.io.limits import DAMAGED, check_channels, check_size, stated_rate

MAX_BYTES = 512 << 20
# SCP-ECG's lead numbers end the codes of both the SCPECG and the MDC scheme.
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
_LONGEST_BEAT_S = 2  # of a median beat that has no label
_FARTHEST_S = 600  # between groups that are read as one recording


@dataclass(frozen=True, eq=False)
class _Group:
    """A multiplex group: channels that were sampled together."""

    item: Any
    channels: list[Channel]

    @property
    def leads(self) -> set[str]:
        return {channel.name for channel in self.channels if channel.is_ecg}

    @property
    def fs(self) -> float:
        return _number(self.item, "SamplingFrequency")

    @property
    def duration_s(self) -> float:
        return self.item.NumberOfWaveformSamples / (self.fs or 500)

    @property
    def lead_seconds(self) -> float:
        return self.duration_s * len(self.leads)

    @property
    def start_s(self) -> float | None:
        """None if nothing says when it began. Channels' offsets of a whole beat or more do."""
        offset_ms = self.item.get("MultiplexGroupTimeOffset")
        if offset_ms not in (None, ""):
            return float(offset_ms) / 1000
        return 0.0 if self.offset_s >= 1 else None

    @property
    def offset_s(self) -> float:
        return max(
            (_number(c, "ChannelOffset") for c in self.item.ChannelDefinitionSequence), default=0
        )


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path, MAX_BYTES)
    # Devices break many small rules, and pydicom warns of each as the element is first used.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = pydicom.dcmread(_in_memory(path), force=True, stop_before_pixels=True)
        groups = _rhythm_groups(dataset)
        stream, notes = _read_groups(dataset, groups, fs)
    for note in notes:
        message = f"{path}: holds {len(groups)} rhythm strips, and {note}"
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


def _rhythm_groups(dataset: Any) -> list[_Group]:
    """The multiplex groups that are ECG and no median beat."""
    items = list(dataset.get("WaveformSequence") or [])
    if not items:
        raise InputError(
            "this DICOM file holds no waveform: it is an image or a report, or it is cut short. "
            "Export the ECG as a DICOM waveform."
        )
    items = [g for g in items if not _SINGLE_BEAT.search(g.get("MultiplexGroupLabel") or "")]
    if not items:
        raise InputError("holds only a median beat. Export the ECG with its rhythm strip.")
    for item in items:
        check_channels(item.NumberOfWaveformChannels)
    # Together, as C1 is a chest lead only beside limb leads, which may be in another group.
    every = iter(
        with_chest_leads([_channel(c) for g in items for c in g.ChannelDefinitionSequence])
    )
    groups = [_Group(item, [next(every) for _ in item.ChannelDefinitionSequence]) for item in items]
    groups = [group for group in groups if group.leads] or groups
    in_strips = {lead for g in groups if g.duration_s > _LONGEST_BEAT_S for lead in g.leads}

    def is_beat(group: _Group) -> bool:
        derived = group.item.get("WaveformOriginality") == "DERIVED"
        return group.duration_s <= _LONGEST_BEAT_S and (derived or group.leads <= in_strips)

    return [group for group in groups if not is_beat(group)] or groups


def _starts(groups: list[_Group], largest: _Group) -> tuple[dict[_Group, float], bool]:
    """When each group that fits beside the largest begins, and whether any had no time.

    Groups with no times may be simultaneous or in turn. Only the first guess could spoil a QT,
    so those that bring new leads are put at the end, each after a gap.
    """
    stated = {group: group.start_s for group in groups}
    first, *rest = sorted(groups, key=lambda group: (group.start_s or 0) + group.offset_s)
    if rest and first.start_s is None:  # the others may count from it, if they leave room for it
        room_s = (rest[0].start_s or 0) + rest[0].offset_s
        stated[first] = 0.0 if first.duration_s <= room_s else None
    anchor_s = stated[largest]
    starts, untimed = {}, []
    for group, start_s in stated.items():
        if group is largest:
            starts[group] = start_s or 0.0
        elif group.fs != largest.fs or not group.leads:
            continue
        elif start_s is None or anchor_s is None:
            untimed.append(group)
        elif abs(start_s - anchor_s) <= _FARTHEST_S + group.duration_s + largest.duration_s:
            starts[group] = start_s
    n_timed = len(starts)
    for group in untimed:
        if group.leads.difference(*(placed.leads for placed in starts)):
            end_s = max(start_s + g.offset_s + g.duration_s for g, start_s in starts.items())
            starts[group] = end_s + UNKNOWN_PAUSE_S
    return starts, len(starts) > n_timed


def _read_groups(dataset: Any, groups: list[_Group], fs: float | None) -> tuple[Stream, list[str]]:
    """The largest group with all that fit beside it, and what the user should know of that."""
    by_rate: dict[float, float] = defaultdict(float)
    for group in groups:
        by_rate[group.fs] += group.lead_seconds
    largest = max(groups, key=lambda group: (by_rate[group.fs], group.lead_seconds))
    rate = stated_rate(largest.fs, fs)
    starts, untimed = _starts(groups, largest)
    channels: list[Channel] = []
    picked: list[int] = []
    strips: list[Strip] = []
    for group, start_s in starts.items():
        columns = pick_ecg(group.channels, trust_volts=True)
        strips += _strips(group, columns, rate, start_s, dataset.original_encoding[1] is not False)
        picked += [len(channels) + k for k in columns]
        channels += group.channels
    metadata = {"format": "DICOM", **channel_metadata(channels, picked)}
    if model := dataset.get("ManufacturerModelName"):
        metadata["device"] = str(model)
    metadata |= measurements(_annotations(dataset))
    leads, n_lost = in_time(strips, rate)
    began = compact_time(str(dataset.get("AcquisitionDateTime") or ""))
    began = later(began, min(strip.start_s for strip in strips))
    stream = replace(resting_ecg(leads, rate, metadata), start_time=began)
    notes = ["some have no times. Those were put after the others, with gaps between."] * untimed
    if len(starts) < len(groups) or n_lost:
        notes.append(
            "some do not fit beside the largest: they repeat its leads, have another rate, "
            "or are far from it. Those were left out."
        )
    return stream, notes


def _strips(
    group: _Group, columns: list[int], fs: float, group_start_s: float, little_endian: bool
) -> Iterator[Strip]:
    items = group.item.ChannelDefinitionSequence
    counts = _counts(group.item, little_endian=little_endian)
    if len(items) != counts.shape[1]:
        raise InputError(f"describes {len(items)} of its {counts.shape[1]} channels. {DAMAGED}")
    for k, name in zip(columns, unique_names(group.channels[k].name for k in columns), strict=True):
        item = items[k]
        gain = _number(item, "ChannelSensitivity") or 1
        gain *= _number(item, "ChannelSensitivityCorrectionFactor") or 1
        samples = counts[:, k] * gain + _number(item, "ChannelBaseline")
        # C.10.9.1.4.3: the skew is given in seconds or in samples, and the offset adds to it.
        skew_s = _number(item, "ChannelTimeSkew") or _number(item, "ChannelSampleSkew") / fs
        start_s = group_start_s + skew_s + _number(item, "ChannelOffset")
        yield Strip(name, samples * group.channels[k].factor, start_s)


def _number(item: Any, keyword: str) -> float:
    return float(item.get(keyword) or 0)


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
    coded = LEAD_BY_CODE.get(int(code[1]), "") if code else ""
    # A bare X or A says less than the code's meaning, "Lead X", does.
    names = [
        coded if len(coded) > 1 or coded == "I" else None,
        source.get("CodeMeaning"),
        item.get("ChannelLabel"),
        coded,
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
