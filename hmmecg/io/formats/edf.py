"""EDF, EDF+ and BDF (Kemp and others, 1992 and 2003), read a few data records at a time.

edfio loads a BDF file whole and does not place the records of a discontinuous file in time,
so the records are read here. The tests compare the two.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.leads import unique_names
from hmmecg.core.recording import Stream
from hmmecg.io.channels import Channel, channel_metadata, describe, pick_ecg, with_chest_leads
from hmmecg.io.formats.common.clock import later, start_time
from hmmecg.io.gaps import with_gaps
from hmmecg.io.limits import DAMAGED, check_channels, check_shape, whole_rate
from hmmecg.io.text import decode

_SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filter": 80, "count": 8, "reserved": 32,
}  # fmt: skip
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"[-+]\d+\.?\d*(?=[\x14\x15])")
_BLOCK_BYTES = 1 << 23


@dataclass(frozen=True)
class _Records:
    """Where the data records are. ``edges`` bound each signal's bytes within one."""

    path: Path
    offset: int
    edges: list[int]

    def blocks(self, first: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        size = self.edges[-1]
        step = max(1, _BLOCK_BYTES // size)
        for at in range(first, stop, step):
            count = min(step, stop - at)
            data = np.fromfile(self.path, np.uint8, count * size, offset=self.offset + at * size)
            yield data.reshape(count, size)

    def signal(self, block: NDArray[np.uint8], k: int) -> NDArray[np.uint8]:
        return block[:, self.edges[k] : self.edges[k + 1]]


def open_stream(path: Path, fs: float | None) -> Stream:
    head, signals = _header(path)
    width = 3 if head[0] == 0xFF else 2
    counts = [int(_number(signal["count"])) for signal in signals]
    seconds = _number(_text(head[244:252]))
    if min(counts) < 0 or not sum(counts):
        raise InputError(f"its header gives impossible numbers of samples. {DAMAGED}")
    records = _Records(path, 256 * (len(signals) + 1), [0, *(width * np.cumsum(counts)).tolist()])
    n_records = _record_count(records, int(_number(_text(head[236:244]))))

    channels = with_chest_leads([_channel(signal) for signal in signals])
    picked = _pick(channels, counts)
    per_record = counts[picked[0]]
    if seconds <= 0:
        raise InputError(f"its data records last {seconds:g} s. {DAMAGED}")
    rate = whole_rate(per_record / seconds)
    check_shape(n_records * per_record, len(picked), rate)
    scales = [_scale(signals[k], channels[k]) for k in picked]

    def read(start: int, stop: int) -> Floats:
        first, last = start // per_record, -(-stop // per_record)
        signal, row = np.empty(((last - first) * per_record, len(picked)), order="F"), 0
        for block in records.blocks(first, last):
            rows = slice(row, row := row + len(block) * per_record)
            for column, (k, (gain, zero)) in enumerate(zip(picked, scales, strict=True)):
                signal[rows, column] = _integers(records.signal(block, k), width) * gain + zero
        return signal[start - first * per_record : stop - first * per_record]

    plus = head[192:197] if head[193:196] == b"DF+" else b""
    name = ("BDF" if width == 3 else "EDF") + ("+" if plus else "")
    labels = [signal["label"] for signal in signals]
    stream = Stream(
        rate,
        unique_names(channels[k].name for k in picked),
        n_records * per_record,
        read,
        {"format": name, **channel_metadata(channels, picked)},
        # The header has whole seconds, and the first record's annotation has the rest.
        start_time=later(_start_time(head), next(_onsets(records, 1, labels)) or 0),
    )
    if not plus.endswith(b"D"):
        return stream
    onsets = np.array(list(_onsets(records, n_records, labels)), float)
    if np.isnan(onsets).any():
        raise InputError(f"is discontinuous, but a data record has no time. {DAMAGED}")
    late = np.round((onsets - onsets[0] - seconds * np.arange(n_records)) * rate)
    missing = np.diff(np.maximum.accumulate(late))
    if (np.diff(late) < -1).any():
        raise InputError(f"its data records overlap in time. {DAMAGED}")
    after = np.flatnonzero(missing)
    return with_gaps(stream, (after + 1) * per_record, missing[after])


def _header(path: Path) -> tuple[bytes, list[dict[str, str]]]:
    """The fixed part, which holds the patient's details and goes no further, and the signals."""
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) == 256:
            n_signals = int(_number(_text(head[252:])))
            check_channels(n_signals)
        if len(head) < 256 or path.stat().st_size < 256 * (n_signals + 1):
            raise InputError(f"ends within its EDF header. {DAMAGED}")
        signals: list[dict[str, str]] = [{} for _ in range(n_signals)]
        for name, size in _SIGNAL_FIELDS.items():
            for signal in signals:
                signal[name] = _text(file.read(size))
    return head, signals


def _start_time(head: bytes) -> datetime | None:
    day, clock = ([int(n) for n in re.findall(rb"\d+", head[at : at + 8])] for at in (168, 176))
    if stated := re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168]):
        year = int(stated[1])
    elif len(day) < 3 or day == [1, 1, 85] or head[88:100] == b"Startdate X ":  # made anonymous
        year = 0
    else:
        year = day[2] + (1900 if day[2] >= 85 else 2000)
    return start_time([year, *day[1::-1]], clock)


