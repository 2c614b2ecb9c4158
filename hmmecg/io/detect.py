"""Telling a file's format from its first bytes."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

from hmmecg.core.errors import InputError
from hmmecg.io.archives import GZIP, without_gz
from hmmecg.io.companions import HEADER_SUFFIXES, sidecars
from hmmecg.io.formats.wfdb import files as wfdb_files
from hmmecg.io.text import decode, is_text

HEAD_BYTES = 1 << 15
SUPPORTED = (
    "WFDB, EDF, BDF, DICOM, HL7 aECG, FHIR JSON, SCP-ECG, MUSE, CardioSoft, Mortara or Philips "
    "XML, ISHNE, CSV, xlsx, Parquet, MATLAB, NumPy or HDF5"
)
TABLE = "tabular.signal_table"
_EXPORT = f"Export the samples as {SUPPORTED}."

# Tried in order. The second item is a reader's module, or a key of NOT_READ.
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
    (rb"\x89HDF", "arrays"),
    (rb"PAR1\x15", "tabular.parquet"),
    (rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14", "eeg"),  # FIF's first tag, the file's ID
    (rb".{257}ustar", "archive"),
    (rb"PK\x03\x04.{26}[^\0]{1,200}\.npy", "arrays"),
    (rb"PK\x03\x04.*?(\[Content_Types\]\.xml|\0xl/|docProps/|_rels/)", TABLE),
    (rb"PK\x03\x04|\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ", "archive"),
    (rb"[\x02\x08]\0[\0-\x20]\0([A-Z]{2}|.\0\0\0)", "dicom"),  # without the preamble
    # MATLAB version 4 has no signature: type, rows, columns, a complex flag, a name.
    (rb"[\0\x0a\x14\x1e\x28\x32]\0{3}.{8}\0{4}[\x02-\x40]\0{3}[A-Za-z]\w*\0", "arrays"),
)
_TEXT_STARTS = (
    (r"<(\?xml|!|[\w:]+[\s>])", "carts"),
    (r"# OpenSignals", "tabular.opensignals"),
    (r"Brain ?Vision [\w -]*Header File", "eeg"),
    # JSON, unless it is one line of settings above rows of numbers.
    (r'(?!.*[}\]][\s,;]*\n(?:[^{\[\n]*\n){0,3}[-+.\d])(\{\s*["}]|\[\s*[{\["])', "fhir"),
    (r"\[( *(-?\d[-+.\deE]*|null|NaN),){20}", "fhir"),
)
_OFFICE = re.compile(rb"\[Content_Types\]\.xml|xl/|docProps/|_rels/")
NOT_READ = {
    "pdf": f"this is a PDF, and printed ECGs are not read yet. {_EXPORT}",
    "image": f"this is an image, and pictures of ECGs are not read yet. {_EXPORT}",
    "xls": "this is an old or password-protected Office file. Save it as xlsx or CSV.",
    "archive": "this is a compressed archive. Unpack it first.",
    "empty": "the file is empty. Copy or export it again.",
    "unknown": f"not an ECG format that can be read, or damaged. {_EXPORT}",
}
XML_ROOTS = {
    "AnnotatedECG": "aecg",
    "RestingECG": "carts.muse",
    "restingecgdata": "carts.philips",
    "CardiologyXML": "carts.cardiosoft",
}


def identify(path: Path) -> tuple[str, Path]:
    """The module that reads this path, and the file to hand it."""
    if not path.is_file():
        if header := wfdb_files.header_beside(path):
            return "wfdb", header
        if path.is_dir():
            raise InputError("this is a folder. Name one of the files in it.")
        raise InputError("not an ordinary file." if path.exists() else "no such file.")
    suffix, kind = path.suffix.lower(), kind_of(path.name, head_of(path))
    if suffix in HEADER_SUFFIXES and path.with_suffix(HEADER_SUFFIXES[suffix]).is_file():
        return identify(path.with_suffix(HEADER_SUFFIXES[suffix]))
    if kind != "wfdb" and (header := wfdb_files.header_of(path, search=kind == "unknown")):
        return "wfdb", header
    if kind in ("unknown", "empty", TABLE) and suffix == ".hea":
        return "wfdb", path
    if kind == "unknown" and suffix == ".dat":
        raise InputError(
            f"not a known format. If it is a WFDB signal file, put {path.stem}.hea beside it."
        )
    if kind in NOT_READ:
        raise InputError(NOT_READ[kind])
    return "tabular.bids" if kind == TABLE and sidecars(path) else kind, path


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def unpacked_head(name: str, head: bytes) -> tuple[str, bytes]:
    """The name and the first bytes of what a gzip file holds. Any other file's are as given."""
    if not head.startswith(GZIP):
        return name, head
    try:
        return without_gz(name), zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
    except zlib.error:
        return without_gz(name), head[: len(GZIP)] + bytes(1)


def is_zip(name: str, head: bytes) -> bool:
    return head.startswith(b"PK") and kind_of(name, head) == "archive"


def holds_arrays(name: str, head: bytes) -> bool:
    """Whether this is a NumPy or HDF5 file, packed or not, which may hold many ECGs."""
    name, head = unpacked_head(name, head)
    return head.startswith((b"\x93NUMPY", b"PK", b"\x89HDF")) and kind_of(name, head) == "arrays"


def kind_of(name: str, head: bytes) -> str:
    """A reader's module, or a key of NOT_READ."""
    # A zip may begin with a .npy file or a workbook, or with a folder named ptb-xl.
    if head.startswith(b"PK") and name.lower().endswith(".zip") and not _OFFICE.match(head, 30):
        return "archive"
    for signature, kind in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return kind
    text = decode(head).lstrip()
    if not text:
        return "empty"
    if not is_text(text):
        return "unknown"
    for start, kind in _TEXT_STARTS:
        if re.match(start, text):
            return kind
    return "wfdb" if wfdb_files.is_header(text) else TABLE
