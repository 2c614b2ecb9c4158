"""A recording's table of windows. A short ECG is one window.

A window's marks are those of its median beat, in seconds from the R peak that the program gave it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.core.marks import MARKS
from hmmecg.measure.intervals import intervals
from hmmecg.measure.summary import LONG_QTC_MS, Summary
from hmmecg.measure.windows import pool
from hmmecg.review.final import DECIMALS, middle

VALUES = (
    "heart_rate_bpm", "rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms", "qt_tangent_ms",
)  # fmt: skip
CONFIDENCE = ("confidence", "qt_low_ms", "qt_high_ms")
# `placed` has a bit for each mark that a person put on the median beat. `edited` says that one
# of its beats was corrected, added or deleted.
_YES_OR_NO = ("edited", "corrected", "unmeasurable")
STORED = ("start_s", "end_s", *MARKS, *VALUES, *CONFIDENCE, "placed", *_YES_OR_NO)


def undecided_windows(
    rows: Sequence[Mapping[str, Any]], marks: Sequence[Mapping[str, float]]
) -> Columns:
    """The STORED columns, `reasons`, `open`, `decided`, `reviewer`, and `program_` copies."""
    numbers = ("start_s", "end_s", "n_beats", *VALUES, *CONFIDENCE)
    windows: Columns = {name: np.array([row[name] for row in rows], float) for name in numbers}
    for mark in MARKS:
        windows[mark] = np.array([m.get(mark, math.nan) for m in marks], float).round(DECIMALS)
    windows |= {f"program_{name}": windows[name].copy() for name in (*MARKS, *VALUES, *CONFIDENCE)}
    windows |= {name: np.zeros(len(rows), bool) for name in (*_YES_OR_NO, "decided")}
    return windows | {
        "placed": np.zeros(len(rows)),
        "open": np.array([row["needs_review"] for row in rows], bool),
        "reasons": np.array([row["reasons"] for row in rows], object),
        "reviewer": np.full(len(rows), "", object),
    }


def whole_window(summary: Mapping[str, Any], beats: Columns) -> Columns:
    """One window for a summary that was not made from a median beat, with marks that give it."""
    members = beats["in_median"]
    marks = {m: middle((beats[m] - beats["r_peak_s"])[members]) for m in MARKS}
    row = {**summary, "start_s": 0, "end_s": summary["duration_s"]}
    return undecided_windows([row], [giving(summary, marks)])


def giving(summary: Mapping[str, Any], marks: dict[str, float]) -> dict[str, float]:
    """These marks, moved about their QRS onset so that they give the summary's intervals."""
    onset_s = marks["qrs_onset_s"]
    bounds = {
        "p_onset_s": onset_s - summary["pr_ms"] / 1000,
        "qrs_offset_s": onset_s + summary["qrs_ms"] / 1000,
        "t_offset_s": onset_s + summary["qt_ms"] / 1000,
    }
    return tidied(marks | bounds)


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


def window_of(windows: Columns, times_s: Floats) -> Ints:
    return np.maximum(np.searchsorted(windows["start_s"], times_s, "right") - 1, 0)


def marks_of(windows: Columns, window: int) -> dict[str, float]:
    return {mark: float(windows[mark][window]) for mark in MARKS}


def measure_windows(windows: Columns, rows: Ints | list[int]) -> None:
    """Bring these windows' intervals into line with their marks and RR."""
    for name, values in intervals(windows, windows["rr_ms"]).items():
        windows[name][rows] = values[rows].round(DECIMALS)
    windows["heart_rate_bpm"][rows] = (60_000 / windows["rr_ms"][rows]).round(DECIMALS)


def final_values(windows: Columns) -> Columns:
    """VALUES and CONFIDENCE, NaN in a window that was marked as unmeasurable."""
    lost = windows["unmeasurable"]
    return {name: np.where(lost, np.nan, windows[name]) for name in (*VALUES, *CONFIDENCE)}


def pooled(windows: Columns) -> dict[str, float]:
    """A long recording's values: those of the windows that the program pooled or a person
    corrected. An accepted window does not join them, as accepting changes no value.
    """
    values = final_values(windows)
    n_beats = np.where(windows["unmeasurable"], 0, windows["n_beats"]).astype(int)

    def summary_of(doubts: Sequence[str] | np.ndarray) -> Summary:
        return pool(
            [
                Summary(
                    n_beats=n_beats[k],
                    n_reliable=0,
                    needs_review=bool(reasons),
                    reasons=tuple(filter(None, reasons.split(";"))),
                    **{name: float(column[k]) for name, column in values.items()},
                )
                for k, reasons in enumerate(doubts)
            ]
        )

    summary = summary_of(windows["reasons"])
    if "few_usable_windows" not in summary.reasons:  # or else all windows count already
        summary = summary_of(np.where(windows["corrected"], "", windows["reasons"]))
    return {name: round(getattr(summary, name), DECIMALS) for name in values}


def is_long(windows: Columns, prefix: str = "") -> Bools:
    qtc_ms = np.fmax(windows[f"{prefix}qtcf_ms"], windows[f"{prefix}qtcb_ms"])
    return np.where(np.isnan(qtc_ms), windows[f"{prefix}qt_ms"], qtc_ms) > LONG_QTC_MS


def window_states(windows: Columns) -> np.ndarray:
    cases = [windows["unmeasurable"], windows["open"], ~windows["decided"], windows["corrected"]]
    return np.select(cases, ["unmeasurable", "waiting", "reliable", "corrected"], "accepted")
