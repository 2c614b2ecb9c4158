"""Recordings in .gz and .zip files, unpacked one at a time into a temporary folder."""

from __future__ import annotations

import gzip
import os
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO

from hmmecg.core.errors import InputError
from hmmecg.core.files import stamp
from hmmecg.io.companions import LEVELS, companions
from hmmecg.io.limits import MAX_FILE_BYTES

MAX_UNPACKED_BYTES = MAX_FILE_BYTES  # of one recording's files together
GZIP = b"\x1f\x8b\x08"
_BLOCK_BYTES = 1 << 20


def without_gz(name: str) -> str:
    return name[:-3] if name.lower().endswith(".gz") and len(name) > 3 else name


class Zip:
    """A zip's files, by names that cannot lead out of it. Any other is left out."""

    def __init__(self, path: Path) -> None:
        self._archive = zipfile.ZipFile(path)
        self.members: dict[str, zipfile.ZipInfo] = {}
        for member in self._archive.infolist():
            name = member.filename.replace("\\", "/")
            parts = [part for part in PurePosixPath(name).parts if part.strip("/")]
            if parts and not name.endswith("/") and ".." not in parts:
                self.members["/".join(parts)] = member

    def open(self, name: str) -> IO[bytes]:
        member = self.members[name]
        if member.flag_bits & 1:
            raise InputError("is protected by a password. Unpack it first.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python cannot unpack the others a little at a time, so no limit would hold.
            raise InputError("is packed by an unusual method. Unpack it first.")
        return self._archive.open(member)


def open_zip(path: Path) -> Zip:
    return _open_zip(path, stamp([path]))


@lru_cache(maxsize=1)
def _open_zip(path: Path, _stamp: str) -> Zip:
    """Reading a large zip's list of files takes longer than analysing one of them."""
    return Zip(path)


class Unpacked:
    """A recording's main ``file`` with those that go with it, for as long as this object lives.

    ``origins`` gives the user's path for each file. In a zip, it goes on through the zip.
    """

    def __init__(self, root: Path, name: str, archive: Zip | None = None) -> None:
        self._root, self._archive = root, archive
        scratch = Path(tempfile.mkdtemp(prefix="hmmecg-")).resolve()
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        self._folder = scratch.joinpath(*"_" * LEVELS)  # readers look for sidecars above
        self._room = MAX_UNPACKED_BYTES
        self.origins: dict[Path, Path] = {}
        self.file = self._fetch(name)

    @classmethod
    def of_gzip(cls, file: Path) -> Unpacked:
        file = file.parent.resolve() / file.name
        root = file.parents[:LEVELS][-1]
        return cls(root, file.relative_to(root).as_posix())

    def _fetch(self, name: str) -> Path:
        local = self._folder / without_gz(name)
        if not local.resolve().is_relative_to(self._folder):
            raise InputError(f"{name[:60]!r} cannot be a file's name here. Unpack it first.")
        local.parent.mkdir(parents=True, exist_ok=True)
        with self._open(name) as source, local.open("wb", buffering=0) as target:
            self._room -= unpack(source, target, self._room, MAX_UNPACKED_BYTES)
        self.origins[local] = self._root / name
        for other in companions(local):
            wanted = Path(os.path.normpath(local.parent / other))
            if wanted not in self.origins and wanted.is_relative_to(self._folder):
                plain = wanted.relative_to(self._folder).as_posix()
                if found := next(filter(self._has, (plain, f"{plain}.gz")), None):
                    self._fetch(found)
        return local

    def _has(self, name: str) -> bool:
        return name in self._archive.members if self._archive else (self._root / name).is_file()

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes] | gzip.GzipFile]:
        with self._archive.open(name) if self._archive else (self._root / name).open("rb") as file:
            packed = file.read(len(GZIP)) == GZIP
            file.seek(0)
            yield gzip.GzipFile(fileobj=file) if packed else file


def unpack(source: IO[bytes] | gzip.GzipFile, target: IO[bytes], room: int, limit: int) -> int:
    """Copy up to `room` bytes, which is what remains of `limit`, and count them."""
    size = 0
    while block := source.read(_BLOCK_BYTES):
        size += len(block)
        if size > room:
            raise InputError(f"unpacks to over {limit >> 20} MB, the limit. Unpack it first.")
        _write(target.write, block)
    return size


def _write(write: Callable[[bytes], int], block: bytes) -> None:
    try:
        while block:
            block = block[write(block) :]
    except OSError as error:
        raise InputError(
            f"cannot be unpacked in {tempfile.gettempdir()} ({error.strerror}). "
            "Make room there, or set TMPDIR to another folder."
        ) from None
