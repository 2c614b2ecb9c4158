"""The checks that every method's beats go through, and what each flag means."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.confidence.beats import Beats
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rows import Rows
from hmmecg.dsp.rolling import following, previous, rolling_median
from hmmecg.measures.intervals import correct_qt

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
    "unsteady": "The QT differs from that of the beats around it.",
    "implausible": "An interval here is very rare in people. Check it, and the sampling rate.",
    "lone_beat": "There is no other beat to compare this one with.",
    "novel": "The beat is unlike those that the model was trained on.",
    "uncertain": "The confidence in this QT is under the threshold.",
}

# All ours, set on the training records and on simulated signals.
PREMATURE = 0.85  # of the usual RR
ABRUPT = 0.9  # of the RR before; breathing changes RR more gradually
COUPLED = 0.75  # in bigeminy, of the long RR
OTHER_SHAPE, NEAR_SHAPE = 0.85, 0.95
WIDER, BLUNTER, MUCH_BLUNTER = 1.2, 0.75, 0.55  # than the usual QRS
CLEAR_OF_NEXT_S = 0.07  # with less baseline after it, a T end is placed too early
SECOND_QRS = 0.6  # a step in the ST-T this steep, beside the QRS's, is no part of a T wave
BURST, BURST_HISS, BURST_RIVAL = 5.0, 0.06, 0.35  # BURST is times the usual hiss
NO_REPEAT = 0.72
TOO_BLUNT = 0.2
RACING = 0.55
NOISY = 0.6  # hiss as a share of the T wave's height
NO_T = 0.012  # of the QRS's height
QT_LIMITS_MS = (200.0, 900.0)
USUAL_RR_LIMITS_MS = (390.0, 1850.0)
PAUSE_MS = 2400.0
MIN_QTC_MS = 320.0
QRS_LIMITS_MS = (36.0, 260.0)  # what is shorter is a pacing spike


@dataclass(frozen=True, eq=False)
class Checks(Rows):
    """The flags that are raised alike for every method."""

    not_ecg: Bools
    gap: Bools
    cut_off: Bools
    no_t_wave: Bools
    ectopic: Bools
    after_ectopic: Bools
    interrupted: Bools
    noisy: Bools
    implausible: Bools
    lone_beat: Bools
    clipped: Bools

    def any_raised(self) -> Bools:
        return np.logical_or.reduce(list(self.columns().values()))

    def with_flags(self, own: Mapping[str, Bools]) -> dict[str, Bools]:
        """These flags by name, joined with a method's own."""
        flags = self.columns()
        return flags | {name: flags.get(name, False) | raised for name, raised in own.items()}


def shared_checks(beats: Beats[Any]) -> Checks:
    usual_rr_ms = _usual(beats.intervals.rr_ms)
    lost = beats.gap | beats.cut_off
    not_ecg = _not_ecg(beats)
    odd_shape = _odd_shape(beats) & ~lost
    hiss = beats.evidence.hiss
    noisy = hiss > NOISY * np.maximum(beats.evidence.t_height, 0.05)
    burst = hiss > BURST * rolling_median(hiss, 15, True)
    noisy |= (hiss > BURST_HISS) & (burst | odd_shape & (beats.evidence.rival > BURST_RIVAL))
    ectopic = (_premature(beats.intervals.rr_ms, usual_rr_ms) | odd_shape & ~noisy) & ~not_ecg
    return Checks(
        not_ecg=not_ecg,
        gap=beats.gap,
        cut_off=beats.cut_off,
        no_t_wave=np.isnan(beats.intervals.qt_ms) & ~lost,
        ectopic=ectopic,
        after_ectopic=(previous(ectopic) == 1) & np.isfinite(beats.intervals.rr_ms),
        interrupted=_interrupted(beats) & ~not_ecg,
        noisy=noisy,
        implausible=_implausible(beats, usual_rr_ms),
        lone_beat=np.isnan(beats.evidence.qrs_match),
        clipped=beats.evidence.clipped,
    )


def _usual(values: Floats) -> Floats:
    return rolling_median(values, 5, True)


