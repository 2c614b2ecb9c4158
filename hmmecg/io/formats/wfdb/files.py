"""Which files make up a WFDB record. Folder scans use this, so it does without the library."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath, PureWindowsPath

from hmmecg.io.text import decode

MAX_HEADER_BYTES = 4 << 20
_LEVELS = 4  # how far above a signal file its header is looked for
_RECORD_LINE = re.compile(r"[-\w]+(?:\.[A-Za-z]+)?(/\d+)?\s+\d+(\s|$)")
_SIGNAL_LINE = re.compile(r"(~|(?:[-\w.]+/)*[-\w]+\.[A-Za-z]\w*)\s+\d+")


def header_lines(text: str) -> list[str]:
    lines = (line.strip() for line in text.split("\n"))
    return [line for line in lines if line and not line.startswith("#")]


def read_lines(header: Path) -> list[str]:
    with header.open("rb") as file:
        return header_lines(decode(file.read(MAX_HEADER_BYTES)))


def is_header(text: str) -> bool:
    lines = header_lines(text)
    record = _RECORD_LINE.match(lines[0]) if len(lines) > 1 else None
    return bool(record and (record[1] or _SIGNAL_LINE.match(lines[1])))


def is_inside(folder: Path, name: str) -> bool:
    """Whether a name in a header stays in or below its folder. A file itself may be a link."""
    given = PureWindowsPath(name)  # which knows both separators, and drives
    if given.anchor or ".." in given.parts:
        return False
    return len(given.parts) < 2 or (folder / name).parent.resolve().is_relative_to(folder.resolve())


def header_beside(record: Path) -> Path | None:
    """The header of a bare record name."""
    header = Path(f"{record}.hea")
    return header if header.is_file() else None


def header_of(path: Path, *, search: bool) -> Path | None:
    """The header that names this signal file: its namesake, or with `search` any that does."""
    header = header_beside(path.with_suffix(""))
    if header and path.name in parts_of(header):
        return header
    return _owner(path) if search and path.suffix != ".hea" else None


def is_part(path: Path) -> bool:
    """Whether this is a signal file or a segment of a record with a header here or above."""
    return _owner(path) is not None


def parts_of(header: Path) -> list[str]:
    return [name for name in named(read_lines(header)) if name != header.name]


def named(lines: list[str]) -> list[str]:
    """The signal files, or the segments' headers, that a header's lines name."""
    suffix = ".hea" if lines and "/" in lines[0].split()[0] else ""
    return [str(PurePosixPath(line.split()[0] + suffix)) for line in lines[1:]]


def _owner(path: Path) -> Path | None:
    path = path.absolute()
    for folder in path.parents[:_LEVELS]:
        owners = _scan(folder, folder.stat().st_mtime_ns)
        if owners and (header := owners.get(path.relative_to(folder).as_posix())):
            return header
    return None


@lru_cache(maxsize=16)
def _scan(folder: Path, changed_ns: int) -> dict[str, Path]:
    """Each file's header. The time of the folder's last change only keys the cache."""
    owners: dict[str, Path] = {}
    for header in sorted(folder.glob("*.hea")):
        with suppress(OSError):
            if header.is_file():
                owners.update(dict.fromkeys(parts_of(header), header))
    return owners
