"""The likelihood of a beat under the densities of normal ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hmmecg.hmm import normal_beats
from hmmecg.hmm.boundaries import beat_spans
from hmmecg.judge.likelihood import LikelihoodBound

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
BEAT = np.array([10, 22, 30, 42, 55, 80])


def haar_detail(trace, half):
    return np.convolve(trace, np.repeat([1, -1], half) / (2 * half))[half : half + len(trace)]


@given(rngs)
def test_a_beats_likelihood_is_that_of_gaussians_along_its_path(rng):
    trace = rng.normal(0, 0.01, 400).astype(np.float32)
    trace[36::100] += 1
    trace[35::100] += 0.2
    edges = BEAT + 100 * np.arange(4)[:, None]
    variances = rng.uniform(0.001, 0.1, (6, 3))
    sums = normal_beats.state_sums(trace, edges, beat_spans(edges, 400, 300))
    found = normal_beats.NormalBeats(variances).log_likelihoods(sums)[1]

    states = np.repeat(np.arange(6), [12, 6, 16, 11, 25, 30])  # the QRS is two wider on each side
    frames, shape = np.arange(110, 210), haar_detail(trace, 16)
    change = np.minimum(*(np.abs(shape[frames] - shape[frames + lag]) for lag in (-100, 100)))
    features = np.column_stack(
        [
            np.diff(trace, 3)[frames - 1],
            haar_detail(trace, 32)[frames],
            change * (states < 5),
        ]
    )
    features[-2:, 0] = 0
    expected = stats.norm(0, np.sqrt(variances[states])).logpdf(features).sum()
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-2)


def test_an_odd_beat_stands_out_and_a_steadily_odd_heart_does_not():
    bound, length_s = LikelihoodBound(0, 100, 10, 1000, 1, 50), np.ones(20)
    one_set = np.zeros(len(length_s), int)
    among_normal = np.where(np.arange(20) == 7, 40.0, 100.0)
    assert np.flatnonzero(bound.stands_out(length_s, among_normal, one_set)).tolist() == [7]
    steady = np.tile([30.0, 50.0], 10)
    assert (steady < bound.lower(length_s)).all()
    assert not bound.stands_out(length_s, steady, one_set).any()
