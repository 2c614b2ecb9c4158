"""Paths that go on through a file: ``study.zip/site1/a.hea``, or ``cohort.npy/17``.

Such a path names one recording wherever a path is taken, and is what a results folder stores.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, TYPE_CHECKING

from hmmecg.core.errors import InputError
from hmmecg.core.files import stamp
from hmmecg.io import detect
from hmmecg.io.archives import GZIP, Unpacked, Zip, open_zip
from hmmecg.io.companions import HEADER_SUFFIXES
from hmmecg.io.limits import reading
from hmmecg.io.scan import scan_zip

if TYPE_CHECKING:
    from hmmecg.io.formats.arrays.cohort import Cohort


@dataclass(frozen=True)
class Place:
    """A file, which may be in the zip ``archive``, and the ``key`` of one ECG in it."""

    path: Path
    key: str = ""
    archive: Path | None = None

    def open(self) -> IO[bytes]:
        if self.archive:
            return open_zip(self.archive).open(self.path.relative_to(self.archive).as_posix())
        return self.path.open("rb")

    def unpack(self) -> Unpacked | None:
        """None for a file that can be read as it lies."""
        if not (self.archive or self.path.is_file()):
            return None
        head = self.head()
        if not (self.archive or head.startswith(GZIP)):
            return None
        name, inner = detect.unpacked_head(self.path.name, head)
        kind = detect.kind_of(name, inner)
        if kind in detect.NOT_READ and Path(name).suffix.lower() not in {".hea", *HEADER_SUFFIXES}:
            raise InputError(detect.NOT_READ[kind if inner or not head else "unknown"])
        if self.archive:
            member = self.path.relative_to(self.archive).as_posix()
            return Unpacked(self.archive, member, open_zip(self.archive))
        return Unpacked.of_gzip(self.path)

    def head(self) -> bytes:
        with self.open() as file:
            return file.read(detect.HEAD_BYTES)

    def cohort(self) -> Cohort:
        return _cohort(Place(self.path, "", self.archive), stamp([self.archive or self.path]))[0]


@lru_cache(maxsize=2)
def _cohort(place: Place, _stamp: str) -> tuple[Cohort, Unpacked | None]:
    """Kept open from one ECG to the next, with the temporary files that it needs."""
    from hmmecg.io.formats.arrays.cohort import Cohort

    if not detect.holds_arrays(place.path.name, place.head()):
        raise InputError(f"no such file: {place.path.name} is no folder, zip or file of many ECGs.")
    unpacked = place.unpack()
    return Cohort(unpacked.file if unpacked else place.path), unpacked


def holder(path: Path) -> Path:
    """The file that this path goes on through, or else the path itself."""
    for place in (path, *path.parents):
        if os.path.lexists(place):
            return place if place.is_file() else path
    return path


def exists(path: Path) -> bool:
    """Whether the path, or the file that it goes on through, is there."""
    return holder(path).exists()


def find(path: Path) -> Place:
    """A zip, or a folder in one, stands for its recording if it has only one."""
    file = holder(path)
    rest = path.relative_to(file).parts
    if not _is_zip(file):
        return Place(file, "/".join(rest))
    archive = open_zip(file)
    for count in range(len(rest), 0, -1):
        name = "/".join(rest[:count])
        for member in (name, f"{name}.hea"):
            if member in archive.members:
                return Place(file / member, "/".join(rest[count:]), file)
    found = [member for member, reason in _scan(archive, rest) if reason is None]
    if len(found) > 1:
        raise InputError(
            f"holds {len(found):,} recordings. Give it to `hmmecg analyze` or analyze_many(), "
            f"or name one, as in {file.name}/{found[0]}."
        )
    if not found:
        raise InputError(f"{'no such file in the' if rest else 'no recording is in this'} archive.")
    return Place(file / found[0], "", file)


def recordings_in(path: Path, ecg_axis: int | None = None) -> list[tuple[str, str | None]]:
    """What to add to `path` for each recording in it, with None, and for all else with a reason.

    That is "" for a file that is one recording. So it is for one that cannot be listed, as
    opening it will say why.
    """
    try:
        with reading(path):
            return list(_recordings_in(path, ecg_axis))
    except InputError:
        return [("", None)]


def _recordings_in(path: Path, ecg_axis: int | None) -> Iterator[tuple[str, str | None]]:
    file = holder(path)
    rest = path.relative_to(file).parts
    if _is_zip(file) and (members := list(_scan(open_zip(file), rest))):
        for member, reason in members:
            below = member.split("/")[len(rest) :]
            for key, why in [("", reason)] if reason else recordings_in(file / member, ecg_axis):
                yield "/".join([*below, key]).rstrip("/"), why
        return
    place, entries = find(path), {}
    if not (place.archive or file.is_file()):
        raise InputError("no such file.")
    if detect.holds_arrays(place.path.name, place.head()):
        entries = place.cohort().entries(ecg_axis, place.key)
    for key, reason in (entries or {place.key: None}).items():
        yield key.removeprefix(place.key).lstrip("/"), reason


def _is_zip(file: Path) -> bool:
    return file.is_file() and detect.is_zip(file.name, detect.head_of(file))


def _scan(archive: Zip, folder: tuple[str, ...]) -> Iterator[tuple[str, str | None]]:
    start = "".join(f"{part}/" for part in folder)
    if start[:-1] not in archive.members:
        yield from scan_zip(archive, sorted(n for n in archive.members if n.startswith(start)))


def fingerprint(paths: Iterable[Path]) -> str:
    """SHA-256 of the files' contents, one after another. An ECG of a cohort counts alone.

    Raises OSError if one cannot be read.
    """
    digest = hashlib.sha256()
    for path in paths:
        for block in _blocks(path.open("rb")) if holder(path) == path else _content(path):
            digest.update(block)
    return digest.hexdigest()


def _content(path: Path) -> Iterator[bytes]:
    try:
        with reading(path):
            place = find(path)
            yield from place.cohort().content(place.key) if place.key else _blocks(place.open())
    except InputError as error:
        raise OSError(str(error)) from None


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while block := file.read(1 << 20):
            yield block
