"""A stretch of the trace, with the waves shaded and the doubtful beats marked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation, Transform

from hmmecg.core.arrays import Floats
from hmmecg.core.recording import Stream
from hmmecg.plots import GREEN, GREY, GRID, INK, ORANGE, RED, SKY, plain, style_axes

MAX_POINTS = 40_000
MAX_ROOMY_BEATS = 16
MAX_LABELLED_BEATS = 45
MAX_SHADED_BEATS = 300
READ_AT_ONCE = 1 << 18
SHADE = 0.28
FLAG_PT, MAX_FLAGS = 7.5, 4
WAVES = (
    ("P", "p_onset_s", "p_offset_s", GREEN),
    ("QRS", "qrs_onset_s", "qrs_offset_s", ORANGE),
    ("T", "t_onset_s", "t_offset_s", SKY),
)


def draw_trace(
    axes: Axes, beats: pd.DataFrame, stream: Stream, start_s: float, end_s: float
) -> None:
    """`beats` has a `number` column. The leads share one scale, one below the other."""
    near = beats[beats["r_peak_s"].between(start_s - 1, end_s + 1)]
    shown = near[near["r_peak_s"].between(start_s, end_s)]
    style_axes(axes, "Time (s)")
    _draw_leads(axes, stream, start_s, end_s)
    labelled = 0 < len(shown) <= MAX_LABELLED_BEATS
    axes.set_title(
        _headline(shown), loc="left", y=1, fontsize=12, color=INK, pad=32 if labelled else 8
    )
    if 0 < len(near) <= MAX_SHADED_BEATS:
        _shade(axes, near, lift_pt=26 if labelled else 2)
    if labelled:
        _label(axes, shown, end_s - start_s)
    if end_s - start_s <= 15:
        lines_s, where = (
            np.arange(math.ceil(5 * start_s), 5 * end_s) / 5,
            axes.get_xaxis_transform(),
        )
        grid = LineCollection([((at_s, 0), (at_s, 1)) for at_s in lines_s], transform=where)
        axes.add_collection(grid, autolim=False).set(color=GRID, linewidth=0.3, zorder=0.5)
    if end_s > start_s:
        axes.set_xlim(start_s, end_s)
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")


def _headline(beats: pd.DataFrame) -> str:
    if beats.empty:
        return "No heartbeat was found here"
    return f"{beats['reliable'].sum():,} of {len(beats):,} beats reliable"


def _read(stream: Stream, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """Times and samples. A long stretch is thinned to its lows and highs, so no peak is lost."""
    start = int(start_s * stream.fs)
    stop = min(math.ceil(end_s * stream.fs) + 1, stream.n_samples)
    if stop - start <= MAX_POINTS:
        return np.arange(start, stop) / stream.fs, stream.read(start, stop)
    width = math.ceil(8 * (stop - start) / MAX_POINTS)
    step = width * math.ceil(READ_AT_ONCE / width)
    extremes = []
    for first in range(start, stop, step):
        block = stream.read(first, min(first + step, stop))
        edges = np.arange(0, len(block), width)
        pair = np.stack([np.fmin.reduceat(block, edges), np.fmax.reduceat(block, edges)], axis=1)
        extremes.append(pair.reshape(-1, block.shape[1]))
    signal = np.concatenate(extremes)
    return (start + np.arange(len(signal)) * width / 2) / stream.fs, signal


def _draw_leads(axes: Axes, stream: Stream, start_s: float, end_s: float) -> None:
    time_s, signal = _read(stream, start_s, end_s)
    levels = np.zeros((len(stream.leads), 3))
    for k, lead in enumerate(signal.T):
        if np.isfinite(lead).any():
            levels[k] = np.nanpercentile(lead, [0.05, 50, 99.95])
    tallest = float(np.max(levels[:, 2] - levels[:, 0])) or 1.0
    top, ticks = 0.0, []
    for lead, (low, middle, high) in zip(signal.T, levels, strict=True):
        shift = top - high - 0.1 * tallest
        axes.plot(time_s, lead + shift, color=INK, linewidth=0.85, zorder=3)
        ticks.append(middle + shift)
        top = low + shift
    axes.set_ylim(top - 0.15 * tallest, 0.05 * tallest)
    axes.set_yticks(ticks, [plain(lead) for lead in stream.leads])
    axes.tick_params(axis="y", length=0, labelsize=10)
    axes.grid(False, axis="y")
    axes.spines["left"].set_visible(False)
    if stream.metadata.get("unit") == "mV":
        _scale_bar(axes, top, tallest)


def _scale_bar(axes: Axes, bottom: float, tallest: float) -> None:
    height_mv = 10.0 ** math.floor(math.log10(tallest))
    beside = axes.get_yaxis_transform()
    ends = [bottom, bottom + height_mv]
    axes.plot([1.006, 1.006], ends, transform=beside, color=GREY, linewidth=1.5, clip_on=False)
    label = f"{height_mv:g} mV"
    axes.text(1.01, sum(ends) / 2, label, transform=beside, rotation=90, va="center", size=8)


def _shade(axes: Axes, beats: pd.DataFrame, lift_pt: float) -> None:
    # A method that finds only the ends of QT gets that whole interval shaded.
    bare = beats[beats["t_onset_s"].isna()]
    spans = [(name, beats[start], beats[end], colour) for name, start, end, colour in WAVES]
    spans.append(("QT", bare["qrs_onset_s"], bare["t_offset_s"], GREY))
    handles = [
        Patch(color=colour, alpha=SHADE, linewidth=0, label=name)
        for name, start_s, end_s, colour in spans
        if _bands(axes, start_s, end_s, (0, 1), colour, SHADE)
    ]
    doubtful = beats[~beats["reliable"]]
    first_s = doubtful[["p_onset_s", "qrs_onset_s"]].min(axis=1).fillna(doubtful["r_peak_s"] - 0.05)
    last_s = doubtful["t_offset_s"].fillna(doubtful["r_peak_s"] + 0.1)
    if _bands(axes, first_s, last_s, (0.98, 0.02), RED, 1):
        _bands(axes, first_s, last_s, (0, 0.02), RED, 1)
        _bands(axes, first_s, last_s, (0, 1), RED, 0.07)
        handles.append(Patch(color=RED, linewidth=0, label="Not reliable"))
    if handles:
        axes.legend(
            handles=handles,
            ncols=len(handles),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            bbox_transform=_lifted(axes, axes.transAxes, lift_pt),
            borderaxespad=0,
            frameon=False,
            fontsize=9,
            handlelength=1.2,
            columnspacing=1.2,
        )


def _lifted(axes: Axes, transform: Transform, points: float) -> Transform:
    return transform + ScaledTranslation(0, points / 72, axes.figure.dpi_scale_trans)


def _bands(
    axes: Axes,
    start_s: pd.Series,
    end_s: pd.Series,
    rows: tuple[float, float],
    colour: str,
    alpha: float,
) -> bool:
    """Fill between each start and end, over `rows` (bottom, height). False if there is none."""
    spans = np.column_stack([start_s, end_s - start_s])
    spans = spans[np.isfinite(spans).all(axis=1)]
    if len(spans):
        transform = axes.get_xaxis_transform()
        axes.broken_barh(spans.tolist(), rows, color=colour, alpha=alpha, lw=0, transform=transform)
    return len(spans) > 0


def _label(axes: Axes, beats: pd.DataFrame, span_s: float) -> None:
    """Above each beat its number and QT, and below a doubtful one its flags."""
    roomy = len(beats) <= MAX_ROOMY_BEATS
    where = axes.get_xaxis_transform()

    def write(x: float, y: float, lift_pt: float, text: str, **style: Any) -> Text:
        return axes.text(x, y, text, transform=_lifted(axes, where, lift_pt), ha="center", **style)

    lane_pt, flag_pt = 0.0, FLAG_PT - (roomy and len(beats) > 12)
    for beat in beats.itertuples():
        middle_s = beat.r_peak_s + min(0.1, span_s / 100)
        qt = "-" if math.isnan(beat.qt_ms) else f"{'QT ' if roomy else ''}{beat.qt_ms:.0f}"
        write(middle_s, 1, 3.5, qt, size=8.5 if roomy else 7.5, color=INK if beat.reliable else RED)
        if roomy or (beat.number < 1000 and beat.number % 2):
            write(middle_s, 1, 14, f"#{beat.number}", size=7, color=GREY)
        if not beat.flags:
            continue
        first, *others = flags = beat.flags.split(";")
        text = "\n".join(flags[:MAX_FLAGS]) + " +" * (len(flags) > MAX_FLAGS)
        text = text if roomy else first + " +" * bool(others)
        style = {"rotation": 0 if roomy else 90, "va": "top", "size": flag_pt, "color": RED}
        write(middle_s, 0, -3, text, **style)
        lane_pt = max(
            lane_pt, 6 + flag_pt * (1.25 * len(flags[:MAX_FLAGS]) if roomy else 0.6 * len(text))
        )
    # The flags get a lane of their own, so that they hide none of the trace.
    axes.spines["bottom"].set_position(("outward", lane_pt))
    box, lane = axes.get_position(), lane_pt / (axes.figure.bbox.height * 72 / axes.figure.dpi)
    axes.set_position((box.x0, box.y0 + lane, box.width, box.height - lane))
