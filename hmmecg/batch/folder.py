"""The folder that `hmmecg analyze --out` writes: its layout, and reading it.

docs/reference/results-folder.md describes the format.
"""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmmecg.batch.beat_file import WHOLE, read_beats
from hmmecg.core.errors import InputError
from hmmecg.io.channels import with_lead_names
from hmmecg.io.inside import exists, fingerprint

if TYPE_CHECKING:
    import pandas as pd

    from hmmecg.core.recording import Stream
    from hmmecg.measure.median.beat import MedianBeat

FORMAT = "hmmecg-results"
FORMAT_VERSION = 2
RUN_FILE = "run.json"
SUMMARY_FILE = "summary.csv"
PASSED_OVER_FILE = "passed_over.csv"
LOCK_FILE = ".hmmecg-lock"
MEDIAN_BEATS, PLOTS = "median_beats", "plots"
# Each is a subfolder with one file per recording, which has this suffix.
PARTS = {
    "beats": ".csv",
    "by_lead": ".csv",
    "across_leads": ".csv",
    "windows": ".csv",
    MEDIAN_BEATS: ".npz",
    PLOTS: ".png",
}
# New columns go last, so that the earlier ones keep their places.
SUMMARY_COLUMNS = (
    "file", "name", "n_beats", "n_reliable", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms",
    "qtcf_ms", "qtcb_ms", "needs_review", "reasons", "confidence", "flags", "qt_dispersion_ms",
    "steadiest_leads", "t_axis_deg", "machine_qt_ms", "duration_s", "fs_hz", "leads", "method",
    "error", "rr_ms", "qt_tangent_ms", "qt_low_ms", "qt_high_ms", "long_qt_spans_s", "warnings",
    "hmmecg_version", "model_hash",
)  # fmt: skip
# A name is a file name on every system, and never a path.
NAME_PATTERN = re.compile(r"\w[\w.-]*")
_TEXT_COLUMNS = (
    "leads", "steadiest_leads", "method", "long_qt_spans_s", "warnings", "hmmecg_version",
    "model_hash",
)  # fmt: skip


@dataclass(frozen=True)
class Entry:
    """One input of a results folder: where it is, what it held, and how it was analysed.

    ``name`` stays with the recording from run to run. ``file`` is the path as the user gave it,
    ``path`` is absolute, and ``relative_path`` starts at the results folder. ``files`` are all
    that hold the recording, from the folder of ``path``, and ``sha256`` covers them in that order.
    An input that failed has an ``error``, no tables and no ``sha256``.

    ``format_version`` is that of the run which analysed it. In format 1 it has no windows and no
    median beat, and ``leads``, the leads that were measured, is None.
    """

    name: str
    file: str
    path: str
    relative_path: str
    files: list[str]
    sha256: str | None
    hmmecg_version: str
    model_hash: str | None
    options: dict[str, Any]
    error: str | None
    format_version: int
    leads: list[str] | None

    @classmethod
    def of(cls, stored: dict[str, Any]) -> Entry:
        options = {"override_fs": None} | stored["options"]
        stored = {"format_version": 1, "leads": None} | stored | {"options": options}
        entry = cls(**{key: stored[key] for key in cls.__dataclass_fields__})
        if not NAME_PATTERN.fullmatch(entry.name):
            raise ValueError(f"{entry.name!r} is not a recording's name")
        return entry

    @property
    def method(self) -> str:
        return str(self.options["method"])

    def matches(self, path: Path) -> bool:
        """Whether the recording at `path` is, byte for byte, the one that was analysed."""
        try:
            return fingerprint(path.parent / file for file in self.files) == self.sha256
        except OSError:
            return False


