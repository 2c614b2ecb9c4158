"""WFDB records of one segment or several, read a stretch at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.leads import unique_names
from hmmecg.core.recording import Stream, checked_rate
from hmmecg.io.channels import channel_metadata, describe, ecg_stream, pick_ecg
from hmmecg.io.formats.wfdb.header import Header, Signal, read_header
from hmmecg.io.formats.wfdb.samples import Segment
from hmmecg.io.limits import DAMAGED, check_channels, check_gaps, stated_rate


@dataclass(frozen=True)
class _Part:
    """A segment in its place, in frames. Segments may differ in their signals and their gains."""

    segment: Segment
    start: int
    stop: int

    @cached_property
    def signals(self) -> dict[str, Signal]:
        signals = self.segment.header.signals
        return dict(zip(unique_names(s.channel.name for s in signals), signals, strict=True))


def open_stream(path: Path, fs: float | None) -> Stream:
    header = read_header(path)
    parts = _parts(header)
    n_frames = sum(length for _, length in header.segments) or parts[0].stop
    signals = {name: signal for part in parts for name, signal in part.signals.items()}
    check_channels(len(signals))
    channels = [replace(signal.channel, name=name) for name, signal in signals.items()]
    steps = [signal.step for signal in signals.values()]
    picked = pick_ecg(channels, trust_volts=True, rates=steps)
    step = steps[picked[0]]
    leads = tuple(channels[k].name for k in picked)
    rate = stated_rate(header.frame_rate * step, fs)
    present = sum(part.stop - part.start for part in parts if part.segment.files)
    check_gaps(present * step, (n_frames - present) * step, len(leads), rate)
    starts, stops = np.array([(part.start, part.stop) for part in parts]).T

    def read(start: int, stop: int) -> Floats:
        first, last = start // step, -(-stop // step)
        signal = np.full(((last - first) * step, len(leads)), np.nan, order="F")
        for part in parts[stops.searchsorted(first, "right") : starts.searchsorted(last)]:
            begin, end = max(first, part.start), min(last, part.stop)
            columns = {
                k: leads.index(name)
                for k, (name, own) in enumerate(part.signals.items())
                if name in leads and own.step == step and begin < end
            }
            found = part.segment.read(begin - part.start, end - part.start, list(columns))
            for k, samples in found.items():
                signal[(begin - first) * step :][: len(samples), columns[k]] = samples
        return signal[start - first * step : stop - first * step]

    files = [file for part in parts for file in (part.segment.header.path, *part.segment.files)]
    metadata = {"format": "WFDB", **channel_metadata(channels, picked)}
    if not all(signal.calibrated for name, signal in signals.items() if name in leads):
        metadata["unit"] = "unknown"
    own_files = (*dict.fromkeys([path, *files]),)
    return Stream(rate, leads, n_frames * step, read, metadata, own_files, header.start_time)


def from_record(record: Any) -> Stream:
    """What `wfdb.rdrecord` returns, physical or digital, with or without smoothed frames."""
    blanks = [None] * record.n_sig
    named = zip(record.sig_name or blanks, record.units or blanks, strict=True)
    channels = [describe(name or "", unit or "") for name, unit in named]
    signal, first, step = record.p_signal, 0, 1
    if signal is None and record.d_signal is not None:
        signal = record.dac()
    if signal is not None:
        columns = list(np.reshape(signal, (len(signal), -1)).T)
    elif record.e_p_signal is None and record.e_d_signal is None:
        raise InputError("it holds no samples. Read it with wfdb.rdrecord().")
    else:
        columns = record.e_p_signal or record.dac(expanded=True)
        steps = record.samps_per_frame
        first = pick_ecg(channels, trust_volts=True, rates=steps)[0]
        step = steps[first]
        slow = zip(channels, steps, strict=True)
        channels = [c if own == step else replace(c, is_ecg=False) for c, own in slow]

    def read(start: int, stop: int, picked: list[int]) -> Floats:
        return np.column_stack([columns[k][start:stop] for k in picked])

    return ecg_stream(channels, read, len(columns[first]), checked_rate(record.fs) * step, "WFDB")


def signal_names(header: Header) -> tuple[str, ...]:
    """All signals by their numbers. Of several segments, the first lays out the record."""
    if first := next((name for name, _ in header.segments if name != "~"), None):
        header = read_header(header.path.parent / f"{first}.hea")
    return unique_names(signal.channel.name for signal in header.signals)


def _parts(header: Header) -> list[_Part]:
    if not header.segments:
        return [_Part(segment := Segment(header), 0, segment.n_frames)]
    parts, start = [], 0
    opened: dict[str, Segment] = {}
    for name, length in header.segments:
        if name != "~" and length:  # neither a gap nor the layout
            path = header.path.parent / f"{name}.hea"
            if not path.is_file():
                raise InputError(f"its segment {path.name} is missing. Put it in the same folder.")
            segment = opened[name] = opened.get(name) or Segment(read_header(path))
            own = segment.header
            if own.segments or own.frame_rate != header.frame_rate or segment.n_frames < length:
                raise InputError(f"the segment {path.name} does not fit the record. {DAMAGED}")
            parts.append(_Part(segment, start, start + length))
        start += length
    if not parts:
        raise InputError(f"holds no samples. {DAMAGED}")
    return parts
