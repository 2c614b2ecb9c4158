"""A drug's effect over time."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.figure import Figure

from hmmecg.plots import BLUE, GREY, RED, new_figure, style_axes


def plot_effect(effects: pd.DataFrame, concern_ms: float) -> Figure:
    """One panel per treatment, all on the same scales."""
    n_panels = effects["treatment"].nunique()
    n_columns = min(n_panels, 2)
    n_rows = math.ceil(n_panels / n_columns)
    figure = new_figure(9, 1.2 + 2.8 * n_rows)
    first = None
    for k, (treatment, rows) in enumerate(effects.groupby("treatment")):
        axes = figure.add_subplot(n_rows, n_columns, k + 1, sharex=first, sharey=first)
        first = first or axes
        style_axes(axes, "Time (h)", "" if k % n_columns else "ΔΔQTcF (ms)", str(treatment))
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.errorbar(
            rows["time_h"],
            rows["ddqtcf_ms"],
            rows["high_ms"] - rows["ddqtcf_ms"],
            fmt="o-",
            color=BLUE,
            markersize=3.5,
            linewidth=1.2,
            capsize=2,
            label="Mean and two-sided 90% interval",
        )
        axes.axhline(concern_ms, color=RED, linestyle="--", linewidth=1, label=f"{concern_ms:g} ms")
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure
