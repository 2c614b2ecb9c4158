"""The HMM's view of a signal: the trace with its states, the wavelet scales and the posteriors."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.core.arrays import Floats
from hmmecg.core.leads import find_leads
from hmmecg.core.stretch import checked_stretch
from hmmecg.plots import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    new_figure,
    plain,
    style_axes,
)

if TYPE_CHECKING:
    from hmmecg.toolkit.segmentation import Segmentation

SHOWN_FRAMES = 5000
SHADE = 0.35
# The waves have the colours of an analysis's figure.
USUAL = {"P": GREEN, "QRS": ORANGE, "T": SKY, "PQ": "#f0e442", "ST": PURPLE}
RESTING = {"TP": "#cbd2d9", "rest": "#cbd2d9"}
OTHERS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, "#f0e442", GREY)


def plot_segmentation(
    found: Segmentation,
    start_s: float | None,
    end_s: float | None,
    leads: str | Iterable[str] | None,
) -> Figure:
    first_s, step_s = found.times_s[0], np.diff(found.times_s[:2]).sum() or 1e-3
    limits_s = max(first_s - step_s, 0), found.times_s[-1] + step_s
    start_s, end_s = checked_stretch(start_s, end_s, limits_s, SHOWN_FRAMES * step_s)
    first, stop = np.searchsorted(found.times_s, [start_s - step_s, end_s + step_s])
    shown, times_s = slice(first, stop), found.times_s[first:stop]
    columns = _lead_columns(found, leads)
    colours = _colours(found.labels)
    of_state = np.array([list(colours).index(label) for label in found.labels])

    heights = (1 + 0.8 * len(columns), 0.36 * len(found.feature_names), 1.5)
    figure = new_figure(12, sum(heights) + 1.3)
    trace, scales, chances = figure.subplots(3, sharex=True, height_ratios=heights)
    style_axes(trace, title="Viterbi path")
    _stack(trace, times_s, found.signal[shown][:, columns], [found.leads[k] for k in columns])
    path = of_state[found.path[shown]]
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    spans = np.column_stack(
        [times_s[starts] - step_s / 2, np.diff(starts, append=len(path)) * step_s]
    )
    for k, (label, colour) in enumerate(colours.items()):
        look = {"color": colour, "alpha": SHADE, "lw": 0, "label": " " + plain(label)}
        own = spans[path[starts] == k].tolist()
        trace.broken_barh(own, (0, 1), transform=trace.get_xaxis_transform(), **look)
        chance = found.posterior[shown][:, of_state == k].sum(axis=1)
        chances.fill_between(times_s, chance, color=colour, alpha=SHADE, lw=0)
        chances.plot(times_s, chance, color=colour, lw=1)
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    trace.legend(ncols=min(len(colours), 8), frameon=False, fontsize=9, handletextpad=0.2, **place)

    style_axes(scales, title=f"Wavelet features of {found.leads[columns[0]]}")
    _stack(scales, times_s, found.features[shown, columns[0]], found.feature_names)
    style_axes(chances, "Time (s)", "Chance", "Posterior")
    chances.set(xlim=(start_s, end_s), ylim=(0, 1.05))
    chances.ticklabel_format(axis="x", useOffset=False, style="plain")
    return figure


def _lead_columns(found: Segmentation, leads: str | Iterable[str] | None) -> list[int]:
    if leads is not None:
        return list(find_leads(leads, found.leads))
    dead = [np.isnan(lead).all() for lead in found.signal.T]
    return [min(range(len(dead)), key=lambda k: (dead[k], found.leads[k] != "II"))]


def _colours(labels: Iterable[Any]) -> dict[Any, str]:
    own = {label: (USUAL | RESTING).get(label) for label in labels}
    free = cycle([colour for colour in OTHERS if colour not in own.values()])
    return {label: colour or next(free) for label, colour in own.items()}


def _stack(axes: Axes, times_s: Floats, values: Floats, names: Iterable[str]) -> None:
    """One line below the other, each filling its own band."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    bands = 0.92 * (values - (low + high) / 2) / np.where(high > low, high - low, 1)
    rows = -np.arange(values.shape[1])
    axes.plot(times_s, bands + rows, color=INK, linewidth=0.8)
    axes.set_yticks(rows, [plain(name) for name in names])
    axes.set_ylim(rows[-1] - 0.55, 0.55)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
