"""An SCP-ECG file's numbered sections."""

from __future__ import annotations

import struct
from binascii import crc_hqx
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hmmecg.core.errors import InputError
from hmmecg.io.limits import DAMAGED

POINTERS, HEADER, TABLES, LEADS, BEATS, REFERENCE, RHYTHM, MEASUREMENTS = range(8)
CONVERT = "Convert it to HL7 aECG or DICOM."
_FIRST_SECTION = 6
_HEAD = struct.Struct("<2x H I x B 6x")  # a checksum, the number, the length, the version in tenths


@dataclass
class Section:
    """Reads a section's fields in turn."""

    number: int
    data: bytes
    at: int = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.at

    def take(self, size: int) -> bytes:
        if size > self.remaining:
            raise InputError(f"its SCP-ECG section {self.number} ends early. {DAMAGED}")
        self.at += size
        return self.data[self.at - size : self.at]

    def fields(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def rows(self, layout: str, count: int) -> Iterator[tuple[Any, ...]]:
        return struct.iter_unpack(f"<{layout}", self.take(count * struct.calcsize(f"<{layout}")))


def split_sections(data: bytes) -> dict[int, Section]:
    """The sections that are used here, each checked against its own checksum.

    Tools that remove a patient's name often leave the checksums as they were. So the whole
    file's is not asked for, and a section that does not bear on the samples is dropped if it fails.
    """
    if len(data) < max(int.from_bytes(data[2:6], "little"), _FIRST_SECTION + _HEAD.size):
        raise InputError(f"is shorter than its SCP-ECG header promises. {DAMAGED}")
    pointers = _section(data, POINTERS, _FIRST_SECTION)
    version = _HEAD.unpack_from(data, _FIRST_SECTION)[2]
    if version >= 30:
        raise InputError(f"SCP-ECG version {version / 10:.1f} is not read. {CONVERT}")
    rows = pointers.rows("HII", pointers.remaining // 10)
    places = {number: at - 1 for number, length, at in rows if length and number <= MEASUREMENTS}
    sections = {}
    for number, at in places.items():
        try:
            sections[number] = _section(data, number, at)
        except InputError:
            if number not in (POINTERS, HEADER, MEASUREMENTS):
                raise
    return sections


def _section(data: bytes, number: int, at: int) -> Section:
    own, length, _ = (
        _HEAD.unpack_from(data, at) if 0 <= at <= len(data) - _HEAD.size else (-1, 0, 0)
    )
    if own != number or not _HEAD.size <= length <= len(data) - at:
        raise InputError(f"its SCP-ECG section {number} is not where it should be. {DAMAGED}")
    if crc_hqx(data[at + 2 : at + length], 0xFFFF) != int.from_bytes(data[at : at + 2], "little"):
        raise InputError(f"its SCP-ECG section {number} does not match its checksum. {DAMAGED}")
    return Section(number, data[at + _HEAD.size : at + length])
