"""The variables of a MATLAB file, through SciPy, once its structure has been checked.

SciPy trusts the file: it allocates what a size claims, and a wrong type code crashes the process.
"""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

from scipy.io import loadmat

from hmmecg.core.errors import InputError
from hmmecg.io.limits import DAMAGED, MAX_FILE_BYTES

_MAX_DEPTH = 32
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
Element = tuple[int, memoryview]


def read_variables(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 files are not read. Save it with the option -v7.")
    if data.startswith(b"MATLAB"):
        order = "<" if data[126:128] == b"IM" else ">"
        kept = [data[:128]]
        for kind, body in _elements(memoryview(data)[128:], order):
            if kind == _COMPRESSED:
                room = MAX_FILE_BYTES - sum(map(len, kept))
                kind, body = _elements(_inflate(body, room), order)[0]
            if _is_plain(kind, body, order, 0):
                kept += [struct.pack(f"{order}II", kind, len(body)), bytes(body)]
        data = b"".join(kept)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _inflate(body: memoryview, room: int) -> memoryview:
    claimed = zlib.decompressobj().decompress(body, 8)[4:]
    if min(int.from_bytes(claimed, "little"), int.from_bytes(claimed, "big")) < room:
        inflater = zlib.decompressobj()
        data = inflater.decompress(body, room)
        if not inflater.unconsumed_tail:
            return memoryview(data)
    raise InputError(f"unpacks to over {MAX_FILE_BYTES >> 20} MB. Split it.")


def _elements(data: memoryview, order: str) -> list[Element]:
    elements, at = [], 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share the tag
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(at, len(data)) or not kind:
            raise InputError(f"a variable is shorter than it claims. {DAMAGED}")
        elements.append((kind, data[start : start + size]))
    return elements


def _is_plain(kind: int, body: memoryview, order: str, depth: int) -> bool:
    """Whether a sound variable has only numbers, text, cells and structures. Others are skipped."""
    if kind != _MATRIX or depth > _MAX_DEPTH:
        raise InputError(f"a variable is malformed or nested over {_MAX_DEPTH} deep. {DAMAGED}")
    if not body:
        return depth > 0
    (_, flags), (_, dimensions), *rest = _elements(body, order)
    word = struct.unpack(f"{order}II", flags)[0]
    family, parts = word & 0xFF, rest[1:]
    if family not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return False
    count = math.prod(struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions))
    if family in (_CELL, _STRUCT):
        children, fields = parts, 1
        if family == _STRUCT:
            (_, width), (_, names), *children = parts
            fields = len(names) // max(1, struct.unpack(f"{order}I", width)[0])
        if len(children) == count * fields and count <= len(body):
            return all(_is_plain(*child, order, depth + 1) for child in children)
    elif len(parts) == (2 if word & _COMPLEX and family != _CHAR else 1) and all(
        kind in _DATA_TYPES and count <= max(len(data), 1024) for kind, data in parts
    ):
        return True
    raise InputError(f"a variable is malformed. {DAMAGED}")
