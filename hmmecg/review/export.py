"""Exporting a results folder's final values as CSV, WFDB or HL7 aECG."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.batch import folder as layout
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.files import atomic_path
from hmmecg.core.progress import track
from hmmecg.core.provenance import provenance
from hmmecg.io.formats.aecg.writer import write_aecg
from hmmecg.io.formats.wfdb.writer import ANNOTATOR, record_name, write_annotations, write_record
from hmmecg.io.tables.writer import csv_text
from hmmecg.measure.windows import window_edges_s
from hmmecg.review import export_tables as tables
from hmmecg.review.medians import Medians
from hmmecg.review.provenance import mixed
from hmmecg.review.readers import readers_table, reads_table
from hmmecg.review.reviewed import Reviewed
from hmmecg.review.store import FIRST_READ
from hmmecg.review.study_table import Ecg, StudyTable

FORMATS = ("csv", "wfdb", "aecg")
USUAL_TABLES = ("beats", "by_lead", "summary", "audit")
TABLES = (*USUAL_TABLES, "windows", "reads", "readers")
# About an hour of twelve leads at 500 Hz. The format holds every sample as text.
MAX_AECG_SAMPLES = 25_000_000
_SHOWN_PROBLEMS = 5
_STATES = {
    "waiting": "Awaits review: {}.",
    "disputed": "Awaits adjudication between two reads.",
    "reliable": "No review was asked for.",
    "accepted": "Accepted by a reader.",
    "corrected": "Corrected by a reader.",
    "unmeasurable": "Marked as unmeasurable by a reader.",
}
_OF_THE_FOLDER = {
    "summary": tables.summary_table,
    "audit": tables.audit_table,
    "reads": reads_table,
    "readers": readers_table,
}
_OF_A_RECORDING = {
    "beats": tables.beats_table,
    "by_lead": tables.leads_table,
    "windows": tables.windows_table,
}


def export(
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    format: str = "csv",
    table: str | None = None,
    progress: bool = False,
    study: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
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
    table : {"beats", "by_lead", "summary", "audit", "windows", "reads", "readers"}, optional
        The only CSV table to write. By default a file gets ``beats``. A folder gets the first
        four, ``windows`` if a recording is long, and the last two if there was a second read.
    progress : bool
        Show progress on standard error.
    study : path, optional
        A table with `file` and `subject`, and perhaps `study` and `time`, for the aECG files.
    columns : mapping, optional
        That table's own name for any of these columns, as in ``{"subject": "RANDID"}``.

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
    if study and format != "aecg":
        raise InputError(f"A study's table goes only with the aecg format, not with {format}.")
    if columns and not study:
        raise InputError("Columns can be named only together with a study's table.")
    review, target = _open(folder), Path(out)
    ecgs = StudyTable(study, review.results, columns).ecgs if study else {}
    csv_files, records = _targets(review, target, format, table)
    targets = [*csv_files.values(), *(path for paths in records.values() for path in paths)]
    _refuse_overwriting(review, targets, study)

    notes, written = review.outdated(), []
    failures: list[str] = []
    for name in track(review.rows, "Recordings", len(review.rows), progress):
        if format == "csv":
            notes += _source_notes(review, name)
            continue
        try:
            notes += _write_recording(review, name, format, records[name][0], ecgs.get(name))
            written += records[name]
        except InputError as error:
            failures.append(str(error))
    for kind, path in csv_files.items():
        _write_table(review, kind, path, progress)
        written.append(path)
    if failed := len(review.results.failures):
        listing = review.results.folder / layout.SUMMARY_FILE
        notes.insert(0, f"Left out, as they could not be analysed: {failed}. {listing} says why.")
    summary = tables.summary_table(review)
    if mixture := mixed(summary):
        notes.insert(0, mixture)
    if disputed := (summary["state"] == "disputed").sum():
        notes.insert(0, f"Two reads differ, and wait for adjudication: {disputed}.")
    if waiting := summary["needs_review"].sum():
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
    return summary.assign(awaits_review=summary["needs_review"])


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
    kinds = list(USUAL_TABLES if format == "csv" else ("summary", "audit"))
    if any(len(window_edges_s(row["duration_s"])) > 2 for row in review.rows.values()):
        kinds += ["windows"] * any(e.format_version > 1 for e in review.results.entries.values())
    if any(decision.read != FIRST_READ for decision in review.log):
        kinds += ["reads", "readers"]
    csv_files = {kind: out / f"{kind}.csv" for kind in ([table] if table else kinds)}
    if format == "csv":
        return csv_files, {}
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


def _refuse_overwriting(
    review: Reviewed, targets: list[Path], study: str | os.PathLike[str] | None
) -> None:
    results = review.results
    places = {target.parent for target in targets}
    own = {place / layout.SUMMARY_FILE for place in places if layout.is_results_folder(place)}
    for name, entry in results.entries.items():
        own |= {results.source(name).parent / file for file in entry.files}
    own |= {Path(entry.path) for entry in results.failures}
    own = {path.resolve() for path in own | ({Path(study)} if study else set())}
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


def _write_recording(
    review: Reviewed, name: str, format: str, path: Path, ecg: Ecg | None
) -> list[str]:
    """Write the waveform and the marks, and return what the user should know about them."""
    stream, beats = review.results.open_stream(name), tables.exported_beats(review, name)
    summary = review.summary(name)
    origin = {key: summary[key] for key in ("method", "model_hash")}
    analysed = f"Analysed by hmmecg {summary['hmmecg_version']}."
    if format == "wfdb":
        write_record(stream, path.with_suffix(""), comments=[*provenance(**origin), analysed])
        write_annotations(beats, stream.fs, path.with_suffix(""))
        return []
    if stream.n_samples * len(stream.leads) > MAX_AECG_SAMPLES:
        raise InputError(f"{name} is too long for an aECG file. Export it as wfdb or csv.")
    recording, notes = stream.load(), []
    median = Medians(review.results, name, stream).of_whole(review.reading(name), summary)
    state = _STATES[summary["state"]].format(summary["reasons"].replace(";", ", "))
    write_aecg(
        recording,
        beats,
        summary,
        path,
        median_beat=median,
        **origin,
        study=ecg.study or None if ecg else None,
        subject=ecg.subject if ecg else None,
        start_time=ecg.start_time() if ecg else None,
        note=f"{analysed} {state}",
    )
    if ecg and ecg.time and not ecg.start_time():
        notes.append(f"{path}: its time is unknown, as '{ecg.time}' is not like 2024-03-01 08:30.")
    if np.isnan(recording.signal).any():
        notes.append(f"{path}: aECG cannot hold missing samples, so they are zeros.")
    return notes


def _write_table(review: Reviewed, kind: str, path: Path, progress: bool) -> None:
    parts: Iterable[pd.DataFrame]
    if kind in _OF_THE_FOLDER:
        parts = [_OF_THE_FOLDER[kind](review)]
    else:
        table_of = _OF_A_RECORDING[kind]
        names = track(review.rows, path.name, len(review.rows), progress)
        parts = (table_of(review, name) for name in names)
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for position, part in enumerate(parts):
            file.write(csv_text(part, header=position == 0))


def _listed(lines: list[str]) -> str:
    more = len(lines) - _SHOWN_PROBLEMS
    return "\n".join(lines[:_SHOWN_PROBLEMS] + [f"... and {more} more."] * (more > 0))
