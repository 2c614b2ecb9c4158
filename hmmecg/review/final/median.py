"""A window's final median beat: how it follows its beats, and what is measured on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hmmecg.core.arrays import Columns, Ints
from hmmecg.core.marks import MARKS, R_PEAK
from hmmecg.measure.median.beat import MedianBeat, typical_marks
from hmmecg.measure.median.tangent import draw_tangent
from hmmecg.measure.summary import mean_rr_ms, values_of
from hmmecg.measure.windows import SHORTEST_S, WINDOW_S
from hmmecg.review.final.beats import corrected_singly
from hmmecg.review.final.columns import DECIMALS, differ
from hmmecg.review.final.program import Program
from hmmecg.review.final.windows import CONFIDENCE, SAME_MS, VALUES, beats_in, marks_of, tidied

ROUNDING_MS = 0.0015  # what rounding two marks can do to an interval


def members_of(windows: Columns, beats: Columns, window: int) -> Ints:
    """The rows of the beats that make this window's median beat."""
    rows = beats_in(windows, beats, window)
    return rows.start + np.flatnonzero(beats["in_median"][rows])


def final_median(
    program: Program, beats: Columns, windows: Columns, window: int
) -> MedianBeat | None:
    """The median of the window's final members, with its final marks. None without members."""
    members, marks = members_of(windows, beats, window), marks_of(windows, window)
    if not len(members):
        return None
    median, peaks_s = program.medians[window], beats["r_peak_s"][members]
    if (
        not median
        or median.n_beats != len(members)
        or differ(median.r_peaks_s, peaks_s, 1e-5).any()
    ):
        median = _stacked(program, beats, members)
    if median is None:
        return None
    zero_s = median.marks["r_peak_s"] - np.nan_to_num(marks["r_peak_s"])
    return replace(median, marks={mark: zero_s + at_s for mark, at_s in marks.items()})


def _stacked(program: Program, beats: Columns, members: Ints) -> MedianBeat | None:
    # A Holter that is reviewed as one window has its fullest five minutes stand for it.
    at_s = beats["beat_s"][members]
    ends = np.searchsorted(at_s, at_s + WINDOW_S + SHORTEST_S)
    first = int(np.argmax(ends - np.arange(len(ends))))
    members = members[first : ends[first]]
    rows = np.arange(max(members[0] - 1, 0), min(members[-1] + 2, len(beats["beat_s"])))
    # The program's marks level the beats, so that moving a caliper never bends the trace.
    own, final = (np.array([beats[p + mark][rows] for mark in MARKS]) for p in ("program_", ""))
    times_s = np.where(np.isnan(own[R_PEAK]), final, own)
    times_s[R_PEAK] = beats["r_peak_s"][rows]
    return program.stack(times_s, np.isin(rows, members))


def measure_window(program: Program, beats: Columns, windows: Columns, window: int) -> None:
    """Bring a window's values into line with its marks and RR. What holds keeps every digit."""
    values = values_of(marks_of(windows, window), float(windows["rr_ms"][window]))
    if median := final_median(program, beats, windows, window):
        values["qt_tangent_ms"] = draw_tangent(median.signal, median.fs, median.marks).qt_ms
    for name in VALUES:
        if differ(value := values.get(name, np.nan), windows[name][window], ROUNDING_MS):
            windows[name][window] = round(value, DECIMALS)
    moved = differ(windows["qt_ms"][window], windows["program_qt_ms"][window], SAME_MS)
    for name in CONFIDENCE:
        windows[name][window] = np.nan if moved else windows[f"program_{name}"][window]


def typical_of(beats: Columns) -> dict[str, float]:
    """The typical marks of a window's members."""
    if not beats["in_median"].any():
        return dict.fromkeys(MARKS, np.nan)
    rows = np.flatnonzero(beats["in_median"])
    times_s = typical_marks(np.array([beats[mark] for mark in MARKS]), rows, beats["zero_s"][rows])
    return dict(zip(MARKS, times_s.round(DECIMALS).tolist(), strict=True))


def mostly_corrected(beats: Columns) -> bool:
    """Whether people have corrected most of a window's members one by one."""
    return bool(2 * corrected_singly(beats)[beats["in_median"]].sum() > beats["in_median"].sum())


def follow_beats(windows: Columns, window: int, before: Columns, after: Columns) -> bool:
    """Carry an edit of a window's beats into its marks and RR, and say whether it bears on them.

    A mark moves as its beats' typical mark does, unless a person placed it. So it keeps any
    distance that the method put between the two, until most beats are a person's.
    """
    was, now = typical_of(before), typical_of(after)
    moved = differ(np.array([*was.values()]), np.array([*now.values()])).any()
    had_s, has_s = (side["beat_s"][side["in_median"]] for side in (before, after))
    if reshaped := bool(moved or not np.array_equal(had_s, has_s)):
        marks = marks_of(windows, window)
        if mostly_corrected(after):
            marks, windows["placed"][window] = now, 0
        else:
            for bit, mark in enumerate(MARKS):
                if not int(windows["placed"][window]) >> bit & 1:
                    shifted = round(marks[mark] + now[mark] - was[mark], DECIMALS)
                    marks[mark] = now[mark] if np.isnan(was[mark]) else shifted
        for mark, at_s in tidied(marks).items():
            windows[mark][window] = at_s
    rr_ms = mean_rr_ms(after["rr_ms"])
    if retimed := bool(differ(mean_rr_ms(before["rr_ms"]), rr_ms, 1e-4)):
        windows["rr_ms"][window] = round(rr_ms, DECIMALS)
    return reshaped or retimed


def zero_of(median: MedianBeat, marks: Mapping[str, float]) -> float:
    """The time within a final median beat from which its window's `marks` count."""
    return float(np.nan_to_num(median.marks["r_peak_s"] - marks["r_peak_s"], nan=median.fiducial_s))
