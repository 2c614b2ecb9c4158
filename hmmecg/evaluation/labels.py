"""Labels for training and evaluation, from reviewed folders and from people's annotation files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from hmmecg.batch.folder import is_results_folder
from hmmecg.core.errors import InputError
from hmmecg.core.labels import LabelledRecord, LabelSet
from hmmecg.io.labels import read_labels
from hmmecg.review.folder import Review
from hmmecg.review.labels import reviewed_marks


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
    review = Review(folder)
    results = review.results
    labels = LabelSet(skipped=review.outdated())
    decided = [name for name in review.rows if review.standing(name)]
    for name in decided:
        if review.summary(name)["state"] == "disputed":
            labels.skipped.append(f"{name}: two reads of it differ, and wait for adjudication.")
            continue
        try:
            stream = review.stream(name)
            marks, n_accepted = reviewed_marks(review.read(name))
        except InputError as error:
            labels.skipped.append(str(error))
            continue
        if not len(marks["r_peak_s"]):
            labels.skipped.append(f"{name}: no beat of it was accepted or corrected.")
            continue
        options = results.entries[name].options
        # The reviewer saw only the leads that were analysed, so the marks speak for no others.
        lead = stream.leads[0] if options["leads"] and len(stream.leads) == 1 else None
        labels.records.append(
            LabelledRecord(
                name,
                results.source(name),
                {lead: marks},
                fs=options["fs"],
                n_accepted=n_accepted,
                override_fs=options["override_fs"],
                from_program=True,
                opener=partial(results.open_stream, name),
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
