"""A drug's effect on QTcF, corrected for baseline and placebo."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.files import write_text
from hmmecg.io.tables.writer import write_csv
from hmmecg.study.effect import stats
from hmmecg.study.effect.findings import Findings
from hmmecg.study.effect.report import report_html
from hmmecg.study.effect.table import name_key, read_ecgs
from hmmecg.study.source_table import TableSource, listing, open_table, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DESIGNS = ("crossover", "parallel")
TABLES = ("effects", "outliers", "missing", "changes")
FILES = (*(f"{name}.csv" for name in TABLES), "effects.png", "report.html")
SAME_TIME_H = 1e-4  # lets -0.3333 name a time that a spreadsheet holds as -1/3


@dataclass(frozen=True, eq=False, repr=False)
class DrugEffect(Findings):
    """A trial's result.

    Attributes
    ----------
    effects : DataFrame
        ``treatment``, ``time_h``, ``n`` (subjects on that treatment), ``ddqtcf_ms``, and its
        two-sided 90% interval ``low_ms`` to ``high_ms``, which is NaN with one subject.
    outliers : DataFrame
        Per treatment, the subjects over each ICH E14 limit at any time after baseline.
    missing : DataFrame
        Per treatment and time, the ECGs and subjects that could not be used, by cause.
    changes : DataFrame
        Each subject's mean QTcF, baseline and differences at each time.
    design : {"crossover", "parallel"}
    placebo : str
    baseline_time : float
        In hours.
    n_awaiting_review : int or None
        The table's ECGs that still await review. None unless the values came from ``results``.
    notes : tuple of str
        The warnings that were given.
    """

    def plot(self) -> Figure:
        """Each treatment's effect over time, against the 10 ms line."""
        from hmmecg.plots.effect import plot_effect

        return plot_effect(self.effects, stats.CONCERN_MS)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the four tables as CSV, effects.png and report.html. Returns their paths."""
        from hmmecg.plots import save_figure

        *tables, picture, page = paths = [Path(folder) / name for name in FILES]
        for name, path in zip(TABLES, tables, strict=True):
            write_csv(getattr(self, name).round(6), path)
        save_figure(self.plot(), picture)
        write_text(page, report_html(self, picture.read_bytes()))
        return paths

    def __repr__(self) -> str:
        treatments = listing(self.effects["treatment"])
        return f"DrugEffect({treatments} against {self.placebo}, {self.design})"


def drug_effect(
    table: TableSource,
    *,
    placebo: str,
    baseline_time: float,
    results: str | os.PathLike[str] | None = None,
    design: str | None = None,
) -> DrugEffect:
    """Estimate each treatment's placebo-corrected change in QTcF from baseline, time by time.

    Parameters
    ----------
    table : path or DataFrame
        One row per ECG: ``subject``, ``treatment``, ``time_h``, ``qt_ms`` and ``rr_ms``. Add
        ``period`` if a subject has one treatment twice. Missing values are never filled in.
    placebo : str
        The treatment that the others are compared with.
    baseline_time : float
        The ``time_h`` of each period's baseline.
    results : path, optional
        A folder from ``hmmecg analyze --out``. The table then has ``file`` in place of ``qt_ms``
        and ``rr_ms``, and each recording's final QTcF is used: the reviewer's, if there is one.
    design : {"crossover", "parallel"}, optional
        By default crossover if any subject has both placebo and another treatment.

    Returns
    -------
    DrugEffect
    """
    if design not in (None, *DESIGNS):
        raise InputError(f"There is no design {design!r}. Choose from: {', '.join(DESIGNS)}.")
    source, folder = open_table(table)
    ecgs, notes = read_ecgs(source, folder, results)
    try:
        placebo = _find_placebo(ecgs, placebo)
        baseline_h = _find_baseline(ecgs, baseline_time)
        on_placebo = ecgs["treatment"] == placebo
        crossed = ecgs["subject"][~on_placebo].isin(ecgs["subject"][on_placebo]).any()
        design = design or ("crossover" if crossed else "parallel")
        terms = (placebo, baseline_h, design == "crossover")
        points = stats.changes(ecgs, *terms)
        effects = stats.effects(points, *terms)
        if effects["ddqtcf_ms"].isna().all():
            raise InputError(_nothing_to_compare(ecgs, design))
    except InputError as error:
        raise InputError(f"{title(source)}: {error}") from None

    missing = stats.missing(ecgs, points, *terms)
    notes += _losses(ecgs, points, effects, *terms)
    if absent := missing["without_qtcf"].sum():
        notes.append(
            f"Times at which a subject has no QTcF at all: {absent}. missing.csv says where."
        )
    if waiting := int(ecgs["awaits_review"].sum()):
        notes.append(
            f"{waiting} of {len(ecgs)} ECGs still await review, and the program's values stand in "
            f"for them. Run `hmmecg review {results}` before relying on this result."
        )
    for note in notes:
        warnings.warn(note, HmmecgWarning, stacklevel=2)
    return DrugEffect(
        effects,
        stats.outliers(points, baseline_h),
        missing,
        points if points["period"].any() else points.drop(columns="period"),
        design,
        placebo,
        baseline_h,
        None if results is None else waiting,
        tuple(notes),
    )


def _find_placebo(ecgs: pd.DataFrame, placebo: object) -> str:
    treatments = {name_key(name): name for name in sorted(ecgs["treatment"].unique())}
    found = treatments.get(name_key(placebo))
    if found is None:
        raise InputError(
            f"no treatment is named '{placebo}'. Its treatments are: "
            f"{listing(treatments.values())}. Give one of them as the placebo."
        )
    if len(treatments) == 1:
        raise InputError(f"its only treatment is {found}. Add the drug's rows.")
    return str(found)


def _find_baseline(ecgs: pd.DataFrame, time_h: object) -> float:
    times_h = np.unique(ecgs["time_h"])
    distance_h = np.abs(times_h - (float(time_h) if isinstance(time_h, Real) else np.nan))
    if not distance_h.min() < SAME_TIME_H:
        raise InputError(
            f"no ECG is at the baseline time {time_h!r} h. Its times are: {listing(times_h)}. "
            "Give one of them, as a number."
        )
    baseline_h = float(times_h[distance_h.argmin()])
    for treatment, rows in ecgs.groupby("treatment"):
        measured_h = np.unique(rows["time_h"][rows["qtcf_ms"].notna()])
        if baseline_h not in measured_h:
            raise InputError(
                f"{treatment} has no QTcF at the baseline time {baseline_h:g} h. The times at "
                f"which it has one are: {listing(measured_h) or 'none'}. Add its baseline ECGs, "
                "or give another time."
            )
    return baseline_h


def _nothing_to_compare(ecgs: pd.DataFrame, design: str) -> str:
    has = "; ".join(
        f"{treatment} has subjects {listing(rows['subject'])} at {listing(rows['time_h'])} h"
        for treatment, rows in ecgs.groupby("treatment")
    )
    if design == "parallel":
        return f"no time has a change from baseline on both a drug and placebo. {has}."
    return (
        f"no subject has a change from baseline on both a drug and placebo at one time. {has}. "
        "For separate groups use --design parallel."
    )


def _losses(
    ecgs: pd.DataFrame,
    points: pd.DataFrame,
    effects: pd.DataFrame,
    placebo: str,
    baseline_h: float,
    paired: bool,
) -> list[str]:
    """A sentence for each kind of missing value."""
    notes = []
    if blank := ecgs["qtcf_ms"].isna().sum():
        notes.append(f"{blank} of {len(ecgs)} ECGs have no QT or no RR, and were left out.")
    later = ecgs["treatment"][ecgs["time_h"] != baseline_h]
    if len(idle := ecgs["treatment"][~ecgs["treatment"].isin(later)]):
        notes.append(f"Treatments with only a baseline, perhaps mistyped: {listing(idle)}.")
    if len(lost := points[points["baseline_qtcf_ms"].isna()]):
        notes.append(
            f"Left out for want of a baseline at {baseline_h:g} h: subject "
            f"{listing(lost['subject'] + ' on ' + lost['treatment'])}. "
            f"They have times {listing(np.unique(lost['time_h']))}."
        )
    alone = ~ecgs["subject"].isin(ecgs["subject"][ecgs["treatment"] == placebo])
    if paired and alone.any():
        notes.append(
            f"Left out for want of a {placebo} period: subject {listing(ecgs['subject'][alone])}. "
            "If the groups are separate, use --design parallel."
        )
    if len(thin := effects[effects["low_ms"].isna()]):
        places = (f"{row.treatment} at {row.time_h:g} h" for row in thin.itertuples())
        notes.append(f"Too few subjects for an interval: {listing(places)}.")
    return notes
