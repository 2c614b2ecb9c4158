"""The folder that `hmmecg analyze --out` writes: its layout, and reading it.

docs/reference/results-folder.md describes the format.
"""

from __future__ import annotations

import csv
import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmecg.batch.beat_file import read_beats
from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.files import stamp
from hmmecg.core.provenance import PROVENANCE
from hmmecg.io.channels import with_lead_names
from hmmecg.io.inside import exists, fingerprint

if TYPE_CHECKING:
    import pandas as pd

    from hmmecg.core.recording import Stream
    from hmmecg.measure.median.beat import MedianBeat

FORMAT = "hmmecg-results"
FORMAT_VERSION = 3
RUN_FILE = "run.json"
SUMMARY_FILE = "summary.csv"
PASSED_OVER_FILE = "passed_over.csv"
LOCK_FILE = ".hmmecg-lock"
UNFINISHED_FILE = "records/unfinished.jsonl"
MEDIAN_BEATS, PLOTS = "median_beats", "plots"
# Each is a subfolder with one file per recording, which has this suffix.
PARTS = {
    "beats": ".csv",
    "by_lead": ".csv",
    "across_leads": ".csv",
    "waves": ".csv",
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
    "hmmecg_version", "model_hash", "jtpeak_ms", "tpeak_tend_ms", "p_axis_deg", "qrs_axis_deg",
    "unit",
)  # fmt: skip
# A name is a file name on every system, and never a path.
NAME_PATTERN = re.compile(r"\w[\w.-]*")
_TEXT_COLUMNS = (
    "leads", "steadiest_leads", "method", "long_qt_spans_s", "warnings", "hmmecg_version",
    "model_hash", "unit",
)  # fmt: skip
_YES_OR_NO = ("reliable", "needs_review")
_ADDED_LATER = ("length_s", "log_likelihood_fit")  # to the tables of beats
_ROWS_AT_ONCE = 2000
_SHOWN_FILES = 5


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

    @property
    def provenance(self) -> dict[str, str]:
        values = (self.hmmecg_version, self.method, self.model_hash or "")
        return dict(zip(PROVENANCE, values, strict=True))

    @property
    def analysis(self) -> str:
        """Differs between analyses that may have given different results."""
        made = (self.format_version, self.hmmecg_version, self.model_hash, self.options)
        return hashlib.sha256(json.dumps(made, sort_keys=True).encode()).hexdigest()[:16]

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
    run_stamp: str

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Refuse what was read within if `analyze` has written here since the folder was opened."""
        try:
            yield
        except InputError:
            self._check_unchanged()
            raise
        self._check_unchanged()

    def _check_unchanged(self) -> None:
        if stamp([self.folder / RUN_FILE]) != self.run_stamp:
            raise InputError(
                f"`hmmecg analyze` wrote to {self.folder} while it was being read, so nothing was "
                "made of it. Wait until that has finished, and try again."
            )

    def unfinished_notes(self) -> list[str]:
        return unfinished_notes(self.folder)

    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv for ``entries``; `name` is the key."""
        table = _read_table(self.folder / SUMMARY_FILE, "name")
        table = table[table["name"].isin(self.entries)].reset_index(drop=True)
        absent = (column for column in SUMMARY_COLUMNS if column not in table)
        return table.assign(**{name: "" if name in _TEXT_COLUMNS else math.nan for name in absent})

    def columns(self, table: str, name: str, needed: Sequence[str]) -> Columns:
        """One of a recording's tables. pandas would take several times as long for a short one."""
        path = table_path(self.folder, table, name)
        try:
            columns = _read_columns(path)
            for column in set(_ADDED_LATER).intersection(needed) - columns.keys():
                columns[column] = np.full(len(columns["r_peak_s"]), np.nan)
            return {column: columns[column] for column in needed} | columns
        except FileNotFoundError:
            raise _missing(path) from None
        except (OSError, ValueError, KeyError, csv.Error) as error:
            raise InputError(
                f"{path} is damaged ({error}). "
                "Delete it and run `hmmecg analyze` again with the same --out."
            ) from None

    def beats(self, name: str) -> pd.DataFrame:
        return _read_table(table_path(self.folder, "beats", name), "r_peak_s")

    def median_beats(self, name: str, keys: Sequence[int | str]) -> list[MedianBeat | None]:
        """By row of its windows, or `WHOLE`. None without beats, and in format 1."""
        if self.entries[name].format_version == 1:
            return [None] * len(keys)
        return read_beats(table_path(self.folder, MEDIAN_BEATS, name), keys)

    def source(self, name: str) -> Path:
        """Where the recording is now, even if it has moved together with the results."""
        entry = self.entries[name]
        if (path := Path(entry.path)).exists() or exists(path):
            return path
        moved = Path(os.path.normpath(self.folder / entry.relative_path))
        return moved if exists(moved) else path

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
    run_stamp, run = stamp([Path(folder) / RUN_FILE]), read_run(Path(folder))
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
        run_stamp,
    )


