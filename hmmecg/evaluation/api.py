"""Comparing the methods with a person's marks."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hmmecg._version import __version__
from hmmecg.analysis.api import analyze
from hmmecg.analysis.methods import METHODS, Method, choose
from hmmecg.core.arrays import Columns
from hmmecg.core.errors import HmmecgError, HmmecgWarning, InputError
from hmmecg.core.files import check_writable
from hmmecg.core.labels import LabelledRecord
from hmmecg.core.marks import MARKS
from hmmecg.core.progress import track
from hmmecg.core.provenance import made_by
from hmmecg.core.recording import Stream
from hmmecg.evaluation import scores
from hmmecg.evaluation.labels import collect_labels
from hmmecg.io import open_stream
from hmmecg.io.inside import fingerprint
from hmmecg.io.tables.writer import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hmmecg.model.model import Model

CONTEXT_S = 20.0  # on each side of the labels, for RR, thresholds and neighbouring beats
SPLIT_AT_S = 120.0  # a longer stretch without labels is not analysed
NAMES_IN_WARNING = 5


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How each method agrees with the labels. An error is the method's value less the person's.

    Attributes
    ----------
    qt : DataFrame
        One row per ``method``: the QT errors of all beats, of those it calls reliable, and
        (``ecg_*``) of whole ECGs.
    marks : DataFrame
        One row per ``method`` and ``mark``: the share found, and their bias and SD.
    beats : DataFrame
        One row per ``method`` and labelled QT. ``qt_ms`` is NaN where it was not measured.
    skipped : tuple of str
        What was left out, and why.
    ecgs : DataFrame
        One row per ``method`` and ECG: its summary, beside the median of its labelled QTs.
    model_hashes : dict
        By method. None for one without a model.
    """

    qt: pd.DataFrame
    marks: pd.DataFrame
    beats: pd.DataFrame
    skipped: tuple[str, ...]
    ecgs: pd.DataFrame
    model_hashes: dict[str, str | None]

    def plots(self) -> dict[str, Figure]:
        """The figures ``bland-altman``, ``cumulative-error`` and ``error-against-share-kept``."""
        from hmmecg.plots import GREY
        from hmmecg.plots.evaluation import PLOTS

        figures = {name: plot(self.beats, list(self.qt["method"])) for name, plot in PLOTS.items()}
        for figure in figures.values():
            figure.supxlabel("; ".join(self._makers()), size=6.5, color=GREY)
        return figures

    def _makers(self) -> list[str]:
        return [made_by(method, model_hash) for method, model_hash in self.model_hashes.items()]

    def __repr__(self) -> str:
        return self.qt.set_index("method").round(1).astype(object).T.to_string()


