"""What is known about a whole ECG that bears on whether its QT is right."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.hmm.hybrid import HybridNotes
from hmmecg.judge.beat_confidence import strangeness
from hmmecg.judge.unfamiliar import scores_of
from hmmecg.judge.verdict import Ecg
from hmmecg.measure.median.stacking import column_medians
from hmmecg.measure.median.surroundings import look_around

FAR_MS = 100.0  # a greater distance tells no more
NO_TANGENT_MS = 30.0
STEADY_BEATS = 8


class Clues(NamedTuple):
    """None of them is QT itself, so that a long one is not doubted for being long."""

    # Medians over the beats that went into the median beat, but for the mean.
    t_spread_ms: float
    mean_t_spread_ms: float
    onset_spread_ms: float
    lead_scatter_ms: float
    t_mismatch: float  # as a share of the T's height
    # The mean of how much longer, and shorter, those beats' QTs are than the ECG's.
    longer_ms: float
    shorter_ms: float
    rr_variation: float  # SD over mean
    n_leads: float  # recorded at once
    clipped: float  # as a share of the median's beats
    tangent_later_ms: float
    tangent_earlier_ms: float
    # As in `Surroundings`.
    before_qrs: float
    last_fall: float
    after_t: float
    room_ms: float
    # As `strangeness` gives them, for the medians over the median's beats.
    odds: float
    onset_distance: float
    t_distance: float
    # The shares of the median's beats that have these flags.
    interrupted: float
    novel: float

    def logs(self) -> Floats:
        """As the calibration takes them: bounded, so that it never has to reach far."""
        return np.log(np.minimum(np.fmax(self, 0.0), _LARGEST) + _SMALLEST)


# Stored models depend on these.
_SMALLEST, _LARGEST = np.array(
    [
        Clues(1, 1, 1, 5, 0.05, 2, 2, 0.02, 0, 0.2, 10, 10, 0.2, 0.1, 0.05, 50, 0, 0, 0, 0.5, 0.5),
        Clues(
            80, 80, 20, 150, 1.5, 60, 60, 0.3, 12, 1, FAR_MS, FAR_MS, 2, 1, 2, 300, 3, 3, 3, 1, 1
        ),
    ]
)


def without_odd_beat(ecg: Ecg[HybridNotes]) -> Ecg[HybridNotes]:
    """Among STEADY_BEATS, one odd beat is flagged itself, and casts no doubt on the ECG."""
    steady = ecg.members[~ecg.verdict.flags["unsteady"][ecg.members]]
    return (
        replace(ecg, members=steady) if len(ecg.members) - 1 == len(steady) >= STEADY_BEATS else ecg
    )


def gather_clues(ecg: Ecg[HybridNotes]) -> Clues:
    """The ECG must have a QT."""
    notes, evidence, intervals = ecg.beats.notes, ecg.beats.evidence, ecg.beats.intervals
    table = np.array(
        [
            notes.t_spread_ms,
            notes.onset_spread_ms,
            notes.lead_scatter_ms,
            evidence.t_mismatch / (evidence.t_height + 0.01),
            intervals.qt_ms - ecg.qt_ms,
            intervals.rr_ms / ecg.rr_ms - 1,
        ]
    )
    later_ms = ecg.tangent.qt_ms - ecg.qt_ms
    later_ms = NO_TANGENT_MS if math.isnan(later_ms) else later_ms
    return Clues._make(
        (
            *_over_beats(table, ecg.members).tolist(),
            max(1, *(leads.bit_count() for leads in set(evidence.lead_set[ecg.members].tolist()))),
            _share(evidence.clipped, ecg.members),
            max(later_ms, 0.0),
            max(-later_ms, 0.0),
            *look_around(ecg.median_beat, ecg.rr_ms),
            *strangeness(*usual_scores(ecg)).tolist(),
            *(_share(ecg.verdict.flags[name], ecg.members) for name in ("interrupted", "novel")),
        )
    )


def usual_scores(ecg: Ecg[HybridNotes]) -> Floats:
    """The median of each of the familiarity's scores, over the median's beats."""
    return column_medians(scores_of(ecg.beats.notes).take(ecg.members, axis=1).T)


def _over_beats(table: Floats, members: Ints) -> Floats:
    """The first eight clues."""
    own = table.take(members, axis=1)
    t_spread, onset_spread, scatter, mismatch = column_medians(own[:4].T).tolist()
    measured = ~np.isnan(own[4])
    spread, difference = own[0][measured], np.minimum(np.maximum(own[4][measured], -FAR_MS), FAR_MS)
    longer, shorter = np.maximum(difference, 0), np.maximum(-difference, 0)
    variation = math.sqrt(_mean(table[5][~np.isnan(table[5])] ** 2))
    means = _mean(longer), _mean(shorter), variation
    return np.array([t_spread, _mean(spread), onset_spread, scatter, mismatch, *means])


def _share(raised: Bools, members: Ints) -> float:
    return np.count_nonzero(raised[members]) / len(members)


def _mean(values: Floats) -> float:
    return float(np.add.reduce(values)) / len(values) if len(values) else math.nan
