"""Exporting a results folder's final values as CSV, WFDB, HL7 aECG or SDTM."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from hmmecg.batch import folder as layout
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.progress import track
from hmmecg.core.provenance import mixed
from hmmecg.io.formats.wfdb.writer import ANNOTATOR, record_name
from hmmecg.io.inside import exists
from hmmecg.io.tables.writer import write_csv
from hmmecg.measure.windows import window_edges_s
from hmmecg.review.export import tables
from hmmecg.review.export.agreement import readers_table, reads_table
from hmmecg.review.export.audit import audit_table
from hmmecg.review.export.sdtm import write_eg
from hmmecg.review.export.signals import write_signal
from hmmecg.review.export.staging import staged
from hmmecg.review.folder import Review
from hmmecg.review.store import FIRST_READ, STORE_VERSION, Decision, is_adjudication
from hmmecg.review.study_table import StudyTable

FORMATS = ("csv", "wfdb", "aecg", "sdtm")
USUAL_TABLES = ("beats", "by_lead", "summary", "audit")
TABLES = (*USUAL_TABLES, "waves", "windows", "reads", "readers")
_EG_FILES = ("eg.xpt", "eg.csv")
_SHOWN_PROBLEMS = 8
_PARTS = {
    "beats": tables.beats_part,
    "by_lead": tables.leads_part,
    "waves": tables.waves_part,
    "windows": tables.windows_part,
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
        file for one table, or one ``.xml`` file for the aECG of a single recording, or one
        ``.xpt`` or ``.csv`` file for SDTM's EG table.
    format : {"csv", "wfdb", "aecg", "sdtm"}
        Tables, WFDB records with annotations, HL7 aECG files, or CDISC's EG table.
    table : {"beats", "by_lead", "summary", "audit", "waves", "windows", "reads", "readers"}
        The only CSV table to write. By default a file gets ``beats``. A folder gets the first
        four, ``windows`` if a recording is long, and the last two if there was a second read.
    progress : bool
        Show progress on standard error.
    study : path, optional
        A table with `file` and `subject`, and perhaps `study`, `time`, `time_h`, `day` and
        `visit`, for aECG and SDTM.
    columns : mapping, optional
        That table's own name for any of these columns, as in ``{"subject": "RANDID"}``.

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    InputError
        If a recording could not be written; the others have been. After any other error, `out`
        is as it was.
    """
    for what, given, choices in (("format", format, FORMATS), ("table", table or "beats", TABLES)):
        if given not in choices:
            raise InputError(f"There is no {what} '{given}'. Choose from: {', '.join(choices)}.")
    if table and format != "csv":
        raise InputError(f"A table can be chosen only with the csv format, not with {format}.")
    if study and format not in ("aecg", "sdtm"):
        raise InputError(
            f"A study's table goes only with the aecg format or sdtm, not with {format}."
        )
    if columns and not study:
        raise InputError("Columns can be named only together with a study's table.")
    review, target = _open(folder), Path(out)
    ecgs = StudyTable(study, review.results, columns).ecgs if study else {}
    csv_files, records = _targets(review, target, format, table)
    written = [*(path for paths in records.values() for path in paths), *csv_files.values()]
    _refuse_overwriting(review, written, study)

    notes, failures, rows = review.outdated(), [], []
    place = written[0].parent
    with staged(place) as stage, review.results.unchanged(), ExitStack() as files:
        writers = {
            kind: tables.TableWriter(files.enter_context((stage / path.name).open("wb")))
            for kind, path in csv_files.items()
            if kind in _PARTS
        }
        for name in track(review.rows, "Recordings", len(review.rows), progress):
            rows.append(tables.summary_row(review, name))
            identity = {key: rows[-1][key] for key in ("file", "name")}
            for kind, writer in writers.items():
                writer.add(identity | _PARTS[kind](review, name, review.read(name)))
            if not records:
                notes += _source_notes(review, name)
                continue
            try:
                path = stage / records[name][0].name
                notes += write_signal(review, name, format, path, ecgs.get(name))
            except InputError as error:
                failures.append(_left_out(error, records[name], stage))
        for writer in writers.values():
            writer.flush()
        summary = tables.summary_table(review, rows)
        if format == "sdtm":
            paths = [stage / path.name for kind, path in csv_files.items() if kind in _EG_FILES]
            notes += write_eg(summary, ecgs, paths)
        notes = _write_folder_tables(review, summary, csv_files, stage) + notes
    if place == target and not table:
        notes += _leftover_notes(place, csv_files)
    if notes:
        warnings.warn(_listed(notes), HmmecgWarning, stacklevel=2)
    if failures:
        count = f"{len(failures)} of {len(review.rows)} recordings were not written to {target}."
        raise InputError(_listed([count, *failures]))
    return written


