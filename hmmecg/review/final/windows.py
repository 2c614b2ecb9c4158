"""A recording's table of windows, and their states. A short ECG is one window.

A window's marks are those of its median beat, in seconds from the R peak that the program gave it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.core.marks import MARKS
from hmmecg.review.final.columns import differ

# The summary's fields that `median.measure_window` gives.
VALUES = (
    "heart_rate_bpm", "rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms", "qt_tangent_ms",
)  # fmt: skip
CONFIDENCE = ("confidence", "qt_low_ms", "qt_high_ms")
MEASURED = (*MARKS, *VALUES, *CONFIDENCE)
# `placed` has a bit for each mark that a person put on the median beat.
STORED = ("start_s", "end_s", "n_beats", *MEASURED, "placed", "corrected", "unmeasurable")
SAME_MS = 0.01  # the stored marks are rounded to a microsecond


def undecided_windows(program: Columns, provenance: Mapping[str, str]) -> Columns:
    """The program's columns, the MEASURED ones again as `program_*`, and what a review adds.

    `decided`: a person gave a verdict on the median beat. `corrected`: it is not the program's.
    `unseen`: edits have changed it in a way that nobody was shown. `disputed`: reads differ on it.
    `aside`: it was accepted when that did not bring a window into the pool.
    """
    n = len(program["start_s"])
    windows = {name: program.get(name, np.full(n, np.nan)) for name in STORED[:3] + MEASURED}
    windows |= {f"program_{name}": windows[name].copy() for name in MEASURED}
    states = ("decided", "corrected", "unmeasurable", "unseen", "disputed", "aside")
    long = np.array(["long_qt" in reasons for reasons in program["reasons"]])
    return windows | {
        **{name: np.zeros(n, bool) for name in states},
        "placed": np.zeros(n),
        "doubted": program["needs_review"],
        "reasons": program["reasons"],
        "long": long,
        "program_long": long.copy(),
        "reviewer": np.full(n, "", object),
        "provenance": np.full(n, provenance, object),
    }


def window_of(windows: Columns, times_s: Floats) -> Ints:
    return np.maximum(np.searchsorted(windows["start_s"], times_s, "right") - 1, 0)


def rows_for(windows: Columns, stored: Columns) -> Ints:
    """The rows of the windows that a decision stored."""
    return window_of(windows, stored.get("start_s", np.empty(0)) + 1e-3)


def beats_in(windows: Columns, beats: Columns, window: int) -> slice:
    edges_s = np.concatenate([[-np.inf], windows["start_s"][1:], [np.inf]])
    return slice(*np.searchsorted(beats["beat_s"], edges_s[window : window + 2]).tolist())


def marks_of(windows: Columns, window: int) -> dict[str, float]:
    return {mark: float(windows[mark][window]) for mark in MARKS}


def unlike(first: Columns, second: Columns, names: Iterable[str], by_ms: float = SAME_MS) -> Bools:
    """The rows in which two tables differ."""
    limits = {name: by_ms / 1000 if name in MARKS else by_ms for name in names}
    return np.any([differ(first[name], second[name], by) for name, by in limits.items()], axis=0)


def as_the_program_had(windows: Columns) -> Columns:
    return {name: windows[f"program_{name}"] for name in MEASURED}


def is_corrected(windows: Columns) -> Bools:
    return unlike(windows, as_the_program_had(windows), (*MARKS, *VALUES))


def final_values(windows: Columns) -> Columns:
    """VALUES and CONFIDENCE, NaN in a window that was marked as unmeasurable."""
    names = (name for name in (*VALUES, *CONFIDENCE) if name in windows)
    return {name: np.where(windows["unmeasurable"], np.nan, windows[name]) for name in names}


def raised(windows: Columns) -> Bools:
    """The windows that the review itself asks to have read."""
    made_long = windows["long"] & ~windows["program_long"] & ~windows["decided"]
    return windows["disputed"] | windows["unseen"] | made_long


def waiting(windows: Columns) -> Bools:
    return raised(windows) | windows["doubted"] & ~windows["decided"]


def window_states(windows: Columns) -> np.ndarray:
    cases = {
        "waiting": waiting(windows),
        "unmeasurable": windows["unmeasurable"] | np.isnan(windows["qt_ms"]),
        "corrected": windows["corrected"],
        "accepted": windows["decided"],
    }
    return np.select(list(cases.values()), list(cases), "reliable")


def typical_window(windows: Columns, qt_ms: float) -> int:
    """The window whose QT is nearest to the recording's."""
    off_ms = np.nan_to_num(np.abs(final_values(windows)["qt_ms"] - qt_ms), nan=np.inf)
    return int(np.lexsort((waiting(windows), off_ms.round()))[0])


def giving(summary: Mapping[str, Any], marks: Mapping[str, float]) -> dict[str, float]:
    """These marks, moved about their QRS onset so that they give the summary's intervals."""
    onset_s = marks["qrs_onset_s"]
    bounds = {
        "p_onset_s": onset_s - summary["pr_ms"] / 1000,
        "qrs_offset_s": onset_s + summary["qrs_ms"] / 1000,
        "t_offset_s": onset_s + summary["qt_ms"] / 1000,
    }
    return tidied({**marks, **bounds})


def tidied(marks: dict[str, float]) -> dict[str, float]:
    """The marks that bound no interval give way to those that do."""
    marks = dict(marks)
    for mark, after, before in (
        ("p_offset_s", "p_onset_s", "qrs_onset_s"),
        ("t_onset_s", "qrs_offset_s", "t_offset_s"),
        ("t_peak_s", "t_onset_s", "t_offset_s"),
    ):
        if np.isfinite(marks[mark]):
            marks[mark] = np.fmin(np.fmax(marks[mark], marks[after]), marks[before])
    return marks