def _text(field: bytes) -> str:
    return decode(field.replace(b"\0", b" ")).strip()


def _number(text: str) -> float:
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d\d?)?", text):
        raise InputError(f"its EDF header has {text!r} where a number belongs. {DAMAGED}")
    return float(text.replace(",", "."))


def _record_count(records: _Records, promised: int) -> int:
    held = (records.path.stat().st_size - records.offset) // records.edges[-1]
    if promised > held:
        raise InputError(
            f"the header promises {promised} data records, and the file holds {held}. {DAMAGED}"
        )
    return promised if promised > 0 else held  # -1 while a device is still recording


def _channel(signal: dict[str, str]) -> Channel:
    if signal["label"] in _ANNOTATIONS:
        return Channel("", None, False)
    channel = describe(signal["label"], signal["unit"])
    if channel.is_ecg is None and re.search(r"\bE[CK]G\b", signal["transducer"]):
        return replace(channel, is_ecg=True)
    return channel


def _pick(channels: list[Channel], counts: list[int]) -> list[int]:
    """The ECG channels at the highest rate that any of them has."""
    candidates = pick_ecg(channels)
    # Among EEG channels, one with an unknown name is more likely an electrode on the head.
    others = sum(bool(channel.to_mv) and channel.is_ecg is False for channel in channels)
    if not channels[candidates[0]].is_ecg and not others <= len(candidates) <= 16:
        raise InputError(
            f"none of its {len(channels)} channels is named as an ECG. "
            "If one is an ECG, name it ECG or after its lead."
        )
    return pick_ecg(channels, rates=counts)


def _scale(signal: dict[str, str], channel: Channel) -> tuple[float, float]:
    """The mV per count, and the mV at a count of zero."""
    low, high = _number(signal["physical_min"]), _number(signal["physical_max"])
    least, most = _number(signal["digital_min"]), _number(signal["digital_max"])
    if least == most:
        raise InputError(f"the channel {channel.name} has an empty digital range. {DAMAGED}")
    gain = (high - low) / (most - least)
    return gain * channel.factor, (low - gain * least) * channel.factor


def _integers(data: NDArray[np.uint8], width: int) -> NDArray[np.int32]:
    samples = data.reshape(-1, width)
    padded = np.zeros((len(samples), 4), np.uint8)
    padded[:, 4 - width :] = samples
    return padded.view("<i4")[:, 0] >> (8 * (4 - width))  # the shift keeps the sign


def _onsets(records: _Records, n_records: int, labels: list[str]) -> Iterator[float | None]:
    """When each data record begins, from the first of its annotations."""
    k = next((k for k, label in enumerate(labels) if label in _ANNOTATIONS), None)
    for block in records.blocks(0, n_records):
        for record in block:
            found = k is not None and _ONSET.match(records.signal(record[None], k).tobytes())
            yield float(found[0]) if found else None