def final_summary(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """One row per recording: its source as `file`, `name`, final values and `awaits_review`."""
    review = _open(folder)
    with review.results.unchanged():
        summary = tables.summary_table(review, [tables.summary_row(review, n) for n in review.rows])
    for note in _summary_notes(review, summary):
        warnings.warn(note, HmmecgWarning, stacklevel=2)
    return summary.assign(awaits_review=summary["needs_review"])


def _open(folder: str | os.PathLike[str]) -> Review:
    review = Review(folder)
    if not review.rows:
        raise InputError(f"{folder} has no analysed recording. Its summary.csv says why.")
    return review


def _targets(
    review: Review, out: Path, format: str, table: str | None
) -> tuple[dict[str, Path], dict[str, list[Path]]]:
    """The file of each table, and the files of each recording."""
    suffix = "" if out.is_dir() else out.suffix.lower()
    if (format, suffix) == ("csv", ".csv"):
        return {table or "beats": out}, {}
    if (format, suffix) == ("aecg", ".xml") and len(review.rows) == 1:
        return {}, {name: [out] for name in review.rows}
    if format == "sdtm" and f"eg{suffix}" in _EG_FILES:
        return {f"eg{suffix}": out}, {}
    if suffix in (".csv", ".xml") or out.is_file():
        raise InputError(f"{out} names one file, but this export makes several. Name a folder.")
    kinds = list(USUAL_TABLES if format == "csv" else ("summary", "audit"))
    if any(map(_is_long, review.rows.values())):
        kinds += ["windows"] * any(e.format_version > 1 for e in review.results.entries.values())
    if any(decision.read != FIRST_READ for decision in review.log):
        kinds += ["reads", "readers"]
    csv_files = {kind: out / f"{kind}.csv" for kind in ([table] if table else kinds)}
    if format == "csv":
        return csv_files, {}
    if format == "sdtm":
        return csv_files | {name: out / name for name in _EG_FILES}, {}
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
    review: Review, targets: list[Path], study: str | os.PathLike[str] | None
) -> None:
    results = review.results
    places = {target.parent for target in targets}
    own = {place / layout.SUMMARY_FILE for place in places if layout.is_results_folder(place)}
    for name, entry in results.entries.items():
        own.update(map(results.source(name).parent.joinpath, entry.files))
    own |= {Path(entry.path) for entry in results.failures}
    own |= {Path(study)} if study else set()
    # Resolving thousands of paths is slow, and only a link can have another name.
    names = {target.resolve().name for target in targets}
    own = {path.resolve() for path in own if path.name in names or path.is_symlink()}
    own_folders = {results.folder / table for table in layout.PARTS}
    for target in targets:
        if target.resolve() in own or target.resolve().parent in own_folders:
            raise InputError(
                f"{target} belongs to an analysis or to its recordings, and would be "
                "overwritten. Export to a folder of its own."
            )


def _source_notes(review: Review, name: str) -> list[str]:
    source = review.results.source(name)
    if review.results.entries[name].matches(source):
        return []
    fate = "changed" if exists(source) else "been moved or deleted"
    return [f"{source} has {fate} since it was analysed. The values describe it as it was."]