def _not_ecg(beats: Beats[Any]) -> Bools:
    own = beats.evidence.steepness
    steeper = np.where(previous(own) > own, previous(own), own)
    return (
        (_usual(beats.evidence.qrs_kin) < NO_REPEAT) & (_usual(beats.evidence.rival) > 0.4)
        | (_usual(steeper) < TOO_BLUNT)
        | (_usual(beats.evidence.racing) > RACING)
    )


def _premature(rr_ms: Floats, usual_rr_ms: Floats) -> Bools:
    """Beside a gap or an end, an RR that is unknown is no evidence either way."""
    before_ms, after_ms = previous(rr_ms), following(rr_ms)
    beside_ms = np.where(np.isnan(before_ms), after_ms, before_ms)
    early = (rr_ms < PREMATURE * usual_rr_ms) & (
        ~(rr_ms > ABRUPT * beside_ms) | (before_ms < PREMATURE * usual_rr_ms)
    )
    # In bigeminy the short RR may be the usual one.
    last_short_ms = previous(before_ms)
    alternates = np.maximum(rr_ms, last_short_ms) < COUPLED * before_ms
    goes_on = np.where(
        np.isnan(after_ms), COUPLED * rr_ms < last_short_ms, rr_ms < COUPLED * after_ms
    )
    return early | alternates & goes_on


def _odd_shape(beats: Beats[Any]) -> Bools:
    """Unlike nearly all neighbours; or, where two shapes mix or one runs on, the blunter.

    Only beats that were recorded in the same leads can be compared.
    """
    lead_set = beats.evidence.lead_set
    if (lead_set != lead_set[0]).any():
        odd = np.empty(len(beats), bool)
        for leads in np.unique(lead_set):
            odd[lead_set == leads] = _odd_shape(beats.take(lead_set == leads))
        return odd
    steepness = beats.evidence.steepness
    relative = steepness / rolling_median(steepness, 15, True)
    wider = beats.intervals.qrs_ms > WIDER * _usual(beats.intervals.qrs_ms)
    blunter = steepness < np.fmax(previous(steepness), following(steepness))
    return (
        (beats.evidence.qrs_kin < OTHER_SHAPE)
        | (beats.evidence.qrs_match < OTHER_SHAPE) & blunter
        | (beats.evidence.qrs_match < NEAR_SHAPE) & (relative < np.where(wider, 0.85, BLUNTER))
        | (relative < MUCH_BLUNTER)
    )


def _interrupted(beats: Beats[Any]) -> Bools:
    """The next QRS starts too soon after this T's end, or after where its neighbours' would be.

    A method may have missed that QRS and taken it into the T wave, so the signal is asked too.
    """
    delay_s = beats.marks.t_offset_s - beats.marks.r_peak_s
    end_s = beats.marks.r_peak_s + np.maximum(delay_s, _usual(delay_s))
    swallowed = (beats.evidence.rival > SECOND_QRS) & np.isfinite(delay_s)
    return swallowed | (following(beats.marks.qrs_onset_s) < end_s + CLEAR_OF_NEXT_S)


def _implausible(beats: Beats[Any], usual_rr_ms: Floats) -> Bools:
    qt_ms = beats.intervals.qt_ms
    own = (
        (qt_ms < QT_LIMITS_MS[0])
        | (qt_ms > QT_LIMITS_MS[1])
        | (correct_qt(qt_ms, usual_rr_ms) < MIN_QTC_MS)
        | (beats.intervals.qrs_ms < QRS_LIMITS_MS[0])
        | (beats.intervals.qrs_ms > QRS_LIMITS_MS[1])
        | (usual_rr_ms < USUAL_RR_LIMITS_MS[0])
        | (usual_rr_ms > USUAL_RR_LIMITS_MS[1])
        | (np.fmax(beats.intervals.rr_ms, following(beats.intervals.rr_ms)) > PAUSE_MS)
    )
    return own | (_usual(np.where(np.isnan(qt_ms), np.nan, own)) > 0)
