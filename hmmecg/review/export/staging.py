"""Putting an export's files in place together, or not at all."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hmmecg.core.errors import InputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give a hidden folder, whose files replace their namesakes in `folder` if all goes well."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".export-", dir=folder))
        try:
            (stage / "new").mkdir()
            yield stage / "new"
            _swap(stage, folder)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{error.filename2 or folder}: cannot be written ({error.strerror or error}), so "
            "nothing was exported. Close any program that has it open, check the permissions and "
            "the free space, or choose another place."
        ) from None


def _swap(stage: Path, folder: Path) -> None:
    """The old files all leave before a new one comes, so that even a kill mixes none."""
    new = sorted((stage / "new").iterdir())
    old = [folder / path.name for path in new if (folder / path.name).is_file()]
    moves = [(path, stage / f"old-{path.name}") for path in old]
    moves += [(path, folder / path.name) for path in new]
    done = []
    try:
        for source, target in moves:
            done.append((source.replace(target), source))
    except BaseException:
        for target, source in reversed(done):
            with suppress(OSError):
                target.replace(source)
        raise
