"""How a `hybrid` model of format 1 or 2 moves a T end."""

from __future__ import annotations

from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel
from hmmecg.core.marks import Marks
from hmmecg.core.rolling import rolling_median
from hmmecg.measure.beats import Beats
from hmmecg.measure.evidence import Evidence
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.stacker import Stacker
from hmmecg.measure.t_end import Adjustment

NEIGHBOURS = 4
CLEAN, NOISY = 0.08, 0.25  # beat-to-beat difference of the ST-T, as a share of the T's height
HALFWAY_SPREAD_MS = 11.0  # in full noise, a beat with this spread moves halfway
OUTLIER_MS = 25.0


class Steadying(Adjustment):
    def shifts_ms(self, beats: Beats[Any], kinds: Kinds, stacker: Stacker) -> Floats:
        return steadying_ms(beats.marks, beats.evidence, beats.notes.t_spread_ms, kinds.ectopic)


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
