"""A recording as one read has it: the program's result with that read's decisions laid over it.

A decision stores the values that it gave, so nothing is measured again on the way to an export.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.review.final import (
    DECIMALS,
    OUTCOMES,
    blank,
    differ,
    has_flag,
    lay_over,
    remeasure,
    sign,
    take,
)
from hmmecg.review.store import Decision, Values
from hmmecg.review.windows import CONFIDENCE, VALUES, final_values, is_long, pooled, window_of

SETTLED = ("accepted", "corrected", "unmeasurable")
Step = tuple[Decision, Values]


@dataclass(frozen=True)
class Reading:
    """``row`` is the summary before any step. No RR is measured across a span of ``gaps_s``."""

    row: dict[str, Any]
    beats: Columns
    windows: Columns
    gaps_s: Floats

    @classmethod
    def of(cls, row: dict[str, Any], beats: Columns, windows: Columns) -> Reading:
        spans_s = np.column_stack([beats["r_peak_s"][:-1], beats["r_peak_s"][1:]])
        if row["needs_review"] and not windows["open"].any():
            windows["open"][typical_window(windows, row["qt_ms"])] = True
        return cls(row, beats, windows, spans_s[np.isnan(beats["rr_ms"][1:])])

    @property
    def has_windows(self) -> bool:
        return len(self.windows["start_s"]) > 1

    def members(self, window: int) -> Ints:
        """The rows of the beats that make this window's median beat."""
        edges_s = np.concatenate([[-np.inf], self.windows["start_s"][1:], [np.inf]])
        first, last = np.searchsorted(self.beats["beat_s"], edges_s[window : window + 2])
        return first + np.flatnonzero(self.beats["in_median"][first:last])

    def members_s(self, window: int) -> Floats:
        return self.beats["beat_s"][self.members(window)]

    def fits(self, windows: Columns) -> bool:
        """Whether stored windows are among these. Another analysis may have cut them otherwise."""
        rows = window_of(self.windows, windows["start_s"] + 1e-3)
        return not any(
            differ(windows[end], self.windows[end][rows], 0.01).any()
            for end in ("start_s", "end_s")
        )

    def after(self, steps: Iterable[Step]) -> Reading:
        beats, windows = take(self.beats, slice(None)), take(self.windows, slice(None))
        beats["r_before_s"] = beats["r_peak_s"].copy()
        gaps_s = self.gaps_s
        for decision, new in steps:
            beats = _change_beats(beats, windows, decision, new)
            _change_windows(windows, decision, new.windows)
            if decision.scope == "stretch":
                gaps_s = np.vstack([gaps_s, [decision.beat_s, decision.end_s]])
        remeasure(beats, _renew_rr(beats, beats.pop("r_before_s"), gaps_s))
        beats["rr_ms"][windows["unmeasurable"][window_of(windows, beats["beat_s"])]] = np.nan
        # A person who has decided on every beat has read the ECG.
        each = (beats["review_scope"] == "beat") | has_flag(beats, "cut_off")
        if each.all() and (beats["review_scope"] == "beat").any():
            windows["decided"][:], windows["open"][:] = True, False
        return replace(self, beats=beats, windows=windows, gaps_s=gaps_s)

    def reopened(self, which: Bools) -> Reading:
        """The same values, with these windows and no others waiting for a decision."""
        waiting = {"open": which.copy(), "decided": self.windows["decided"] & ~which}
        return replace(self, windows=self.windows | waiting)

    def summary(self) -> dict[str, Any]:
        """The final values, and what follows from the windows' states."""
        windows, values = self.windows, final_values(self.windows)
        changed = np.any([differ(values[v], windows[f"program_{v}"], 0.01) for v in VALUES], axis=0)
        if not self.has_windows:
            whole = {name: float(column[0]) for name, column in values.items()}
        elif changed.any():
            whole = pooled(windows)
        else:
            whole = {name: self.row[name] for name in (*VALUES, *CONFIDENCE)}
        made_long = is_long(values) & ~is_long(windows, "program_")
        if windows["unmeasurable"].all() and not windows["open"].any():
            state = "unmeasurable"
        elif windows["open"].any():
            asked = self.row["needs_review"] or (made_long & windows["open"]).any()
            state = "waiting" if asked else "reliable"
        elif not windows["decided"].any():
            state = "reliable"
        else:
            state = "corrected" if windows["corrected"].any() else "accepted"
        return whole | {
            "n_beats": len(self.beats["beat_s"]),
            "n_reliable": int(self.beats["reliable"].sum()),
            "reasons": self.row["reasons"] + ";long_qt" * bool(made_long.any()),
            "state": state,
            "source": "reviewer" if windows["decided"].all() else "mixed",
            "by_window": [values["qt_ms"].tolist(), values["qtcf_ms"].tolist()],
        }


def typical_window(windows: Columns, qt_ms: float) -> int:
    """The window whose QT is nearest to the recording's."""
    off_ms = np.nan_to_num(np.abs(final_values(windows)["qt_ms"] - qt_ms), nan=np.inf)
    return int(np.lexsort((windows["open"], off_ms.round()))[0])


def _change_beats(beats: Columns, windows: Columns, decision: Decision, new: Values) -> Columns:
    beats, rows = lay_over(beats, new.beats)
    if decision.action == "delete":
        beats["r_before_s"][rows[0] + 1 : rows[0] + 2] = np.nan
        return {name: np.delete(column, rows) for name, column in beats.items()}
    if decision.action in OUTCOMES:
        sign(beats, rows, decision)
    if decision.scope in ("windows", "recording"):
        # These were found by a later analysis, or could not follow a correction.
        covered = window_of(windows, new.windows["start_s"] + 1e-3)
        unseen = np.isin(window_of(windows, beats["beat_s"]), covered) & (beats["review"] == "")
        beats["reliable"][unseen] = False
        if decision.action == "unmeasurable":
            blank(beats, unseen)
    return beats


def _change_windows(windows: Columns, decision: Decision, new: Columns) -> None:
    rows = window_of(windows, new["start_s"] + 1e-3)
    for name, column in new.items():
        windows[name][rows] = column
    made_long = is_long(windows) & ~is_long(windows, "program_")
    windows["open"][rows] |= made_long[rows] & ~windows["decided"][rows]
    settled = rows if decision.scope in ("windows", "recording") else rows[new["unmeasurable"]]
    windows["decided"][settled], windows["open"][settled] = True, False
    windows["reviewer"][settled] = decision.reviewer


def _renew_rr(beats: Columns, r_before_s: Floats, gaps_s: Floats) -> Bools:
    """Measure RR again beside a moved, added or deleted beat, and say where it changed."""
    r_s = beats["r_peak_s"]
    moved = r_s != r_before_s
    moved[1:] |= moved[:-1].copy()
    before_s = np.append(np.nan, r_s)[:-1]
    rr_ms = np.where(moved, (1000 * (r_s - before_s)).round(DECIMALS), beats["rr_ms"])
    starts_s, ends_s = np.sort(gaps_s, axis=0).T
    margin_s = 0.1  # an R peak that bounds a gap may have been moved a little
    begun = np.searchsorted(starts_s, r_s - margin_s)
    rr_ms[begun > np.searchsorted(ends_s, before_s + margin_s, "right")] = np.nan
    changed = differ(rr_ms, beats["rr_ms"])
    beats["rr_ms"] = rr_ms
    return changed
