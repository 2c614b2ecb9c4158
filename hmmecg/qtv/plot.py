"""The QT and RR series of a recording, and its beats overlaid."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.core.arrays import Bools
from hmmecg.plots import BLUE, GREEN, GREY, INK, RED, new_figure, style_axes
from hmmecg.qtv.beats import Beats
from hmmecg.qtv.methods import TemplateMarks

if TYPE_CHECKING:
    import pandas as pd

MOST_OVERLAID = 200
MARGIN_S = 0.15


def plot_variability(
    table: pd.DataFrame, beats: Beats, marks: TemplateMarks, title: str, unit: str
) -> Figure:
    figure = new_figure(12, 5.5)
    axes = figure.subplot_mosaic([["qt", "beats"], ["rr", "beats"]], width_ratios=(3, 2))
    axes["rr"].sharex(axes["qt"])
    time_s, rejected = table["r_peak_s"], table["rejected"].to_numpy()
    style: dict[str, Any] = {"marker": ".", "markersize": 3, "linewidth": 0.7}
    axes["qt"].plot(time_s, table["qt_ms"], color=BLUE, **style)
    axes["rr"].plot(time_s, table["rr_ms"].mask(rejected), color=GREEN, **style)
    if rejected.any():
        dropped = table[rejected]
        axes["rr"].plot("r_peak_s", "rr_ms", "x", data=dropped, color=RED, ms=4, label="Rejected")
        axes["rr"].legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    for series in (axes["qt"], axes["rr"]):
        series.ticklabel_format(useOffset=False)
    style_axes(axes["qt"], y_label="QT (ms)", title=title)
    style_axes(axes["rr"], "Time (s)", "RR (ms)")
    _overlay(axes["beats"], beats, marks, ~rejected)
    style_axes(axes["beats"], "Time from R (ms)", unit, "Accepted beats and their template")
    return figure


def _overlay(axes: Axes, beats: Beats, marks: TemplateMarks, accepted: Bools) -> None:
    start_s, stop_s = marks.qrs_onset_s - MARGIN_S, marks.t_offset_s + MARGIN_S
    shown = (beats.time_s >= start_s) & (beats.time_s <= stop_s)
    time_ms = 1000 * beats.time_s[shown]
    rows = np.flatnonzero(accepted)
    rows = rows[:: len(rows) // MOST_OVERLAID + 1]
    if len(rows):
        axes.plot(time_ms, beats.rows[np.ix_(rows, shown)].T, color=BLUE, lw=0.5, alpha=0.15)
    axes.plot(time_ms, beats.template[shown], color=INK, linewidth=1.2)
    for name, at_s in (("QRS onset", marks.qrs_onset_s), ("T end", marks.t_offset_s)):
        axes.axvline(1000 * at_s, color=GREY, linestyle="--", linewidth=0.9)
        axes.annotate(
            f"{name}\n{1000 * at_s:.0f} ms",
            (1000 * at_s, 0.98),
            (-4, 0),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            ha="right",
            va="top",
            fontsize=9,
            color=INK,
        )
