"""A drug's effect over time, and against its concentration."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import cycle, pairwise
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.plots import BLUE, GREY, INK, ORANGE, RED, SERIES, new_figure, plain, style_axes

_EFFECT = "ΔΔQTcF (ms)"
_MARKERS = "osD^v"


def plot_effect(effects: pd.DataFrame, concern_ms: float) -> Figure:
    """One panel per treatment and day, all on the same scales."""
    figure, panels = _panels(_courses(effects), "Time (h)", _EFFECT, shared=True)
    for axes, rows in panels:
        label = "Mean and two-sided 90% interval"
        _means(axes, rows["time_h"], rows["ddqtcf_ms"], rows["high_ms"], "o-", BLUE, label)
        _concern(axes, concern_ms)
    return _with_legend(figure)


def plot_measures(measures: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    """One panel per measure, with a line for each treatment and day."""
    groups = {f"ΔΔ {names[name]}": rows for name, rows in measures.groupby("measure", sort=False)}
    figure, panels = _panels(groups, "Time (h)", "")
    for axes, rows in panels:
        for (name, line), colour, marker in zip(
            _courses(rows).items(), cycle(SERIES), cycle(_MARKERS)
        ):
            _means(axes, line["time_h"], line["effect"], line["high"], f"{marker}-", colour, name)
    return _with_legend(figure)


def plot_concentration(
    models: pd.DataFrame, curves: pd.DataFrame, deciles: pd.DataFrame, concern_ms: float
) -> Figure:
    """Each drug's fitted line over its observed deciles, and the estimate at Cmax."""
    figure, panels = _panels(_courses(curves), "Concentration", _EFFECT)
    for axes, curve in panels:
        drug = curve["treatment"].iloc[0]
        seen, peak = deciles[deciles["treatment"] == drug], models[models["treatment"] == drug]
        level = curve["concentration"]
        axes.fill_between(level, curve["low"], curve["high"], color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(level, curve["effect"], color=BLUE, linewidth=1.2, label="Model, 90% interval")
        _means(axes, seen["concentration"], seen["effect"], seen["high"], "o", INK, "Deciles")
        _means(axes, peak["cmax"], peak["ddqtcf_ms"], peak["high_ms"], "D", ORANGE, "At Cmax")
        _concern(axes, concern_ms)
    return _with_legend(figure)


def plot_hysteresis(course: pd.DataFrame) -> Figure:
    """The mean effect against the mean concentration, joined in order of time."""
    figure, panels = _panels(_courses(course), "Mean concentration", _EFFECT)
    arrow = {"arrowstyle": "-|>", "color": BLUE, "linewidth": 1, "shrinkA": 2, "shrinkB": 2}
    for axes, rows in panels:
        path = list(zip(rows["concentration"], rows["ddqtcf_ms"], strict=True))
        axes.plot(
            *zip(*path, strict=True), "o", color=BLUE, markersize=3.5, label="Hours after dose"
        )
        axes.margins(0.08)
        for start, end in pairwise(path):
            axes.annotate("", end, start, arrowprops=arrow)
        for time_h, place in zip(rows["time_h"], path, strict=True):
            # Up and to the left, off a path that rises.
            axes.annotate(
                f"{time_h:g}", place, (-3, 4), textcoords="offset points", fontsize=8, ha="right"
            )
    return _with_legend(figure)


def _courses(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each treatment and, where there are days, of each day."""
    names = table["treatment"]
    if "day" in table:
        names = names + [f", {d}" if isinstance(d, str) else f", day {d}" for d in table["day"]]
    return dict(iter(table.groupby(names, sort=False)))


def _panels(
    groups: Mapping[str, pd.DataFrame], x_label: str, y_label: str, shared: bool = False
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    n_columns = min(len(groups), 2)
    n_rows = math.ceil(len(groups) / n_columns)
    figure = new_figure(9, 1.2 + 2.8 * n_rows)
    for k, name in enumerate(groups):
        first = figure.axes[0] if shared and k else None
        axes = figure.add_subplot(n_rows, n_columns, k + 1, sharex=first, sharey=first)
        style_axes(axes, x_label, "" if k % n_columns else y_label, name)
        axes.axhline(0, color=GREY, linewidth=0.8)
    return figure, zip(figure.axes, groups.values(), strict=True)


def _means(
    axes: Axes, x: pd.Series, mean: pd.Series, high: pd.Series, form: str, colour: str, label: str
) -> None:
    look: dict[str, Any] = {"markersize": 3.5, "linewidth": 1.2, "elinewidth": 0.8, "capsize": 2}
    # The space keeps Matplotlib from hiding a name that starts with an underscore.
    axes.errorbar(x, mean, high - mean, fmt=form, color=colour, label=f" {plain(label)}", **look)


def _concern(axes: Axes, concern_ms: float) -> None:
    axes.axhline(concern_ms, color=RED, linestyle="--", linewidth=1, label=f"{concern_ms:g} ms")


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
