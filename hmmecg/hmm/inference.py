"""Viterbi and forward-backward for an HMM whose states have minimum durations.

State k stands for the paper's chain: ``min_frames[k] - 1`` tied states, then one that may repeat.
A sequence starts in a repeating state and may end anywhere, since a recording cuts its first and
last waves. Emissions have shape (states, frames). Time is linear in frames.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel

Chains = tuple[Ints, Ints, Floats]


@kernel
def viterbi(log_emit: Floats, log_trans: Floats, min_frames: Ints) -> tuple[Ints, float]:
    """The most likely state of each frame, and that path's log probability.

    Chains are not expanded: crossing one costs a difference of cumulative emissions.
    """
    n_states, n = log_emit.shape
    sources = np.empty((n_states, n_states), np.int64)
    n_sources = np.zeros(n_states, np.int64)
    for k in range(n_states):
        for j in range(n_states):
            if j != k and log_trans[j, k] > -np.inf:
                sources[k, n_sources[k]] = j
                n_sources[k] += 1
    # Scores are kept less the state's cumulative emission, so that a chain adds nothing.
    entry = np.full((n, n_states), -np.inf)
    entered_from = np.zeros((n, n_states), np.int8)
    crossed = np.zeros((n, n_states), np.bool_)
    cumulative, score, total = np.zeros(n_states), np.zeros(n_states), np.zeros(n_states)
    for k in range(n_states):
        score[k] = -np.log(n_states)
        cumulative[k] = log_emit[k, 0]
        total[k] = score[k] + cumulative[k]
    for t in range(1, n):
        for k in range(n_states):
            best, best_source = -np.inf, np.uint64(0)
            for s in range(n_sources[k]):
                source = np.uint64(sources[k, s])  # or Numba checks for a negative index
                if total[source] + log_trans[source, k] > best:
                    best, best_source = total[source] + log_trans[source, k], source
            entry[t, k], entered_from[t, k] = best - cumulative[k], best_source
            arriving = entry[max(t - min_frames[k] + 1, 0), k]
            staying = score[k] + log_trans[k, k]
            crossed[t, k] = arriving > staying
            score[k] = max(arriving, staying)
        for k in range(n_states):
            cumulative[k] += log_emit[k, t]
            total[k] = score[k] + cumulative[k]

    best, state, began = -np.inf, 0, n
    for k in range(n_states):
        if total[k] > best:
            best, state, began = total[k], k, n
        for t in range(max(1, n - min_frames[k] + 1), n):
            if entry[t, k] + cumulative[k] > best:
                best, state, began = entry[t, k] + cumulative[k], k, t
    path = np.empty(n, np.int8)
    t = n - 1
    while t >= 0:
        path[t] = state
        if began > t and crossed[t, state]:
            began = t - min_frames[state] + 1
        if began == t:
            state, began = entered_from[t, state], n
        t -= 1
    return path, best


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