@dataclass(frozen=True)
class Results:
    """A finished results folder. ``entries`` are the analysed recordings by name, in order."""

    folder: Path
    entries: dict[str, Entry]
    failures: tuple[Entry, ...]

    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv for ``entries``; `name` is the key."""
        table = _read_table(self.folder / SUMMARY_FILE, "name")
        table = table[table["name"].isin(self.entries)].reset_index(drop=True)
        absent = (column for column in SUMMARY_COLUMNS if column not in table)
        return table.assign(**{name: "" if name in _TEXT_COLUMNS else math.nan for name in absent})

    def beats(self, name: str) -> pd.DataFrame:
        return _read_beats(table_path(self.folder, "beats", name))

    def by_lead(self, name: str) -> pd.DataFrame:
        return _read_beats(table_path(self.folder, "by_lead", name))

    def windows(self, name: str) -> pd.DataFrame:
        """`result.windows`. In format 1 the whole recording is one window."""
        if self.entries[name].format_version > 1:
            return _read_table(table_path(self.folder, "windows", name), "start_s")
        return self._as_windows.loc[[name]].reset_index(drop=True)

    @cached_property
    def _as_windows(self) -> pd.DataFrame:
        from hmmecg.measure.summary import Summary

        table = self.summary().set_index("name")
        table = table.assign(start_s=0.0, end_s=table["duration_s"], confidence=math.nan)
        return table[["start_s", "end_s", *(field.name for field in fields(Summary))]]

    def median_beat(self, name: str, window: int | None = None) -> MedianBeat | None:
        """The recording's, or that of a row of `windows`. None without beats, and in format 1."""
        return self._median_beats(name, [WHOLE if window is None else window])[0]

    def window_beats(self, name: str) -> list[MedianBeat | None]:
        """One for each row of `windows`."""
        return self._median_beats(name, range(len(self.windows(name))))

    def _median_beats(self, name: str, keys: Sequence[int | str]) -> list[MedianBeat | None]:
        if self.entries[name].format_version == 1:
            return [None] * len(keys)
        return read_beats(table_path(self.folder, MEDIAN_BEATS, name), keys)

    def source(self, name: str) -> Path:
        """Where the recording is now, even if it has moved together with the results."""
        entry = self.entries[name]
        if exists(Path(entry.path)):
            return Path(entry.path)
        moved = Path(os.path.normpath(self.folder / entry.relative_path))
        return moved if exists(moved) else Path(entry.path)

    def open_stream(self, name: str) -> Stream:
        """The recording with the rate and leads that were analysed, unless it moved or changed."""
        from hmmecg.io import open_stream

        entry, source = self.entries[name], self.source(name)
        if not exists(source):
            raise InputError(
                f"{source} has been moved or deleted since it was analysed. Put it back, or run "
                f"`hmmecg analyze` on its new place with --out {self.folder}."
            )
        if not entry.matches(source):
            raise InputError(
                f"{source} has changed since it was analysed, so its marks may not fit. "
                f"Put the original back, or run `hmmecg analyze` on it with --out {self.folder}."
            )
        options = entry.options
        stream = open_stream(source, options["fs"], override_fs=options["override_fs"])
        stream = with_lead_names(stream, options.get("lead_names"))
        if entry.leads == list(stream.leads):
            return stream
        return stream.select(entry.leads or options["leads"])


def table_path(folder: Path, table: str, name: str) -> Path:
    return folder / table / f"{name}{PARTS[table]}"


def plot_path(folder: Path, name: str) -> Path:
    return table_path(folder, PLOTS, name)


def is_results_folder(folder: str | os.PathLike[str]) -> bool:
    """Whether `analyze` made this folder, finished or not. Reads only the start of run.json."""
    try:
        if (Path(folder) / LOCK_FILE).exists():
            return True
        with (Path(folder) / RUN_FILE).open("rb") as file:
            return f'"{FORMAT}"'.encode() in file.read(4096)
    except OSError:
        return False


def read_run(folder: Path) -> dict[str, Any]:
    """The content of run.json, if this version can use it."""
    if not is_results_folder(folder):
        raise InputError(
            f"{folder} is not a results folder. Make one with `hmmecg analyze PATH --out DIR`."
        )
    if not (folder / RUN_FILE).exists():
        return {"complete": False}
    try:
        run: dict[str, Any] = json.loads((folder / RUN_FILE).read_bytes())
        newer = run["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(folder, error) from None
    if newer:
        raise InputError(
            f"{folder} was written by a newer hmmecg (format {run['format_version']}; this one "
            f"reads up to {FORMAT_VERSION}). Upgrade hmmecg."
        )
    return run


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Only run.json is read, however many recordings there are."""
    run = read_run(Path(folder))
    if not run.get("complete"):
        raise InputError(
            f"{folder} belongs to a run that has not finished. Wait for it or, if it was stopped, "
            "run the same `hmmecg analyze` command again."
        )
    try:
        inputs = [Entry.of(stored) for stored in run["inputs"]]
    except (ValueError, KeyError, TypeError) as error:
        raise _damaged(Path(folder), error) from None
    return Results(
        Path(folder).resolve(),
        {entry.name: entry for entry in inputs if entry.error is None},
        tuple(entry for entry in inputs if entry.error is not None),
    )


def _damaged(folder: Path, error: Exception) -> InputError:
    return InputError(
        f"{folder / RUN_FILE} is damaged ({error}). Delete that file and run `hmmecg analyze` "
        "again with the same --out; results and review decisions are kept."
    )


def _read_beats(path: Path) -> pd.DataFrame:
    table = _read_table(path, "r_peak_s")
    added_later = ("length_s", "log_likelihood_fit")
    return table.assign(**{column: math.nan for column in added_later if column not in table})


def _read_table(path: Path, key: str) -> pd.DataFrame:
    from hmmecg.io.tables.writer import read_csv

    remedy = "Delete it and run `hmmecg analyze` again with the same --out."
    if not path.is_file():
        raise InputError(f"{path} is missing. Run `hmmecg analyze` again with the same --out.")
    table = read_csv(path, text=_TEXT_COLUMNS)
    if key not in table:
        raise InputError(f"{path} has no column '{key}'. {remedy}")
    return table
