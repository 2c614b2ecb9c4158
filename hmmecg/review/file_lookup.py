"""Finding the files that a table names among the analysed recordings."""

from __future__ import annotations

import os
from pathlib import Path

from hmmecg.core.errors import InputError


def locate(folder: Path, name: str) -> Path:
    """The path that a table's cell names, even if it was typed on Windows."""
    return folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (never raises)


class FileLookup:
    """Finds a table's file among the analysed ones: by its place, else by the end of its path."""

    def __init__(self, sources: list[str]) -> None:
        self.rows: dict[tuple[str, ...], set[int]] = {}
        for row, source in enumerate(sources):
            for path in {Path(source), Path(os.path.realpath(source))}:
                # A WFDB record has three names.
                bare = path.with_suffix("")
                for alias in [path, bare, *[path.with_suffix(".dat")] * (path.suffix == ".hea")]:
                    parts = alias.parts
                    for start in range(len(parts)):
                        self.rows.setdefault(parts[start:], set()).add(row)

    def find(self, name: str, folder: Path) -> int:
        """The row, or -1."""
        if not name or "\0" in name:
            return -1
        place = Path(os.path.realpath(locate(folder, name)))
        rows = self.rows.get(place.parts, set())
        # A file that is there but was not analysed must not be taken for its namesake.
        if not rows and not os.path.isfile(place):  # noqa: PTH113 (never raises)
            rows = self.rows.get(locate(Path(), name).parts, set())
        if len(rows) > 1:
            raise InputError(
                f"'{name}' fits {len(rows)} of the analysed recordings. In the table, give its "
                "whole path, or its path from the table's folder."
            )
        return min(rows, default=-1)
