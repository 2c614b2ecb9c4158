"""Synchronising a study's marks, after Hnatkova and Malik."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import checked_rate
from hmmecg.io.tables.reader import find_column, numbers, require_column
from hmmecg.io.tables.writer import write_csv
from hmmecg.study.source_table import TableSource, open_table, title
from hmmecg.study.sync.groups import mean_moves
from hmmecg.study.sync.marks import REASONS, WINDOWS, Marks, read_marks
from hmmecg.study.sync.scatter import Scatter, correlation, measure_scatter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Comparing every pair takes time and memory in proportion to the square of the rows, so a table
# well over the paper's 42,612 is dealt into pools.
MAX_ROWS_TOGETHER = 50_000
POOL_ROWS = 10_000
_SHOWN_ERRORS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Synchronisation:
    """A study's synchronised marks, and what that did to their scatter.

    Attributes
    ----------
    table : DataFrame
        Every row and column of the input, with ``qrs_onset_sync_s``, ``t_offset_sync_s`` and
        ``excluded``. That is "" or the reason for leaving the row out; its new marks are then NaN.

        - ``too_few_leads``, ``unstable_rr``: the ECG is beyond `min_leads` or `max_rr_deviation`.
        - ``missing_mark``, ``marks_out_of_order``: a mark is empty, or the T end is not after the
          QRS onset.
        - ``outside_recording``: often marks in ms or samples, in a column named for seconds.
        - ``no_signal``: the window around a mark is flat, has a gap or passes the recording's end.
        - ``unreadable_file``, ``unknown_lead``: the command writes the rest, and exits with 1.
    ecgs : DataFrame
        One row per included ECG: ``file``, mean ``rr_ms``, and ``qt_ms``, ``qt_dispersion_ms`` and
        ``qt_fitted_ms``, each also with ``_sync`` before the unit.
    before, after : Scatter
        ``mean_qt_ms``, ``beat_to_beat_sd_ms``, ``qt_dispersion_ms``, ``qt_rr_slope_ms`` and
        ``qt_rr_residual_ms`` of the included rows. NaN where there is too little to tell.
    split_half_qrs_onset, split_half_t_offset : float
        Correlation between the mean shifts of the first and the second half of the orders.
    """

    table: pd.DataFrame
    ecgs: pd.DataFrame
    before: Scatter
    after: Scatter
    split_half_qrs_onset: float
    split_half_t_offset: float

    def plot(self) -> Figure:
        """The QT/RR relation and its residuals, before and after."""
        from hmmecg.plots.sync import plot_qt_rr

        return plot_qt_rr(
            self.ecgs["rr_ms"].to_numpy(),
            self.ecgs[["qt_ms", "qt_sync_ms"]].to_numpy().T,
            self.ecgs[["qt_fitted_ms", "qt_fitted_sync_ms"]].to_numpy().T,
        )

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the table as CSV, with NAME-ecgs.csv and NAME-qt-rr.png. Returns the paths."""
        from hmmecg.plots import save_figure

        write_csv(self.table, path)
        ecgs, picture = (
            Path(path).with_name(Path(path).stem + end) for end in ("-ecgs.csv", "-qt-rr.png")
        )
        write_csv(self.ecgs.round(3), ecgs)
        save_figure(self.plot(), picture)
        return [Path(path), ecgs, picture]

    def __repr__(self) -> str:
        included = (self.table["excluded"] == "").sum()
        return f"Synchronisation({included} of {len(self.table)} rows, {len(self.ecgs)} ECGs)"


