"""The HMM kernels against hmmlearn, which runs on the explicitly expanded chain."""

import numpy as np
import pytest
from hmmlearn.base import BaseHMM
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.hmm.inference import forward_backward, viterbi
from hmmecg.hmm.topology import ARCS, N_STATES, Topology, fit_topology
from hmmecg.model.compat.mixtures import span_likelihoods


class Expanded(BaseHMM):
    """Takes log emissions as its observations."""

    def _compute_log_likelihood(self, X):
        return X


def expand(trans, min_frames):
    """hmmlearn's model of the tied chains, and the state that each link belongs to."""
    owner = np.repeat(np.arange(len(min_frames)), min_frames)
    ends = np.cumsum(min_frames) - 1
    heads = ends - min_frames + 1
    matrix = np.eye(len(owner), k=1)
    for j, end in enumerate(ends):
        matrix[end] = 0
        for k, head in enumerate(heads):
            matrix[end, end if j == k else head] = trans[j, k]
    model = Expanded(len(owner))
    model.transmat_, model.startprob_ = matrix, np.isin(np.arange(len(owner)), ends) / len(ends)
    return model, owner


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    trans = np.diag(rng.uniform(0.5, 5, N_STATES))
    trans[tuple(zip(*ARCS, strict=True))] = rng.uniform(0.01, 1, len(ARCS))
    min_frames = rng.integers(1, draw(st.sampled_from([2, 4, 12])), N_STATES)
    shape = (N_STATES, draw(st.integers(1, 150)))
    log_emit = rng.normal(0, draw(st.sampled_from([0.3, 4.0])), shape).astype(np.float32)
    return log_emit, trans / trans.sum(axis=1, keepdims=True), min_frames


def log(trans):
    with np.errstate(divide="ignore"):
        return np.log(trans)


@given(problems())
def test_viterbi_gives_the_path_and_probability_of_the_expanded_chain(problem):
    log_emit, trans, min_frames = problem
    model, owner = expand(trans, min_frames)
    expected, links = model.decode(log_emit[owner].T.astype(float))
    path, log_probability = viterbi(log_emit, log(trans), min_frames)
    np.testing.assert_array_equal(path, owner[links])
    assert log_probability == pytest.approx(expected, abs=1e-6)


@given(problems())
def test_viterbi_finds_a_best_path_among_ties(problem):
    log_emit, trans, min_frames = problem
    log_emit, trans = np.sign(log_emit), (trans > 0) / (trans > 0).sum(axis=1, keepdims=True)
    model, owner = expand(trans, min_frames)
    path, log_probability = viterbi(log_emit, log(trans), min_frames)
    only_that_path = np.where(owner == path[:, None], log_emit[owner].T, -1e9)
    assert log_probability == pytest.approx(model.decode(log_emit[owner].T.astype(float))[0])
    assert log_probability == pytest.approx(model.decode(only_that_path.astype(float))[0])


@given(problems())
def test_forward_backward_gives_the_posterior_and_likelihood_of_the_expanded_chain(problem):
    log_emit, trans, min_frames = problem
    model, owner = expand(trans, min_frames)
    expected, by_link = model.score_samples(log_emit[owner].T.astype(float))
    posterior, log_likelihood = forward_backward(np.exp(log_emit), trans, min_frames)
    assert log_likelihood == pytest.approx(expected, abs=1e-3)
    by_state = [by_link[:, owner == state].sum(axis=1) for state in range(N_STATES)]
    np.testing.assert_allclose(posterior, by_state, atol=1e-4)


@given(problems(), st.integers(0, N_STATES - 1))
def test_a_beats_likelihood_is_that_of_its_frames_alone(problem, state):
    log_emit, trans, min_frames = problem
    n = log_emit.shape[1]
    model, owner = expand(trans, min_frames)
    model.startprob_ = np.eye(len(owner))[np.argmax(owner == state)]
    log_scale = log_emit.max(axis=0)
    spans, emit = np.array([[n // 3, n]]), np.exp(log_emit - log_scale)
    [found] = span_likelihoods(emit, log_scale, trans, min_frames, spans, np.array([state]))
    assert found == pytest.approx(model.score(log_emit[owner, n // 3 :].T.astype(float)), abs=1e-3)


def test_a_minimum_duration_overrules_a_blip():
    log_emit = np.log(np.array([[9, 9, 9, 1, 9, 9, 9], [1, 1, 1, 9, 1, 1, 1]], np.float32))
    log_trans = np.log(np.full((2, 2), 0.5))
    assert viterbi(log_emit, log_trans, np.array([1, 1]))[0].tolist() == [0, 0, 0, 1, 0, 0, 0]
    assert viterbi(log_emit, log_trans, np.array([1, 4]))[0].tolist() == [0] * 7


def test_one_bad_label_does_not_set_a_minimum():
    runs = [(0, 10.0, 1)] * 99 + [(0, 1.0, 1)]
    assert fit_topology(runs, [20] * N_STATES).min_frames[0] == 10


def test_the_plain_hmm_keeps_the_mean_durations():
    # Three fixed frames, then a mean of five: eight in all.
    plain = Topology(np.array([[0.8, 0.2], [0.5, 0.5]]), np.array([4, 1])).unconstrained()
    np.testing.assert_allclose(plain.trans, [[7 / 8, 1 / 8], [0.5, 0.5]])
    assert plain.min_frames.tolist() == [1, 1]
