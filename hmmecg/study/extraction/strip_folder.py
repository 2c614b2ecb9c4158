"""The folder of strips, in which a strip keeps its name and its bytes, and so its review."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.files import write_blocks
from hmmecg.core.recording import Stream
from hmmecg.io.formats.wfdb.writer import record_name, write_record
from hmmecg.io.tables.writer import read_csv

ECGS_FILE, WINDOWS_FILE = "ecgs.csv", "windows.csv"
_STEM_LENGTH, _DIGITS = 100, 8


class StripFolder:
    """Names a strip by its source's name, its start and its samples, and by nothing else."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self._sources: dict[str, str] = {}
        self._former = pd.DataFrame(columns=["file", "source"])
        with suppress(InputError, KeyError):
            self._former = read_csv(out / ECGS_FILE, text=["source"])[["file", "source"]]
        # Strips whose names have no fingerprint, as the second release wrote them, by their start.
        self._plain: dict[str, list[str]] = defaultdict(list)
        listed = set(self._former["file"])
        for header in sorted(out.glob("*s.hea"), key=lambda h: (h.name not in listed, h.name)):
            self._plain[header.stem.rpartition("_")[2]].append(header.stem)

    def save(self, strip: Stream, source: str, start_s: float) -> str:
        """The name of the strip's header. A strip that is there already is left as it is."""
        with tempfile.TemporaryDirectory() as scratch:
            write_record(strip, Path(scratch, "strip"))
            fingerprint = _fingerprint(Path(scratch, "strip"))
        start = f"{start_s:09.3f}".removesuffix(".000").replace(".", "_") + "s"
        stem = record_name(Path(source).stem)[:_STEM_LENGTH].lstrip("-")
        wanted = f"{stem}_{start}_{fingerprint[:_DIGITS]}"
        plain = self._plain[start.rpartition("_")[2]]
        names = chain(
            (name for name in plain if _fingerprint(self.out / name) == fingerprint),
            [wanted],
            (f"{wanted}-{k}" for k in count(2)),  # for copies of one recording
        )
        name = next(n for n in names if self._sources.setdefault(n.lower(), source) == source)
        if _fingerprint(self.out / name) != fingerprint:
            write_record(strip, self.out / name)
        return f"{name}.hea"

    def keep_former_table(self, sources: Collection[str]) -> list[str]:
        """Copy the table aside if it is another schedule's, and say so."""
        if not any(map(os.path.isfile, set(self._former["source"]) - set(sources))):
            return []
        copy = next(p for k in count(1) if not (p := self.out / f"ecgs-{k}.csv").exists())
        write_blocks(copy, [(self.out / ECGS_FILE).read_bytes()])
        return [
            f"{self.out / ECGS_FILE} listed strips of recordings that this schedule lacks. They "
            f"stay, and that table is now {copy.name}. For one table, join the schedules."
        ]


def _fingerprint(record: Path) -> str:
    """Of the samples, the rate, the gains and the leads. Empty if the record cannot be read."""
    try:
        lines = Path(f"{record}.hea").read_bytes().splitlines()
        samples = Path(f"{record}.dat").read_bytes()
    except OSError:
        return ""
    # Without the unit too, which was once written as mV even where it was unknown.
    nameless = [re.sub(rb"^\S+|(?<=\))/\S+", b"", line) for line in lines if line[:1] != b"#"]
    return hashlib.sha256(b"\n".join([*nameless, samples])).hexdigest()
