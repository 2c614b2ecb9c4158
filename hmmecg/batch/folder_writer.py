"""Writing a results folder so that a killed run can be resumed.

`records/NAME.json` is written after a recording's tables and vouches for them. summary.csv and
run.json are made from the records when a run ends. No other file in the folder is touched.
"""

from __future__ import annotations

import json
import math
import os
import sqlite3
import warnings
from collections.abc import Container, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, astuple, fields
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from hmmecg.batch.folder import (
    FORMAT,
    FORMAT_VERSION,
    LOCK_FILE,
    PARTS,
    PASSED_OVER_FILE,
    PLOTS,
    RUN_FILE,
    SUMMARY_COLUMNS,
    SUMMARY_FILE,
    UNFINISHED_FILE,
    Entry,
    is_results_folder,
    read_run,
    table_path,
    unfinished,
    unfinished_notes,
)
from hmmecg.batch.sources import PassedOver, Source
from hmmecg.batch.table_text import ROWS_AT_ONCE
from hmmecg.batch.task import Outcome, Settings
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.files import PARTIAL_PREFIX, atomic_path, write_blocks
from hmmecg.io.inside import exists
from hmmecg.io.tables.writer import csv_text, read_csv, write_csv

_PASSED_OVER_COLUMNS = [field.name for field in fields(PassedOver)]
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
WITHDRAWN = "withdrawn"  # the error of a result that no longer holds, or is being replaced

Record = dict[str, Any]  # an Entry's fields, and `row`, `warnings`, `plot` and `sizes`


@contextmanager
def claim(folder: Path, settings: Settings) -> Iterator[FolderWriter]:
    """Take a new, empty or earlier results folder for one run at a time."""
    try:
        _check_ownership(folder)
        folder.mkdir(parents=True, exist_ok=True)
        # SQLite's lock works on every system, and ends with the process however that ends.
        with closing(sqlite3.connect(folder / LOCK_FILE, timeout=1)) as lock:
            _hold(lock, folder)
            for subfolder in (".", "records", *PARTS):
                for leftover in (folder / subfolder).glob(f"{PARTIAL_PREFIX}*"):
                    leftover.unlink()
            yield FolderWriter(folder.resolve(), settings)
    except BrokenPipeError:
        raise
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{folder}: cannot be written ({error}). "
            "Choose another --out, or check the permissions and the free space."
        ) from None


def _check_ownership(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    if is_results_folder(folder):
        read_run(folder)  # refuses a newer or damaged one
    elif folder.exists() and any(path.name not in _LITTER for path in folder.iterdir()):
        raise InputError(
            f"{folder} is not empty and was not made by `hmmecg analyze`, so it is left alone. "
            "Give --out a new or empty folder."
        )


def _hold(lock: sqlite3.Connection, folder: Path) -> None:
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"Another `hmmecg analyze` is writing to {folder}. Wait, or choose another --out."
        ) from None


