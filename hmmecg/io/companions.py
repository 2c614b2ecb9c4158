"""The files that go together: a header with its samples, or a table with its sidecar."""

from __future__ import annotations

import re
from itertools import combinations
from pathlib import Path, PurePath

from hmmecg.io.formats.wfdb import files as wfdb_files
from hmmecg.io.text import decode

LEVELS = 4  # a BIDS table's folder, and those of its session, its subject and the data set
# The suffix of a file of samples or markers, and that of the namesake which describes it.
HEADER_SUFFIXES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_PHYSIO = re.compile(r"(.*_)physio\.tsv")
_MAX_HEADER_BYTES = 1 << 20


def companions(file: Path) -> list[str]:
    """The paths, from this file's folder, of the others that may belong to its recording."""
    suffix = file.suffix.lower()
    if suffix == ".hea":
        return wfdb_files.parts_of(file)
    if suffix == ".vhdr":
        with file.open("rb") as header:
            text = decode(header.read(_MAX_HEADER_BYTES))
        named = re.findall(r"(?im)^(?:Data|Marker)File *= *(.*\S)", text)
        return [*named, f"{file.stem}.eeg", f"{file.stem}.vmrk"]
    if suffix == ".set":
        return [f"{file.stem}.fdt"]
    headers = [".hea"] * (suffix in (".dat", ".mat")) + [HEADER_SUFFIXES.get(suffix)]
    return [file.stem + header for header in headers if header] + sidecars(file)


def sidecars(table: PurePath) -> list[str]:
    """Where a BIDS physio table's JSON files may be, those that overrule the others last.

    One applies if it is in the table's folder or above, and its name has no entity that the
    table's lacks.
    """
    found = _PHYSIO.fullmatch(table.name)
    if not found:
        return []
    entities = re.findall(r"[a-z]+-[^_]+_", found[1])
    if "".join(entities) != found[1] or len(entities) > 9:
        return [f"{table.stem}.json"]
    return [
        f"{'../' * up}{''.join(some)}physio.json"
        for up in reversed(range(LEVELS))
        for count in range(len(entities) + 1)
        for some in combinations(entities, count)
    ]
