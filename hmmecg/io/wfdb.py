"""WFDB records, through the wfdb library, one segment and one stretch at a time."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from hmmecg.arrays import Floats
from hmmecg.errors import InputError
from hmmecg.io.channels import Channel, channel_metadata, describe, pick_ecg
from hmmecg.io.limits import DAMAGED, check_channels, check_size, stated_rate
from hmmecg.io.wfdb_files import MAX_HEADER_BYTES, read_lines
from hmmecg.leads import unique_names
from hmmecg.recording import Stream

_BYTES_PER_SAMPLE = {
    "8": 1, "16": 2, "24": 3, "32": 4, "61": 2, "80": 1, "160": 2,
    "212": 3 / 2, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip
_FLAC = ("508", "516", "524")
_MAX_SKEW = 1 << 20
# Stricter than the library, which reads a garbled rate as 250 Hz.
_RECORD_LINE = re.compile(
    r"[-\w]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    r"(?:\s+(?P<fs>\d+\.?\d*|\.\d+)(?:/\S+)?(?:\s+\d+(?:\s.*)?)?)?"
)


@dataclass
class _Segment:
    """An ordinary record, or one part of a record of several. Lengths count frames."""

    path: Path
    header: Any
    channels: list[Channel]
    n_frames: int
    first_frame: int = 0

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return unique_names(channel.name for channel in self.channels)

    @cached_property
    def whole(self) -> list[Floats]:
        return self._read(None)

    def read(self, start: int, stop: int, columns: list[int]) -> list[Floats]:
        # The library cannot seek in differences (format 8), or without a stated length.
        if self.header.sig_len and "8" not in self.header.fmt:
            signals = self._read(columns, sampfrom=start, sampto=stop)
        else:
            steps = self.header.samps_per_frame
            signals = [self.whole[k][start * steps[k] : stop * steps[k]] for k in columns]
        return [x * (self.channels[k].to_mv or 1) for k, x in zip(columns, signals, strict=True)]

    def _read(self, columns: list[int] | None, **span: int) -> list[Floats]:
        name = str(self.path.with_suffix(""))
        return wfdb.rdrecord(name, channels=columns, smooth_frames=False, **span).e_p_signal


def open_stream(path: Path, fs: float | None) -> Stream:
    if path.suffix != ".hea":
        raise InputError("this is a WFDB header. Rename it so that it ends in .hea.")
    header, frame_rate = _header(path)
    if isinstance(header, wfdb.MultiRecord):
        segments, n_frames = _segments(path, header), sum(header.seg_len)
    else:
        segments = [_segment(path, header)]
        n_frames = segments[0].n_frames

    found: dict[str, tuple[Channel, int]] = {}
    for segment in segments:
        steps = segment.header.samps_per_frame
        for key, channel, step in zip(segment.keys, segment.channels, steps, strict=True):
            found.setdefault(key, (replace(channel, name=key), step))
    check_channels(len(found))
    channels, steps = zip(*found.values(), strict=True)
    picked = pick_ecg(channels, trust_volts=True)
    per_frame = max(steps[k] for k in picked)
    picked = [k for k in picked if steps[k] == per_frame]
    leads = tuple(channels[k].name for k in picked)
    starts = np.array([segment.first_frame for segment in segments])

    def read(start: int, stop: int) -> Floats:
        first, last = start // per_frame, -(-stop // per_frame)
        signal = np.full(((last - first) * per_frame, len(leads)), np.nan)
        near = slice(max(0, starts.searchsorted(first, "right") - 1), starts.searchsorted(last))
        for segment in segments[near]:
            begin = max(first, segment.first_frame)
            end = min(last, segment.first_frame + segment.n_frames)
            present = [k for k, lead in enumerate(leads) if lead in segment.keys]
            if begin < end and present:
                columns = [segment.keys.index(leads[k]) for k in present]
                parts = segment.read(
                    begin - segment.first_frame, end - segment.first_frame, columns
                )
                rows = slice((begin - first) * per_frame, (end - first) * per_frame)
                for k, samples in zip(present, parts, strict=True):
                    signal[rows, k] = samples
        return signal[start - first * per_frame : stop - first * per_frame]

    files = [path]
    for segment in segments:
        names = [name for name in segment.header.file_name if name != "~"]
        files += [segment.path, *(path.parent / name for name in names)]
    return Stream(
        stated_rate(frame_rate * per_frame, fs),
        leads,
        n_frames * per_frame,
        read,
        {"format": "WFDB", **channel_metadata(channels, picked)},
        tuple(dict.fromkeys(files)),
    )


def _header(path: Path) -> tuple[Any, float]:
    """The library's header, and the frame rate, which is 0 where none is stated."""
    check_size(path, MAX_HEADER_BYTES)
    lines = read_lines(path)
    record = _RECORD_LINE.fullmatch(lines[0]) if lines else None
    if not record:
        raise InputError(f"{path.name} does not begin as a WFDB header does. {DAMAGED}")
    check_channels(int(record["signals"]))
    promised = int(record["segments"] or record["signals"])
    if promised != len(lines) - 1:
        raise InputError(
            f"{path.name} promises {promised} signals or segments, and describes "
            f"{len(lines) - 1}. {DAMAGED}"
        )
    return wfdb.rdheader(str(path.with_suffix(""))), float(record["fs"] or 0)


