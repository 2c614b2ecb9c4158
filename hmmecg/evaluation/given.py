"""Labels as the user gives them: in files or in memory."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.labels import LabelledRecord, LabelSet
from hmmecg.core.recording import Recording, Stream
from hmmecg.evaluation.labels import collect_labels
from hmmecg.io import open_stream
from hmmecg.io.inside import fingerprint
from hmmecg.io.label_table import as_table, labels_in_table, labels_of_stream
from hmmecg.io.tables.reader import find_column

_One: TypeAlias = str | os.PathLike[str] | pd.DataFrame | tuple[Recording, pd.DataFrame]
Labels: TypeAlias = _One | Iterable[_One]
_WANTED = "Give paths, or a list of (Recording, DataFrame of marks)."


def gather_labels(labels: Labels) -> LabelSet:
    """A DataFrame alone is a table of marks that names its files."""
    is_one = isinstance(labels, str | pd.DataFrame) or _is_pair(labels)
    items: list[Any] = list(labels) if isinstance(labels, Iterable) and not is_one else [labels]
    paths = [item for item in items if isinstance(item, str | os.PathLike)]
    found = collect_labels(paths) if paths or not items else LabelSet()
    for k, item in enumerate(items):
        if not isinstance(item, str | os.PathLike):
            own = _in_memory(f"labels[{k}]", item)
            found.records += own.records
            found.skipped += own.skipped
    return found


def _is_pair(item: Any) -> bool:
    return (
        isinstance(item, tuple | list)
        and len(item) == 2
        and [isinstance(part, pd.DataFrame) for part in item] == [False, True]
        and (isinstance(item, tuple) or isinstance(item[0], Recording))
    )


def _in_memory(name: str, item: Any) -> LabelSet:
    if isinstance(item, pd.DataFrame):
        if not find_column(item, "file", "path", "recording", "record", "filename"):
            raise InputError(f"The DataFrame has no column 'file' to name its ECGs. {_WANTED}")
        return labels_in_table(as_table(item, name), Path())
    if not _is_pair(item):
        raise InputError(f"{name} is a {type(item).__name__}. {_WANTED}")
    recording, marks = item
    if not isinstance(recording, Recording):
        raise InputError(
            f"{name} pairs its marks with a {type(recording).__name__}. Make that a Recording, "
            "with hmmecg.read(path) or hmmecg.Recording(signal, fs)."
        )
    return labels_of_stream(name, Stream.of(recording), as_table(marks, name))


def open_record(record: LabelledRecord) -> Stream:
    if record.opener:
        return record.opener()
    return open_stream(record.path, record.fs, override_fs=record.override_fs)


def identity_of(stream: Stream) -> str:
    """SHA-256 of its files or, with none, of its samples."""
    if stream.files:
        return fingerprint(stream.files)
    return hashlib.sha256(stream.read(0, stream.n_samples).tobytes()).hexdigest()