def evaluate(
    labels: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    methods: str | Iterable[str] | None = None,
    model: str | os.PathLike[str] | Model | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Evaluation:
    """Measure labelled recordings with each method, and compare the results with the labels.

    Parameters
    ----------
    labels : path or list of paths
        Whatever `train` takes: annotated databases, tables of marks or reviewed folders.
    methods : str or list of str, optional
        By default all four.
    model : path or Model, optional
        Used in place of the shipped model of its method, which is then always scored.
    out : path, optional
        A folder for the tables and plots.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Evaluation

    Warns
    -----
    HmmecgWarning
        If a model was trained on any of the recordings, if labels are the program's own accepted
        marks, or if something was skipped.
    """
    choices = _choices(methods, model)
    found = collect_labels(labels)
    if out is not None and found.records:
        check_writable(Path(out).expanduser() / "evaluation-qt.csv")
    skipped, pairs, hashes, n_accepted = list(found.skipped), [], [], 0
    for record in track(found.records, "Evaluating", len(found.records), progress):
        try:
            stream = open_stream(record.path, record.fs)
            pairs += _compare(record, stream, choices)
        except HmmecgError as error:
            skipped.append(f"{record.name}: {error}")
            continue
        n_accepted += record.n_accepted
        hashes.append((record.name, fingerprint(stream.files)))
    if not pairs:
        raise InputError(" ".join(["There are no labels that can be used.", *skipped[:3]]))
    for sentence in skipped:
        warnings.warn(f"Skipped: {sentence}", HmmecgWarning, stacklevel=2)
    if n_accepted:
        warnings.warn(
            f"{n_accepted:,} of the labelled beats are the program's own marks, accepted "
            "unchanged. They flatter the method that made them.",
            HmmecgWarning,
            stacklevel=2,
        )
    marks, beats, ecgs = (pd.DataFrame(_join(parts)) for parts in zip(*pairs, strict=True))
    rows = [
        {
            "method": choice.name,
            "n_records": len(hashes),
            "n_trained_on": _count_trained_on(choice, hashes),
            **scores.score_qts(beats[beats["method"] == choice.name]),
            "n_accepted": n_accepted,
            **scores.score_ecgs(ecgs[ecgs["method"] == choice.name]),
        }
        for choice in choices
    ]
    model_hashes = {choice.name: choice.model.hash if choice.model else None for choice in choices}
    result = Evaluation(
        pd.DataFrame(rows), scores.score_marks(marks), beats, tuple(skipped), ecgs, model_hashes
    )
    if out is not None:
        _save(result, Path(out).expanduser())
    return result


def _choices(
    methods: str | Iterable[str] | None, model: str | os.PathLike[str] | Model | None
) -> list[Method]:
    names = list(METHODS if methods is None else [methods] if isinstance(methods, str) else methods)
    choices = {choice.name: choice for choice in map(choose, names)}
    if model is not None:
        own = choose(model=model)
        choices[own.name] = own
    if not choices:
        raise InputError(f"No method was named. Choose from: {', '.join(METHODS)}.")
    return list(choices.values())


def _compare(
    record: LabelledRecord, stream: Stream, choices: list[Method]
) -> list[tuple[Columns, Columns, Columns]]:
    """The paired marks, QTs and whole ECGs of one record, for each labelled lead and method."""
    pairs = []
    for lead, reference in record.marks.items():
        spans = _labelled_spans(reference, stream)
        for choice in choices if spans else []:
            beats, windows = _measure(
                stream.select(None if lead is None else [lead]), spans, choice
            )
            tags = {"method": choice.name, "record": record.name, "lead": lead or ""}
            marks = scores.pair_marks(reference, beats, record.exhaustive)
            qts, ecgs = scores.pair_qts(reference, beats), scores.pair_ecgs(reference, windows)
            pairs.append(
                (_tagged(marks, method=choice.name), _tagged(qts, **tags), _tagged(ecgs, **tags))
            )
    if not pairs:
        raise InputError("no mark lies within the recording.")
    return pairs


def _labelled_spans(reference: Columns, stream: Stream) -> list[tuple[int, int]]:
    times_s = np.sort(np.concatenate([reference[mark] for mark in MARKS]))
    times_s = times_s[(times_s >= 0) & (times_s <= stream.duration_s)]
    return [
        (
            max(0, round((group_s[0] - CONTEXT_S) * stream.fs)),
            min(stream.n_samples, round((group_s[-1] + CONTEXT_S) * stream.fs)),
        )
        for group_s in np.split(times_s, np.flatnonzero(np.diff(times_s) > SPLIT_AT_S) + 1)
        if len(group_s)
    ]


def _measure(
    stream: Stream, spans: list[tuple[int, int]], choice: Method
) -> tuple[Columns, Columns]:
    """The beats and the windows of these stretches, in the recording's time."""
    beats, windows = [], []
    for start, stop in spans:
        result = analyze(stream.excerpt(start, stop), method=choice.name, model=choice.model)
        beats.append(_shifted(result.beats, MARKS, start / stream.fs))
        windows.append(_shifted(result.windows, ("start_s", "end_s"), start / stream.fs))
    return _join(beats), _join(windows)


def _shifted(table: pd.DataFrame, times: Iterable[str], by_s: float) -> Columns:
    columns = {name: table[name].to_numpy() for name in table}
    return columns | {name: columns[name] + by_s for name in times}


def _tagged(columns: Columns, **tags: str) -> Columns:
    n_rows = len(columns["error_ms"])
    return {name: np.full(n_rows, tag, object) for name, tag in tags.items()} | columns


def _join(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _count_trained_on(choice: Method, hashes: list[tuple[str, str]]) -> int:
    """How many of the records the method's model has seen, with a warning if any."""
    known = {record["sha256"] for record in choice.model.trained_on} if choice.model else set()
    seen = [name for name, digest in hashes if digest in known]
    if seen:
        names = ", ".join(seen[:NAMES_IN_WARNING]) + (", ..." * (len(seen) > NAMES_IN_WARNING))
        warnings.warn(
            f"{len(seen)} of the {len(hashes)} records were in the training set of the "
            f"{choice.name} model ({names}), so its figures are too good. Evaluate on others.",
            HmmecgWarning,
            stacklevel=3,
        )
    return len(seen)


def _save(result: Evaluation, folder: Path) -> None:
    from hmmecg.plots import save_figure

    # Prefixed, since the labels themselves may well be a marks.csv in this folder.
    for name in ("qt", "marks", "beats", "ecgs"):
        table = getattr(result, name)
        model_hash = table["method"].map(result.model_hashes)
        table = table.assign(hmmecg_version=__version__, model_hash=model_hash)
        write_csv(table, folder / f"evaluation-{name}.csv")
    for name, figure in result.plots().items():
        save_figure(figure, folder / f"{name}.png")
