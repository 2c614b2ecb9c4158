"""From what is known about a beat to the chance that its QT is right, and a 90% interval."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import rolling_median
from hmmecg.hmm.hybrid import HybridNotes
from hmmecg.judge.likelihood import LikelihoodBound
from hmmecg.measure.beats import Beats

TOLERANCE_MS = 25.0
INTERVAL_LEVEL = 0.9
CLUES = (
    "t_spread",
    "onset_spread",
    "usual_t_spread",
    "lead_scatter",
    "several_leads",
    "qt_jump",
    "usual_qt_jump",
    "novelty",
    "t_height",
    "hiss",
    "t_mismatch",
    "beat_mismatch",
    "t_fall",
    "odds",
    "onset_distance",
    "t_distance",
    "n_leads",
)


def clues(beats: Beats[HybridNotes], bound: LikelihoodBound) -> Floats:
    """Shape (beats, CLUES), mostly as logarithms, and finite for every beat with a QT.

    QT itself is no clue, so that a long one is not doubted for being long.
    """
    evidence, notes = beats.evidence, beats.notes
    jump_ms = qt_jump_ms(beats)
    t_height = evidence.t_height + 0.01
    sizes = np.array(
        [
            notes.t_spread_ms + 1,
            notes.onset_spread_ms + 1,
            rolling_median(notes.t_spread_ms, 4, True) + 1,
            notes.lead_scatter_ms + 5,
            np.where(notes.n_leads > 1, math.e, 1.0),
            jump_ms + 8,
            rolling_median(jump_ms, 4, True) + 4,
            1 - np.fmin(bound.score(notes.length_s, notes.log_likelihood), 0),
            t_height,
            evidence.hiss / t_height + 0.03,
            np.fmin(evidence.t_mismatch / t_height, 2) + 0.05,
            1.01 - np.fmax(evidence.beat_match, 0),
            1000 * (beats.marks.t_offset_s - beats.marks.t_peak_s) + 40,
            *strangeness(notes.onset_odds, notes.t_odds, notes.onset_distance, notes.t_distance),
            np.minimum(np.maximum(notes.n_leads, 1), 12),
        ]
    )
    return np.log(sizes.T)


def strangeness(
    onset_odds: Floats, t_odds: Floats, onset_distance: Floats, t_distance: Floats
) -> Floats:
    """The familiarity's scores as three positive, bounded clues. An unknown one is middling."""
    logs = np.array([np.maximum(onset_odds, t_odds) / 4, onset_distance, t_distance])
    return np.exp(np.minimum(np.maximum(np.where(logs == logs, logs, 0), -2.5), 1.0))


def qt_jump_ms(beats: Beats[Any]) -> Floats:
    """Distance from the neighbours' QT, as decoded; a middling 10 ms where there are none."""
    qt_ms = beats.intervals.qt_ms - 1000 * beats.t_moved_s
    jump_ms = np.abs(qt_ms - rolling_median(qt_ms, 4, False))
    return np.where(np.isnan(jump_ms) & ~np.isnan(qt_ms), 10.0, jump_ms)


def causes_of_doubt(beats: Beats[HybridNotes]) -> dict[str, Bools]:
    """Plain reasons that may lie behind a low confidence."""
    evidence, notes = beats.evidence, beats.notes
    return {
        "flat_t": evidence.t_height < 0.08 * evidence.qrs_height,
        "noisy": (evidence.hiss > 0.25 * evidence.t_height) & (evidence.hiss > 0.02)
        | (evidence.t_mismatch > 0.4 * evidence.t_height) & (evidence.t_mismatch > 0.05),
        "leads_disagree": notes.lead_scatter_ms > TOLERANCE_MS,
        "unsteady": qt_jump_ms(beats) > TOLERANCE_MS,
    }


@dataclass(frozen=True)
class Calibration:
    """Weights on the CLUES, then an intercept: for the log odds, and for the log half-width."""

    odds: Floats
    half_width: Floats

    def log_odds(self, clues: Floats) -> Floats:
        return clues @ self.odds[:-1] + self.odds[-1]

    def confidence(self, clues: Floats) -> Floats:
        return 1 / (1 + np.exp(-self.log_odds(clues)))

    def half_width_ms(self, clues: Floats) -> Floats:
        return np.exp(clues @ self.half_width[:-1] + self.half_width[-1])
