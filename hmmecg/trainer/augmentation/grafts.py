"""New T waves for training: one person's ST-T blended with another's, warped to the same marks.

The labelled people show too few shapes, and a network learns them by heart, with each reader's
quirks. A blend of two waves that end together ends there too.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.trainer.examples import EXAMPLE_HZ, Example

TAIL_SAMPLES = 75  # after the T end, so that a U wave comes along
LEAST_SHARE = 0.2
ALIKE = 0.8  # how often the two waves point the same way


def graft(
    trace: Floats, marks: dict[str, Ints], donor: Example, lead: int, rng: np.random.Generator
) -> None:
    """Blend the donor's beats, in turn, into those of `trace`. `marks` are sample numbers."""
    theirs = _spans(
        {
            name: np.nan_to_num(times_s * EXAMPLE_HZ, nan=-1)
            for name, times_s in donor.marks_of(lead).items()
        },
        donor.signal.shape[1],
    )
    ours = _spans(marks, len(trace)).astype(int)
    if not len(theirs) or not len(ours):
        return
    signal, first = donor.signal[lead], int(rng.integers(len(theirs)))
    around = signal[max(0, int(theirs[first, 0]) - 250) : int(theirs[first, 0]) + 250]
    gain = np.ptp(trace) / (np.ptp(around) + 1e-9) * np.exp(rng.normal(0, 0.3))
    share, sign = rng.uniform(LEAST_SHARE, 1), 0.0
    for k, (j_point, t_onset, t_end, stop) in enumerate(ours):
        their_j, their_onset, their_end, their_stop = theirs[(first + k) % len(theirs)]
        here = np.arange(j_point, stop)
        knots = [(j_point, their_j), (t_end, their_end), (t_end + 999, their_end + 999)]
        if j_point < t_onset < t_end and their_j < their_onset < their_end:
            knots.insert(1, (t_onset, their_onset))
        there = np.minimum(np.interp(here, *np.transpose(knots)), their_stop) - int(their_j)
        source = signal[int(their_j) : int(their_stop) + 1]
        new = gain * np.interp(there, np.arange(len(source)), source)
        old = trace[j_point:stop]
        # The graft takes the host's level at its end, and eases away from the host's J point.
        ease = 0.5 + 0.5 * np.cos(
            np.pi * np.minimum((here - j_point) / (0.6 * (t_end - j_point)), 1)
        )
        new, old = (wave - wave[-3:].mean() for wave in (new, old))
        new, old = new - new[0] * ease, old - old[0] * ease
        sign = sign or np.copysign(1, new @ old) * (1 if rng.random() < ALIKE else -1)
        trace[j_point:stop] += share * (sign * new - old)


def _spans(marks: dict[str, Ints], n_samples: int) -> Floats:
    """Rows of J point, T onset, T end and the end of what follows, for each whole ST-T."""
    j_point, t_end = marks["qrs_offset_s"], marks["t_offset_s"]
    starts = np.where(marks["p_onset_s"] >= 0, marks["p_onset_s"], marks["qrs_onset_s"])
    next_start = np.append(starts[1:], -1)
    known = (next_start >= t_end) & (next_start < t_end + 4 * TAIL_SAMPLES)
    room = next_start - t_end
    least = room[known].min() if known.any() else 5
    stop = t_end + np.minimum(np.where(known, room, least), TAIL_SAMPLES)
    whole = (j_point > 0) & (t_end > j_point + 10) & (stop < n_samples - 1)
    return np.column_stack([j_point, marks["t_onset_s"], t_end, stop])[whole]
