"""A trial's table as one QTcF per ECG, from its own intervals or from a results folder."""

from __future__ import annotations

import os
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column, numbers, require_column
from hmmecg.measures.intervals import correct_qt
from hmmecg.study.source_table import listing, locate, texts, title

# Wide enough for any heart. A value beyond them is in another unit, or a code for "missing".
LIMITS_MS = {"qt_ms": (100, 1200), "rr_ms": (150, 6000)}


def read_ecgs(
    table: pd.DataFrame, folder: Path, results: str | os.PathLike[str] | None
) -> tuple[pd.DataFrame, list[str]]:
    """`subject`, `treatment`, `period`, `time_h`, `qtcf_ms` and `awaits_review`, and warnings."""
    period = find_column(table, "period")
    ecgs = pd.DataFrame(
        {
            "subject": texts(table, require_column(table, "subject")),
            "treatment": texts(table, require_column(table, "treatment")),
            "period": texts(table, period) if period else "",
            "time_h": numbers(table, require_column(table, "time_h")),
        }
    )
    notes: list[str] = []
    if results is None:
        ecgs = ecgs.assign(qtcf_ms=_own_qtcf(table), awaits_review=False)
    else:
        ecgs = ecgs.join(_final_qtcf(table, folder, results, notes))
    for column in ("subject", "treatment"):
        usual = ecgs.groupby(ecgs[column].map(name_key))[column].transform(lambda s: s.mode()[0])
        if len(others := ecgs[column][ecgs[column] != usual]):
            notes.append(
                f"Joined to the {column} that differs only in case or spacing: {listing(others)}."
            )
        ecgs[column] = usual
    placed = (ecgs["subject"] != "") & (ecgs["treatment"] != "") & np.isfinite(ecgs["time_h"])
    if not placed.any():
        raise InputError(f"{title(table)}: no row has a subject, a treatment and a time. Add them.")
    if not placed.all():
        lines = listing(table.index[~placed.to_numpy()])
        notes.append(
            f"Rows left out for want of a subject, treatment or time: {(~placed).sum()} "
            f"(line {lines})."
        )
    return ecgs[placed], notes


def name_key(name: object) -> str:
    """The same for every spelling of one name: macOS and Windows encode an accent differently."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _own_qtcf(table: pd.DataFrame) -> Floats:
    try:
        columns = [require_column(table, name) for name in LIMITS_MS]
    except InputError as error:
        if not find_column(table, "file"):
            raise
        raise InputError(f"{error} Or take each file's values with --results DIR.") from None
    qt_ms, rr_ms = intervals = [numbers(table, column) for column in columns]
    for column, values, (low, high) in zip(columns, intervals, LIMITS_MS.values(), strict=True):
        if len(wrong := np.flatnonzero((values < low) | (values > high))):
            raise InputError(
                f"{title(table)}: '{column}' is {values[wrong[0]]:g} in line "
                f"{table.index[wrong[0]]}, outside {low} to {high} ms. Give milliseconds, and "
                "leave the cell empty for a missing value."
            )
    return correct_qt(qt_ms, rr_ms)


def _final_qtcf(
    table: pd.DataFrame, folder: Path, results: str | os.PathLike[str], notes: list[str]
) -> pd.DataFrame:
    from hmmecg.review.export import final_summary

    names = pd.Series(texts(table, require_column(table, "file")))
    summary = final_summary(results)
    finder = _Finder(summary["file"].tolist())
    rows = names.map({name: finder.find(name, folder) for name in names.unique()})
    found = rows >= 0
    if not found.any():
        raise InputError(
            f"{title(table)}: none of its files was analysed in {results}. It names "
            f"{listing(names[:3])}, and the folder has {listing(summary['file'][:3])}. "
            "Correct the paths, or analyse those files."
        )
    if len(lost := names[~found & (names != "")]):
        notes.append(f"Not analysed in {results}, so counted as missing: {listing(lost)}.")
    if len(again := names[found & rows.duplicated()]):
        notes.append(f"Named in more than one row, and used in each: {listing(again)}.")
    final = summary.reindex(rows).reset_index(drop=True)
    return final[["qtcf_ms"]].assign(awaits_review=final["awaits_review"].eq(True))


class _Finder:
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
