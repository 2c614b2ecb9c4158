"""The median beat on ECG paper: its leads overlaid, and the tangent on their magnitude."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MultipleLocator

from hmmecg.core.arrays import Floats
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.tangent import draw_tangent
from hmmecg.measure.summary import Summary
from hmmecg.plots import BLUE, INK, RED, SERIES, plain, style_axes

SQUARE_MS = 20  # as at 50 mm/s
HEIGHT_SHARE = 0.6  # of the paper's width
BOLD, FINE = "#efb9b9", "#fae6e6"
MAX_NAMED_LEADS = 15
CALIPERS = {
    "p_onset_s": "P", "p_offset_s": "", "qrs_onset_s": "Q", "qrs_offset_s": "J",
    "t_offset_s": "T end",
}  # fmt: skip


def draw_median_beat(
    figure: Figure, place: SubplotSpec, beat: MedianBeat, summary: Summary, unit: str
) -> None:
    """Time runs from the QRS onset, so that QT can be read off the axis."""
    grid = place.subgridspec(1, 2, wspace=0.16)
    overlay, magnitude = figure.add_subplot(grid[0]), figure.add_subplot(grid[1])
    zero_s = np.nan_to_num(beat.marks["qrs_onset_s"], nan=beat.fiducial_s)
    time_ms = 1000 * (np.arange(len(beat.signal)) / beat.fs - zero_s)
    marks_ms = {name: 1000 * (at_s - zero_s) for name, at_s in beat.marks.items()}

    few = len(beat.leads) <= len(SERIES)
    colours = (
        (INK, *SERIES[1:]) if few else colormaps["turbo"](np.linspace(0.03, 0.97, len(beat.leads)))
    )
    for lead, trace, colour in zip(beat.leads, beat.signal.T, colours, strict=False):
        overlay.plot(time_ms, trace, color=colour, linewidth=1.3 if few else 0.9, label=plain(lead))
    title = f"Median of {beat.n_beats:,} beat{'s' * (beat.n_beats != 1)}"
    title += _listed(": ", PR=summary.pr_ms, QRS=summary.qrs_ms, QT=summary.qt_ms)
    _paper(overlay, time_ms, beat.signal, unit, title)
    _calipers(overlay, marks_ms)
    if len(beat.leads) <= MAX_NAMED_LEADS:
        overlay.legend(
            loc="upper right", ncols=1 if few else 2, fontsize=7.5, handlelength=1,
            columnspacing=0.8, labelspacing=0.2, edgecolor="none",
        )  # fmt: skip

    tangent = draw_tangent(beat.signal, beat.fs, beat.marks)
    magnitude.plot(time_ms, tangent.magnitude, color=INK, linewidth=1.3)
    # The T wave fills the paper, and the QRS runs off its top.
    after_qrs = tangent.magnitude[time_ms > np.fmax(marks_ms["qrs_offset_s"], 100) + 20]
    title = "Magnitude over the leads: no tangent can be drawn"
    if math.isfinite(tangent.qt_ms):
        title = f"Magnitude over the leads: tangent QT {tangent.qt_ms:.0f} ms"
        touch_ms, end_ms = (1000 * (at_s - zero_s) for at_s in (tangent.touch_s, tangent.end_s))
        magnitude.axline((touch_ms, tangent.touch), (end_ms, tangent.baseline), color=RED, lw=1)
        magnitude.axhline(tangent.baseline, color=RED, linewidth=0.7, linestyle="--")
        magnitude.plot(end_ms, tangent.baseline, "o", color=RED, markersize=4)
    _paper(magnitude, time_ms, np.append(1.15 * after_qrs, 0), unit, title)
    _calipers(magnitude, {name: marks_ms[name] for name in ("qrs_onset_s", "t_offset_s")})


def _listed(lead_in: str, **values_ms: float) -> str:
    known = [f"{name} {value:.0f}" for name, value in values_ms.items() if math.isfinite(value)]
    return f"{lead_in}{', '.join(known)} ms" if known else ""


def _paper(axes: Axes, time_ms: Floats, shown: Floats, unit: str, title: str) -> None:
    """Square squares, at the largest round gain that holds `shown`."""
    known = shown[np.isfinite(shown)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    n_rows = HEIGHT_SHARE * max(time_ms[-1] - time_ms[0], SQUARE_MS) / SQUARE_MS
    least = 1.12 * ((high - low) or 1.0) / n_rows
    decade = 10.0 ** math.floor(math.log10(least))
    square = next(step * decade for step in (1, 2, 4, 5, 10) if step * decade >= least)
    scale = f"A small square is {SQUARE_MS} ms by {square:g} {unit or 'units'}"
    style_axes(axes, f"From the QRS onset (ms). {scale}", unit, title)
    for axis, size in ((axes.xaxis, SQUARE_MS), (axes.yaxis, square)):
        axis.set_major_locator(MultipleLocator(5 * size))
    middle, half = (low + high) / 2, n_rows * square / 2
    limits = (
        (time_ms[0], time_ms[0] + n_rows * SQUARE_MS / HEIGHT_SHARE),
        (middle - half, middle + half),
    )
    # As two collections: minor ticks would take longer than the rest of the figure.
    columns, rows = (
        size * np.arange(math.ceil(first / size), last / size)
        for (first, last), size in zip(limits, (SQUARE_MS, square), strict=True)
    )
    axes.vlines(columns, *limits[1], color=FINE, linewidth=0.5, zorder=0)
    axes.hlines(rows, *limits[0], color=FINE, linewidth=0.5, zorder=0)
    axes.grid(color=BOLD, linewidth=0.7)
    axes.set(xlim=limits[0], ylim=limits[1], box_aspect=HEIGHT_SHARE)


def _calipers(axes: Axes, marks_ms: dict[str, float]) -> None:
    for name, label in CALIPERS.items():
        if math.isfinite(at_ms := marks_ms.get(name, math.nan)):
            axes.axvline(at_ms, color=BLUE, linewidth=0.9, zorder=1.8)
            where = axes.get_xaxis_transform()
            axes.text(
                at_ms - 4, 0.985, label, transform=where, ha="right", va="top", size=8, color=BLUE
            )
