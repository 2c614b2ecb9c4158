"""The parts of model format 1, which give the values that they gave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.core.rolling import moving_mean
from hmmecg.hmm.boundaries import QRS_ON, T_OFF, T_ON
from hmmecg.hmm.delineator import Decoded, Hmm
from hmmecg.hmm.emissions.emission import Emission
from hmmecg.hmm.hughes import PATH_TEMPER, WEIGHT_FRAMES, false_p
from hmmecg.hmm.hybrid import HybridHmm, HybridNotes, NetworkEmission
from hmmecg.hmm.inference import forward_backward, viterbi
from hmmecg.judge.verdict import Ecg
from hmmecg.measure.beats import Beats
from hmmecg.model.compat.mixtures import Mixtures
from hmmecg.model.compat.version2 import HybridJudge2
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.prepare.pieces import Piece

PATH_FLOOR = 1e-3  # of the best density; else an unfamiliar tall T can force a false QRS
FIT_WEIGHT = 0.5
POSTERIOR_TEMPER = 0.125  # of the densities, as PATH_TEMPER is for the path
LAST_LOBE = 0.3  # of the T wave's height
LEVELLED = 0.15  # of the last lobe's steepest slope
OVERRUN_FRAMES = 2


class HybridHmm1(HybridHmm):
    """Its network has no layers that join the leads."""

    def fuse(self, emissions: Sequence[NetworkEmission], lead_weights: Floats) -> Floats:
        return Hmm.fuse(self, emissions, lead_weights)


@dataclass(frozen=True, eq=False, repr=False)
class HughesHmm1(Hmm[Emission]):
    """`t_habit` is how many frames beyond the levelling of a T wave its labellers put the end."""

    mixtures: Mixtures
    t_habit: float

    def emit(self, features: Floats) -> Emission:
        densities, log_scale = self.mixtures.densities(features)
        # A lead counts for less where the mixtures find it unfamiliar, as they do noise.
        fit = (FIT_WEIGHT * moving_mean(log_scale, WEIGHT_FRAMES)).astype(np.float32)
        return Emission(PATH_TEMPER * np.log(np.maximum(densities, PATH_FLOOR)), fit)

    def infer(self, log_emit: Floats, alone: Emission | None) -> tuple[Ints, Floats]:
        topology, emit = self.topology, np.exp(POSTERIOR_TEMPER / PATH_TEMPER * log_emit)
        path = viterbi(log_emit, topology.log_trans, topology.min_frames)[0]
        return path, forward_backward(emit, topology.trans, topology.min_frames)[0]

    def boundaries_s(self, piece: Piece, decoded: Decoded) -> Floats:
        """Left alone, the T state may run on over the baseline and the next P wave. So it ends
        not far beyond where the T has levelled out in every lead that counts.
        """
        times_s = super().boundaries_s(piece, decoded)
        times_s[false_p(piece, decoded), :QRS_ON] = np.nan
        starts, ends = decoded.places.T[[T_ON, T_OFF]]
        found = np.array([levelling(trace, starts, ends) for trace in piece.traces])
        places, heights = found[:, 0], found[:, 1] * decoded.end_weights
        latest = np.where(heights >= 0.5 * heights.max(axis=0), places, 0).max(axis=0)
        latest += self.t_habit
        times_s[:, T_OFF] = np.where(ends > latest + OVERRUN_FRAMES, latest + 1, ends) / RATE_HZ
        return times_s


@kernel
def levelling(trace: Floats, starts: Floats, ends: Floats) -> Floats:
    """Shape (2, beats): where each T's last lobe levels out, and the T's height."""
    out = np.zeros((2, len(ends)))
    for i in range(len(ends)):
        out[0, i] = ends[i]
        if not starts[i] < min(ends[i], len(trace)) or np.isnan(ends[i]):
            continue
        start, end = int(starts[i]), min(int(ends[i]), len(trace) - 1)
        for t in range(start, end):
            out[1, i] = max(out[1, i], abs(trace[t] - trace[end]))
        t = end
        while t > start + 2 and abs(trace[t] - trace[end]) < LAST_LOBE * out[1, i]:
            t -= 1
        sign, steepest = 1.0 if trace[t] > trace[end] else -1.0, 0.0
        for k in range(max(t - 4, start + 1), end):
            slope = sign * (trace[k - 1] - trace[k + 1])
            steepest = max(steepest, slope)
            if k > t and slope < LEVELLED * steepest:
                out[0, i] = k
                break
    return out


class HybridJudge1(HybridJudge2):
    """It has no confidence for whole ECGs, so the beats' flags decide on review."""

    def judge_ecg(self, ecg: Ecg[Any]) -> None:
        return None

    def novel(self, beats: Beats[HybridNotes], below: Bools, doubt: Bools) -> Bools:
        return below
