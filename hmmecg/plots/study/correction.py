"""QT and its corrections against RR."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hmmecg.plots import BLUE, INK, ORANGE, new_figure, style_axes
from hmmecg.plots.study.panels import WIDTH_IN, with_legend


def plot_corrections(ecgs: pd.DataFrame, values: Mapping[str, pd.Series]) -> Figure:
    """A panel for each of `values`. `ecgs` has `rr_ms`, `person` and `drug_free`."""
    figure, free, rr_ms = new_figure(WIDTH_IN, 3.6), ecgs["drug_free"], ecgs["rr_ms"]
    row = figure.subplots(1, len(values), sharey=True, squeeze=False)[0]
    within_ms = (rr_ms - rr_ms[free].groupby(ecgs["person"]).transform("mean"))[free]
    alpha = float(np.clip(20 / np.sqrt(len(ecgs)), 0.15, 0.8))
    for axes, (name, value_ms) in zip(row, values.items(), strict=True):
        for own, label, colour in ((~free, "On a drug", ORANGE), (free, "Drug-free", BLUE)):
            axes.plot(rr_ms[own], value_ms[own], ".", color=colour, ms=3, alpha=alpha, label=label)
        if within_ms.abs().max() > 1e-6:
            slope = (within_ms * value_ms[free]).sum() / (within_ms**2).sum()
            ends_ms = np.array([rr_ms[free].min(), rr_ms[free].max()])
            line_ms = value_ms[free].mean() + slope * (ends_ms - rr_ms[free].mean())
            axes.plot(ends_ms, line_ms, color=INK, linewidth=1.5, label="Slope within subjects")
            name = f"{name}: {100 * slope:+z.1f} ms per 100 ms"
        style_axes(axes, "RR (ms)", "ms" * (axes is row[0]), name)
    with_legend(figure)
    for handle in figure.legends[0].get_lines():
        handle.set(alpha=1, markersize=8)
    return figure
