"""The arrays of a NumPy or HDF5 file, read only when asked for. Nothing is ever unpickled."""

from __future__ import annotations

import math
import re
import struct
import tempfile
import threading
import weakref
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hmmecg.core.errors import InputError
from hmmecg.io.archives import unpack
from hmmecg.io.limits import DAMAGED, from_extra

MAX_UNPACKED_BYTES = 64 << 30  # of a compressed array of many ECGs, in a temporary file
MAX_DEPTH = 32
_ELSEWHERE = "a link to data in another file, which is not followed. Name that file"
_RAGGED = "rows of varying length, which are not read. Save each as an array of its own"


@dataclass(frozen=True)
class Stored:
    """``take(axis, start, stop)`` reads that stretch of one axis, and ``load()`` everything.

    ``unread`` says why an array that may hold samples is given as an empty one.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    take: Callable[[int, int, int], NDArray[Any]]
    load: Callable[[], NDArray[Any]]
    unread: str = ""

    @classmethod
    def of(cls, array: Any) -> Stored:
        """From whatever is sliced as an array is."""

        def take(axis: int, start: int, stop: int) -> NDArray[Any]:
            return np.asanyarray(array[(*[slice(None)] * axis, slice(start, stop))])

        return cls(tuple(array.shape), take(0, 0, 0).dtype, take, lambda: np.asanyarray(array))

    @classmethod
    def side_by_side(cls, arrays: list[Stored]) -> Stored:
        """Arrays of one shape, along a new last axis."""

        def take(axis: int, start: int, stop: int) -> NDArray[Any]:
            return np.stack([array.take(axis, start, stop) for array in arrays], axis=-1)

        shape, dtype = (*arrays[0].shape, len(arrays)), np.result_type(*(a.dtype for a in arrays))
        return cls(shape, dtype, take, lambda: take(0, 0, shape[0]))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def n_bytes(self) -> int:
        return self.size * max(1, self.dtype.itemsize)


class ArrayFile(ABC):
    """Arrays in groups. A key is a path among them, and "" is the top."""

    format: str

    @abstractmethod
    def children(self, group: str) -> list[str]:
        """The keys of what is in a group."""

    @abstractmethod
    def array(self, key: str) -> Stored | None:
        """None for a group. Raises KeyError where there is neither."""

    def attributes(self, key: str) -> dict[str, NDArray[Any]]:
        return {}

    def walk(self, key: str, depth: int = 0) -> Iterator[tuple[str, Stored | None]]:
        """The array or group at `key`, and all that is below it."""
        if depth > MAX_DEPTH:
            raise InputError(f"its groups are nested over {MAX_DEPTH} deep. {DAMAGED}")
        yield key, (array := self.array(key))
        for child in () if array else self.children(key):
            yield from self.walk(child, depth + 1)


def open_arrays(path: Path) -> ArrayFile:
    with path.open("rb") as file:
        magic = file.read(2)
    return {b"\x93N": _Npy, b"PK": _Npz, b"\x89H": _Hdf5}[magic](path)  # type: ignore[abstract]


class _Npy(ArrayFile):
    format = "NumPy"

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = _Header.read(file, path.stat().st_size)
        if header.dtype.hasobject:
            raise InputError(
                "holds Python objects, which are not loaded because they are unsafe. "
                "Save an array of numbers."
            )
        take = partial(header.take, partial(_at, path, 0))
        self._array = Stored(header.shape, header.dtype, take, partial(np.load, path))

    def children(self, group: str) -> list[str]:
        return []

    def array(self, key: str) -> Stored | None:
        return {"": self._array}[key]


class _Npz(ArrayFile):
    format = "NumPy"

    def __init__(self, path: Path) -> None:
        self._path, self._archive = path, zipfile.ZipFile(path)
        self._unpacked: dict[str, IO[bytes]] = {}
        self._lock = threading.Lock()

    def children(self, group: str) -> list[str]:
        names = () if group else self._archive.namelist()
        return [name.removesuffix(".npy") for name in names if name.endswith(".npy")]

    def array(self, key: str) -> Stored | None:
        if not key:
            return None
        member = self._archive.getinfo(f"{key}.npy")
        with self._archive.open(member) as file:
            header = _Header.read(file, member.file_size)

        def load() -> NDArray[Any]:
            if header.dtype.hasobject:
                return np.empty(0)
            with self._archive.open(member) as file:
                return np.lib.format.read_array(file)

        take = partial(header.take, partial(self._open, member))
        return Stored(header.shape, header.dtype, take, load)

    @contextmanager
    def _open(self, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        """The array's bytes, in a file that can be read in any order."""
        if member.compress_type == zipfile.ZIP_STORED:
            with _at(self._path, member.header_offset + 26) as file:
                file.seek(sum(struct.unpack("<HH", file.read(4))), 1)  # its name and extras
                yield file
            return
        with self._lock:
            if member.filename not in self._unpacked:
                if member.file_size > MAX_UNPACKED_BYTES:
                    raise InputError(f"unpacks to over {MAX_UNPACKED_BYTES >> 30} GB. Split it.")
                target = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, target.close)
                with self._archive.open(member) as source:
                    unpack(source, target, MAX_UNPACKED_BYTES, MAX_UNPACKED_BYTES)
                self._unpacked[member.filename] = target
            self._unpacked[member.filename].seek(0)
            yield self._unpacked[member.filename]


