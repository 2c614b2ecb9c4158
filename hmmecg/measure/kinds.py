"""What kind of beat each is: whole or broken, sinus or ectopic, clean or noisy.

This decides which beats are measured together. None of it rests on where a T wave ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import following, previous, rolling_median
from hmmecg.core.rows import Rows
from hmmecg.measure.beats import Beats
from hmmecg.measure.rhythm import is_premature

# All ours, set on the training records and on simulated signals.
OTHER_SHAPE, NEAR_SHAPE = 0.85, 0.95
WIDER, BLUNTER, MUCH_BLUNTER = 1.2, 0.75, 0.55  # than the usual QRS
BURST, BURST_HISS, BURST_RIVAL = 5.0, 0.06, 0.35  # BURST is times the usual hiss
NO_REPEAT = 0.72
TOO_BLUNT = 0.2
RACING = 0.55
NOISY = 0.6  # hiss as a share of the T wave's height


@dataclass(frozen=True, eq=False)
class Kinds(Rows):
    """Each is named as the flag that it raises."""

    not_ecg: Bools
    gap: Bools
    cut_off: Bools
    no_t_wave: Bools
    ectopic: Bools
    after_ectopic: Bools
    noisy: Bools
    clipped: Bools


def classify(beats: Beats[Any]) -> Kinds:
    rr_ms, hiss = beats.intervals.rr_ms, beats.evidence.hiss
    lost = beats.gap | beats.cut_off
    not_ecg = _not_ecg(beats)
    odd_shape = _odd_shape(beats) & ~lost
    noisy = hiss > NOISY * np.maximum(beats.evidence.t_height, 0.05)
    burst = hiss > BURST * rolling_median(hiss, 15, True)
    noisy |= (hiss > BURST_HISS) & (burst | odd_shape & (beats.evidence.rival > BURST_RIVAL))
    ectopic = (is_premature(rr_ms, usual(rr_ms)) | odd_shape & ~noisy) & ~not_ecg
    return Kinds(
        not_ecg=not_ecg,
        gap=beats.gap,
        cut_off=beats.cut_off,
        no_t_wave=np.isnan(beats.intervals.qt_ms) & ~lost,
        ectopic=ectopic,
        after_ectopic=(previous(ectopic) == 1) & np.isfinite(rr_ms),
        noisy=noisy,
        clipped=beats.evidence.clipped,
    )


def usual(values: Floats) -> Floats:
    return rolling_median(values, 5, True)


def _not_ecg(beats: Beats[Any]) -> Bools:
    own = beats.evidence.steepness
    steeper = np.where(previous(own) > own, previous(own), own)
    return (
        (usual(beats.evidence.qrs_kin) < NO_REPEAT) & (usual(beats.evidence.rival) > 0.4)
        | (usual(steeper) < TOO_BLUNT)
        | (usual(beats.evidence.racing) > RACING)
    )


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
    wider = beats.intervals.qrs_ms > WIDER * usual(beats.intervals.qrs_ms)
    blunter = steepness < np.fmax(previous(steepness), following(steepness))
    return (
        (beats.evidence.qrs_kin < OTHER_SHAPE)
        | (beats.evidence.qrs_match < OTHER_SHAPE) & blunter
        | (beats.evidence.qrs_match < NEAR_SHAPE) & (relative < np.where(wider, 0.85, BLUNTER))
        | (relative < MUCH_BLUNTER)
    )
