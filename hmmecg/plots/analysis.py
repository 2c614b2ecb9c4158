"""The figure of an analysis: the median beat, a long recording's trend, the trace, the scores."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MaxNLocator

from hmmecg.core.recording import Stream
from hmmecg.core.stretch import checked_stretch
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.summary import Summary
from hmmecg.plots import BLUE, GREY, INK, RED, likelihood, new_figure, style_axes
from hmmecg.plots.median_beat import draw_median_beat
from hmmecg.plots.trace import MAX_LABELLED_BEATS, draw_trace
from hmmecg.plots.trend import draw_trend

WHOLE_UP_TO_S = 31.0  # a watch's recording is 30 s
STRETCH_S = 10.0
USUAL_LEADS = ("II", "V2", "V5")
WIDTH_IN, LEFT_IN, RIGHT_IN, LINE_IN, FOOT_IN = 12.0, 0.8, 0.35, 0.21, 0.1
# Room for each part's title, and for its axis's labels.
ABOVE_IN, BELOW_IN = {"beat": 0.35, "trend": 0.35, "trace": 0.75, "scores": 0.35}, 0.55


def plot_analysis(
    beats: pd.DataFrame,
    stream: Stream,
    start_s: float | None = None,
    end_s: float | None = None,
    leads: str | Iterable[str] | None = None,
    *,
    summary: Summary | None = None,
    median_beat: MedianBeat | None = None,
    windows: pd.DataFrame | None = None,
    maker: str = "",
) -> Figure:
    """Draw a stretch of up to three leads, or of those named. Only that stretch is read."""
    start_s, end_s = _stretch(beats, stream.duration_s, start_s, end_s)
    stream = stream.select(_usual_leads(stream, start_s) if leads is None else leads)
    beats = beats.assign(number=np.arange(1, len(beats) + 1))
    shown = beats[beats["r_peak_s"].between(start_s, end_s)]

    has_windows = windows is not None and len(windows) > 1
    heading = _heading(summary, stream) if summary else []
    has_trend = stream.duration_s > WHOLE_UP_TO_S and len(beats) > 0
    heights_in = {
        "beat": 4.05 if summary and median_beat else 0,
        "trend": 4.5 + 1.6 * has_windows if has_trend else 0,
        "trace": 2.6 + len(stream.leads) * (1.0 if len(stream.leads) <= 3 else 0.7),
        "scores": 2.7 if len(shown) else 0,
    }
    left_in = min(max(LEFT_IN, 0.2 + 0.085 * max(map(len, stream.leads))), WIDTH_IN / 4)
    figure, places = _laid_out(heights_in, 0.12 + LINE_IN * len(heading), left_in)
    colour = RED if summary and summary.needs_review else INK
    top = 1 - 0.08 / figure.get_figheight()
    figure.suptitle(
        "\n".join(heading), y=top, color=colour, size=12, weight="bold", parse_math=False
    )
    figure.text(0.997, 0.04 / figure.get_figheight(), maker, ha="right", size=7, color=GREY)
    if summary and median_beat:
        unit = "mV" if stream.metadata.get("unit") == "mV" else ""
        draw_median_beat(figure, places["beat"], median_beat, summary, unit)
    if has_trend:
        several = windows if has_windows else None
        draw_trend(figure, places["trend"], beats, several, stream.duration_s, (start_s, end_s))
    draw_trace(figure.add_subplot(places["trace"]), beats, stream, start_s, end_s)
    if len(shown):
        scored = shown.dropna(subset=likelihood.COLUMNS)
        row = places["scores"].subgridspec(1, 2 if len(scored) else 1, wspace=0.16)
        _draw_qt(figure.add_subplot(row[0]), shown)
        if len(scored):
            likelihood.draw_likelihood(figure.add_subplot(row[1]), scored)
    return figure


def _laid_out(
    heights_in: dict[str, float], head_in: float, left_in: float
) -> tuple[Figure, dict[str, SubplotSpec]]:
    """The parts one below the other. Matplotlib's own layout would double the time of drawing."""
    total_in = head_in + sum(heights_in.values()) + FOOT_IN
    figure, places, top_in = new_figure(WIDTH_IN, total_in, layout="none"), {}, total_in - head_in
    for part, height_in in heights_in.items():
        if height_in:
            places[part] = figure.add_gridspec(
                left=left_in / WIDTH_IN,
                right=1 - RIGHT_IN / WIDTH_IN,
                top=(top_in - ABOVE_IN[part]) / total_in,
                bottom=(top_in - height_in + BELOW_IN) / total_in,
            )[0]
            top_in -= height_in
    return figure, places


