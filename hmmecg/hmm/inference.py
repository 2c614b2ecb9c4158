"""Viterbi and forward-backward for an HMM whose states have minimum durations.

State k stands for the paper's chain: ``min_frames[k] - 1`` tied states, then one that may repeat.
A sequence starts in a repeating state and may end anywhere, since a recording cuts its first and
last waves. Emissions have shape (states, frames). Time is linear in frames.
"""

from __future__ import annotations

import math

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel, unsigned

Chains = tuple[Ints, Ints, Floats]


def viterbi(log_emit: Floats, log_trans: Floats, min_frames: Ints) -> tuple[Ints, float]:
    """The most likely state of each frame, and that path's log probability.

    Chains are not expanded: crossing one costs a difference of cumulative emissions.
    """
    n_states, n = log_emit.shape
    arcs = np.array((-np.inf < log_trans.T).nonzero())
    # Only the longest chain's last entries are needed, so their rows go round.
    entries = np.empty((1 << max(min_frames.tolist()).bit_length(), n_states))
    entries.fill(-np.inf)
    moves, path = np.zeros((n, 2, n_states), np.int8), np.empty(n, np.int8)
    best = _viterbi(log_emit, log_trans, min_frames, arcs, entries, moves, path)
    return path, best - math.log(n_states)


@kernel
def _viterbi(
    log_emit: Floats, log_trans: Floats, min_frames: Ints, arcs: Ints, entries: Floats,
    moves: Ints, path: Ints,
) -> float:  # fmt: skip
    """`arcs` are targets and sources. `moves` gets each entry's source, and each crossing."""
    n_states, n, rows = len(log_emit), len(path), len(entries) - 1
    # Scores are kept less the state's cumulative emission, so that a chain adds nothing.
    cumulative, score = np.empty(n_states), np.empty(n_states)
    for k in range(n_states):
        score[k], cumulative[k] = 0.0, log_emit[k, 0]
    for t in range(1, n):
        entry, move = entries[t & rows], moves[t]
        for k in range(n_states):
            entry[k] = -np.inf
        for arc in range(arcs.shape[1]):
            to, source = unsigned(arcs[0, arc]), unsigned(arcs[1, arc])
            if to != source:
                own = score[source] + cumulative[source] + log_trans[source, to] - cumulative[to]
                if own > entry[to]:
                    entry[to], move[0, to] = own, source
        for k in range(n_states):
            arriving = entries[(t - min_frames[k] + 1) & rows, k]
            staying = score[k] + log_trans[k, k]
            move[1, k], score[k] = arriving > staying, max(arriving, staying)
            cumulative[k] += log_emit[k, t]

    best, state, began = -np.inf, 0, n
    for k in range(n_states):
        if score[k] + cumulative[k] > best:
            best, state, began = score[k] + cumulative[k], k, n
        for t in range(max(1, n - min_frames[k] + 1), n):
            if entries[t & rows, k] + cumulative[k] > best:
                best, state, began = entries[t & rows, k] + cumulative[k], k, t
    for t in range(n - 1, -1, -1):
        path[t] = state
        if began > t and moves[t, 1, state]:
            began = t - min_frames[state] + 1
        if began == t:
            state, began = moves[t, 0, state], n
    return best


@kernel
def expanded(trans: Floats, min_frames: Ints) -> Chains:
    """Each tied state's own state; then every arc's two tied states, and its chance."""
    ends = np.cumsum(min_frames) - 1
    # Unsigned, which spares each look-up a test for a negative index.
    states = np.empty(ends[-1] + 1, np.uint32)
    arcs = np.empty((len(states) + trans.size, 2), np.uint32)
    chances, n = np.ones(len(arcs)), 0
    for k in range(len(ends)):
        head = ends[k] - min_frames[k] + 1
        states[ends[k]] = k
        for c in range(head, ends[k]):
            states[c], arcs[n, 0], arcs[n, 1] = k, c, c + 1
            n += 1
        for j in range(len(ends)):
            if trans[j, k] > 0:
                arcs[n, 0], arcs[n, 1] = ends[j], ends[k] if j == k else head
                chances[n] = trans[j, k]
                n += 1
    return states, arcs[:n], chances[:n]


@kernel
def forward(emit: Floats, chains: Chains, start: Floats, first: int, alpha: Floats) -> float:
    """Log likelihood of ``len(alpha)`` frames from `first`, given the chains' `start` chances.

    `emit` holds densities, not their logs. `alpha`, shape (frames, tied states), receives the
    filtered state probabilities.
    """
    states, arcs, chances = chains
    reached, log_likelihood, product, rescale = start.copy(), 0.0, 1.0, 1.0
    for t in range(len(alpha)):
        total = 0.0
        for c in range(len(states)):
            alpha[t, c] = reached[c] * rescale * emit[states[c], first + t]
            total += alpha[t, c]
            reached[c] = 0.0
        for a in range(len(arcs)):
            reached[arcs[a, 1]] += alpha[t, arcs[a, 0]] * chances[a]
        rescale = 1 / total
        product *= total
        if not 1e-100 < product < 1e100:
            log_likelihood, product = log_likelihood + np.log(product), 1.0
    return log_likelihood + np.log(product)


@kernel
def forward_backward(emit: Floats, trans: Floats, min_frames: Ints) -> tuple[Floats, float]:
    """Each state's posterior, shape (states, frames), and the log likelihood."""
    n_states, n = emit.shape
    states, arcs, chances = chains = expanded(trans, min_frames)
    start = np.zeros(len(states))
    for end in np.cumsum(min_frames):
        start[end - 1] = 1 / n_states
    alpha = np.empty((n, len(start)))
    log_likelihood = forward(emit, chains, start, 0, alpha)
    posterior = np.zeros((n_states, n), np.float32)
    beta, onward = np.ones(len(start)), np.empty(len(start))
    for t in range(n - 1, -1, -1):
        total, size = 0.0, 0.0
        for c in range(len(states)):
            total += alpha[t, c] * beta[c]
            size += beta[c]
        per_total, per_size = 1 / total, 1 / size
        for c in range(len(states)):
            posterior[states[c], t] += alpha[t, c] * beta[c] * per_total
            onward[c], beta[c] = beta[c] * per_size * emit[states[c], t], 0.0
        for a in range(len(arcs)):
            beta[arcs[a, 0]] += onward[arcs[a, 1]] * chances[a]
    return posterior, log_likelihood
