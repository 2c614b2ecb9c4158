"""Where marks may lie."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Ints
from hmmecg.core.errors import InputError
from hmmecg.core.marks import MARKS
from hmmecg.review.final.columns import middle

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


# Each rule on marks: the rows that break it, and what to tell the reader.
Faults = list[tuple[Bools, str]]


class Refused(InputError):
    """A decision cannot be made. The message names no file, so a blinded reader may see it."""


def order_faults(marks: Columns) -> Faults:
    faults = [(np.isnan(marks["r_peak_s"]), "The R peak cannot be removed.")]
    for first, second in combinations(MARKS, 2):
        gap_s = marks[second] - marks[first]
        message = f"{MARK_NAMES[second]} must come after {MARK_NAMES[first]}."
        faults.append((gap_s <= 0 if (first, second) in _NEVER_TOGETHER else gap_s < 0, message))
    return faults


def beat_faults(new: Columns, beats: Columns, duration_s: float) -> Faults:
    faults = order_faults(new)
    # A P wave may lie on the T wave before it, so only the neighbours' QRS complexes are limits.
    previous_s = np.append(-np.inf, beats["r_peak_s"][:-1])
    next_s = np.append(np.fmin(beats["qrs_onset_s"], beats["r_peak_s"])[1:], np.inf)
    for mark, name in MARK_NAMES.items():
        at_s, moved = new[mark], new[mark] != beats[mark]
        outside, beyond = (at_s < 0) | (at_s > duration_s), (at_s <= previous_s) | (at_s > next_s)
        faults.append((moved & outside, f"{name} lies outside the recording."))
        faults.append((moved & beyond, f"{name} must not pass a neighbouring beat's QRS."))
    onset_s = np.fmin(new["qrs_onset_s"], new["r_peak_s"])
    earlier = onset_s < np.fmin(beats["qrs_onset_s"], beats["r_peak_s"])
    t_end_s = np.append(np.nan, new["t_offset_s"][:-1])
    return [
        *faults,
        (earlier & (onset_s < t_end_s), "The QRS must come after the T end before it."),
    ]


def next_qrs_s(beats: Columns, members: Ints) -> float:
    """Where the next QRS usually begins in a window's median beat."""
    next_s = np.append(np.fmin(beats["qrs_onset_s"], beats["r_peak_s"])[1:], np.nan)
    return middle(next_s[members] - beats["zero_s"][members])


def check(faults: Faults, row: int) -> None:
    for fault, message in faults:
        if fault[row]:
            raise Refused(message)
