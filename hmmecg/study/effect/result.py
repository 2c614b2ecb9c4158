"""A trial's result, and the files that it is saved as."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from hmmecg._version import __version__
from hmmecg.core.files import write_text
from hmmecg.io.tables.writer import write_csv
from hmmecg.study.effect import stats
from hmmecg.study.effect.findings import Findings
from hmmecg.study.effect.report import report_html
from hmmecg.study.source_table import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPOSURE_FILES = ("concentration.csv", "concentration.png", "hysteresis.png")
FILES = (
    "effects.csv", "outliers.csv", "missing.csv", "changes.csv", "effects.png", "measures.csv",
    "measures.png", *_EXPOSURE_FILES, "report.html",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class DrugEffect:
    """A trial's result. With a baseline day, each table that has ``time_h`` has ``day`` too.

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
        Each subject's mean QTcF, baseline and differences at each time.
    design : {"crossover", "parallel"}
    placebo : str
    baseline_time : float or None
        In hours. None for time-matched baselines.
    n_awaiting_review : int or None
        The table's ECGs that still await review. None unless the values came from ``results``.
    notes : tuple of str
        The warnings that were given.
    baseline_day : int, str or None
    measures : DataFrame
        The same ``effect``, with ``low`` and ``high``, for each ``measure`` that the ECGs have of
        ``heart_rate_bpm``, ``pr_ms``, ``qrs_ms`` and ``qtcf_tangent_ms``.
    concentration : DataFrame or None
        Per drug, the model's ``slope`` in ms per unit, and ``ddqtcf_ms`` with ``low_ms``,
        ``high_ms`` and ``df`` at ``cmax``. None if no drug has a model.
    """

    effects: pd.DataFrame
    outliers: pd.DataFrame
    missing: pd.DataFrame
    changes: pd.DataFrame
    design: str
    placebo: str
    baseline_time: float | None
    n_awaiting_review: int | None
    notes: tuple[str, ...]
    baseline_day: int | str | None
    measures: pd.DataFrame
    concentration: pd.DataFrame | None
    _found: Findings

    def plot(self) -> Figure:
        """Each treatment's effect over time, against the 10 ms line."""
        from hmmecg.plots.effect import plot_effect

        return plot_effect(self.effects, stats.CONCERN_MS)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the tables as CSV, the plots, and report.html. Returns their paths, its last."""
        from hmmecg.plots import save_figure

        out, figures = Path(folder), self._figures()
        names = ("effects", "outliers", "missing", "changes", "measures")
        tables = {f"{name}.csv": getattr(self, name).round(6) for name in names}
        if self.concentration is None:
            _remove_old_model(out)
        else:
            tables["concentration.csv"] = self.concentration  # a slope may be tiny in its unit
        origin = {"hmmecg_version": __version__}
        if (origins := self._found.origins) is not None:
            origin |= {name: ";".join(origins[name].unique()) for name in ("method", "model_hash")}
        for name, table in tables.items():
            write_csv(table.assign(**origin), out / name)
        for name, figure in figures.items():
            save_figure(figure, out / name)
        pictures = {name: (out / name).read_bytes() for name in figures}
        write_text(out / "report.html", report_html(self._found, pictures))
        return [out / name for name in FILES if name in (*tables, *figures, "report.html")]

    def _figures(self) -> dict[str, Figure]:
        from hmmecg.plots.effect import plot_concentration, plot_hysteresis, plot_measures

        figures = {"effects.png": self.plot()}
        if len(self.measures):
            figures["measures.png"] = plot_measures(self.measures, stats.OTHER_MEASURES)
        if exposure := self._found.exposure:
            figures["concentration.png"] = plot_concentration(
                exposure.table, exposure.curves, exposure.deciles, stats.CONCERN_MS
            )
            if len(course := self.effects.dropna(subset="ddqtcf_ms").merge(exposure.course)):
                figures["hysteresis.png"] = plot_hysteresis(course)
        return figures

    def __repr__(self) -> str:
        treatments = listing(self.effects["treatment"])
        return f"DrugEffect({treatments} against {self.placebo}, {self.design})"


def _remove_old_model(out: Path) -> None:
    """An earlier run's model would pass for this one's. A user's own file of that name stays."""
    try:
        if (out / _EXPOSURE_FILES[0]).read_bytes().startswith(b"treatment,slope,cmax,"):
            for name in _EXPOSURE_FILES:
                (out / name).unlink(missing_ok=True)
    except OSError:
        return
