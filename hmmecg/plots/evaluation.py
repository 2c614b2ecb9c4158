"""The methods' QT errors against a person's labels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.plots import INK, SERIES, new_figure, style_axes

AGREEMENT_SDS = 1.96
LARGEST_ERROR_MS = 100
FEWEST_KEPT = 0.05  # the mean of fewer beats is mostly chance


def plot_bland_altman(beats: pd.DataFrame, methods: list[str]) -> Figure:
    columns = min(2, len(methods))
    rows = -(-len(methods) // columns)
    figure = new_figure(max(7, 5.5 * columns), 4 * rows)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes in panels[len(methods) :]:
        axes.set_axis_off()
    for axes, (method, colour, own) in zip(panels, _each(beats, methods), strict=False):
        own = own.dropna(subset="error_ms")
        mean_ms, error_ms = (own["qt_ms"] + own["reference_qt_ms"]) / 2, own["error_ms"]
        size, alpha = (16, 0.7) if len(own) < 1000 else (6, 0.4)
        for shown, look in (
            (own["reliable"], {"label": "Reliable", "c": colour, "lw": 0}),
            (~own["reliable"], {"label": "Flagged", "c": INK, "lw": 0.6, "marker": "x"}),
        ):
            axes.scatter(mean_ms[shown], error_ms[shown], size, alpha=alpha, **look)
        title = f"{method}: no QT was measured"
        if len(own):
            bias_ms, reach_ms = error_ms.mean(), AGREEMENT_SDS * error_ms.std(ddof=0)
            low_ms, high_ms = bias_ms - reach_ms, bias_ms + reach_ms
            for level_ms, style in ((low_ms, "--"), (bias_ms, "-"), (high_ms, "--")):
                axes.axhline(level_ms, color=INK, linestyle=style, linewidth=0.8)
            title = f"{method}: bias {bias_ms:+.1f} ms, 95% limits {low_ms:+.0f} to {high_ms:+.0f}"
        style_axes(axes, "Mean of the two QTs (ms)", "Method less labels (ms)", title)
        axes.tick_params(labelbottom=True, labelleft=True)
        legend = axes.legend(frameon=False, fontsize=9, markerscale=(30 / size) ** 0.5, loc="best")
        for handle in legend.legend_handles:
            handle.set_alpha(1)
    return figure


def plot_cumulative_error(beats: pd.DataFrame, methods: list[str]) -> Figure:
    figure, axes = _single(
        "Absolute QT error (ms)",
        "Labelled beats within this error (%)",
        "Cumulative QT error; an unmeasured beat is a miss",
    )
    for method, colour, own in _each(beats, methods):
        errors_ms = np.sort(own["error_ms"].dropna().abs())
        share_pct = 100 * np.arange(len(errors_ms) + 1) / max(1, len(own))
        steps_ms = [0, *errors_ms, max(LARGEST_ERROR_MS, errors_ms.max(initial=0))]
        axes.step(steps_ms, [*share_pct, share_pct[-1]], where="post", color=colour, label=method)
    axes.set(xlim=(0, LARGEST_ERROR_MS), ylim=(0, 101))
    axes.legend(frameon=False, fontsize=9, loc="lower right")
    return figure


def plot_error_against_share(beats: pd.DataFrame, ecgs: pd.DataFrame, methods: list[str]) -> Figure:
    """A curve by falling confidence; a method without one has only its two points."""
    figure = new_figure(11, 4.5)
    left, right = figure.subplots(1, 2)
    ecgs = ecgs.assign(reliable=~ecgs["needs_review"])
    for axes, table, name in ((left, beats, "beats"), (right, ecgs, "ECGs")):
        title = f"QT error against the share of {name} kept"
        style_axes(axes, f"Labelled {name} kept (%)", "Mean absolute QT error (ms)", title)
        for method, colour, own in _each(table, methods):
            _draw_kept(axes, own, colour, method)
        axes.margins(y=0.15)
        axes.set(xlim=(0, 102), ylim=(0, 1.1 * max(1, axes.get_ylim()[1])))
    left.plot([], [], "o", color=INK, label="Passed")
    left.plot([], [], "o", color=INK, markerfacecolor="white", markersize=9, label="All measured")
    entries = left.get_legend_handles_labels()
    figure.legend(*entries, frameon=False, fontsize=9, loc="outside right center")
    return figure


def _draw_kept(axes: Axes, own: pd.DataFrame, colour: str, method: str) -> None:
    measured = own.dropna(subset="error_ms")
    ranked = measured.sort_values("confidence", ascending=False, kind="stable")
    ranked = ranked.dropna(subset="confidence")
    count = np.arange(1, len(ranked) + 1)
    mean_ms = ranked["error_ms"].abs().cumsum().to_numpy() / count
    shown = count >= FEWEST_KEPT * len(own)
    axes.plot(100 * count[shown] / len(own), mean_ms[shown], color=colour, label=method)
    groups = (measured[measured["reliable"]], measured)
    points = np.array(
        [(100 * len(kept) / max(1, len(own)), kept["error_ms"].abs().mean()) for kept in groups]
    )
    if ranked.empty:
        axes.plot(*points.T, color=colour, linestyle=":")
    axes.plot(*points[1], "o", color=colour, markerfacecolor="white", markersize=9)
    axes.plot(*points[0], "o", color=colour)


def plot_thresholds(thresholds: pd.DataFrame, methods: list[str]) -> Figure:
    """What each threshold costs in reading, above what it leaves wrong."""
    figure = new_figure(10, 6)
    panels = figure.subplots(2, 2, sharex=True, sharey="row").T
    for (top, bottom), of, name in zip(panels, ("beat", "ecg"), ("Beats", "ECGs"), strict=True):
        table = thresholds[thresholds["of"] == of]
        style_axes(top, "", "To be read (%)", name + ": no method has a confidence" * table.empty)
        style_axes(bottom, f"min_{of}_confidence", "Of those passed, over 25 ms off (%)")
        for method, colour, own in _each(table, methods):
            if len(own):
                top.plot(own["threshold"], 100 - own["passed_pct"], color=colour, label=method)
                enough = own[own["passed_pct"] >= 100 * FEWEST_KEPT]
                bottom.plot(enough["threshold"], enough["over_25_pct"], color=colour, clip_on=False)
        if len(table):
            top.legend(frameon=False, fontsize=9, loc="upper left")
    top.set(xlim=(0, 1), ylim=(0, 101))
    bottom.set(ylim=(0, max(1, bottom.get_ylim()[1])))
    return figure


def _each(beats: pd.DataFrame, methods: list[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for method, colour in zip(methods, SERIES, strict=False):
        yield method, colour, beats[beats["method"] == method]


def _single(x_label: str, y_label: str, title: str) -> tuple[Figure, Axes]:
    figure = new_figure(7.5, 4.5)
    return figure, style_axes(figure.subplots(), x_label, y_label, title)
