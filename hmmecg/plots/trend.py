"""Heart rate, QT and QTc over a long recording."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from hmmecg.plots import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, style_axes

BINS_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600)
MAX_BINS = 300


def draw_trend(
    figure: Figure,
    place: SubplotSpec,
    beats: pd.DataFrame,
    windows: pd.DataFrame | None,
    duration_s: float,
    stretch_s: tuple[float, float],
) -> None:
    """Medians with quartiles in bins of time. A bin without beats is left empty."""
    bin_s = next((width for width in BINS_S if duration_s / width <= MAX_BINS), BINS_S[-1])
    unit_s, unit = (
        (3600, "h") if duration_s > 3 * 3600 else (60, "min") if duration_s > 180 else (1, "s")
    )
    edges_s = np.append(np.arange(0, duration_s, bin_s), duration_s)
    time = pd.Series((edges_s[:-1] + edges_s[1:]) / 2 / unit_s)
    bins = (beats["r_peak_s"] // bin_s).astype(int)
    reliable = beats["reliable"]

    heights = [2, 3, 1] if windows is None else [3, 2, 3, 1]
    grid = place.subgridspec(len(heights), 1, height_ratios=heights, hspace=0.4)
    *_, rate, qt, share = panels = [figure.add_subplot(grid[row]) for row in range(len(heights))]
    if windows is not None:
        _draw_windows(panels[0], windows, unit_s)
    _band(rate, time, 60_000 / beats["rr_ms"], bins, GREEN, "Heart rate")
    _band(qt, time, beats["qt_ms"].where(reliable), bins, BLUE, "QT")
    _band(qt, time, beats["qtcf_ms"].where(reliable), bins, PURPLE, "QTcF")
    # A run of flagged beats may be a true long QT, so it must not vanish from the trend.
    doubted = beats["qtcf_ms"].groupby(bins).median()[reliable.groupby(bins).mean() < 0.5]
    if doubted.notna().any():
        label = "QTcF of all beats, where most are not reliable"
        qt.plot(time, doubted.reindex(time.index), ".", color=RED, markersize=3, label=label)
    _legend(qt)
    percent = 100 * reliable.groupby(bins).mean().reindex(time.index, fill_value=0)
    share.stairs(percent, edges_s / unit_s, fill=True, color=GREY, alpha=0.45)
    share.set(ylim=(0, 100), yticks=(0, 100))

    width = f"{bin_s} s" if bin_s < 60 else f"{bin_s // 60} min"
    style_axes(rate, "", "bpm", f"Heart rate: median and quartiles of each {width}")
    style_axes(qt, "", "ms", "QT and QTcF of the reliable beats")
    style_axes(share, f"Time ({unit}); the stretch below is marked", "Reliable\n(%)")
    for axes in panels:
        if axes is not share:
            axes.sharex(share)
            axes.tick_params(labelbottom=False)
        start, end = (time_s / unit_s for time_s in stretch_s)
        axes.axvspan(start, end, facecolor=INK, edgecolor=INK, alpha=0.15, linewidth=2)
    share.set_xlim(0, duration_s / unit_s)
    figure.align_ylabels(panels)


def _draw_windows(axes: Axes, windows: pd.DataFrame, unit_s: float) -> None:
    """Each window's QTcF, with its 90% interval. A long QTc shades its whole window."""
    start, end, qtcf_ms = windows["start_s"] / unit_s, windows["end_s"] / unit_s, windows["qtcf_ms"]
    low, high = (windows[name] * qtcf_ms / windows["qt_ms"] for name in ("qt_low_ms", "qt_high_ms"))
    doubted = windows["needs_review"]
    for rows, colour, label in ((~doubted, BLUE, "Passed"), (doubted, RED, "To review")):
        if (rows := rows & qtcf_ms.notna()).any():
            axes.hlines(qtcf_ms[rows], start[rows], end[rows], color=colour, lw=2, label=label)
            lows, highs = (np.repeat(side.where(rows), 2) for side in (low, high))
            edges = np.ravel([start, end], "F")
            axes.fill_between(edges, lows, highs, color=colour, alpha=0.15, lw=0)
    if (long := windows["reasons"].str.contains("long_qt")).any():
        spans = list(zip(start[long], (end - start)[long], strict=True))
        where = axes.get_xaxis_transform()
        axes.broken_barh(
            spans, (0, 1), transform=where, color=ORANGE, alpha=0.25, lw=0, label="Holds a long QTc"
        )
    if qtcf_ms.notna().any():
        middle, (bottom, top) = qtcf_ms.median(), axes.get_ylim()
        axes.set_ylim(min(bottom, middle - 20), max(top, middle + 20))
        _legend(axes)
    interval = ", with its 90% interval" if low.notna().any() else ""
    style_axes(axes, "", "ms", f"QTcF of each window's median beat{interval}")


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
    )


def _band(
    axes: Axes, time: pd.Series, values: pd.Series, bins: pd.Series, colour: str, label: str
) -> None:
    groups = values.groupby(bins)
    low, middle, high = (groups.quantile(q).reindex(time.index) for q in (0.25, 0.5, 0.75))
    axes.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(time, middle, ".-", color=colour, linewidth=1.3, markersize=2, label=label)