def _heading(summary: Summary, stream: Stream) -> list[str]:
    """The recording's name, its one answer, and why it needs review."""
    parts = [f"{label} {value:.0f} {unit}" for label, value, unit in (
        ("QT", summary.qt_ms, "ms"), ("QTcF", summary.qtcf_ms, "ms"),
        ("heart rate", summary.heart_rate_bpm, "bpm"),
    ) if math.isfinite(value)]  # fmt: skip
    if math.isfinite(summary.qt_ms + summary.confidence):
        parts[0] += f" (90%: {summary.qt_low_ms:.0f} to {summary.qt_high_ms:.0f})"
        parts.append(f"confidence {summary.confidence:.2f}")
    name = stream.files[0].name.removesuffix(".hea") if stream.files else ""
    name = "".join(c if c.isprintable() else "?" for c in name)
    review = f"Needs review: {', '.join(summary.reasons)}" if summary.reasons else ""
    return [line for text in (name, ", ".join(parts), review) for line in textwrap.wrap(text, 105)]


def _usual_leads(stream: Stream, start_s: float) -> list[str]:
    """USUAL_LEADS, with others in the place of those that are absent or dead."""
    if len(stream.leads) <= len(USUAL_LEADS):
        return list(stream.leads)
    start = int(start_s * stream.fs)
    signal = stream.read(start, min(start + int(STRETCH_S * stream.fs), stream.n_samples))
    steps = np.abs(np.diff(signal, axis=0))
    dead = {lead for k, lead in enumerate(stream.leads) if not (steps[:, k] > 0).any()}
    ranked = sorted(stream.leads, key=lambda lead: (lead in dead, lead not in USUAL_LEADS))
    return [lead for lead in stream.leads if lead in ranked[: len(USUAL_LEADS)]]


def _stretch(
    beats: pd.DataFrame, duration_s: float, start_s: float | None, end_s: float | None
) -> tuple[float, float]:
    if start_s is None and end_s is None:
        if duration_s <= WHOLE_UP_TO_S:
            return 0.0, duration_s
        # A Holter often starts before the electrodes are on.
        trusted = beats.loc[beats["reliable"], "r_peak_s"]
        start_s = max(math.floor(trusted.iloc[0] - 1), 0) if len(trusted) else 0
    return checked_stretch(start_s, end_s, (0, duration_s), STRETCH_S)


def _draw_qt(axes: Axes, beats: pd.DataFrame) -> None:
    title = "QT of each beat"
    if len(beats) <= MAX_LABELLED_BEATS and beats["qt_low_ms"].notna().any():
        colours = np.where(beats["reliable"], BLUE, RED).tolist()
        low, high = beats["qt_low_ms"], beats["qt_high_ms"]
        axes.vlines(beats["number"], low, high, colors=colours, linewidth=2, alpha=0.4)
        title += ", with its 90% interval"
    size = 5.5 if len(beats) <= MAX_LABELLED_BEATS else 2
    for reliable, colour, marker in ((True, BLUE, "o"), (False, RED, "D")):
        part = beats[beats["reliable"] == reliable]
        dots: dict[str, Any] = {
            "color": colour,
            "markersize": size,
            "mec": "white",
            "mew": size / 10,
        }
        axes.plot(part["number"], part["qt_ms"], marker, **dots)
    style_axes(axes, "Beat", "QT (ms)", title)
    axes.set_xlim(beats["number"].iloc[0] - 0.6, beats["number"].iloc[-1] + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))
    axes.ticklabel_format(useOffset=False, style="plain")
    if beats["qt_ms"].notna().any():
        # A few ms of scatter should not fill the panel.
        middle, (bottom, top) = beats["qt_ms"].median(), axes.get_ylim()
        axes.set_ylim(min(bottom, middle - 30), max(top, middle + 30))
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No QT was measured", color=GREY, ha="center", transform=axes.transAxes)
