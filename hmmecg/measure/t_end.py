"""Where noise hides a T end, lean on the beats around it. A clean beat keeps its own mark."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel
from hmmecg.core.marks import Marks
from hmmecg.core.rolling import following, rolling_median
from hmmecg.hmm.delineator import HmmNotes
from hmmecg.measure.beats import Beats
from hmmecg.measure.evidence import Evidence
from hmmecg.measure.kinds import Kinds

# All ours, from validation records with and without added noise.
NEIGHBOURS = 4
CLEAN, NOISY = 0.08, 0.25  # beat-to-beat difference of the ST-T, as a share of the T's height
HALFWAY_SPREAD_MS = 11.0  # in full noise, a beat with this spread moves halfway
OUTLIER_MS = 25.0


def steadied(beats: Beats[HmmNotes], kinds: Kinds) -> Beats[HmmNotes]:
    spread_ms = beats.notes.t_spread_ms
    return beats.with_t_ends(steadied_t_ends(beats.marks, beats.evidence, spread_ms, kinds.ectopic))


def steadied_t_ends(marks: Marks, evidence: Evidence, spread_ms: Floats, ectopic: Bools) -> Floats:
    """``t_offset_s``, moved toward the neighbours' by as much as noise and doubt call for."""
    own_s = marks.t_offset_s
    delay_ms = np.where(ectopic, np.nan, 1000 * (own_s - marks.r_peak_s))
    noise = rolling_median(evidence.t_mismatch, NEIGHBOURS, True) / (evidence.t_height + 0.01)
    usual_ms = rolling_median(delay_ms, NEIGHBOURS, True)
    moved_s = own_s + _shifts_ms(delay_ms, usual_ms, spread_ms, noise) / 1000
    next_s = following(np.fmin(marks.p_onset_s, marks.qrs_onset_s))
    latest_s = np.where(np.isnan(next_s), np.inf, np.maximum(next_s, own_s))
    return np.minimum(np.maximum(moved_s, marks.t_peak_s), latest_s)


@kernel
def _shifts_ms(delay_ms: Floats, usual_ms: Floats, spread_ms: Floats, noise: Floats) -> Floats:
    out = np.zeros(len(delay_ms))
    for i in range(len(out)):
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
