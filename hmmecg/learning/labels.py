"""Labels for training and evaluation, from reviewed folders and from people's annotation files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hmmecg.batch.folder import is_results_folder
from hmmecg.core.errors import InputError
from hmmecg.core.labels import LabelledRecord, LabelSet
from hmmecg.core.marks import MARKS
from hmmecg.io.labels import read_labels
from hmmecg.review.reviewed import Reviewed


def collect_labels(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> LabelSet:
    """The labels in one place or several: reviewed folders, databases, or tables of marks."""
    places = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not places:
        raise InputError("No labels were given. Name a folder of labels or a table of marks.")
    labels = LabelSet()
    for path in {Path(place).resolve(): Path(place) for place in places}.values():
        found = _reviewed_labels(path) if is_results_folder(path) else read_labels(path)
        labels.records += found.records
        labels.skipped += found.skipped
    return labels


def _reviewed_labels(folder: Path) -> LabelSet:
    """Only the beats that a person accepted or corrected."""
    review = Reviewed(folder)
    results = review.results
    labels = LabelSet(skipped=review.outdated())
    decided = [name for name in review.rows if review.standing(name)]
    for name in decided:
        try:
            stream = results.open_stream(name)
            beats = review.beats(name)
        except InputError as error:
            labels.skipped.append(str(error))
            continue
        kept = np.isin(beats["review"], ["accepted", "corrected"])
        if not kept.any():
            labels.skipped.append(f"{name}: no beat of it was accepted or corrected.")
            continue
        options = results.entries[name].options
        marks = {mark: beats[mark][kept] for mark in MARKS}
        # The reviewer saw only the leads that were analysed, so the marks speak for no others.
        leads = stream.leads if options["leads"] else (None,)
        labels.records.append(
            LabelledRecord(
                name,
                results.source(name),
                dict.fromkeys(leads, marks),
                fs=options["fs"],
                n_accepted=int((beats["review"] == "accepted").sum()),
            )
        )
    if not labels.records:
        raise InputError(
            " ".join(
                [
                    f"{folder} has no usable beat that a person accepted or corrected, and the "
                    f"program's own marks are never labels. Run `hmmecg review {folder}` first.",
                    *labels.skipped[:3],
                ]
            )
        )
    if unseen := len(review.rows) - len(decided):
        labels.skipped.append(f"{folder}: {unseen} of its recordings have not been reviewed.")
    return labels
