"""The final values of the files that a trial's table names, from a results folder."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from hmmecg.batch.folder import open_results
from hmmecg.core.errors import InputError
from hmmecg.core.provenance import PROVENANCE, mixed
from hmmecg.review.file_lookup import FileLookup
from hmmecg.study.effect.tables.columns import INTERVALS, OTHER_INTERVALS
from hmmecg.study.source_table import listing

_VALUES = ["qtcf_ms", "heart_rate_bpm", *INTERVALS, *OTHER_INTERVALS]


def final_values(
    ecgs: pd.DataFrame, folder: Path, results: str | os.PathLike[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Each `file`'s values, PROVENANCE and `awaits_review`, and warnings. NaN where it has none."""
    from hmmecg.review.export import final_summary

    names, summary, run = ecgs["file"], final_summary(results), open_results(results)
    # With the failures among the candidates, a failed file is not taken for its namesake.
    lookup = FileLookup([*summary["file"], *(entry.path for entry in run.failures)])
    rows = names.map(lambda name: lookup.find(name, folder))
    failed = rows >= len(summary)
    found = (rows >= 0) & ~failed
    if not found.any():
        raise InputError(
            f"none of its files was analysed in {results}. It names {listing(names[:3])}, and "
            f"the folder has {listing(summary['file'][:3])}. Correct the paths, or analyse "
            "those files."
        )
    losses = {
        f"whose analysis failed (summary.csv in {results} says why)": failed,
        f"passed over or not analysed in {results}": (rows < 0) & (names != ""),
    }
    notes = [
        f"{lost.sum()} of {len(names)} ECGs {why}, so counted as missing: {listing(names[lost])}."
        for why, lost in losses.items()
        if lost.any()
    ]
    if len(again := names[found & rows.duplicated()]):
        notes.append(f"Named in more than one row, and used in each: {listing(again)}.")
    if mixture := mixed(summary.iloc[rows[found]]):
        notes.append(mixture)

    values = summary.reindex(columns=_VALUES).astype(float)
    values["rr_ms"] = values["rr_ms"].fillna(60_000 / values["heart_rate_bpm"])
    values = values.join(summary[[*PROVENANCE, "awaits_review"]])
    values = values.reindex(rows).set_axis(ecgs.index)
    return values.assign(awaits_review=values["awaits_review"].eq(True)), notes
