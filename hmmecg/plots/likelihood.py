"""Hughes and Tarassenko's figure: each beat's log likelihood against its length."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.plots import BLUE, GREY, INK, RED, one_panel, style_axes

COLUMNS = ["length_s", "log_likelihood", "log_likelihood_fit", "log_likelihood_bound"]
MAX_NUMBERED, MAX_LARGE = 11, 200


def plot_likelihood(beats: pd.DataFrame, axes: Axes | None) -> Figure:
    figure, axes = one_panel(axes, 7, 4.5)
    draw_likelihood(axes, beats.assign(number=range(1, len(beats) + 1)).dropna(subset=COLUMNS))
    return figure


def draw_likelihood(axes: Axes, beats: pd.DataFrame) -> None:
    """`beats` have all the COLUMNS, and a `number`."""
    style_axes(axes, "Beat length (s)", "Log likelihood", "Likelihood against length")
    if beats.empty:
        axes.text(0.5, 0.5, "No beat was found", color=GREY, ha="center", transform=axes.transAxes)
        return
    beats = beats.sort_values("length_s")
    length_s, bound = beats["length_s"], beats["log_likelihood_bound"]
    marker = "_" if length_s.nunique() == 1 else ""
    line: dict[str, Any] = {"marker": marker, "markersize": 24, "linewidth": 1.2, "zorder": 3}
    axes.plot(length_s, beats["log_likelihood_fit"], color=GREY, label="Regression", **line)
    axes.plot(length_s, bound, "--", color=RED, label="99% bound", **line)

    is_below, size = beats["log_likelihood"] < bound, 5.5 if len(beats) <= MAX_LARGE else 2.5
    below = beats[is_below]
    for part, colour, shape, label in (
        (beats[~is_below], BLUE, "o", "Above it"),
        (below, RED, "D", "Below it"),
    ):
        dots: dict[str, Any] = {
            "markersize": size,
            "mec": "white",
            "mew": size / 10,
            "label": label,
        }
        axes.plot(part["length_s"], part["log_likelihood"], shape, color=colour, **dots)
    if len(below) <= MAX_NUMBERED:
        for number, *place in below[["number", "length_s", "log_likelihood"]].to_numpy():
            text: dict[str, Any] = {"textcoords": "offset points", "size": 8, "color": INK}
            axes.annotate(f"#{number:.0f}", (place[0], place[1]), (5, 3), **text)

    axes.margins(0.05, 0.15)
    bottom, top = axes.get_ylim()
    axes.fill_between(length_s, bottom, bound, color=RED, alpha=0.07, linewidth=0)
    axes.set_ylim(bottom, top + 0.08 * (top - bottom))
    axes.legend(ncols=4, loc="upper left", frameon=False, fontsize=8, columnspacing=1, borderpad=0)
