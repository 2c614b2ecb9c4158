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
from hmmecg.hmm.phases import IN_WAVE, WAVE_OF
from hmmecg.hmm.softmax import below_best, softmax

GAP_MARGIN_FRAMES = 25
GAP_PENALTY = 30.0  # on a lead's log weight near its gaps, and once more within them
LOG_FLOOR = -25.0
LEAST_CHANCE = 1e-9
POSTERIOR_TEMPER = 0.125  # of format 1's densities, as PATH_TEMPER is for the path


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
    log_emit = below_best(fused, LOG_FLOOR)
    _rest_in_gaps(log_emit, valid)

    alone = emissions[0] if len(emissions) == 1 and valid.all() else None
    path, posterior = _path_and_posterior(log_emit, parameters, alone)
    edges = boundaries(path)
    return Decoded(edges, *refine(edges, posterior), lead_weights)


def _path_and_posterior(
    log_emit: Floats, parameters: Parameters, alone: Emission | None
) -> tuple[Ints, Floats]:
    """Each frame's wave, and the chances (waves, frames). `alone` is `log_emit`'s only source."""
    trans, min_frames = parameters.topology.trans, parameters.topology.min_frames
    with np.errstate(divide="ignore"):
        log_trans = np.log(trans)
    if parameters.phase_mixtures is not None:
        # A faint beat's chance is spread over many paths, and no one of them beats the path that
        # leaves it out. So Viterbi is given the posterior, which has summed them.
        posterior = forward_backward(np.exp(log_emit), trans, min_frames)[0]
        path = viterbi(np.log(posterior + np.float32(LEAST_CHANCE)), log_trans, min_frames)[0]
        return WAVE_OF[path], IN_WAVE @ posterior
    path = viterbi(log_emit, log_trans, min_frames)[0]
    if parameters.network is not None:  # which has already seen both sides of each frame
        return path, alone.chances if alone else softmax(log_emit)
    emit = np.exp(POSTERIOR_TEMPER / PATH_TEMPER * log_emit)
    return path, forward_backward(emit, trans, min_frames)[0]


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
        log_emit[-1, deep] = 0  # the last state, of waves or of phases
