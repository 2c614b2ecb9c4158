"""The checks that every method's beats go through, and what each flag means."""

from __future__ import annotations

import numpy as np

from hmmecg.arrays import Bools, Columns
from hmmecg.rolling import following, previous, rolling_median

FLAGS = {
    # On a beat. Any one makes it unreliable.
    "not_ecg": "This does not look like a human ECG. Check the channel and the sampling rate.",
    "gap": "Samples are missing or flat during this beat.",
    "cut_off": "The recording starts or ends during this beat.",
    "no_t_wave": "No T wave could be found, so there is no QT.",
    "ectopic": "The beat came early, or its QRS is unlike those around it.",
    "after_ectopic": "The beat follows an ectopic one, which alters its QT.",
    "noisy": "Noise is large beside the T wave.",
    "flat_t": "The T wave is too flat for its end to be sure.",
    "leads_disagree": "The leads put the end of the T wave in different places.",
    "unsteady": "The QT differs from that of the beats around it.",
    "implausible": "An interval is outside what human hearts produce. Check the sampling rate.",
    "lone_beat": "There is no other beat to compare this one with.",
    "novel": "The beat is unlike those that the model was trained on.",
    "uncertain": "The confidence in this QT is under the threshold.",
    # On a recording. Any one asks for review.
    "too_short": "The recording is too short to hold a heartbeat.",
    "no_signal": "Every lead is flat or missing.",
    "no_beats": "No heartbeat was found. Check the channel and the sampling rate.",
    "no_reliable_beats": "No beat is reliable, so the figures are from doubtful beats.",
    "few_reliable_beats": "Under three beats, or under a third of them, are reliable.",
    "long_qt": "QTc is over 500 ms, overall or for a run of beats.",
}

# All ours, set on the training records and on simulated signals.
PREMATURE = 0.85  # of the usual RR
ABRUPT = 0.9  # of the RR before; breathing changes RR more gradually
OTHER_SHAPE = 0.85
NO_REPEAT = 0.65
TOO_BLUNT = 0.2
RACING = 0.55
NOISY = 0.6  # hiss as a share of the T wave's height
NO_T = 0.012  # of the QRS's height
QT_LIMITS_MS = (200.0, 900.0)
RR_LIMITS_MS = (270.0, 2400.0)
MAX_QRS_MS = 260.0


def shared_flags(beats: Columns) -> dict[str, Bools]:
    """Flags from the intervals, the evidence, and `gap` and `cut_off` columns."""
    rr_ms, qt_ms, match = beats["rr_ms"], beats["qt_ms"], beats["qrs_match"]
    usual_rr_ms = rolling_median(rr_ms, 5, True)
    usual_match = rolling_median(match, 5, True)
    not_ecg = (
        (usual_match < NO_REPEAT) & (rolling_median(beats["rival"], 5, True) > 0.4)
        | (rolling_median(beats["steepness"], 5, True) < TOO_BLUNT)
        | (rolling_median(beats["racing"], 5, True) > RACING)
    )
    before_ms = previous(rr_ms)
    early = (rr_ms < PREMATURE * usual_rr_ms) & (
        ~(rr_ms > ABRUPT * before_ms) | (before_ms < PREMATURE * usual_rr_ms)
    )
    # In bigeminy the short RR may be the usual one.
    early |= (rr_ms < 0.75 * np.fmin(before_ms, following(rr_ms))) & (
        previous(before_ms) < 0.75 * before_ms
    )
    lost = beats["gap"] | beats["cut_off"]
    noisy = beats["hiss"] > NOISY * np.maximum(beats["t_height"], 0.05)
    ectopic = (early | (match < OTHER_SHAPE) & ~lost & ~noisy) & ~not_ecg
    implausible = (
        (qt_ms < QT_LIMITS_MS[0])
        | (qt_ms > QT_LIMITS_MS[1])
        | (beats["qrs_ms"] > MAX_QRS_MS)
        | (usual_rr_ms < RR_LIMITS_MS[0])
        | (usual_rr_ms > RR_LIMITS_MS[1])
    )
    return {
        "not_ecg": not_ecg,
        "gap": beats["gap"],
        "cut_off": beats["cut_off"],
        "no_t_wave": np.isnan(qt_ms) & ~lost,
        "ectopic": ectopic,
        "after_ectopic": (previous(ectopic) == 1) & np.isfinite(rr_ms),
        "noisy": noisy,
        "implausible": implausible,
        "lone_beat": np.isnan(match),
    }


def join_flags(flags: dict[str, Bools]) -> tuple[np.ndarray, Bools]:
    """Each beat's flags joined by ";", and whether it has none."""
    codes = (1 << np.arange(len(flags))) @ np.array(list(flags.values()))
    listed = codes.tolist()
    texts = {
        code: ";".join(name for bit, name in enumerate(flags) if code >> bit & 1)
        for code in set(listed)
    }
    return np.array([texts[code] for code in listed], object), codes == 0
