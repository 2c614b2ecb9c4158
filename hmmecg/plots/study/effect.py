"""A drug's effect over time."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.plots import BLUE, SERIES, one_panel, style_axes
from hmmecg.plots.study.lettering import Lettering
from hmmecg.plots.study.panels import WIDTH_IN, concern, courses, means, panels, with_legend

_MARKERS = "osD^v"
_LEGEND_LETTERS = 32


def plot_effect(
    effects: pd.DataFrame, y_label: str, concern_ms: float, lettering: Lettering
) -> Figure:
    """One panel per treatment and day, all on the same scales."""
    groups = courses(effects)
    figure = panels([*groups], "Time (h)", y_label, lettering, shared=True)
    for axes, rows in zip(figure.axes, groups.values(), strict=True):
        means(axes, rows["time_h"], rows, "o-", BLUE, "Mean and two-sided 90% interval")
        concern(axes, concern_ms)
    return lettering.apply(with_legend(figure))


def draw_effect(
    axes: Axes, effects: pd.DataFrame, y_label: str, concern_ms: float, lettering: Lettering
) -> Figure:
    """The same in the user's own axes, with a line for each."""
    figure, axes = one_panel(axes, WIDTH_IN, 4)
    _lines(style_axes(axes, "Time (h)", y_label), effects, [*courses(effects)], lettering)
    concern(axes, concern_ms)
    axes.legend(frameon=False, prop={"family": lettering.families, "size": 9})
    return figure


def plot_measures(measures: pd.DataFrame, names: Mapping[str, str], lettering: Lettering) -> Figure:
    """One panel per measure, with a line for each treatment and day."""
    groups = {f"ΔΔ {names[name]}": rows for name, rows in measures.groupby("measure", sort=False)}
    figure, order = panels([*groups], "Time (h)", "", lettering), [*courses(measures)]
    for axes, rows in zip(figure.axes, groups.values(), strict=True):
        _lines(axes, rows, order, lettering)
    return lettering.apply(with_legend(figure, 3))


def _lines(axes: Axes, rows: pd.DataFrame, order: list[str], lettering: Lettering) -> None:
    for name, line in courses(rows).items():
        k, label = order.index(name), lettering.shown(name, _LEGEND_LETTERS)
        form = f"{_MARKERS[k % len(_MARKERS)]}-"
        means(axes, line["time_h"], line, form, SERIES[k % len(SERIES)], label)
