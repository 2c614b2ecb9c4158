"""Forward-backward under minimum durations, in logarithms, for the chains that `viterbi` decodes.

`forward_backward` is faster on short chains, but needs bounded emissions and memory for every tied
state. Here a chain is crossed in one step, so neither its length nor a sharp density matters.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel


def state_posterior(log_emit: Floats, log_trans: Floats, min_frames: Ints) -> Floats:
    """Each state's chance at each frame, given all frames. Both are (states, frames)."""
    sums = _running_sums(log_emit - log_emit.max(axis=0))
    alpha, alpha_in = _forward(sums, log_trans, min_frames)
    beta, beta_in = _backward(sums, log_trans, min_frames)
    total = np.logaddexp.reduce(alpha[0] + beta[0])
    posterior = np.exp(alpha + beta - total).T
    # A chain that is entered at one frame holds that frame and the next, up to its last link.
    entered = np.exp(alpha_in + beta_in - total).cumsum(axis=0).T
    for state, links in enumerate(min_frames - 1):
        if links:
            posterior[state] += entered[state]
            posterior[state, links:] -= entered[state, :-links]
    np.maximum(posterior, 0, out=posterior)
    return posterior / posterior.sum(axis=0)


def log_likelihood(log_emit: Floats, log_trans: Floats, min_frames: Ints) -> float:
    """The log probability of the frames, summed over all paths."""
    beta = _backward(_running_sums(log_emit), log_trans, min_frames)[0]
    return float(np.logaddexp.reduce(log_emit[:, 0] + beta[0]) - np.log(len(log_emit)))


def _running_sums(log_emit: Floats) -> Floats:
    """Row t has each state's sum over the frames before t."""
    sums = np.zeros((log_emit.shape[1] + 1, len(log_emit)))
    np.cumsum(log_emit.T, axis=0, dtype=float, out=sums[1:])
    return sums


@kernel
def _forward(sums: Floats, log_trans: Floats, min_frames: Ints) -> tuple[Floats, Floats]:
    """The log chance of the frames up to t with a chain's last link at t, and of the frames
    before t with its first link at t.
    """
    n, n_states = len(sums) - 1, len(min_frames)
    alpha, alpha_in = np.empty((n, n_states)), np.full((n, n_states), -np.inf)
    for k in range(n_states):
        alpha[0, k] = sums[1, k] - np.log(n_states)
    for t in range(1, n):
        for k in range(n_states):
            for j in range(n_states):
                if j != k and log_trans[j, k] > -np.inf:
                    alpha_in[t, k] = np.logaddexp(alpha_in[t, k], alpha[t - 1, j] + log_trans[j, k])
            began = max(t - min_frames[k] + 1, 0)
            staying = alpha[t - 1, k] + log_trans[k, k] - sums[t, k]
            arriving = alpha_in[began, k] - sums[began, k]
            alpha[t, k] = np.logaddexp(staying, arriving) + sums[t + 1, k]
    return alpha, alpha_in


@kernel
def _backward(sums: Floats, log_trans: Floats, min_frames: Ints) -> tuple[Floats, Floats]:
    """The log chance of the frames that each of `_forward`'s two values leaves out."""
    n, n_states = len(sums) - 1, len(min_frames)
    beta, beta_in = np.zeros((n, n_states)), np.zeros((n, n_states))
    for t in range(n - 1, 0, -1):
        for k in range(n_states):
            stop = min(t + min_frames[k], n)
            beta_in[t, k] = sums[stop, k] - sums[t, k] + beta[stop - 1, k]
        for j in range(n_states):
            onward = log_trans[j, j] + sums[t + 1, j] - sums[t, j] + beta[t, j]
            for k in range(n_states):
                if k != j and log_trans[j, k] > -np.inf:
                    onward = np.logaddexp(onward, log_trans[j, k] + beta_in[t, k])
            beta[t - 1, j] = onward
    return beta, beta_in
