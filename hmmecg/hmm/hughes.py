"""The HMM of `hughes`, whose emissions come from Gaussian mixtures over the waves' phases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.rolling import moving_mean, previous, rolling_median
from hmmecg.hmm.boundaries import P_OFF, P_ON, QRS_ON
from hmmecg.hmm.delineator import Decoded, Hmm
from hmmecg.hmm.emissions.emission import Emission
from hmmecg.hmm.emissions.mixtures import PhaseMixtures
from hmmecg.hmm.inference import forward_backward
from hmmecg.hmm.peaks import peaks
from hmmecg.hmm.phases import IN_WAVE, PHASES, WAVE_OF
from hmmecg.hmm.topology import QRS, STATES
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.prepare.pieces import Piece

# All ours, from training records.
# Neighbouring frames share most of their features, so the mixtures count the same evidence several
# times. This power undoes that.
PATH_TEMPER = 0.25
WEIGHT_FRAMES = 375  # over which the mixtures' view of a lead gives its weight
LEAST_CLARITY = 0.01
LEAST_CHANCE = 1e-9
LEAST_P = 0.008  # of the lead's range
STEADY_PR_S = 0.008
IRREGULAR = 0.1  # usual change of RR from beat to beat


@dataclass(frozen=True, eq=False, repr=False)
class HughesHmm(Hmm[Emission]):
    """Its `topology` is of phases, and not of whole waves."""

    mixtures: PhaseMixtures
    states = tuple(name for name, _, _ in PHASES)
    waves = tuple(STATES[wave] for wave in WAVE_OF)

    def emit(self, features: Floats) -> Emission:
        logits = self.mixtures.log_densities(features)
        logits *= np.float32(PATH_TEMPER)
        return Emission(logits, _log_clarity(logits))

    def infer(self, log_emit: Floats, alone: Emission | None) -> tuple[Ints, Floats]:
        path, posterior = self._phases(log_emit)
        return WAVE_OF[path], IN_WAVE @ posterior

    def best_path(self, log_emit: Floats) -> Ints:
        return self._phases(log_emit)[0]

    def _phases(self, log_emit: Floats) -> tuple[Ints, Floats]:
        # A faint beat's chance is spread over many paths, and no one of them beats the path that
        # leaves it out. So Viterbi is given the posterior, which has summed them.
        topology = self.topology
        posterior = forward_backward(np.exp(log_emit), topology.trans, topology.min_frames)[0]
        return super().best_path(np.log(posterior + np.float32(LEAST_CHANCE))), posterior

    def boundaries_s(self, piece: Piece, decoded: Decoded) -> Floats:
        times_s = super().boundaries_s(piece, decoded)
        times_s[false_p(piece, decoded), :QRS_ON] = np.nan
        return times_s


def _log_clarity(logits: Floats) -> Floats:
    """How clearly the lead shows its QRS. One that has come off would else vote beats away."""
    margin = logits[WAVE_OF == QRS].max(axis=0) - logits[WAVE_OF != QRS].max(axis=0)
    clarity = moving_mean(np.maximum(margin, 0), WEIGHT_FRAMES).astype(np.float32)
    return np.log(clarity + np.float32(LEAST_CLARITY))


def false_p(piece: Piece, decoded: Decoded) -> Bools:
    """Mixtures take any ripple for a P wave. A true one has some height, and keeps its place
    even in an irregular rhythm.
    """
    edges = decoded.edges.T.copy()
    found = [peaks(trace, edges[P_ON], edges[P_OFF])[1] for trace in piece.traces]
    height = np.max(found, axis=(0, 1))
    pr_s = (decoded.places[:, QRS_ON] - decoded.places[:, P_ON]) / RATE_HZ
    wobble_s = np.nan_to_num(np.abs(pr_s - rolling_median(pr_s, 4, False)))
    rr = decoded.places[:, QRS_ON] - previous(decoded.places[:, QRS_ON])
    fibrillating = (rolling_median(wobble_s, 6, True) > STEADY_PR_S) & (
        rolling_median(np.abs(rr - previous(rr)) / rr, 6, True) > IRREGULAR
    )
    return fibrillating | (rolling_median(height, 4, True) < LEAST_P)
