"""Exporting a results folder's final values as CSV, WFDB or HL7 aECG."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.batch import folder as layout
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.files import atomic_path
from hmmecg.core.progress import track
from hmmecg.io.formats.aecg.writer import write_aecg
from hmmecg.io.formats.wfdb.writer import ANNOTATOR, record_name, write_annotations, write_record
from hmmecg.io.tables.writer import csv_text
from hmmecg.review import export_tables as tables
from hmmecg.review.reviewed import Reviewed

FORMATS = ("csv", "wfdb", "aecg")
TABLES = ("beats", "by_lead", "summary", "audit")
# About an hour of twelve leads at 500 Hz. The format holds every sample as text.
MAX_AECG_SAMPLES = 25_000_000
_SHOWN_PROBLEMS = 5


def export(
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    format: str = "csv",
    table: str | None = None,
    progress: bool = False,
) -> list[Path]:
    """Write a results folder's final values: the reviewer's where there are any.

    Parameters
    ----------
    folder : path
        What ``hmmecg analyze --out`` wrote, with or without a review.
    out : path
        A folder, which gets ``summary.csv`` and ``audit.csv`` in every format. Or one ``.csv``
        file for one table, or one ``.xml`` file for the aECG of a single recording.
    format : {"csv", "wfdb", "aecg"}
    table : {"beats", "by_lead", "summary", "audit"}, optional
        The only CSV table to write. By default a folder gets all, and a file gets ``beats``.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    InputError
        If a recording could not be written. The others have been.
    """
    for what, given, choices in (("format", format, FORMATS), ("table", table or "beats", TABLES)):
        if given not in choices:
            raise InputError(f"There is no {what} '{given}'. Choose from: {', '.join(choices)}.")
    if table and format != "csv":
        raise InputError(f"A table can be chosen only with the csv format, not with {format}.")
    review, target = _open(folder), Path(out)
    csv_files, records = _targets(review, target, format, table)
    _refuse_overwriting(review, [*csv_files.values(), *(p for ps in records.values() for p in ps)])

    notes, written = review.outdated(), []
    failures: list[str] = []
    for name in track(review.rows, "Recordings", len(review.rows), progress):
        if format == "csv":
            notes += _source_notes(review, name)
            continue
        try:
            notes += _write_recording(review, name, format, records[name][0])
            written += records[name]
        except InputError as error:
            failures.append(str(error))
    for kind, path in csv_files.items():
        _write_table(review, kind, path, progress)
        written.append(path)
    if failed := len(review.results.failures):
        listing = review.results.folder / layout.SUMMARY_FILE
        notes.insert(0, f"Left out, as they could not be analysed: {failed}. {listing} says why.")
    if waiting := sum(review.state(name) == "waiting" for name in review.rows):
        notes.insert(0, f"{waiting} of {len(review.rows)} recordings still await review.")
    if notes:
        warnings.warn(_listed(notes), HmmecgWarning, stacklevel=2)
    if failures:
        count = f"{len(failures)} of {len(review.rows)} recordings were not written to {target}."
        raise InputError(_listed([count, *failures]))
    return written


def final_summary(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """One row per recording: its source as `file`, `name`, final values and `awaits_review`."""
    summary = tables.summary_table(_open(folder))
    return summary.assign(awaits_review=summary["state"] == "waiting")


def _open(folder: str | os.PathLike[str]) -> Reviewed:
    review = Reviewed(folder)
    if not review.rows:
        raise InputError(f"{folder} has no analysed recording. Its summary.csv says why.")
    return review


def _targets(
    review: Reviewed, out: Path, format: str, table: str | None
) -> tuple[dict[str, Path], dict[str, list[Path]]]:
    """The file of each table, and the files of each recording."""
    suffix = "" if out.is_dir() else out.suffix.lower()
    if (format, suffix) == ("csv", ".csv"):
        return {table or "beats": out}, {}
    if (format, suffix) == ("aecg", ".xml") and len(review.rows) == 1:
        return {}, {name: [out] for name in review.rows}
    if suffix in (".csv", ".xml") or out.is_file():
        raise InputError(f"{out} names one file, but this export makes several. Name a folder.")
    if format == "csv":
        return {kind: out / f"{kind}.csv" for kind in ([table] if table else TABLES)}, {}
    csv_files = {kind: out / f"{kind}.csv" for kind in ("summary", "audit")}
    if format == "aecg":
        return csv_files, {name: [out / f"{name}.xml"] for name in review.rows}
    records, taken = {}, {name.lower() for name in review.rows}
    for name in review.rows:
        stem = record_name(name)
        while stem != name and stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        records[name] = [out / f"{stem}.{end}" for end in ("hea", "dat", ANNOTATOR)]
    return csv_files, records


def _refuse_overwriting(review: Reviewed, targets: list[Path]) -> None:
    results = review.results
    places = {target.parent for target in targets}
    own = {place / layout.SUMMARY_FILE for place in places if layout.is_results_folder(place)}
    for name, entry in results.entries.items():
        own |= {results.source(name).parent / file for file in entry.files}
    own |= {Path(entry.path) for entry in results.failures}
    own = {path.resolve() for path in own}
    own_folders = {results.folder / table for table in layout.PARTS}
    for target in targets:
        if target.resolve() in own or target.resolve().parent in own_folders:
            raise InputError(
                f"{target} belongs to an analysis or to its recordings, and would be "
                "overwritten. Export to a folder of its own."
            )


def _source_notes(review: Reviewed, name: str) -> list[str]:
    source = review.results.source(name)
    if review.results.entries[name].matches(source):
        return []
    fate = "changed" if source.exists() else "been moved or deleted"
    return [f"{source} has {fate} since it was analysed. The values describe it as it was."]


def _write_recording(review: Reviewed, name: str, format: str, path: Path) -> list[str]:
    """Write the waveform and the marks, and return what the user should know about them."""
    stream, beats = review.results.open_stream(name), tables.exported_beats(review, name)
    if format == "wfdb":
        write_record(stream, path.with_suffix(""))
        write_annotations(beats, stream.fs, path.with_suffix(""))
        return []
    if stream.n_samples * len(stream.leads) > MAX_AECG_SAMPLES:
        raise InputError(f"{name} is too long for an aECG file. Export it as wfdb or csv.")
    recording = stream.load()
    write_aecg(recording, beats, review.summary(name, beats), path)
    gaps = np.isnan(recording.signal).any()
    return [f"{path}: aECG cannot hold missing samples, so they are zeros."] if gaps else []


def _write_table(review: Reviewed, kind: str, path: Path, progress: bool) -> None:
    parts: Iterable[pd.DataFrame]
    if kind in ("summary", "audit"):
        parts = [tables.summary_table(review) if kind == "summary" else tables.audit_table(review)]
    else:
        table_of = tables.beats_table if kind == "beats" else tables.leads_table
        names = track(review.rows, path.name, len(review.rows), progress)
        parts = (table_of(review, name) for name in names)
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for position, part in enumerate(parts):
            file.write(csv_text(part, header=position == 0))


def _listed(lines: list[str]) -> str:
    more = len(lines) - _SHOWN_PROBLEMS
    return "\n".join(lines[:_SHOWN_PROBLEMS] + [f"... and {more} more."] * (more > 0))
