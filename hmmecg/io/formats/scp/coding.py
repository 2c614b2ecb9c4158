"""From a lead's bytes to its counts: Huffman codes, then differences."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Ints
from hmmecg.core.errors import InputError
from hmmecg.io.formats.scp.sections import CONVERT, Section
from hmmecg.io.limits import DAMAGED

_USE_DEFAULT_TABLE = 19999
_MAX_BITS = 32


class Code(NamedTuple):
    """What a prefix stands for: a value, a value in the bits that follow, or a table's number."""

    value: int
    extra_bits: int = 0
    switches: bool = False


Table = dict[str, Code]  # by prefix, as a string of 0 and 1

# A run of ones as long as the value, a zero, and the sign. Larger values follow an escape.
_DEFAULT_TABLE = {
    "0": Code(0),
    **{"1" * size + "00": Code(size) for size in range(1, 9)},
    **{"1" * size + "01": Code(-size) for size in range(1, 9)},
    "1111111110": Code(0, 8),
    "1111111111": Code(0, 16),
}


def read_tables(section: Section | None) -> list[Table]:
    """With no table, the samples are plain 16-bit numbers."""
    if section is None:
        return []
    (count,) = section.fields("H")
    if count == _USE_DEFAULT_TABLE:
        return [_DEFAULT_TABLE]
    tables: list[Table] = [{} for _ in range(count)]
    for table in tables:
        for prefix_bits, all_bits, mode, value, code in section.rows("BBBhI", *section.fields("H")):
            extra_bits = all_bits - prefix_bits
            fits = 0 < prefix_bits <= _MAX_BITS and 0 <= extra_bits <= _MAX_BITS
            if not fits or (not mode and not 1 <= value <= count):
                raise InputError(f"its Huffman tables hold an impossible code. {DAMAGED}")
            # The prefix is stored backwards, with its first bit as the lowest.
            table[f"{code:032b}"[::-1][:prefix_bits]] = Code(value, extra_bits, not mode)
    return tables


def decode_lead(data: bytes, n_samples: int, tables: Sequence[Table], differences: int) -> Ints:
    """Up to `n_samples` counts: fewer if the data end, or hold a code that no table has."""
    if differences > 2:
        raise InputError(f"SCP-ECG with differences of order {differences} is not read. {CONVERT}")
    if tables:
        values = np.array(_huffman(data, n_samples, tables), np.int64)
    else:
        values = np.frombuffer(data, "<i2", min(n_samples, len(data) // 2)).astype(np.int64)
    if differences == 2 and len(values) > 1:
        values[1] -= 2 * values[0]  # the first two are stored as they are
    for _ in range(differences):
        values = values.cumsum()
    return values.astype(np.int16)  # devices take the differences in 16 bits, which wrap


def _huffman(data: bytes, n_samples: int, tables: Sequence[Table]) -> list[int]:
    bits = f"{int.from_bytes(data, 'big'):0{8 * len(data)}b}" if data else ""
    table, at = tables[0], 0
    values: list[int] = []
    while len(values) < n_samples:
        for end in range(at + 1, at + _MAX_BITS + 1):
            if code := table.get(bits[at:end]):
                break
        if not code or (at := end + code.extra_bits) > len(bits):
            break
        if code.switches:
            table = tables[code.value - 1]
        elif code.extra_bits:  # in two's complement
            values.append(int(bits[end:at], 2) - (int(bits[end]) << code.extra_bits))
        else:
            values.append(code.value)
    return values
