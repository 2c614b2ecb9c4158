"""From a piece of signal to the HMM's boundaries, with all leads decoded together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.dsp.piece import Piece
from hmmecg.dsp.rolling import moving_mean
from hmmecg.hmm.encoding import encode
from hmmecg.hmm.kernels import forward_backward, viterbi
from hmmecg.hmm.marking import boundaries, refine
from hmmecg.hmm.parameters import Parameters
from hmmecg.hmm.topology import N_STATES, TP

GAP_MARGIN_FRAMES = 25
GAP_PENALTY = 30.0  # on a lead's log weight near its gaps
LOG_FLOOR = -25.0
# Neighbouring frames share most of their features, so the mixtures count the same evidence several
# times. These powers undo that, for the path and for the posterior. Ours, from training records.
PATH_TEMPER, POSTERIOR_TEMPER = 0.25, 0.125
PATH_FLOOR = 1e-3  # of the best density; else an unfamiliar tall T can force a false QRS
FIT_FRAMES = 375  # over which the mixtures' fit to a lead gives its weight
FIT_WEIGHT = 0.5


@dataclass(frozen=True)
class Decoded:
    """`edges`, `places` and `spreads` are (beats, 6), as `marking` gives them.

    `densities` has each lead's mixture densities and their log scale. `lead_weights` is
    (leads, frames), and `lead_logits` (leads, states, frames) if there is a network.
    """

    edges: Ints
    places: Floats
    spreads: Floats
    densities: list[tuple[Floats, Floats]]
    lead_weights: Floats
    lead_logits: Floats | None


def decode(piece: Piece, parameters: Parameters) -> Decoded:
    features = [encode(trace) for trace in piece.traces]
    densities = [parameters.mixtures.densities(lead) for lead in features]
    if parameters.network is None:
        logits: Floats = PATH_TEMPER * np.log([np.maximum(d, PATH_FLOOR) for d, _ in densities])
        log_weights = np.array([_recent_fit(log_scale) for _, log_scale in densities])
    else:
        outputs = np.array([parameters.network(lead) for lead in features])
        logits, log_weights = outputs[:, :N_STATES], outputs[:, N_STATES]
    valid = piece.traces_valid
    if len(features) == 1:
        lead_weights, fused = np.ones(valid.shape, np.float32), logits[0]
    else:
        lead_weights = softmax(log_weights - np.float32(GAP_PENALTY) * _near_gaps(valid))
        fused = np.einsum("lsf,lf->sf", logits, lead_weights)
    log_emit = np.maximum(fused - fused.max(axis=0), np.float32(LOG_FLOOR))
    _rest_in_gaps(log_emit, valid)

    trans, min_frames = parameters.topology.trans, parameters.topology.min_frames
    with np.errstate(divide="ignore"):
        edges = boundaries(viterbi(log_emit, np.log(trans), min_frames)[0])
    if parameters.network is None:
        emit = np.exp(POSTERIOR_TEMPER / PATH_TEMPER * log_emit)
        posterior = forward_backward(emit, trans, min_frames)[0]
    else:
        posterior = softmax(log_emit)  # the network has already seen both sides of each frame
    lead_logits = None if parameters.network is None else logits
    return Decoded(edges, *refine(edges, posterior), densities, lead_weights, lead_logits)


def softmax(logits: Floats) -> Floats:
    """Along the first axis."""
    chances = np.exp(np.maximum(logits - logits.max(axis=0), np.float32(-60)))
    chances /= chances.sum(axis=0)
    return chances


def _recent_fit(log_density: Floats) -> Floats:
    """A lead counts for less where the mixtures find it unfamiliar, as they do noise."""
    return (FIT_WEIGHT * moving_mean(log_density, FIT_FRAMES)).astype(np.float32)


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
