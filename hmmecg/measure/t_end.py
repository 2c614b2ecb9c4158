"""The one step between a beat's marks as an HMM decodes them and its final marks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel
from hmmecg.core.marks import MARKS, Marks
from hmmecg.core.rolling import following, rolling_median
from hmmecg.measure.beats import Beats, put_in_order
from hmmecg.measure.evidence import Evidence
from hmmecg.measure.kinds import Kinds

# All ours, from validation records with and without added noise.
NEIGHBOURS = 4
CLEAN, NOISY = 0.08, 0.25  # beat-to-beat difference of the ST-T, as a share of the T's height
HALFWAY_SPREAD_MS = 11.0  # in full noise, a beat with this spread moves halfway
OUTLIER_MS = 25.0


@dataclass(frozen=True, eq=False)
class Adjustment:
    """`habit_ms` is how much later the model's readers put each of the MARKS.

    `steadying` is the weight of `steadying_ms`, the only thing that moves one beat's T end.
    """

    habit_ms: Floats
    steadying: float

    def final(self, beats: Beats[Any], kinds: Kinds) -> Beats[Any]:
        if self.steadying:
            way_ms = steadying_ms(
                beats.marks, beats.evidence, beats.notes.t_spread_ms, kinds.ectopic
            )
            moved_s = beats.marks.t_offset_s + self.steadying * way_ms / 1000
            beats = beats.with_t_ends(_within_reach(beats.marks, moved_s))
        if not self.habit_ms.any():
            return beats
        times_s = beats.marks.stacked() + self.habit_ms[:, None] / 1000
        put_in_order(times_s)
        return beats.with_marks(Marks(*times_s))


def _within_reach(marks: Marks, t_offset_s: Floats) -> Floats:
    next_s = following(np.fmin(marks.p_onset_s, marks.qrs_onset_s))
    latest_s = np.where(np.isnan(next_s), np.inf, np.maximum(next_s, marks.t_offset_s))
    return np.minimum(np.maximum(t_offset_s, marks.t_peak_s), latest_s)


def steadying_ms(marks: Marks, evidence: Evidence, spread_ms: Floats, ectopic: Bools) -> Floats:
    """Where noise hides a T end, lean on the beats around it. A clean beat keeps its own mark."""
    own_s = marks.t_offset_s
    delay_ms = np.where(ectopic, np.nan, 1000 * (own_s - marks.r_peak_s))
    noise = rolling_median(evidence.t_mismatch, NEIGHBOURS, True) / (evidence.t_height + 0.01)
    usual_ms = rolling_median(delay_ms, NEIGHBOURS, True)
    return _shifts_ms(delay_ms, usual_ms, spread_ms, noise)


@kernel
def _shifts_ms(delay_ms: Floats, usual_ms: Floats, spread_ms: Floats, noise: Floats) -> Floats:
    out = np.empty(len(delay_ms))
    for i in range(len(out)):
        out[i] = 0.0
        if np.isnan(delay_ms[i]) or not noise[i] > CLEAN:
            continue
        total = weights = 0.0
        for j in range(max(0, i - NEIGHBOURS), min(len(out), i + NEIGHBOURS + 1)):
            if not np.isnan(delay_ms[j]):
                distance = (delay_ms[j] - usual_ms[j]) / OUTLIER_MS
                weight = 1 / ((spread_ms[j] ** 2 + 1) * (1 + distance**2))
                total, weights = total + weight * delay_ms[j], weights + weight
        doubt = (min((noise[i] - CLEAN) / (NOISY - CLEAN), 1.0) * spread_ms[i]) ** 2
        out[i] = doubt / (doubt + HALFWAY_SPREAD_MS**2) * (total / weights - delay_ms[i])
    return out


AS_DECODED = Adjustment(np.zeros(len(MARKS)), 0.0)
