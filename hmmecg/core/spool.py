"""A list that keeps its items in a temporary file."""

from __future__ import annotations

import os
import pickle
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any, TypeVar

from hmmecg.core.errors import HmmecgError

T = TypeVar("T")


class Spool(Sequence[T]):
    """Each look at an item gives a new copy. The file goes when the spool does."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(1)  # noqa: SIM115
        self._starts: list[int] = []
        weakref.finalize(self, _discard, self._file)

    def append(self, item: T) -> None:
        try:
            start = self._file.seek(0, os.SEEK_END)
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise HmmecgError(
                f"A temporary file cannot be written ({error}). Free some space, or set TMPDIR."
            ) from None
        self._starts.append(start)

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, index: Any) -> Any:
        self._file.seek(self._starts[index])
        return pickle.load(self._file)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the last write again
        file.close()
