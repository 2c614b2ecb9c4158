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
        One row per ``method``. The columns ``ecg_*`` score whole ECGs, and the others beats.

        - ``n_records``, ``n_trained_on``, ``n_from_program``: records scored; those that the model
          was trained on; those whose marks began as the program's.
        - ``n_labelled``, ``n_ecgs``, ``n_accepted``: labelled QTs; ECGs with one; beats accepted
          unchanged in a review.
        - ``measured_pct``, ``bias_ms``, ``sd_ms``, ``mae_ms``: the share measured, and the mean, SD
          and mean absolute value of their errors. Also ``ecg_*``.
        - ``covered_pct``, ``width_ms``: how often the 90% interval holds the label, and its median
          width. Also ``ecg_*``.
        - ``within_20_pct``: labelled QTs that were measured within 20 ms.
        - ``gross_pct``: measured QTs that are over 50 ms off.
        - ``reliable_pct``: labelled QTs that were called reliable. Their errors are
          ``reliable_bias_ms``, ``reliable_sd_ms``, ``reliable_mae_ms`` and ``reliable_gross_pct``.
        - ``ecg_review_pct``: ECGs that need review. The others' errors are ``ecg_passed_mae_ms``
          and ``ecg_passed_over_25_pct``; ``ecg_passed_too_short`` counts those over 40 ms short.
        - ``ecg_tangent_bias_ms``, ``ecg_tangent_sd_ms``, ``ecg_tangent_mae_ms``: the errors of
          ``qt_tangent_ms``.
    marks : DataFrame
        One row per ``method`` and ``mark``: ``n_labelled``, ``found_pct``, and ``bias_ms``,
        ``sd_ms`` and ``mae_ms`` of those found. ``n_extra`` counts unpaired marks between the
        first and last label, where every wave is labelled, as in LUDB. `christov` has no P wave,
        QRS offset or T onset.
    beats : DataFrame
        One row per ``method`` and labelled QT: ``record``, ``lead``, ``qrs_onset_s``,
        ``reference_qt_ms``, ``error_ms``, and the beat's QT, confidence, interval, ``reliable``
        and ``flags``. ``qt_ms`` is NaN where it was not measured.
    skipped : tuple of str
        What was left out, and why.
    ecgs : DataFrame
        One row per ``method`` and ECG: ``record``, ``lead``, ``start_s``, ``end_s``,
        ``reference_qt_ms``, ``error_ms``, and the summary's QTs, confidence, interval and
        ``needs_review``.
    model_hashes : dict
        By method. None for one without a model.
    thresholds : DataFrame
        One row per ``method``, ``of`` ("beat" or "ecg") and ``threshold``: ``passed_pct``, the
        share that nobody would read, and ``over_25_pct``, the share of those over 25 ms off.
        Every other flag stays in force.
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
        """The figures, by name.

        - ``bland-altman``: each beat's error against its QT, with the bias ± 1.96 SD. A slope
          means that long and short QTs are measured differently.
        - ``cumulative-error``: the share of labelled QTs within each error.
        - ``error-against-share-kept``: the mean absolute error as beats, and ECGs, are kept in
          order of confidence. Without a confidence there are two points: those passed, and all.
        - ``thresholds``: that table.
        """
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
