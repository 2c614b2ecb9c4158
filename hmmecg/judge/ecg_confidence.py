"""From an ECG's clues to the chance that its QT is right, and a 90% interval.

Both come from one distribution of a reader's QT less ours: Student's t with a scale of its own on
each side of the mode. So the interval may be lopsided, and always agrees with the confidence.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.judge.beat_confidence import INTERVAL_LEVEL, TOLERANCE_MS
from hmmecg.judge.ecg_clues import Clues

SHAPE = (3, len(Clues._fields) + 1)
FREEDOM = 4  # the closed forms below hold for this alone


class Spread(NamedTuple):
    """The distribution, for one ECG or for an array of them."""

    mode_ms: Floats
    below_ms: Floats
    above_ms: Floats

    def confidence(self) -> Floats:
        return self.chance_under(TOLERANCE_MS) - self.chance_under(-TOLERANCE_MS)

    def chance_longer(self) -> Floats:
        """That our QT is wrong by being too short."""
        return 1 - self.chance_under(TOLERANCE_MS)

    def interval_ms(self) -> tuple[Floats, Floats]:
        """Widened, if need be, to hold our own QT."""
        tail, total_ms = (1 - INTERVAL_LEVEL) / 2, self.below_ms + self.above_ms
        low_ms = self.mode_ms - self.below_ms * _t_beyond(tail * total_ms / self.below_ms)
        high_ms = self.mode_ms + self.above_ms * _t_beyond(tail * total_ms / self.above_ms)
        return np.minimum(low_ms, 0.0), np.maximum(high_ms, 0.0)

    def chance_under(self, limit_ms: float) -> Floats:
        distance_ms = limit_ms - self.mode_ms
        scale_ms = self.below_ms + (distance_ms > 0) * (self.above_ms - self.below_ms)
        inside = scale_ms * _t_within(distance_ms / scale_ms)
        return (self.below_ms + inside) / (self.below_ms + self.above_ms)


@dataclass(frozen=True, eq=False)
class EcgCalibration:
    """Weights on `Clues.logs`, then an intercept: for the mode, and for the log of each scale."""

    weights: Floats

    def spread(self, logs: Floats) -> Spread:
        mode_ms, below, above = (logs @ self.weights[:, :-1].T + self.weights[:, -1]).T
        return Spread(mode_ms, np.exp(below), np.exp(above))


def _t_within(t: Floats) -> Floats:
    """The chance of lying nearer to zero than `t`, with the sign of `t`."""
    square = t * t + FREEDOM
    return t / np.sqrt(square) * (1 + 2 / square)


def _t_beyond(chance: Floats) -> Floats:
    """The distance from zero that is exceeded with this chance."""
    chance = np.minimum(chance, 1.0)
    root = np.sqrt(chance * (2 - chance))
    return 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0.0))