def synchronise(
    marks: TableSource,
    *,
    threshold: float = 0.97,
    orders: int = 100,
    seed: int = 0,
    min_leads: int = 6,
    max_rr_deviation: float = 25,
    fs: float | None = None,
    progress: bool = False,
) -> Synchronisation:
    """Move a study's QRS onsets and T ends so that waves of one shape are marked at one place.

    Parameters
    ----------
    marks : path or DataFrame
        One row per beat and lead: ``file``, ``lead``, ``qrs_onset_s`` and ``t_offset_s``. A file
        is absolute, or relative to the table (for a DataFrame, to the working folder). Marks
        may be in ms or samples if the name says so, as ``t_offset_ms`` does.
    threshold : float
        The absolute correlation that every pair in a group must reach, above 0 and below 1.
    orders : int
        How many random orders of the rows to average over.
    seed : int
        The same seed and table give the same result.
    min_leads : int
        Leave out ECGs with fewer measurable leads.
    max_rr_deviation : float
        Leave out ECGs with an RR interval further than this from their median, in percent.
        Infinity keeps every rhythm.
    fs : float, optional
        Sampling rate in Hz of files that have none. A column ``fs`` overrides it row by row.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Synchronisation
        Rows whose file or lead cannot be read are left out, with a warning.
    """
    _check_options(threshold, max_rr_deviation, orders=orders, seed=seed, min_leads=min_leads)
    table, folder = open_table(marks)
    if "excluded" in table and "t_offset_sync_s" not in table:
        raise InputError(
            f"{title(table)}: its column 'excluded' would be replaced by the output's. Rename it."
        )
    rate = None if fs is None else checked_rate(fs)
    study = read_marks(table, folder, rate, min_leads, max_rr_deviation, progress)
    kept = study.kept(np.arange(len(table)))
    if not len(kept):
        raise InputError(f"{title(table)}: no row can be synchronised. {_why(study, min_leads)}")
    if study.errors:
        message = f"Some rows were left out:\n{_first_errors(study)}"
        warnings.warn(message, HmmecgWarning, stacklevel=2)

    moves_s = _moves(study, kept, threshold, orders, np.random.default_rng(seed), progress)
    onset_s, end_s = (study.columns[mark] for mark in WINDOWS)
    new_onset_s, new_end_s = onset_s + moves_s[0, 0], end_s + moves_s[1, 0]
    rows = pd.DataFrame(study.columns).iloc[kept]
    before, ecgs = measure_scatter(rows, 1000 * (end_s - onset_s)[kept])
    after, moved = measure_scatter(rows, 1000 * (new_end_s - new_onset_s)[kept])
    ecgs = ecgs.join(moved.drop(columns="rr_ms").rename(columns=lambda c: f"{c[:-3]}_sync_ms"))
    ecgs.insert(0, "file", table[require_column(table, "file")].to_numpy()[ecgs.index])
    output = (table if isinstance(marks, pd.DataFrame) else _with_numbers(table)).assign(
        qrs_onset_sync_s=new_onset_s.round(6),
        t_offset_sync_s=new_end_s.round(6),
        excluded=study.columns["excluded"],
    )
    halves = (correlation(*moves[1:, kept]) for moves in moves_s)
    return Synchronisation(output, ecgs.reset_index(drop=True), before, after, *halves)


def _check_options(threshold: object, max_rr_deviation: object, **counts: object) -> None:
    if not (isinstance(threshold, Real) and 0 < float(threshold) < 1):
        raise InputError(f"threshold is {threshold!r}. Give a correlation above 0 and below 1.")
    if not (isinstance(max_rr_deviation, Real) and float(max_rr_deviation) > 0):
        raise InputError(f"max_rr_deviation is {max_rr_deviation!r}. Give a percentage above 0.")
    for name, value in counts.items():
        least = 0 if name == "seed" else 1
        if not (isinstance(value, Integral) and int(value) >= least):
            raise InputError(f"{name} is {value!r}. Give a whole number of {least} or more.")


def _moves(
    study: Marks,
    kept: Ints,
    threshold: float,
    orders: int,
    rng: np.random.Generator,
    progress: bool,
) -> Floats:
    """Shape (two marks, all orders and each half, rows). NaN for a row that is left out."""
    ecgs = np.unique(study.columns["ecg"][kept], return_inverse=True)[1]
    n_pools = 1 if len(kept) <= MAX_ROWS_TOGETHER else math.ceil(len(kept) / POOL_ROWS)
    # At random, so that no pool holds one treatment or one reader only.
    pool_of = rng.permutation(ecgs.max() + 1)[ecgs] % n_pools
    moves_s = np.full((len(WINDOWS), 3, len(study.columns["ecg"])), np.nan)
    with threadpool_limits(1):  # each product is small, and has a thread of ours to itself
        for pool in np.unique(pool_of):
            rows = kept[pool_of == pool]
            part = f", pool {pool + 1} of {n_pools}" * (n_pools > 1)
            for moves, (mark, window) in zip(moves_s, WINDOWS.items(), strict=True):
                label = window.name + part if progress else None
                traces = study.traces[mark][rows]
                moves[:, rows] = mean_moves(traces, window, threshold, orders, rng, label)
    return moves_s


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """A file's table, with numbers as numbers unless that would lose something, as for ID 007."""
    typed = table.copy()
    names = [find_column(table, name) for name in ("file", "lead")]
    for column in table.columns.difference(names):
        try:
            values = pd.Series(numbers(table, column), table.index)
        except InputError:
            continue
        cells = table[column][values.notna()]
        merges = cells.nunique() > values.nunique() and not cells.str.startswith("-").any()
        is_name = merges or cells.str.fullmatch(r"0\d+|\d{16,}").any() or cells.empty
        if not is_name or column in [find_column(table, mark) for mark in WINDOWS]:
            whole = cells.str.fullmatch(r"-?\d{1,15}").all()
            typed[column] = values.astype("Int64") if whole else values
    return typed.reset_index(drop=True)


def _why(study: Marks, min_leads: int) -> str:
    counts = pd.Series(study.columns["excluded"]).value_counts()
    lines = [f"In {n} rows {REASONS[reason]}." for reason, n in counts.items()]
    if 0 < study.most_leads < min_leads:
        lines.append(
            f"No ECG has more than {study.most_leads} measurable leads, and {min_leads} are asked "
            f"for: use --min-leads {study.most_leads} (in Python, min_leads={study.most_leads})."
        )
    return "\n".join([*lines, _first_errors(study)]).strip()


def _first_errors(study: Marks) -> str:
    more = len(study.errors) - _SHOWN_ERRORS
    return "\n".join(study.errors[:_SHOWN_ERRORS]) + f"\n... and {more} more." * (more > 0)
