"""Writing files whole or not at all."""

from __future__ import annotations

import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hmmecg.core.errors import InputError

PARTIAL_PREFIX = ".partial-"


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    folder = target.parent
    partial = folder / f"{PARTIAL_PREFIX}{secrets.token_hex(6)}{target.suffix}"
    try:
        if not folder.is_dir():
            folder.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(target)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError):
            raise _unwritable(target, error) from None
        raise


def check_writable(path: Path) -> None:
    """Find out before long work that its result could not be saved."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Choose another place, or check the permissions and the free space."
    )


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def write_blocks(path: Path, blocks: Iterable[bytes]) -> int:
    """Return the file's size."""
    with atomic_path(path) as partial, partial.open("wb") as file:
        return sum(map(file.write, blocks))


def stamp(paths: Iterable[Path]) -> str:
    """Changes when one of these files is written, replaced or deleted."""
    found = []
    for path in paths:
        with suppress(OSError):
            found.append(path.stat())
    return "/".join(f"{s.st_size}-{s.st_mtime_ns}-{s.st_ctime_ns}" for s in found)
