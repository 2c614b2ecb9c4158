"""Labels for training and evaluation, from reviewed folders and from people's annotation files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hmmecg.batch.folder import is_results_folder
from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.labels import LabelledRecord, LabelSet
from hmmecg.core.marks import MARKS
from hmmecg.core.recording import Stream
from hmmecg.io.labels import read_labels
from hmmecg.review.final import take
from hmmecg.review.medians import Medians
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
        if review.state(name) == "disputed":
            labels.skipped.append(f"{name}: two reads of it differ, and wait for adjudication.")
            continue
        try:
            stream = results.open_stream(name)
            marks, n_accepted = _read_marks(review, name, stream)
        except InputError as error:
            labels.skipped.append(str(error))
            continue
        if not len(marks["r_peak_s"]):
            labels.skipped.append(f"{name}: no beat of it was accepted or corrected.")
            continue
        options = results.entries[name].options
        # The reviewer saw only the leads that were analysed, so the marks speak for no others.
        leads = stream.leads if options["leads"] else (None,)
        labels.records.append(
            LabelledRecord(
                name,
                results.source(name),
                dict.fromkeys(leads, marks),
                fs=options["fs"],
                n_accepted=n_accepted,
                override_fs=options["override_fs"],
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


def _read_marks(review: Reviewed, name: str, stream: Stream) -> tuple[Columns, int]:
    """The marks that a person stands for, and how many beats have the program's own.

    Whoever reads a median beat has seen only the beats that make it. Its corrected marks are put
    on each of those, so that the program's error in a single beat is not learned.
    """
    reading = review.reading(name)
    beats, windows = reading.beats, reading.windows
    kept, marks = (
        np.isin(beats["review"], ["accepted", "corrected"]),
        take(beats, slice(None), MARKS),
    )
    if all(decision.version > 1 for decision in review.standing(name)):
        kept &= beats["in_median"] | (beats["review_scope"] == "beat")
    accepted = kept & (beats["review"] == "accepted")
    medians = Medians(review.results, name, stream)
    for window in np.flatnonzero((windows["placed"] > 0) & ~windows["unmeasurable"]):
        if median := medians.of(reading, int(window)):
            rows = np.searchsorted(beats["r_peak_s"], median.members_s - 1e-4)
            free = beats["review_scope"][rows] != "beat"
            for mark in MARKS:
                marks[mark][rows[free]] = median.starts_s[free] + median.marks[mark]
            kept[rows[free]], accepted[rows[free]] = True, False
    return take(marks, kept), int(accepted.sum())
