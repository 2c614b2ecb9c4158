"""A trial's result, and the files that it is saved as."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from hmmecg._version import __version__
from hmmecg.core.files import write_text
from hmmecg.io.tables.writer import write_csv
from hmmecg.study.effect.design.arms import Design
from hmmecg.study.effect.report.content import Report
from hmmecg.study.effect.report.page import report_html
from hmmecg.study.source_table import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each table, and the plots that go with it.
_TABLES = {
    "effects": ("effects.png",),
    "outliers": (),
    "missing": (),
    "changes": (),
    "measures": ("measures.png",),
    "means": (),
    "measure_outliers": (),
    "exponents": ("correction.png",),
    "concentration": ("concentration.png", "hysteresis.png", "residuals.png"),
    "parameters": (),
    "shapes": (),
    "assay": (),
}
_UNROUNDED = ("concentration", "parameters", "shapes")  # a slope may be tiny in its unit
FILES = (
    *(file for name, plots in _TABLES.items() for file in (f"{name}.csv", *plots)),
    "report.html",
)
_EFFECT_NAMES = {"effect": "ddqtcf_ms", "low": "low_ms", "high": "high_ms"}
_CHANGE_NAMES = {
    "value": "qtcf_ms", "baseline": "baseline_qtcf_ms", "change": "dqtcf_ms", "mean": "qtcf_ms",
    "corrected": "ddqtcf_ms", "sd": "sd_ms", "low": "low_ms", "high": "high_ms",
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class DrugEffect:
    """A trial's result.

    Beside ``treatment``, a table has ``dose`` if the trial has doses, and ``occasion`` if a
    treatment was given twice. With a baseline day it has ``day`` beside ``time_h``. Columns keep
    ``qtcf`` in their names under every correction.

    Attributes
    ----------
    effects : DataFrame
        ``treatment``, ``time_h``, ``n`` (subjects on that treatment), ``ddqtcf_ms``, and its
        two-sided 90% interval ``low_ms`` to ``high_ms``, which is NaN with one subject.
    outliers : DataFrame
        Per treatment, the subjects over each ICH E14 limit at any time after dosing.
    missing : DataFrame
        Per treatment and time, the ECGs and subjects that could not be used, by cause.
    changes : DataFrame
        Each subject's mean QTc, baseline and differences at each time.
    design : {"crossover", "parallel"}
    placebo : str
    baseline_time : float, tuple of float or None
        In hours. None for time-matched baselines.
    n_awaiting_review : int or None
        The table's ECGs that still await review. None unless the values came from ``results``.
    notes : tuple of str
        The warnings that were given.
    baseline_day : int, str or None
    measures : DataFrame
        The same ``effect``, with ``low`` and ``high``, for each ``measure`` that the ECGs have of
        ``heart_rate_bpm``, ``pr_ms``, ``qrs_ms``, ``qtcf_tangent_ms``, ``jtpeakc_ms`` and
        ``tpeak_tend_ms``.
    concentration : DataFrame or None
        Per dose, and per concentration that was asked for: the line's ``slope`` in ms per
        ``unit``, ``ddqtcf_ms`` with ``low_ms``, ``high_ms`` and ``df`` at ``cmax``, the
        ``verdict`` on the widened ``bound_ms``, and whether the effect is ``curved`` or
        ``delayed``. None if no drug has a model.
    parameters, shapes : DataFrame or None
        Each line's terms; and the AIC and predictions of the linear, Emax and log-linear models.
    assay : DataFrame or None
        The positive control's effect ``by`` time and by concentration, and whether the trial is
        ``sensitive``.
    means : DataFrame
        Per treatment, placebo too, and time: the mean QTc and its change from baseline.
    measure_outliers : DataFrame
        Per treatment and ``criterion``, the ``outliers`` of PR, QRS and heart rate.
    correction : {"fridericia", "population", "individual"}
    exponents : DataFrame or None
        Per subject, the power of RR that was fitted off the drug, and the one that was used. None
        if the table has QTcF alone.
    """

    effects: pd.DataFrame
    outliers: pd.DataFrame
    missing: pd.DataFrame
    changes: pd.DataFrame
    design: str
    placebo: str
    baseline_time: float | tuple[float, ...] | None
    n_awaiting_review: int | None
    notes: tuple[str, ...]
    baseline_day: int | str | None
    measures: pd.DataFrame
    concentration: pd.DataFrame | None
    parameters: pd.DataFrame | None
    shapes: pd.DataFrame | None
    assay: pd.DataFrame | None
    means: pd.DataFrame
    measure_outliers: pd.DataFrame
    correction: str
    exponents: pd.DataFrame | None
    _report: Report

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each treatment's effect over time, against the 10 ms line.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw them all there. By default each gets a panel of a new figure.
        """
        from hmmecg.study.effect.report.figures import Figures

        return Figures(self._report.found).effects(ax)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the tables as CSV, the plots, and report.html. Returns their paths, its last."""
        from hmmecg.plots import save_figure
        from hmmecg.study.effect.report.figures import Figures

        out, figures = Path(folder), Figures(self._report.found)
        origin = {"correction": self.correction} if self.correction != "fridericia" else {}
        origin["hmmecg_version"] = __version__
        if (origins := self._report.origins) is not None:
            origin |= {name: ";".join(origins[name].unique()) for name in ("method", "model_hash")}
        _remove_earlier_run(out)
        written, pictures = {"report.html"}, {}
        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                table = table if name in _UNROUNDED else table.round(6)
                write_csv(table.assign(**origin), out / f"{name}.csv")
                written.add(f"{name}.csv")
        for name, figure in figures.all():
            save_figure(figure, out / name)
            pictures[name] = (out / name).read_bytes()
        write_text(out / "report.html", report_html(self._report, pictures, figures.lettering.key))
        return [out / name for name in FILES if name in (*written, *pictures)]

    def __repr__(self) -> str:
        treatments = listing(self.effects["treatment"])
        return f"DrugEffect({treatments} against {self.placebo}, {self.design})"


def result_of(report: Report) -> DrugEffect:
    found, design = report.found, report.found.design
    changes = design.public(found.points).rename(columns=_CHANGE_NAMES)
    times_h, exposure = design.baseline.times_h, found.exposure
    concentration = parameters = shapes = None
    if exposure:
        concentration = _by_drug(exposure.predictions, design)
        shapes = _by_drug(pd.concat([model.shapes() for model in exposure.models]), design)
        terms = [m.line.parameters().assign(drug=m.drug, arm=None) for m in exposure.models]
        parameters = _by_drug(pd.concat(terms), design)
        parameters = parameters[["treatment", *parameters.columns.drop(design.shown)]]
    return DrugEffect(
        effects=design.public(found.effects).rename(columns=_EFFECT_NAMES),
        outliers=design.public(found.outliers),
        missing=design.public(found.missing),
        changes=changes if changes["period"].any() else changes.drop(columns="period"),
        design=design.name,
        placebo=design.placebo,
        baseline_time=times_h[0] if len(times_h) == 1 else times_h or None,
        n_awaiting_review=None if report.origins is None else int(report.counts["waiting"].sum()),
        notes=report.notes,
        baseline_day=design.baseline.day,
        measures=design.public(found.measures),
        concentration=concentration,
        parameters=parameters,
        shapes=shapes,
        assay=None
        if found.assay is None
        else design.public(found.assay).rename(columns=_EFFECT_NAMES),
        means=design.public(found.means).rename(columns=_CHANGE_NAMES),
        measure_outliers=design.public(found.other_outliers),
        correction=found.correction.method,
        exponents=found.correction.powers.reset_index(drop=True)
        if len(found.correction.ecgs)
        else None,
        _report=report,
    )


def _by_drug(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """A row that belongs to no one arm still has its drug."""
    table = design.public(table).rename(columns=_EFFECT_NAMES if "effect" in table else {})
    return table.assign(treatment=table["treatment"].fillna(table["drug"])).drop(columns="drug")


def _remove_earlier_run(out: Path) -> None:
    """What this run does not write would pass for its own. A user's file of that name stays."""
    for name in ("exponents", "concentration", "parameters", "shapes", "assay", "measures"):
        with suppress(OSError):
            if b",hmmecg_version" in (out / f"{name}.csv").read_bytes().partition(b"\n")[0]:
                for file in (f"{name}.csv", *_TABLES[name]):
                    (out / file).unlink(missing_ok=True)
