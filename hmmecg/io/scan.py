"""Which files of a folder or a zip are tried as recordings, and why the others are not."""

from __future__ import annotations

import os
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePath

from hmmecg.io.archives import Zip, without_gz
from hmmecg.io.companions import HEADER_SUFFIXES
from hmmecg.io.detect import (
    HEAD_BYTES,
    NOT_READ,
    TABLE,
    XML_ROOTS,
    head_of,
    is_zip,
    kind_of,
    unpacked_head,
)
from hmmecg.io.formats.wfdb import files as wfdb_files
from hmmecg.io.text import decode

_SUFFIXES = {".hea", ".dat", ".edf", ".bdf", ".dcm", ".ecg", ".scp", ".mat", ".npy", ".npz"}
_SUFFIXES |= {".h5", ".hdf5", ".parquet", ".vhdr", ".set", ".fif"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx"}
_HIDDEN = "a hidden or temporary file"
_COPY = "an archive whose unpacked copy is beside it"
_BIDS_OTHER = re.compile(
    r"(participants|(sub|task)-.*_((physio)?events|stim|channels|electrodes|scans|sessions))\.tsv"
)
_LATER_FIF = re.compile(r"-\d+(?=\.fif$)|(?<=_split-)(?!01)\d\d(?=_.*\.fif$)")
_EXTRACTED = re.compile(rb"(\xef\xbb\xbf)?(file|line)[,;]source[,;]start_s[,;]")
_ECG_XML = re.compile(
    rf"<(\w+:)?({'|'.join(XML_ROOTS)})\b|<ECG\b.*(<CHANNEL|<TYPICAL_CYCLE|ACQUISITION_TIME)\b",
    re.DOTALL,
)


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a scan of a folder should try this file.

    False for what is plainly something else, and for all of a WFDB record's files but its
    header. True for a damaged recording, so that it gets reported.
    """
    return _verdict(Path(path)) is True


def why_passed_over(path: str | os.PathLike[str]) -> str | None:
    """Why a scan of a folder leaves this file out, as a phrase.

    None for a file that is tried, and for a recording's signals, segments and annotations.
    """
    verdict = _verdict(Path(path))
    return verdict if isinstance(verdict, str) else None


def scan_zip(archive: Zip, names: Sequence[str]) -> Iterator[tuple[str, str | None]]:
    """Each recording among these files with None, and all else with why it is passed over."""
    parts: set[str] = set()
    for header in (name for name in names if name.endswith(".hea")):
        with suppress(Exception), archive.open(header) as file:  # it is reported when it is tried
            lines = wfdb_files.header_lines(decode(file.read(wfdb_files.MAX_HEADER_BYTES)))
            named = (posixpath.join(posixpath.dirname(header), n) for n in wfdb_files.named(lines))
            parts |= set(named) - {header}
    for name in names:
        folder, own = posixpath.split(name)
        if any(part.startswith(".") or part == "__MACOSX" for part in name.split("/")):
            yield name, _HIDDEN
        elif without_gz(name) not in parts:
            try:
                with archive.open(name) as file:
                    head = file.read(HEAD_BYTES)
            except Exception:
                yield name, None
                continue

            def has(other: str, folder: str = folder) -> bool:
                return posixpath.join(folder, other) in archive.members

            if verdict := _by_name(own) or _by_content(own, head, has):
                yield name, None if verdict is True else str(verdict)


def _verdict(file: Path) -> bool | str:
    """True for a file to try, False for a part of another, or else why it is neither."""
    if reason := _by_name(file.name):
        return reason
    try:
        if not file.is_file():
            return "a link to a file that is not there" if file.is_symlink() else "not a file"
        if wfdb_files.is_part(file):
            return False
        head = head_of(file)
    except OSError as error:
        tried = file.suffix.lower() in _SUFFIXES | _TABLE_SUFFIXES | {".xml", ".txt", ".gz", ".zip"}
        return tried or f"cannot be read ({error.strerror})"
    if file.suffix.lower() == ".zip" and is_zip(file.name, head) and zipfile.is_zipfile(file):
        return _COPY if file.with_suffix("").is_dir() else True
    return _by_content(file.name, head, lambda other: os.path.lexists(file.parent / other))


def _by_name(name: str) -> str | None:
    if name.startswith((".", "~$")):
        return _HIDDEN
    return "a list of other files" if name == "DICOMDIR" else None


def _by_content(name: str, head: bytes, has: Callable[[str], bool]) -> bool | str:
    """As `_verdict`. `has` tells whether a file of some name lies beside this one."""
    plain, head = unpacked_head(name, head)
    if plain != name and has(plain):
        return _COPY
    file = PurePath(plain)
    suffix, kind = file.suffix.lower(), kind_of(plain, head)

    def has_header(ending: str) -> bool:
        return has(file.stem + ending) or has(f"{file.stem}{ending}.gz")

    if plain.endswith("physio.json") or (
        suffix in HEADER_SUFFIXES and has_header(HEADER_SUFFIXES[suffix])
    ):
        return False
    if suffix in (".dat", ".mat") and plain != name and has_header(".hea"):
        return False
    if _BIDS_OTHER.fullmatch(plain):
        return "a BIDS table of other things than physiological signals"
    first = _LATER_FIF.sub(lambda part: "01" * part[0].isdigit(), name)
    if first != name and has(first):
        return f"a later part of {first}"
    reason = None if suffix in _SUFFIXES else _other_content(file, kind, head)
    if reason and kind in ("unknown", "empty", TABLE, "wfdb"):
        is_annotations = b"\0" in head or suffix in (".hea-", ".xws")
        return not (is_annotations and has_header(".hea")) and reason
    return reason or True


def _other_content(file: PurePath, kind: str, head: bytes) -> str | None:
    """What the file holds, if that is plainly no recording."""
    suffix = file.suffix.lower()
    if kind in NOT_READ:
        cause = NOT_READ[kind].split(". ")[0].removeprefix("this is ")
        return None if suffix in _TABLE_SUFFIXES | {".xml"} else cause
    if kind == "wfdb":
        return "a WFDB header whose name does not end in .hea"
    if kind == "carts" and not _ECG_XML.search(decode(head)):
        return "XML or HTML, but not of an ECG format that can be read"
    may_be_fhir = b"SampledData" in head or (b"resourceType" in head and len(head) == HEAD_BYTES)
    if kind == "fhir" and not may_be_fhir:
        return "JSON, but no FHIR Observation with samples"
    if _EXTRACTED.match(head):
        return "a table from `hmmecg extract`"
    if kind != TABLE or suffix in _TABLE_SUFFIXES:
        return None
    if head.startswith(b"PK"):
        return "a document" if suffix in (".docx", ".pptx") else None
    if file.name.startswith("RECORDS"):
        return "a list of other files"
    return None if _mostly_numbers(decode(head)) else "text with no table of samples"


def _mostly_numbers(text: str) -> bool:
    lines = [line for line in text.split("\n") if line.strip()][-50:]
    cells = re.findall(r"[^\s,;|\"']+", " ".join(lines))
    numbers = sum(bool(re.fullmatch(r"[-+.\d][-+.:/\deETZ]*", cell)) for cell in cells)
    return len(lines) >= 20 and numbers >= 0.5 * len(cells) > 0
