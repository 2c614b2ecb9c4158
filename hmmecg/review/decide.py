"""What a decision does to a recording's final beats, and which decisions are refused."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from hmmecg.core.arrays import Bools, Columns
from hmmecg.core.errors import InputError
from hmmecg.core.marks import MARKS
from hmmecg.review.final import DECIMALS, RHYTHM_FLAGS, STORED, blank, has_flag, take, usual

MARK_NAMES = dict(
    zip(
        MARKS,
        ("P onset", "P end", "QRS onset", "R peak", "QRS end", "T onset", "T peak", "T end"),
        strict=True,
    )
)
# Other marks may coincide, as the end of a QRS and the onset of its T wave often do.
_NEVER_TOGETHER = {
    ("p_onset_s", "p_offset_s"),
    ("qrs_onset_s", "qrs_offset_s"),
    ("t_onset_s", "t_offset_s"),
    ("r_peak_s", "t_offset_s"),
}


def plan(
    beats: Columns,
    action: str,
    scope: str,
    row: int | None,
    marks: Mapping[str, float],
    duration_s: float,
) -> tuple[Columns, Columns]:
    """The STORED columns of the beats that a decision covers, before and after.

    `row` is the beat on the screen, and `marks` are its corrected marks, NaN for one removed.
    """
    covered = np.zeros(len(beats["beat_s"]), bool)
    if row is not None:
        covered[row] = scope == "beat"
    elif scope == "beat" or action == "correct":
        raise InputError(
            "There is no beat to decide on. Accept the whole recording, or mark it as unmeasurable."
        )
    old = {name: beats[name] for name in STORED}
    new = {name: column.copy() for name, column in old.items()}

    if action == "unmeasurable":
        covered |= scope == "recording"
        blank(new, covered)
    elif action == "accept":
        refused = beats["review"] == "unmeasurable"
        if refused[covered].any() or (refused.size and refused.all()):
            raise InputError("This was marked as unmeasurable. Undo that, or place the marks.")
        covered |= (scope == "recording") & (beats["review"] == "")
    elif row is not None:
        moved = {m: s for m, s in marks.items() if not np.array_equal(s, old[m][row], True)}
        if not moved:
            raise InputError("No mark was moved. Move a caliper first, or accept the marks.")
        covered = _correct(beats, new, row, moved, scope, duration_s)

    if scope == "beat":
        new["reliable"] = ~has_flag(beats, *RHYTHM_FLAGS)
    new["reliable"] &= np.isfinite(new["t_offset_s"] - new["qrs_onset_s"])
    return take(old, covered), take(new, covered)


def _correct(
    beats: Columns, new: Columns, row: int, moved: dict[str, float], scope: str, duration_s: float
) -> Bools:
    """Move the marks in `new`, and say which beats take the correction."""
    shown = np.arange(len(beats["beat_s"])) == row
    covered = shown.copy()
    if scope == "recording":
        ectopic = has_flag(beats, "ectopic")
        if ectopic[row] and not ectopic[usual(beats)].all():
            raise InputError(
                "This beat is ectopic, so it does not stand for the recording. Correct it alone, "
                "or correct the recording from another beat."
            )
        own = (beats["review_scope"] == "beat") | (beats["review"] == "unmeasurable")
        covered |= ~own & (ectopic == ectopic[row])
    for mark, seconds in moved.items():
        # A shift keeps the differences between beats. A new mark has only the R peak to go by.
        if np.isfinite(beats[mark][row]):
            start = beats[mark]
        else:
            start = beats["r_peak_s"]
            covered &= shown | ~has_flag(beats, "gap", "cut_off")
        new[mark][covered] = (start[covered] + seconds - start[row]).round(DECIMALS)
    meant = covered.sum()
    for fault, message in _faults(new, beats, duration_s):
        if fault[row]:
            raise InputError(message)
        covered &= ~fault
    # The beats that are passed over stop counting, so a few must not speak for them all.
    if 2 * covered.sum() < meant:
        raise InputError(
            f"This would put the marks of {meant - covered.sum()} of {meant} beats out of order. "
            "Move the neighbouring marks too, or correct this beat alone."
        )
    return covered


def _faults(new: Columns, beats: Columns, duration_s: float) -> list[tuple[Bools, str]]:
    """Each rule on marks: the beats that break it, and what to tell the reviewer."""
    faults = [(np.isnan(new["r_peak_s"]), "The R peak cannot be removed.")]
    for first, second in combinations(MARKS, 2):
        gap_s = new[second] - new[first]
        message = f"{MARK_NAMES[second]} must come after {MARK_NAMES[first]}."
        faults.append((gap_s <= 0 if (first, second) in _NEVER_TOGETHER else gap_s < 0, message))
    # A P wave may lie on the T wave before it, so only the neighbours' QRS complexes are limits.
    previous_s = np.append(-np.inf, beats["r_peak_s"][:-1])
    next_s = np.append(np.fmin(beats["qrs_onset_s"], beats["r_peak_s"])[1:], np.inf)
    for mark, name in MARK_NAMES.items():
        at_s, moved = new[mark], new[mark] != beats[mark]
        outside, beyond = (at_s < 0) | (at_s > duration_s), (at_s <= previous_s) | (at_s > next_s)
        faults.append((moved & outside, f"{name} lies outside the recording."))
        faults.append((moved & beyond, f"{name} must not pass a neighbouring beat's QRS."))
    return faults