def _segments(path: Path, master: Any) -> list[_Segment]:
    segments, first_frame = [], 0
    opened: dict[str, _Segment] = {}
    for name, n_frames in zip(master.seg_name, master.seg_len, strict=True):
        if name != "~" and n_frames:  # neither a gap nor the layout
            part = path.with_name(f"{name}.hea")
            if not part.is_file():
                raise InputError(f"its segment {part.name} is missing. Put it in the same folder.")
            if name not in opened:
                header, _ = _header(part)
                if isinstance(header, wfdb.MultiRecord) or header.fs != master.fs:
                    raise InputError(f"the segment {part.name} does not fit the record. {DAMAGED}")
                opened[name] = _segment(part, header)
            if opened[name].n_frames < n_frames:
                raise InputError(f"the segment {part.name} is shorter than promised. {DAMAGED}")
            segments.append(replace(opened[name], n_frames=n_frames, first_frame=first_frame))
        first_frame += n_frames
    return segments


def _segment(path: Path, header: Any) -> _Segment:
    if min(header.samps_per_frame) < 1 or any((skew or 0) > _MAX_SKEW for skew in header.skew):
        raise InputError(f"{path.name} describes an impossible signal. {DAMAGED}")
    held = min(_frames_held(path.parent / name, header) for name in set(header.file_name))
    if (header.sig_len or 0) > held:
        raise InputError(
            f"the header promises {header.sig_len} samples, and the signal file holds {held}. "
            f"{DAMAGED}"
        )
    channels = []
    for line, name in zip(read_lines(path)[1:], header.sig_name, strict=True):
        # The library drops what is not ASCII, and so would read µV as V.
        gain = [*line.split(), ""][2]
        channels.append(describe(name or "", gain.partition("/")[2] or "mV"))
    return _Segment(path, header, channels, header.sig_len or held)


def _frames_held(file: Path, header: Any) -> int:
    if not file.is_file():
        raise InputError(f"its signal file {file.name} is missing. Put it in the same folder.")
    columns = [k for k, name in enumerate(header.file_name) if name == file.name]
    layout, offset = header.fmt[columns[0]], header.byte_offset[columns[0]] or 0
    if layout in _FLAC:
        import soundfile

        return (soundfile.info(file).frames - offset) // header.samps_per_frame[columns[0]]
    if layout not in _BYTES_PER_SAMPLE:
        raise InputError(f"the signal format {layout} is not one of WFDB's. {DAMAGED}")
    samples = int((file.stat().st_size - offset) / _BYTES_PER_SAMPLE[layout] + 1e-6)
    return max(0, samples // sum(header.samps_per_frame[k] for k in columns))
