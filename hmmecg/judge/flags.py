"""The checks that every method's beats go through, and what each flag means."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools
from hmmecg.core.rolling import following
from hmmecg.measure.beats import Beats
from hmmecg.measure.intervals import correct_qt
from hmmecg.measure.kinds import Kinds, usual
from hmmecg.measure.synchrony import leads_apart

FLAGS = {
    "not_ecg": "This does not look like a human ECG. Check the channel and the sampling rate.",
    "gap": "Samples are missing or flat during this beat.",
    "cut_off": "The recording starts or ends during this beat.",
    "no_t_wave": "No T wave could be found, so there is no QT.",
    "ectopic": "The beat came early, or its QRS is unlike those around it.",
    "after_ectopic": "The beat follows an ectopic one, which alters its QT.",
    "interrupted": "The next beat starts too soon to see where this T wave ends.",
    "clipped": "The ST segment or T wave reaches the limit of what the recorder can hold.",
    "noisy": "Noise is large beside the T wave.",
    "flat_t": "The T wave is too flat for its end to be sure.",
    "leads_disagree": "The leads put the end of the T wave in different places.",
    "leads_apart": "The leads do not beat together, as if from two people or recorded in turn. "
    "Analyse leads that belong together.",
    "unsteady": "The QT differs from that of the beats around it.",
    "implausible": "An interval here is very rare in people. Check it, and the sampling rate.",
    "lone_beat": "There is no other beat to compare this one with.",
    "novel": "The beat is unlike those that the model was trained on.",
    "unfamiliar_onset": "The start of the QRS is unlike any that the model has learned, as after "
    "pre-excitation or a strong filter.",
    "unfamiliar_t_end": "The end of the T wave is unlike any that the model has learned. Check for "
    "a strong filter, such as a band-pass for QRS detection, or another wave on the T.",
    "uncertain": "The confidence in this QT is under the threshold.",
}

# All ours, set on the training records and on simulated signals.
CLEAR_OF_NEXT_S = 0.07  # with less baseline after it, a T end is placed too early
SECOND_QRS = 0.6  # a step in the ST-T this steep, beside the QRS's, is no part of a T wave
QT_LIMITS_MS = (200.0, 900.0)
SHORTEST_RR_MS, LONGEST_RR_MS = 390.0, 1850.0  # of the usual RR
PAUSE_MS = 2400.0
MIN_QTC_MS = 320.0
QRS_LIMITS_MS = (36.0, 260.0)  # what is shorter is a pacing spike


def shared_flags(
    beats: Beats[Any], kinds: Kinds, shortest_rr_ms: float = SHORTEST_RR_MS
) -> dict[str, Bools]:
    """The flags that are raised alike for every method, in the order in which they are shown."""
    return {
        "not_ecg": kinds.not_ecg,
        "gap": kinds.gap,
        "cut_off": kinds.cut_off,
        "no_t_wave": kinds.no_t_wave,
        "ectopic": kinds.ectopic,
        "after_ectopic": kinds.after_ectopic,
        "interrupted": _interrupted(beats) & ~kinds.not_ecg,
        "noisy": kinds.noisy,
        "implausible": _implausible(beats, shortest_rr_ms),
        "lone_beat": np.isnan(beats.evidence.qrs_match),
        "clipped": kinds.clipped,
        "leads_apart": leads_apart(beats.rr_scatter_ms),
    }


def joined(flags: Mapping[str, Bools], more: Mapping[str, Bools]) -> dict[str, Bools]:
    return {**flags, **{name: flags.get(name, False) | raised for name, raised in more.items()}}


def _interrupted(beats: Beats[Any]) -> Bools:
    """The next QRS starts too soon after this T's end, or after where its neighbours' would be.

    A method may have missed that QRS and taken it into the T wave, so the signal is asked too.
    """
    delay_s = beats.marks.t_offset_s - beats.marks.r_peak_s
    end_s = beats.marks.r_peak_s + np.maximum(delay_s, usual(delay_s))
    swallowed = (beats.evidence.rival > SECOND_QRS) & np.isfinite(delay_s)
    return swallowed | (following(beats.marks.qrs_onset_s) < end_s + CLEAR_OF_NEXT_S)


def _implausible(beats: Beats[Any], shortest_rr_ms: float) -> Bools:
    qt_ms, usual_rr_ms = beats.intervals.qt_ms, usual(beats.intervals.rr_ms)
    own = (
        (qt_ms < QT_LIMITS_MS[0])
        | (qt_ms > QT_LIMITS_MS[1])
        | (correct_qt(qt_ms, usual_rr_ms) < MIN_QTC_MS)
        | (beats.intervals.qrs_ms < QRS_LIMITS_MS[0])
        | (beats.intervals.qrs_ms > QRS_LIMITS_MS[1])
        | (usual_rr_ms < shortest_rr_ms)
        | (usual_rr_ms > LONGEST_RR_MS)
        | (np.fmax(beats.intervals.rr_ms, following(beats.intervals.rr_ms)) > PAUSE_MS)
    )
    return own | (usual(np.where(np.isnan(qt_ms), np.nan, own)) > 0)
