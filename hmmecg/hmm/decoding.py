"""From the leads' emissions to the HMM's boundaries, with all leads decoded together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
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
    log_emit = np.maximum(fused - fused.max(axis=0), np.float32(LOG_FLOOR))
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
    """Along the first axis."""
    chances = np.exp(np.maximum(logits - logits.max(axis=0), np.float32(-60)))
    chances /= chances.sum(axis=0)
    return chances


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
