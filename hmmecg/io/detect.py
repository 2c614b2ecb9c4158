"""Telling a file's format from its first bytes."""

from __future__ import annotations

import os
import re
from pathlib import Path

from hmmecg.core.errors import InputError
from hmmecg.io.formats.wfdb import files as wfdb_files
from hmmecg.io.text import decode, is_text

HEAD_BYTES = 1 << 15
SUPPORTED = (
    "WFDB, EDF, BDF, DICOM, HL7 aECG, SCP-ECG, MUSE, CardioSoft or Philips XML, ISHNE, CSV, "
    "xlsx, MATLAB or NumPy"
)
_EXPORT = f"Export the samples as {SUPPORTED}."

# Tried in order. The second item is a reader's module, or a key of _NOT_READ.
_SIGNATURES = (
    (rb"ISHNE1\.0", "ishne"),
    (rb".{128}DICM", "dicom"),
    (rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\D\d\d\D.{10}|.{16}) *\d+ ", "edf"),
    (rb"\x93NUMPY|MATLAB \d", "arrays"),
    (rb".{16}SCPECG", "scp"),
    (rb".{8}\0\0(.{4}).{8}\0\0\1\x07\0{3}", "scp"),  # unsigned: section 0 points at itself
    (rb"%PDF-", "pdf"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP", "image"),
    (rb".{4}ftyp(hei|mif|avif)", "image"),
    (rb"\xd0\xcf\x11\xe0", "xls"),
    (rb"\x89HDF", "hdf5"),
    (rb"PK\x03\x04.{26}[^\0]{1,200}\.npy", "arrays"),
    (rb"PK\x03\x04.*?(\[Content_Types\]\.xml|xl/|docProps/|_rels/)", "tabular.signal_table"),
    (rb"PK\x03\x04|\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ", "archive"),
    (rb"[\x02\x08]\0[\0-\x20]\0([A-Z]{2}|.\0\0\0)", "dicom"),  # without the preamble
    # MATLAB version 4 has no signature: type, rows, columns, a complex flag, a name.
    (rb"[\0\x0a\x14\x1e\x28\x32]\0{3}.{8}\0{4}[\x02-\x40]\0{3}[A-Za-z]\w*\0", "arrays"),
)
_NOT_READ = {
    "pdf": f"this is a PDF, and printed ECGs are not read yet. {_EXPORT}",
    "image": f"this is an image, and pictures of ECGs are not read yet. {_EXPORT}",
    "xls": "this is an old or password-protected Office file. Save it as xlsx or CSV.",
    "hdf5": f"this is an HDF5 file, which is not read. {_EXPORT}",
    "archive": "this is a compressed archive. Unpack it first.",
    "empty": "the file is empty. Copy or export it again.",
    "unknown": f"not an ECG format that can be read, or damaged. {_EXPORT}",
}
_SUFFIXES = {".hea", ".dat", ".edf", ".bdf", ".dcm", ".ecg", ".scp", ".mat", ".npy", ".npz"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx"}
XML_ROOTS = {
    "AnnotatedECG": "aecg",
    "RestingECG": "carts.muse",
    "restingecgdata": "carts.philips",
    "CardiologyXML": "carts.cardiosoft",
}
_EXTRACTED = re.compile(rb"(\xef\xbb\xbf)?(file|line)[,;]source[,;]start_s[,;]")
_ECG_XML = re.compile(rf"<(\w+:)?({'|'.join(XML_ROOTS)})\b")


def identify(path: Path) -> tuple[str, Path]:
    """The module that reads this path, and the file to hand it."""
    if not path.is_file():
        if header := wfdb_files.header_beside(path):
            return "wfdb", header
        if path.is_dir():
            raise InputError("this is a folder. Name one of the files in it.")
        raise InputError("not an ordinary file." if path.exists() else "no such file.")
    kind = _kind(_head(path))
    if kind != "wfdb" and (header := wfdb_files.header_of(path, search=kind == "unknown")):
        return "wfdb", header
    if kind in ("unknown", "empty", "tabular.signal_table") and path.suffix.lower() == ".hea":
        return "wfdb", path
    if kind == "unknown" and path.suffix.lower() == ".dat":
        raise InputError(
            f"not a known format. If it is a WFDB signal file, put {path.stem}.hea beside it."
        )
    if kind in _NOT_READ:
        raise InputError(_NOT_READ[kind])
    return kind, path


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a scan of a folder should try this file.

    False for what is plainly something else, and for all of a WFDB record's files but its
    header. True for a damaged recording, so that it gets reported.
    """
    return _verdict(Path(path)) is True


def why_passed_over(path: str | os.PathLike[str]) -> str | None:
    """Why a scan of a folder leaves this file out, as a phrase.

    None for a file that is tried, and for a WFDB record's signals, segments and annotations.
    """
    verdict = _verdict(Path(path))
    return verdict if isinstance(verdict, str) else None


def _verdict(file: Path) -> bool | str:
    """True for a file to try, False for a part of a WFDB record, or else why it is neither."""
    suffix = file.suffix.lower()
    if file.name.startswith((".", "~$")):
        return "a hidden or temporary file"
    if file.name == "DICOMDIR":
        return "a list of other files"
    try:
        if not file.is_file():
            return "a link to a file that is not there" if file.is_symlink() else "not a file"
        if wfdb_files.is_part(file):
            return False
        head = _head(file)
    except OSError as error:
        tried = suffix in _SUFFIXES | _TABLE_SUFFIXES | {".xml", ".txt"}
        return tried or f"cannot be read ({error.strerror})"
    kind = _kind(head)
    reason = None if suffix in _SUFFIXES else _other_content(file, kind, head)
    if reason and kind in ("unknown", "empty", "tabular.signal_table", "wfdb"):
        return not wfdb_files.accompanies(file, head) and reason
    return reason or True


def _other_content(file: Path, kind: str, head: bytes) -> str | None:
    """What the file holds, if that is plainly no recording."""
    suffix = file.suffix.lower()
    if kind in _NOT_READ:
        cause = _NOT_READ[kind].split(". ")[0].removeprefix("this is ")
        return None if suffix in _TABLE_SUFFIXES | {".xml"} else cause
    if kind == "wfdb":
        return "a WFDB header whose name does not end in .hea"
    if kind == "carts" and not _ECG_XML.search(decode(head)):
        return "XML or HTML, but not of an ECG format that can be read"
    if _EXTRACTED.match(head):
        return "a table from `hmmecg extract`"
    if kind != "tabular.signal_table" or suffix in _TABLE_SUFFIXES:
        return None
    if head.startswith(b"PK"):
        return "a document" if suffix in (".docx", ".pptx") else None
    if file.name.startswith("RECORDS"):
        return "a list of other files"
    return None if _mostly_numbers(decode(head)) else "text with no table of samples"


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _kind(head: bytes) -> str:
    for signature, kind in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return kind
    text = decode(head).lstrip()
    if not text:
        return "empty"
    if not is_text(text):
        return "unknown"
    if re.match(r"<(\?xml|!|[\w:]+[\s>])", text):
        return "carts"
    if text.startswith("# OpenSignals"):
        return "tabular.opensignals"
    return "wfdb" if wfdb_files.is_header(text) else "tabular.signal_table"


def _mostly_numbers(text: str) -> bool:
    lines = [line for line in text.split("\n") if line.strip()][-50:]
    cells = re.findall(r"[^\s,;|\"']+", " ".join(lines))
    numbers = sum(bool(re.fullmatch(r"[-+.\d][-+.:/\deETZ]*", cell)) for cell in cells)
    return len(lines) >= 20 and numbers >= 0.5 * len(cells) > 0
