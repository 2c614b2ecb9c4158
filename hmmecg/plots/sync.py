"""The QT/RR relation before and after synchronisation."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.core.arrays import Floats
from hmmecg.plots import BLUE, GREY, ORANGE, new_figure, style_axes


def plot_qt_rr(rr_ms: Floats, qt_ms: Floats, fitted_ms: Floats) -> Figure:
    """`qt_ms` and `fitted_ms` have a row for before and one for after, and a column per ECG."""
    figure = new_figure(10, 4.5)
    cloud, residuals = figure.subplots(1, 2, width_ratios=(3, 2))
    style_axes(cloud, "Mean RR (ms)", "Median QT (ms)", "QT = b + a ln RR, one point per ECG")
    style_axes(residuals, "QT less the fitted QT (ms)", "ECGs", "Residuals")
    order, errors_ms = np.argsort(rr_ms), qt_ms - fitted_ms
    fitted = np.isfinite(errors_ms).all(axis=0)
    bins = np.histogram_bin_edges(errors_ms[:, fitted], "sqrt").tolist()
    size = 16 if len(rr_ms) < 500 else 5
    for k, (label, colour, marker) in enumerate((("Before", ORANGE, "D"), ("After", BLUE, "o"))):
        cloud.scatter(rr_ms, qt_ms[k], size, colour, marker=marker, alpha=0.6, lw=0, label=label)
        cloud.plot(rr_ms[order], fitted_ms[k, order], color=colour, linewidth=1.2)
        if fitted.any():
            error_ms = errors_ms[k, fitted]
            label += f", SD {error_ms.std(ddof=1):.1f} ms"
            residuals.hist(error_ms, bins, histtype="step", color=colour, lw=1.4, label=label)
    cloud.legend(fontsize=9)  # framed, or its markers pass for ECGs
    if fitted.any():
        residuals.margins(y=0.2)
        residuals.legend(frameon=False, fontsize=9)
    else:
        _explain(residuals, "The fit needs three ECGs\nwith known and different RR intervals.")
    return figure


def _explain(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, color=GREY, ha="center", va="center", transform=axes.transAxes)