def _left_out(error: InputError, paths: list[Path], stage: Path) -> str:
    """An earlier export's files may be a lost recording's last copy, so they are not deleted."""
    for path in paths:
        (stage / path.name).unlink(missing_ok=True)
        if path.exists():
            raise InputError(
                f"{error} Nothing was exported, since the earlier {path} would have stayed among "
                "newer files."
            )
    return str(error)


def _write_folder_tables(
    review: Review, summary: pd.DataFrame, csv_files: Mapping[str, Path], stage: Path
) -> list[str]:
    """Write those that are not made recording by recording, and return what they warn of."""
    adjudicated = any(is_adjudication(decision.read) for decision in review.log)
    reads = reads_table(review) if adjudicated or {"reads", "readers"} & set(csv_files) else None
    makers = {
        "summary": lambda: summary,
        "audit": lambda: audit_table(review),
        "reads": lambda: reads,
        "readers": lambda: readers_table(reads, review.limit_ms),
    }
    for kind in makers.keys() & csv_files.keys():
        write_csv(makers[kind](), stage / csv_files[kind].name)
    listing = review.results.folder / layout.SUMMARY_FILE
    counts = {
        f"{{}} of {len(summary)} recordings still await review.": summary["needs_review"].sum(),
        "Two reads differ, and wait for adjudication: {}.": (summary["state"] == "disputed").sum(),
        "Adjudicated by one of their own readers: {}. reads.csv says which.": (
            0 if reads is None else reads["by_a_reader"].sum()
        ),
    }
    notes = [text.format(count) for text, count in counts.items() if count]
    notes += [*filter(None, [mixed(summary)]), *_summary_notes(review, summary)]
    retimed = (d.action in ("add", "delete") or d.scope == "stretch" for d in _earlier(review))
    if "by_lead" in csv_files and any(retimed):
        notes.append(
            "by_lead now has the final RR beside deleted, added and unusable beats. An earlier "
            "hmmecg exported the program's."
        )
    if failed := len(review.results.failures):
        notes.append(f"Left out, as they could not be analysed: {failed}. {listing} says why.")
    return notes


def _earlier(review: Review) -> Iterator[Decision]:
    """The standing decisions that were made with an earlier hmmecg."""
    standing = (decision for name in review.rows for decision in review.standing(name))
    return (decision for decision in standing if decision.version < STORE_VERSION)


def _summary_notes(review: Review, summary: pd.DataFrame) -> list[str]:
    """What anyone who uses the final values should know."""
    revised = list(summary["name"][summary["revised"] != ""]) if "revised" in summary else []
    mixtures = [
        name
        for name, row in review.rows.items()
        if _is_long(row) and review.standing(name)
        if len({tuple(own.values()) for own in review.read(name).windows["provenance"]}) > 1
    ]
    found = {
        "Final values or states differ from those that an earlier hmmecg gave: {}, such as {}. "
        "The exported summary's column `revised` has the old ones.": revised,
        "Long recordings that mix windows which were read under an earlier analysis with those of "
        "the present one: {}, such as {}. The table `windows` has their methods.": mixtures,
    }
    notes = [text.format(len(names), names[0]) for text, names in found.items() if names]
    return notes + review.results.unfinished_notes()


def _is_long(row: Mapping[str, Any]) -> bool:
    return len(window_edges_s(row["duration_s"])) > 2


def _leftover_notes(place: Path, csv_files: Mapping[str, Path]) -> list[str]:
    others = (place / f"{kind}.csv" for kind in TABLES if kind not in csv_files)
    return [
        f"{path} is not of this export, and may be out of date." for path in others if path.exists()
    ]


def _listed(lines: list[str]) -> str:
    more = len(lines) - _SHOWN_PROBLEMS
    return "\n".join(lines[:_SHOWN_PROBLEMS] + [f"... and {more} more."] * (more > 0))
