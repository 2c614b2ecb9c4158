"""When the figures come with a warning."""

from __future__ import annotations

from collections.abc import Iterator

from hmmecg.qtv.measure import t_to_noise
from hmmecg.qtv.result import QTVariability
from hmmecg.qtv.template import Template

ENOUGH_BEATS = 100
ENOUGH_FS = 500
ENOUGH_T_TO_NOISE = 8.0
ENOUGH_ACCEPTED = 0.8
ENOUGH_T_TO_R_S = 0.15  # from the T end to the next R peak
STEADY_FOR_S = 30 * 60


def doubts(result: QTVariability, template: Template) -> Iterator[str]:
    beats = template.beats
    if result.n_accepted < ENOUGH_BEATS:
        yield (
            f"The recording is too short for the figures to mean much: {result.n_accepted} of its "
            f"beats could be used. Give at least {ENOUGH_BEATS}; five minutes is usual."
        )
    if result.fs < ENOUGH_FS:
        yield (
            f"A sampling rate of {result.fs:g} Hz is coarse for QT variability, and may inflate "
            f"it. Record at {ENOUGH_FS} Hz or more."
        )
    if (ratio := t_to_noise(beats)) < ENOUGH_T_TO_NOISE:
        yield (
            f"The T wave in lead {result.lead} is only {ratio:.1f} times its noise and changes of "
            "shape, so much of the variability may be false. Use a cleaner lead or stretch."
        )
    # The first and the last beat are often cut off.
    if result.n_accepted < ENOUGH_ACCEPTED * (result.n_beats - 2):
        counts = result.beats["reason"][result.beats["rejected"]].value_counts()
        tally = ", ".join(f"{count} {reason}" for reason, count in counts.items())
        yield (
            f"{counts.sum()} of {result.n_beats} beats were rejected ({tally}). The figures need "
            "a steady sinus rhythm and a clean signal."
        )
    if beats.usual_rr_s - template.marks.t_offset_s < ENOUGH_T_TO_R_S:
        yield (
            "The T wave runs into the next P wave, so changes of heart rate may count as changes "
            "of QT. Use a stretch with a slower rate."
        )
    if beats.duration_s > STEADY_FOR_S:
        yield (
            f"The figures pool {beats.duration_s / 60:.0f} minutes, so slow changes of QT count as "
            "variability. Choose about five minutes with start_s= and end_s=, or --start and --end."
        )
