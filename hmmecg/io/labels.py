"""People's marks, from databases laid out like LUDB or QTDB, or from a table."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.labels import LabelledRecord, LabelSet
from hmmecg.io import open_stream
from hmmecg.io.formats.wfdb.annotations import read_annotations
from hmmecg.io.formats.wfdb.files import header_beside, is_part
from hmmecg.io.formats.wfdb.header import read_header
from hmmecg.io.formats.wfdb.reader import signal_names
from hmmecg.io.limits import reading
from hmmecg.io.text import decode

# Marks for all leads, best first: QTDB's two cardiologists' final pass, then their first.
_ALL_LEADS = ("q1c", "q2c", "qt1", "qt2", "atr")
_PROGRAMS = ("pu", "pu0", "pu1")
_NOT_ANNOTATIONS = ("hea", "hea-", "dat", "mat", "xyz", "xws", "txt", "csv", "json", "png", "pdf")
_BRACKET_MARKS = ("p_onset_s", "qrs_onset_s", "qrs_offset_s", "t_offset_s")


def read_labels(path: str | os.PathLike[str]) -> LabelSet:
    """Read a folder of annotated WFDB records, a list of them, one of them, or a table of marks.

    A folder's ``RECORDS`` list is followed if it has one; otherwise it is searched, with its
    subfolders. The result may have no records: ``skipped`` then says why.
    """
    given = Path(path).expanduser()
    header = header_beside(given) or (given.is_file() and header_beside(given.with_suffix("")))
    with reading(path):
        if given.is_dir():
            records = _records_in(given, set())
        elif header and given.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
            records = [header.with_suffix("")]
        elif not given.is_file():
            raise InputError("no such file or folder.")
        else:
            records = _listed(given, set()) if _is_list(given) else []
    if not records and given.is_file() and not given.name.startswith("RECORDS"):
        from hmmecg.io.label_table import read_label_table

        return read_label_table(given)

    labels = LabelSet()
    if not records:
        labels.skipped.append(f"{path}: no WFDB record (.hea file) was found.")
    root = given if given.is_dir() else given.parent
    suffixes = _suffixes_by_record({record.parent for record in records})
    for record in dict.fromkeys(records):
        name = Path(os.path.relpath(record, root)).as_posix()
        try:
            _read_record(name, record, suffixes[record], labels)
        except InputError as error:
            labels.skipped.append(str(error))
    return labels


def _is_list(path: Path) -> bool:
    with path.open("rb") as file:
        names = decode(file.read(4096)).split("\n")[:20]
    return path.name.startswith("RECORDS") or any(
        header_beside(path.parent / name.strip().removesuffix(".hea"))
        for name in names
        if 0 < len(name.encode()) < 200 and name.isprintable()
    )


def _listed(path: Path, seen: set[Path]) -> list[Path]:
    records = []
    for line in decode(path.read_bytes()).split("\n"):
        if (name := line.strip().replace("\\", "/")) and not name.startswith("#"):
            entry = path.parent / name.removesuffix(".hea")
            is_folder = entry.is_dir() and not header_beside(entry)
            records += _records_in(entry, seen) if is_folder else [entry]
    return records


def _records_in(folder: Path, seen: set[Path]) -> list[Path]:
    if folder.resolve() in seen:  # a link or a list that leads back
        return []
    seen.add(folder.resolve())
    if (folder / "RECORDS").is_file():
        return _listed(folder / "RECORDS", seen)
    records = []
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith("."):
            continue
        if entry.is_dir():
            records += _records_in(entry, seen)
        elif entry.suffix == ".hea" and not is_part(entry):
            records.append(entry.with_suffix(""))
    return records


def _suffixes_by_record(folders: set[Path]) -> dict[Path, list[str]]:
    suffixes = defaultdict(list)
    for folder in folders:
        for file in sorted(folder.glob("?*.?*")):
            suffixes[folder / file.stem].append(file.suffix[1:])
    return suffixes


def _read_record(name: str, record: Path, suffixes: list[str], labels: LabelSet) -> None:
    """Add the record to `labels`, or the reasons for leaving it or some of its files out."""
    header = header_beside(record)
    if not header:
        raise InputError(f"{record}: listed, but {record.name}.hea is not there.")
    stream = open_stream(header)
    with reading(header):
        layout = read_header(header)
    already_skipped = len(labels.skipped)

    def read(suffix: str) -> dict[int | None, Columns]:
        try:
            return _boundaries(Path(f"{record}.{suffix}"), layout.frame_rate, stream.duration_s)
        except InputError as error:
            labels.skipped.append(str(error))
            return {}

    # LUDB's first release has atr_ii where the later one has ii.
    by_lead: dict[str | None, Columns] = {
        lead: marks
        for lead in stream.leads
        for suffix in suffixes
        if suffix.lower().removeprefix("atr_") == lead.lower() and (marks := read(suffix).get(None))
    }
    if by_lead:
        labels.records.append(LabelledRecord(name, header.absolute(), by_lead, exhaustive=True))
    elif by_chan := next(filter(None, (read(s) for s in _ALL_LEADS if s in suffixes)), None):
        with reading(header):
            by_lead = _on_leads(by_chan, signal_names(layout), stream.leads)
        labels.records.append(LabelledRecord(name, header.absolute(), by_lead))
    elif len(labels.skipped) == already_skipped:
        labels.skipped.append(f"{record}: {_why_unlabelled(suffixes, stream.leads)}")


def _boundaries(file: Path, frame_rate: float, duration_s: float) -> dict[int | None, Columns]:
    """The file's marks as `read_annotations` gives them, less the sets that mark only peaks."""
    with reading(file):
        sets = read_annotations(file, frame_rate)
        if any(((t < 0) | (t > duration_s)).any() for s in sets.values() for t in s.values()):
            raise InputError("has marks outside the recording. Check that the two belong together.")
    return {
        chan: marks
        for chan, marks in sets.items()
        if any(np.isfinite(marks[mark]).any() for mark in _BRACKET_MARKS)
    }


def _on_leads(
    by_chan: dict[int | None, Columns], signals: Sequence[str], leads: Sequence[str]
) -> dict[str | None, Columns]:
    """Each lead's own marks where `chan` tells them apart, or else one set for all leads."""
    together = by_chan.get(None)
    own = {chan: marks for chan, marks in by_chan.items() if chan is not None}
    # 0 is the default. And a reader of all leads may note the one on which each mark was seen.
    if together and (set(own) <= {0} or sum(map(_n_qt, own.values())) < _n_qt(together)):
        return {None: together}
    names: dict[str | None, Columns] = {
        signals[chan] if chan < len(signals) else None: marks for chan, marks in own.items()
    }
    if not (kept := {name: marks for name, marks in names.items() if name in (*leads, None)}):
        raise InputError("its wave boundaries are marked only on signals that are not its ECG.")
    return kept


def _n_qt(marks: Columns) -> int:
    return int(np.isfinite(marks["t_offset_s"] - marks["qrs_onset_s"]).sum())


def _why_unlabelled(suffixes: list[str], leads: Sequence[str]) -> str:
    if programs := [f".{suffix}" for suffix in suffixes if suffix in _PROGRAMS]:
        return f"has only a program's marks ({', '.join(programs)})."
    known = (*_ALL_LEADS, *_NOT_ANNOTATIONS, *map(str.lower, leads))
    unread = [s for s in suffixes if s.lower().removeprefix("atr_") not in known]
    return "no wave boundaries are marked in a .q1c or .atr file, or in one named after a lead." + (
        f" If a person made .{unread[0]}, rename it to .q1c." if unread else ""
    )
