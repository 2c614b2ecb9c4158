"""WFDB headers, as the manual page header(5) describes them.

The wfdb library takes longer over a 12-lead header than over its samples, reads a garbled rate
as 250 Hz, and µV as V. The tests compare the two on sound headers.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from hmmecg.core.errors import InputError
from hmmecg.io.channels import Channel, describe, with_chest_leads
from hmmecg.io.formats.common.clock import numbers_in, start_time
from hmmecg.io.formats.wfdb.files import MAX_HEADER_BYTES, is_inside, read_lines
from hmmecg.io.limits import DAMAGED, check_channels, check_size

DEFAULT_GAIN = 200.0
_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d\d?)?"
_RECORD = re.compile(
    r"[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>{_REAL})(?:/\S+)?(?:\s+(?P<frames>\d+)"
    r"(?:\s+(?P<time>\S+)(?:\s+(?P<date>\S+).*)?)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)"
    r"(?:x(?P<step>[1-9]\d*))?(?::(?P<skew>\d{1,6}))?(?:\+(?P<offset>\d+))?"
    rf"(?:\s+(?P<gain>[-+]?{_REAL})(?:\((?P<baseline>-?\d+)\))?(?:/(?P<unit>\S*))?"
    r"(?P<integers>(?:\s+-?\d+(?!\S)){0,5})(?:\s+(?P<name>.*))?)?"
)
_SEGMENT = re.compile(r"(?P<name>\S+)\s+(?P<frames>\d+)")


@dataclass(frozen=True)
class Signal:
    """``step`` is the samples in each frame, and ``offset`` the bytes before the first."""

    channel: Channel
    file: str
    format: int
    step: int
    skew: int
    offset: int
    gain: float
    calibrated: bool
    baseline: int
    initial: int


@dataclass(frozen=True)
class Header:
    """A record has signals, or segments as (name, frames). What is not stated is 0."""

    path: Path
    frame_rate: float
    n_frames: int
    signals: list[Signal]
    segments: list[tuple[str, int]]
    start_time: datetime | None


def read_header(path: Path) -> Header:
    check_size(path, MAX_HEADER_BYTES)
    first, *lines = read_lines(path) or [""]
    record = _match(_RECORD, first, path)
    check_channels(int(record["signals"]))
    promised = int(record["segments"] or record["signals"])
    if not 0 < promised <= len(lines):
        raise InputError(
            f"{path.name} promises {promised} signals or segments, and describes {len(lines)}. "
            f"{DAMAGED}"
        )
    pattern = _SEGMENT if record["segments"] else _SIGNAL
    found = [_match(pattern, line, path) for line in lines[:promised]]
    for name in {fields[1] for fields in found}:
        if not is_inside(path.parent, name):
            raise InputError(
                f"{name[:60]!r} leads out of the folder of {path.name}, so that is not a line of a "
                "WFDB header that can be followed. Put the file in or below that folder."
            )
    signals = [] if record["segments"] else [_signal(fields) for fields in found]
    channels = with_chest_leads([signal.channel for signal in signals])
    return Header(
        path,
        float(record["fs"] or 0),
        int(record["frames"] or 0),
        [replace(s, channel=channel) for s, channel in zip(signals, channels, strict=True)],
        [(fields["name"], int(fields["frames"])) for fields in found if record["segments"]],
        # Hours, and then minutes, may be left out.
        start_time(numbers_in(record["date"])[::-1], [0, 0, *numbers_in(record["time"])][-3:]),
    )


def _match(pattern: re.Pattern[str], line: str, path: Path) -> re.Match[str]:
    if match := pattern.fullmatch(line[:1000]):
        return match
    raise InputError(f"{line[:60]!r} in {path.name} is not a line of a WFDB header. {DAMAGED}")


def _signal(fields: re.Match[str]) -> Signal:
    integers = [int(text) for text in (fields["integers"] or "").split()]
    zero = integers[1] if len(integers) > 1 else 0
    return Signal(
        channel=describe(fields["name"] or "", fields["unit"] or "mV"),
        file=fields["file"],
        format=int(fields["format"]),
        step=int(fields["step"] or 1),
        skew=int(fields["skew"] or 0),
        offset=int(fields["offset"] or 0),
        gain=float(fields["gain"] or 0) or DEFAULT_GAIN,
        calibrated=bool(float(fields["gain"] or 0)),
        baseline=int(fields["baseline"] or zero),
        initial=integers[2] if len(integers) > 2 else zero,
    )