class FolderWriter:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder, self.settings = folder, settings
        self.n_superseded = 0  # results of an earlier format that this run has replaced
        self._begun = False

    def entries(self, but: Container[str] = ()) -> Iterator[Entry]:
        """Every recording that has been tried here, those that failed or were set aside too."""
        for name in sorted(path.stem for path in (self.folder / "records").glob("*.json")):
            if name not in but and (record := self.record(name)):
                yield Entry.of(record)

    def record(self, name: str) -> Record | None:
        """None if there is none or it is damaged, so that the recording is analysed again."""
        try:
            record: Record = json.loads(self._record_path(name).read_bytes())
            whole = {"row", "warnings", "plot", "sizes"} <= record.keys()
            return record if whole and Entry.of(record).name == name else None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def reuse(self, name: str, source: Source, plot: list[float | None] | None) -> bool:
        """Whether the stored result still holds. If so, note where the source is now."""
        record = self.record(name)
        if not (
            record
            and record["error"] is None
            and self.settings.agree_with(record)
            and plot in (None, record["plot"])
            and all(self._intact(name, record, part) for part in PARTS if plot or part != PLOTS)
            and Entry.of(record).matches(Path(source.path))
        ):
            return False
        if (now := record | self._place(source) | asdict(self.settings)) != record:
            self._write_record(now)
        return True

    def expect(self, given: Iterable[Source], to_do: Iterable[Source]) -> None:
        """Note what is to be analysed, so that it stays known if this run is stopped."""
        paths = {source.path for source in given}
        left = {path: file for path, file in unfinished(self.folder).items() if path not in paths}
        self._write_unfinished(left | {source.path: source.file for source in to_do})

    def save(
        self, name: str, source: Source, outcome: Outcome, plot: list[float | None] | None
    ) -> None:
        self._save(name, source, outcome, plot)
        with (self.folder / UNFINISHED_FILE).open("a") as file:
            file.write(json.dumps([source.path]) + "\n")

    def _save(
        self, name: str, source: Source, outcome: Outcome, plot: list[float | None] | None
    ) -> None:
        sizes: dict[str, int] = {}
        record = {
            "name": name,
            **self._place(source),
            "files": outcome.files,
            "sha256": outcome.sha256,
            **asdict(self.settings),
            "error": outcome.error,
            "format_version": FORMAT_VERSION,
            "leads": outcome.row.get("leads"),
            "row": outcome.row,
            "warnings": outcome.warnings,
            "plot": plot,
            "sizes": sizes,
        }
        if outcome.error is not None:
            self.set_aside(name)
            self._write_record(record | {"row": {"needs_review": True}})
            return
        self._begin()
        if (earlier := self.record(name)) and earlier["error"] is None:
            if Entry.of(earlier).format_version < FORMAT_VERSION:
                self.set_aside(name)  # this version could not make those tables again
                self.n_superseded += 1
            else:
                self._withdraw(name)
        for part in PARTS:
            if part in outcome.contents:
                sizes[part] = write_blocks(self._path(part, name), outcome.contents[part])
            else:
                self._path(part, name).unlink(missing_ok=True)
        self._write_record(record)

    def set_aside(self, name: str) -> None:
        """Move a result that no longer holds to `removed/`. Its name stays reserved."""
        self._withdraw(name)
        for part in PARTS:
            if (path := self._path(part, name)).exists():
                target = self.folder / "removed" / part / path.name
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)

    def passed_over(self) -> list[PassedOver]:
        """What earlier runs passed over, unless their list was deleted or spoilt."""
        try:
            table = read_csv(self.folder / PASSED_OVER_FILE, text=_PASSED_OVER_COLUMNS)
            return [PassedOver(*row) for row in table[_PASSED_OVER_COLUMNS].to_numpy()]
        except (InputError, KeyError):
            return []

    def finish(self, names: list[str], passed_over: Iterable[PassedOver]) -> None:
        """Write the folder's two lists and then run.json, for these recordings in this order."""
        listed = pd.DataFrame(map(astuple, passed_over), columns=_PASSED_OVER_COLUMNS)
        write_csv(listed, self.folder / PASSED_OVER_FILE)
        with (
            atomic_path(self.folder / SUMMARY_FILE) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            rows, first = map(_summary_row, self._records(names)), True
            while chunk := list(islice(rows, ROWS_AT_ONCE)):
                table = pd.DataFrame(chunk, columns=list(SUMMARY_COLUMNS))
                counts = {"n_beats": "Int64", "n_reliable": "Int64"}
                file.write(csv_text(table.astype(counts), header=first))
                first = False
        self._write_run(True, map(Entry.of, self._records(names)))
        left = unfinished(self.folder)
        self._write_unfinished({path: file for path, file in left.items() if exists(Path(path))})
        for note in unfinished_notes(self.folder):
            warnings.warn(note, HmmecgWarning, stacklevel=2)

    def _write_unfinished(self, files: dict[str, str]) -> None:
        if files:
            lines = (json.dumps(item).encode() + b"\n" for item in files.items())
            write_blocks(self.folder / UNFINISHED_FILE, lines)
        else:
            (self.folder / UNFINISHED_FILE).unlink(missing_ok=True)

    def _records(self, names: list[str]) -> Iterator[Record]:
        return filter(None, map(self.record, names))

    def _begin(self) -> None:
        """Before the first change, say that the folder is not whole."""
        if not self._begun:
            summary = self.folder / SUMMARY_FILE
            version = read_run(self.folder).get("format_version", FORMAT_VERSION)
            if version < FORMAT_VERSION and summary.exists():
                write_blocks(self.folder / "removed" / SUMMARY_FILE, [summary.read_bytes()])
            self._write_run(False, ())
            summary.unlink(missing_ok=True)
            self._begun = True

    def _withdraw(self, name: str) -> None:
        if (record := self.record(name)) and record["error"] is None:
            self._write_record(record | {"error": WITHDRAWN})

    def _write_record(self, record: Record) -> None:
        self._begin()
        write_blocks(self._record_path(record["name"]), [json.dumps(record).encode(), b"\n"])

    def _write_run(self, complete: bool, inputs: Iterable[Entry]) -> None:
        """One input a line, so that they need not all be in memory."""
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": complete}
        head |= asdict(self.settings)
        with atomic_path(self.folder / RUN_FILE) as partial, partial.open("w") as file:
            file.write("{\n")
            file.writelines(f'  "{key}": {json.dumps(value)},\n' for key, value in head.items())
            file.write('  "inputs": [')
            for k, entry in enumerate(inputs):
                file.write(f"{',' if k else ''}\n    {json.dumps(vars(entry))}")
            file.write("\n  ]\n}\n")

    def _place(self, source: Source) -> dict[str, str]:
        try:
            relative = Path(os.path.relpath(source.path, self.folder)).as_posix()
        except ValueError:  # on another of Windows' drives
            relative = source.path
        return {"file": source.file, "path": source.path, "relative_path": relative}

    def _intact(self, name: str, record: Record, part: str) -> bool:
        path = self._path(part, name)
        return bool((path.stat().st_size if path.exists() else None) == record["sizes"].get(part))

    def _path(self, part: str, name: str) -> Path:
        return table_path(self.folder, part, name)

    def _record_path(self, name: str) -> Path:
        return self.folder / "records" / f"{name}.json"


def _summary_row(record: Record) -> dict[str, Any]:
    row = dict(record["row"])
    row["long_qt_spans_s"] = [f"{start}-{end}" for start, end in row.get("long_qt_spans_s", ())]
    if math.isnan(row.get("confidence", 0)):
        row["confidence"] = row.get("beat_confidence")
    row = {key: ";".join(value) if isinstance(value, list) else value for key, value in row.items()}
    about = {key: record[key] for key in ("file", "name", "error", "hmmecg_version", "model_hash")}
    return (
        row
        | about
        | {"method": record["options"]["method"], "warnings": " ".join(record["warnings"])}
    )
