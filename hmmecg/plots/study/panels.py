"""What the plots of a trial share: their grid, their error bars and their legend."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.plots import GREY, RED, new_figure, plain, style_axes
from hmmecg.plots.study.lettering import Lettering

WIDTH_IN = 9
TITLE_LETTERS = 84  # across the whole figure


def courses(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each treatment and, where there are days, of each day."""
    names = table["treatment"]
    if "day" in table:
        names = names + [f", {d}" if isinstance(d, str) else f", day {d}" for d in table["day"]]
    return dict(iter(table.groupby(names, sort=False)))


def panels(
    titles: Sequence[str], x_label: str, y_label: str, lettering: Lettering, shared: bool = False
) -> Figure:
    n_columns = 3 if len(titles) > 4 or len(titles) == 3 else min(len(titles), 2)
    n_rows = math.ceil(len(titles) / n_columns)
    shown = [lettering.shown(title, TITLE_LETTERS // n_columns) for title in titles]
    more_lines = max(title.count("\n") for title in shown)
    figure = new_figure(WIDTH_IN, 1 + (3.3 - 0.3 * n_columns + 0.2 * more_lines) * n_rows)
    for k, title in enumerate(shown):
        first = figure.axes[0] if shared and k else None
        axes = figure.add_subplot(n_rows, n_columns, k + 1, sharex=first, sharey=first)
        style_axes(axes, x_label, "" if k % n_columns else y_label, title)
        axes.axhline(0, color=GREY, linewidth=0.8)
    return figure


def means(axes: Axes, x: pd.Series, rows: pd.DataFrame, form: str, colour: str, label: str) -> None:
    """The rows' `effect`, with bars that reach `high`."""
    look: dict[str, Any] = {"markersize": 3.5, "linewidth": 1.2, "elinewidth": 0.8, "capsize": 2}
    mean, reach = rows["effect"], rows["high"] - rows["effect"]
    # The space keeps Matplotlib from hiding a name that starts with an underscore.
    axes.errorbar(x, mean, reach, fmt=form, color=colour, label=f" {plain(label)}", **look)


def concern(axes: Axes, concern_ms: float) -> None:
    axes.axhline(concern_ms, color=RED, linestyle="--", linewidth=1, label=f"{concern_ms:g} ms")


def with_legend(figure: Figure, n_columns: int = 7) -> Figure:
    """One legend below all the panels, for which the figure grows."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    look: dict[str, Any] = {"loc": "outside lower center", "fontsize": 9, "columnspacing": 1.2}
    figure.legend([*entries.values()], [*entries], ncols=n_columns, frameon=False, **look)
    lines = sum(label.count("\n") + 1.3 for label in entries) / n_columns
    figure.set_figheight(figure.get_figheight() + 0.15 * max(lines - 1, 0))
    return figure
