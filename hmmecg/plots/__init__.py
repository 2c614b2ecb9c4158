"""The look that all plots share.

Figures are made without pyplot, so they need no display and hold no global state.
"""

from __future__ import annotations

import io
import os
from typing import Any, Literal, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmmecg.core.errors import InputError
from hmmecg.core.files import atomic_path

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, SKY, GREEN, ORANGE, RED, PURPLE = (
    "#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7",
)  # fmt: skip
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
INK, GREY, GRID = "#1f2933", "#7b8794", "#e4e7eb"
DPI = 130


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure before anything has imported pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(
    width_in: float, height_in: float, layout: Literal["constrained", "none"] = "constrained"
) -> Figure:
    figure = _Figure(figsize=(width_in, height_in), facecolor="white")
    figure.set_layout_engine(layout)
    return figure


def one_panel(axes: Axes | None, width_in: float, height_in: float) -> tuple[Figure, Axes]:
    """The user's axes and their figure, or else new ones."""
    if axes is None:
        figure = new_figure(width_in, height_in)
        return figure, figure.subplots()
    if not isinstance(axes, Axes):
        raise InputError(f"ax is a {type(axes).__name__}. Give one of Matplotlib's Axes.")
    return cast(Figure, axes.figure.figure), axes  # a subfigure's figure is the whole


def style_axes(axes: Axes, x_label: str = "", y_label: str = "", title: str = "") -> Axes:
    """Quiet spines and grid, and the labels as plain text."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    axes.grid(color=GRID, linewidth=0.6)
    axes.set_axisbelow(True)
    text: dict[str, Any] = {"color": INK, "parse_math": False}
    axes.set_xlabel(x_label, fontsize=10, **text)
    axes.set_ylabel(y_label, fontsize=10, **text)
    axes.set_title(title, fontsize=11, loc="left", y=1, **text)  # finding a place takes long
    return axes


def plain(text: object) -> str:
    """A user's text for a legend or a tick, where Matplotlib would read `$` as mathematics."""
    return str(text).replace("$", r"\$")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as partial:
        figure.savefig(partial, dpi=DPI)
