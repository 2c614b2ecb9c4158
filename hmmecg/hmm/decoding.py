"""From the leads' emissions to the HMM's boundaries, with all leads decoded together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.hmm.emission import PATH_TEMPER, Emission
from hmmecg.hmm.kernels import forward_backward, viterbi
from hmmecg.hmm.marking import boundaries, refine
from hmmecg.hmm.parameters import Parameters
from hmmecg.hmm.topology import TP

GAP_MARGIN_FRAMES = 25
GAP_PENALTY = 30.0  # on a lead's log weight near its gaps, and once more within them
LOG_FLOOR = -25.0
POSTERIOR_TEMPER = 0.125  # of the mixtures' densities, as PATH_TEMPER is for the path


@dataclass(frozen=True)
class Decoded:
    """`edges`, `places` and `spreads` are (beats, 6), as `marking` gives them.

    `lead_weights` is (leads, frames).
    """

    edges: Ints
    places: Floats
    spreads: Floats
    lead_weights: Floats


def decode(emissions: Sequence[Emission], valid: Bools, parameters: Parameters) -> Decoded:
    """`valid` is (leads, frames)."""
    network = parameters.network
    if len(emissions) == 1:
        lead_weights, fused = np.ones(valid.shape, np.float32), emissions[0].logits
    else:
        log_weights = np.array([lead.log_weight for lead in emissions])
        if not valid.all():
            log_weights -= GAP_PENALTY * (_near_gaps(valid).astype(np.float32) + ~valid)
        lead_weights = softmax(log_weights)
        if network is not None and network.joins_leads:
            fused = network.together([lead.inner for lead in emissions if lead.inner], lead_weights)
        else:
            fused = np.einsum("lsf,lf->sf", [lead.logits for lead in emissions], lead_weights)
    log_emit = _below_best(fused, LOG_FLOOR)
    _rest_in_gaps(log_emit, valid)

    trans, min_frames = parameters.topology.trans, parameters.topology.min_frames
    with np.errstate(divide="ignore"):
        edges = boundaries(viterbi(log_emit, np.log(trans), min_frames)[0])
    if network is None:
        emit = np.exp(POSTERIOR_TEMPER / PATH_TEMPER * log_emit)
        posterior = forward_backward(emit, trans, min_frames)[0]
    else:
        posterior = softmax(log_emit)  # the network has already seen both sides of each frame
    return Decoded(edges, *refine(edges, posterior), lead_weights)


def softmax(logits: Floats) -> Floats:
    """Of each column."""
    chances = _below_best(logits, -60.0)
    _normalise(np.exp(chances, out=chances))  # NumPy's exp is vectorised, and Numba's is not
    return chances


@kernel
def _below_best(logits: Floats, floor: float) -> Floats:
    """Each column less its largest value, down to `floor`."""
    best, out = logits[0].copy(), np.empty(logits.shape, logits.dtype)
    for k in range(1, len(out)):
        for t in range(len(best)):
            best[t] = np.maximum(best[t], logits[k, t])
    for k in range(len(out)):
        for t in range(len(best)):
            out[k, t] = np.maximum(logits[k, t] - best[t], np.float32(floor))
    return out


@kernel
def _normalise(chances: Floats) -> None:
    total = np.zeros(chances.shape[1], chances.dtype)
    for k in range(len(chances)):
        for t in range(len(total)):
            total[t] += chances[k, t]
    for k in range(len(chances)):
        for t in range(len(total)):
            chances[k, t] /= total[t]


def _near_gaps(valid: Bools) -> Bools:
    if valid.all():
        return ~valid
    from scipy.ndimage import minimum_filter1d

    return ~minimum_filter1d(valid, 2 * GAP_MARGIN_FRAMES + 1)


def _rest_in_gaps(log_emit: Floats, valid: Bools) -> None:
    """Deep inside a gap of every lead, nothing but baseline is likely."""
    if not valid.all():
        deep = ~_near_gaps(np.logical_and.reduce(~valid))
        log_emit[:, deep] = LOG_FLOOR
        log_emit[TP, deep] = 0
