"""Forward-backward in logarithms, against a sum over every path and against hmmlearn."""

from itertools import groupby, pairwise, product

import numpy as np
import pytest
from hmm.test_inference import expand, log, problems
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.hmm.posterior import log_likelihood, state_posterior


def chance_of(path, emit, trans, min_frames):
    """The first run is already past its minimum, and the last may be cut short of it."""
    runs = [(state, len(list(frames))) for state, frames in groupby(path)]
    chance = np.prod(emit[path, range(len(path))]) / len(emit)
    for k, (state, length) in enumerate(runs):
        least = min_frames[state] if k else 1
        if length < least and k + 1 < len(runs):
            return 0
        chance *= trans[state, state] ** max(length - least, 0)
    return chance * np.prod([trans[j, k] for (j, _), (k, _) in pairwise(runs)])


@pytest.mark.parametrize("min_frames", [(1, 1, 1), (2, 3, 1), (9, 2, 4)])
def test_the_posterior_is_the_sum_over_every_path(min_frames):
    emit, min_frames = np.random.default_rng(0).uniform(0.1, 1, (3, 6)), np.array(min_frames)
    trans = np.array([[0.6, 0.4, 0], [0.1, 0.5, 0.4], [1, 0, 0]])
    expected = np.zeros(emit.shape)
    for path in product(range(3), repeat=6):
        expected[path, range(6)] += chance_of(path, emit, trans, min_frames)
    total, problem = expected[:, 0].sum(), (np.log(emit), log(trans), min_frames)
    np.testing.assert_allclose(state_posterior(*problem), expected / total, atol=1e-12)
    assert log_likelihood(*problem) == pytest.approx(np.log(total))


@given(problems(), st.sampled_from([1, 500]))
def test_it_agrees_with_hmmlearn_however_sharp_the_densities(problem, sharpness):
    log_emit, trans, min_frames = problem
    log_emit = sharpness * log_emit.astype(float)
    model, owner = expand(trans, min_frames)
    expected, by_link = model.score_samples(log_emit[owner].T)
    by_state = by_link @ np.eye(len(trans))[owner]
    found = state_posterior(log_emit, log(trans), min_frames)
    np.testing.assert_allclose(found.T, by_state, atol=1e-7)
    assert log_likelihood(log_emit, log(trans), min_frames) == pytest.approx(expected)
