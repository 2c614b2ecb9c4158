"""A drug's effect against its concentration, and the checks on that model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hmmecg.plots import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, new_figure, style_axes
from hmmecg.plots.study import panels
from hmmecg.plots.study.lettering import Lettering

_CURVES = {"emax": ("Emax", GREEN, "-."), "log-linear": ("Log-linear", PURPLE, ":")}


@dataclass(frozen=True)
class Drug:
    """The tables of one drug's model."""

    name: str
    unit: str
    curves: pd.DataFrame
    deciles: pd.DataFrame
    predictions: pd.DataFrame
    residuals: pd.DataFrame


def plot_fits(
    drugs: Sequence[Drug], y_label: str, concern_ms: float, lettering: Lettering
) -> Figure:
    """Each drug's line and curves over its observed deciles, and the line's predictions."""
    figure = panels.panels([drug.name for drug in drugs], "", y_label, lettering)
    for axes, drug in zip(figure.axes, drugs, strict=True):
        curves, level = drug.curves, drug.curves["concentration"]
        axes.fill_between(level, curves["low"], curves["high"], color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(level, curves["effect"], color=BLUE, linewidth=1.2, label="Line, 90% interval")
        for shape, (label, colour, dashes) in _CURVES.items():
            if shape in curves:
                axes.plot(level, curves[shape], dashes, color=colour, linewidth=1.4, label=label)
        panels.means(axes, drug.deciles["concentration"], drug.deciles, "o", INK, "Deciles")
        for at, rows in drug.predictions.groupby("at"):
            form, label = ("D", "At Cmax") if at == "cmax" else ("s", "Given")
            panels.means(axes, rows["cmax"], rows, form, ORANGE, label)
        panels.concern(axes, concern_ms)
        _level_axis(axes, "Concentration", drug.unit, lettering)
    return lettering.apply(panels.with_legend(figure))


def plot_hysteresis(course: pd.DataFrame, y_label: str, lettering: Lettering) -> Figure:
    """The mean effect against the mean concentration, joined in order of time."""
    groups = panels.courses(course)
    figure = panels.panels([*groups], "", y_label, lettering)
    arrow = {"arrowstyle": "-|>", "color": BLUE, "linewidth": 1, "shrinkA": 2, "shrinkB": 2}
    for axes, rows in zip(figure.axes, groups.values(), strict=True):
        path = list(zip(rows["concentration"], rows["effect"], strict=True))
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
        _level_axis(axes, "Mean concentration", rows["unit"].iloc[0], lettering)
    return lettering.apply(panels.with_legend(figure))


def plot_residuals(drugs: Sequence[Drug], lettering: Lettering) -> Figure:
    """A row for each drug: its residuals against three things, and their QQ plot."""
    figure = new_figure(panels.WIDTH_IN, 0.5 + 2.2 * len(drugs))
    labels = {
        "fitted": "Fitted change (ms)",
        "concentration": "",
        "time_h": "Time (h)",
        "quantile": "Normal quantile",
    }
    grid = figure.subplots(len(drugs), len(labels), sharey="row", squeeze=False)
    for row, drug in zip(grid, drugs, strict=True):
        residuals = drug.residuals
        for axes, (x, label) in zip(row, labels.items(), strict=True):
            style_axes(axes, label, "Residual (SD)" * (x == "fitted"))
            for on_drug, name, colour in ((0, "Placebo", GREY), (1, "Drug", BLUE)):
                own = residuals[residuals["on_drug"] == on_drug]
                axes.plot(own[x], own["residual"], ".", color=colour, ms=3, alpha=0.5, label=name)
            axes.axline((0, 0), slope=float(x == "quantile"), color=RED, linewidth=0.8)
        dosed = residuals[residuals["on_drug"] > 0]
        tenths = dosed.groupby((10 * dosed["concentration"].rank(pct=True) - 1e-9) // 1).mean()
        row[1].plot(tenths["concentration"], tenths["residual"], color=INK, label="Mean by decile")
        _level_axis(row[1], "Concentration", drug.unit, lettering)
        title = lettering.shown(drug.name, panels.TITLE_LETTERS)
        row[0].set_title(title, fontsize=11, loc="left", y=1, color=INK, parse_math=False)
    return lettering.apply(panels.with_legend(figure))


def _level_axis(axes: Axes, label: str, unit: str, lettering: Lettering) -> None:
    axes.xaxis.label.set_text(lettering.shown(label + f" ({unit})" * bool(unit), 32))
    axes.xaxis.set_major_locator(MaxNLocator(4))
