"""Comparing the methods with a person's marks."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from hmmecg._version import __version__
from hmmecg.analysis.methods import METHODS, Method, choose
from hmmecg.core.errors import HmmecgError, HmmecgWarning, InputError
from hmmecg.core.files import check_writable
from hmmecg.core.progress import track
from hmmecg.core.provenance import made_by
from hmmecg.evaluation import scores
from hmmecg.evaluation.given import Labels, gather_labels, identity_of, open_record
from hmmecg.evaluation.pairs import compare, join
from hmmecg.evaluation.thresholds import Budget, threshold_table, within_budget
from hmmecg.io.tables.writer import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hmmecg.model.model import Model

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
    thresholds : DataFrame
        One row per ``method``, ``of`` ("beat" or "ecg") and ``threshold``: ``passed_pct``, the
        share that nobody would read, and ``over_25_pct``, the share of those over 25 ms off.
    """

    qt: pd.DataFrame
    marks: pd.DataFrame
    beats: pd.DataFrame
    skipped: tuple[str, ...]
    ecgs: pd.DataFrame
    model_hashes: dict[str, str | None]
    thresholds: pd.DataFrame = field(default_factory=pd.DataFrame)

    def threshold_for(self, max_wrong_pct: float) -> Budget:
        """The ``min_ecg_confidence`` of `hybrid` that passes the most ECGs within a budget.

        Parameters
        ----------
        max_wrong_pct : float
            The share of the passed ECGs that may be over 25 ms off. It is held against the 95%
            binomial upper bound of the share that was found.

        Returns
        -------
        Budget
            With ``threshold``, ``review_pct``, ``over_25_pct``, ``over_25_upper_pct`` and a
            ``message``. The numbers are NaN if no threshold can be shown to do.
        """
        if not (isinstance(max_wrong_pct, Real) and 0 < max_wrong_pct < 100):
            raise InputError(f"max_wrong_pct is {max_wrong_pct!r}. Give a percentage, such as 2.")
        table = self.thresholds[self.thresholds["of"] == "ecg"]
        found = within_budget(table, self.ecgs["record"].nunique(), float(max_wrong_pct))
        own = self.qt[self.qt["method"].isin(table["method"])]
        if own[["n_trained_on", "n_from_program"]].to_numpy().any():
            doubt = "Some labels trained the model or began as its marks, so this is too hopeful."
            return replace(found, message=f"{found.message} {doubt}")
        return found

    def plots(self) -> dict[str, Figure]:
        """``bland-altman``, ``cumulative-error``, ``error-against-share-kept``, ``thresholds``."""
        from hmmecg.plots import GREY
        from hmmecg.plots import evaluation as draw

        methods = list(self.qt["method"])
        figures = {
            "bland-altman": draw.plot_bland_altman(self.beats, methods),
            "cumulative-error": draw.plot_cumulative_error(self.beats, methods),
            "error-against-share-kept": draw.plot_error_against_share(
                self.beats, self.ecgs, methods
            ),
            "thresholds": draw.plot_thresholds(self.thresholds, methods),
        }
        for figure in figures.values():
            figure.supxlabel("; ".join(self._makers()), size=6.5, color=GREY)
        return figures

    def _makers(self) -> list[str]:
        return [made_by(method, model_hash) for method, model_hash in self.model_hashes.items()]

    def __repr__(self) -> str:
        return self.qt.set_index("method").round(1).astype(object).T.to_string()


def evaluate(
    labels: Labels,
    *,
    methods: str | Iterable[str] | None = None,
    model: str | os.PathLike[str] | Model | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Evaluation:
    """Measure labelled recordings with each method, and compare the results with the labels.

    Parameters
    ----------
    labels : path, or list of paths or of (Recording, DataFrame)
        Whatever `train` takes: annotated databases, tables of marks, reviewed folders, or
        recordings in memory, each with its marks.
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
    found = gather_labels(labels)
    if out is not None and found.records:
        check_writable(Path(out).expanduser() / "evaluation-qt.csv")
    skipped, pairs, hashes = list(found.skipped), [], []
    n_accepted = n_from_program = 0
    for record in track(found.records, "Evaluating", len(found.records), progress):
        try:
            stream = open_record(record)
            pairs += compare(record, stream, choices)
        except HmmecgError as error:
            skipped.append(f"{record.name}: {error}")
            continue
        n_accepted += record.n_accepted
        n_from_program += record.from_program
        hashes.append((record.name, identity_of(stream)))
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
    marks, beats, ecgs = (pd.DataFrame(join(parts)) for parts in zip(*pairs, strict=True))
    rows = [
        {
            "method": choice.name,
            "n_records": len(hashes),
            "n_trained_on": _count_trained_on(choice, hashes),
            **scores.score_qts(beats[beats["method"] == choice.name]),
            "n_accepted": n_accepted,
            **scores.score_ecgs(ecgs[ecgs["method"] == choice.name]),
            **scores.score_intervals(beats[beats["method"] == choice.name]),
            "n_from_program": n_from_program,
        }
        for choice in choices
    ]
    model_hashes = {choice.name: choice.model.hash if choice.model else None for choice in choices}
    result = Evaluation(
        pd.DataFrame(rows),
        scores.score_marks(marks),
        beats.drop(columns="passes_up_to"),
        tuple(skipped),
        ecgs.drop(columns="passes_up_to"),
        model_hashes,
        threshold_table(beats, ecgs),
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
    for name in ("qt", "marks", "beats", "ecgs", "thresholds"):
        table = getattr(result, name)
        model_hash = table["method"].map(result.model_hashes)
        table = table.assign(hmmecg_version=__version__, model_hash=model_hash)
        write_csv(table, folder / f"evaluation-{name}.csv")
    for name, figure in result.plots().items():
        save_figure(figure, folder / f"{name}.png")