def unfinished(folder: Path) -> dict[str, str]:
    """The inputs that a stopped run did not get to: each one's `file`, by its path.

    A line with both says that one is to be analysed, and a line with the path alone that it was.
    """
    left: dict[str, str] = {}
    with suppress(OSError, ValueError):  # a kill may have cut the last line short
        for path, *file in map(json.loads, (folder / UNFINISHED_FILE).read_bytes().splitlines()):
            left.pop(path, None)
            left |= {path: file[0]} if file else {}
    return left


def unfinished_notes(folder: Path) -> list[str]:
    files = list(unfinished(folder).values())
    more = f" and {len(files) - _SHOWN_FILES:,} more" * (len(files) > _SHOWN_FILES)
    return [
        f"A stopped `hmmecg analyze` left {len(files):,} unfinished, with no result or an earlier "
        f"one: {', '.join(files[:_SHOWN_FILES])}{more}. Run that command again."
    ] * bool(files)


def _damaged(folder: Path, error: Exception) -> InputError:
    return InputError(
        f"{folder / RUN_FILE} is damaged ({error}). Delete that file and run `hmmecg analyze` "
        "again with the same --out; results and review decisions are kept."
    )


def _missing(path: Path) -> InputError:
    return InputError(f"{path} is missing. Run `hmmecg analyze` again with the same --out.")


def _read_columns(path: Path) -> Columns:
    from hmmecg.io.tables.writer import TEXT_COLUMNS, unescape

    def parsed(column: str, cells: Sequence[str]) -> np.ndarray:
        if column in TEXT_COLUMNS:
            texts = {cell: unescape(cell) for cell in set(cells)}
            return np.array([texts[cell] for cell in cells], object)
        if column in _YES_OR_NO:
            return np.array([cell == "True" for cell in cells], bool)
        numbers = [cell or "nan" for cell in cells] if "" in cells else cells
        return np.fromiter(map(float, numbers), float, len(cells))

    with path.open(encoding="utf-8", newline="") as file:
        rows = filter(None, csv.reader(file))
        header, blocks = next(rows, []), []
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            cells = zip(header, zip(*block, strict=True), strict=True)
            blocks.append({column: parsed(column, own) for column, own in cells})
    if len(blocks) == 1:
        return blocks[0]
    return {c: np.concatenate([parsed(c, ()), *(block[c] for block in blocks)]) for c in header}


def _read_table(path: Path, key: str) -> pd.DataFrame:
    from hmmecg.io.tables.writer import read_csv

    remedy = "Delete it and run `hmmecg analyze` again with the same --out."
    if not path.is_file():
        raise _missing(path)
    table = read_csv(path, text=_TEXT_COLUMNS)
    if key not in table:
        raise InputError(f"{path} has no column '{key}'. {remedy}")
    return table
