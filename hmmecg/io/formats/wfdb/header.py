"""WFDB headers, as the manual page header(5) describes them.

The wfdb library takes longer over a 12-lead header than over its samples, reads a garbled rate
as 250 Hz, and µV as V. The tests compare the two on sound headers.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hmmecg.core.errors import InputError
from hmmecg.io.channels import Channel, describe
from hmmecg.io.formats.clock import numbers_in, start_time
from hmmecg.io.formats.wfdb.files import MAX_HEADER_BYTES, read_lines
from hmmecg.io.limits import DAMAGED, check_channels, check_size

DEFAULT_GAIN = 200.0
_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d\d?)?"
_RECORD = re.compile(
    r"[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>{_REAL})(?:/\S+)?(?:\s+(?P<frames>\d+)"
    r"(?:\s+(?P<time>\S+)(?:\s+(?P<date>\S+).*)?)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>[^\s/\\]+)\s+(?P<format>\d+)"
    r"(?:x(?P<step>[1-9]\d*))?(?::(?P<skew>\d{1,6}))?(?:\+(?P<offset>\d+))?"
    rf"(?:\s+(?P<gain>[-+]?{_REAL})(?:\((?P<baseline>-?\d+)\))?(?:/(?P<unit>\S*))?"
    r"(?P<integers>(?:\s+-?\d+(?!\S)){0,5})(?:\s+(?P<name>.*))?)?"
)
_SEGMENT = re.compile(r"(?P<name>[^\s/\\]+)\s+(?P<frames>\d+)")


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
    baseline: int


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
    return Header(
        path,
        float(record["fs"] or 0),
        int(record["frames"] or 0),
        [] if record["segments"] else [_signal(fields) for fields in found],
        [(fields["name"], int(fields["frames"])) for fields in found if record["segments"]],
        # Hours, and then minutes, may be left out.
        start_time(numbers_in(record["date"])[::-1], [0, 0, *numbers_in(record["time"])][-3:]),
    )


def _match(pattern: re.Pattern[str], line: str, path: Path) -> re.Match[str]:
    if match := pattern.fullmatch(line[:1000]):
        return match
    raise InputError(f"{line[:60]!r} in {path.name} is not a line of a WFDB header. {DAMAGED}")


def _signal(fields: re.Match[str]) -> Signal:
    _resolution, zero, *_ = f"{fields['integers'] or ''} 0 0".split()
    return Signal(
        channel=describe(fields["name"] or "", fields["unit"] or "mV"),
        file=fields["file"],
        format=int(fields["format"]),
        step=int(fields["step"] or 1),
        skew=int(fields["skew"] or 0),
        offset=int(fields["offset"] or 0),
        gain=float(fields["gain"] or 0) or DEFAULT_GAIN,
        baseline=int(fields["baseline"] or zero),
    )