@contextmanager
def _at(path: Path, offset: int) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        file.seek(offset)
        yield file


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    n_bytes: int

    @classmethod
    def read(cls, file: IO[bytes], size: int) -> _Header:
        npy = np.lib.format
        old = npy.read_magic(file) == (1, 0)
        shape, order, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            file
        )
        claimed = math.prod(shape) * max(1, dtype.itemsize)
        if min(shape, default=0) < 0 or (claimed > size - file.tell() and not dtype.hasobject):
            raise InputError(f"an array is shorter than it claims. {DAMAGED}")
        return cls(shape, order, dtype, file.tell())

    def take(self, opener: Callable[[], Any], axis: int, start: int, stop: int) -> NDArray[Any]:
        """By plain reads, since the pages of a mapped file would add up in memory."""
        shape = self.shape[::-1] if self.fortran_order else self.shape
        axis = len(shape) - 1 - axis if self.fortran_order else axis
        taken = np.empty((*shape[:axis], stop - start, *shape[axis + 1 :]), self.dtype)
        step = math.prod(shape[axis + 1 :]) * self.dtype.itemsize
        with opener() as file:
            first = file.tell() + self.n_bytes + start * step
            for k, run in enumerate(taken.reshape(math.prod(shape[:axis]), -1).view(np.uint8)):
                file.seek(first + k * shape[axis] * step)
                if file.readinto(run) != len(run):
                    raise InputError(f"an array is shorter than it claims. {DAMAGED}")
        return taken.T if self.fortran_order else taken


class _Hdf5(ArrayFile):
    """Open only while it is read, since HDF5 locks it. Links and other files are not followed."""

    format = "HDF5"

    def __init__(self, path: Path) -> None:
        self._h5py = from_extra("h5py", "hdf5", "HDF5 files")
        self._open = partial(self._h5py.File, path, "r")

    def children(self, group: str) -> list[str]:
        with self._open() as file:
            node = file[group or "/"]
            soft = self._h5py.SoftLink  # another name for something in this file
            names = [n for n in node if node.get(n, getlink=True, getclass=True) is not soft]
        if names == sorted(names):  # HDF5's own order, in which 10 comes before 2
            names.sort(key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
        return [f"{group}/{name}".lstrip("/") for name in names]

    def array(self, key: str) -> Stored | None:
        with self._open() as file:
            nothing = Stored.of(np.empty(0))
            if key and isinstance(file.get(key, getlink=True), self._h5py.ExternalLink):
                return replace(nothing, unread=_ELSEWHERE)
            node = file[key or "/"]
            if isinstance(node, self._h5py.Group):
                return None
            if getattr(node, "shape", None) is None:
                return nothing
            if node.external or node.is_virtual:
                return replace(nothing, unread=_ELSEWHERE)
            if isinstance(self._h5py.check_vlen_dtype(node.dtype), np.dtype):
                return replace(nothing, unread=_RAGGED)
            shape, dtype = node.shape, node.dtype

        def read(*where: slice) -> NDArray[Any]:
            with self._open() as file:
                return np.asarray(file[key][where])

        def take(axis: int, start: int, stop: int) -> NDArray[Any]:
            return read(*[slice(None)] * axis, slice(start, stop))

        return Stored(shape, dtype, take, read)

    def attributes(self, key: str) -> dict[str, NDArray[Any]]:
        with self._open() as file:
            return {name: np.asarray(value) for name, value in file[key or "/"].attrs.items()}
