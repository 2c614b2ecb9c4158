"""The emissions of hughes, against pandas and SciPy."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hmmecg
from hmmecg import simulate
from hmmecg.hmm.emissions import context
from hmmecg.hmm.encoding import N_FEATURES, encode
from hmmecg.model.model import parameters_of
from hmmecg.prepare.conditioning import condition

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@given(rngs)
def test_the_context_is_the_features_and_their_sizes_at_each_lag(rng):
    n = rng.integers(1, 400)
    features = rng.normal(size=(N_FEATURES, n)).astype(np.float32)
    expected = [
        pd.Series(features[row]).shift(-lag, fill_value=0)
        for row, lags in context.COEFFICIENTS
        for lag in lags
    ]
    for row, width, lags in context.SIZES:
        size = pd.Series(abs(features[row])).rolling(width, 1, center=True).mean().to_numpy()
        logs = np.log(size + context.LEAST_SIZE)
        expected += [logs.take(np.arange(n) + lag, mode="clip") for lag in lags]
    start = rng.integers(n)
    found = context.Context(features).between(start, n)
    np.testing.assert_allclose(found, np.array(expected)[:, start:], atol=1e-5)


def test_a_phases_density_is_that_of_its_likeliest_gaussian_for_either_sign():
    mixtures = parameters_of(hmmecg.load_model("hughes")).hmm.mixtures
    features = encode(condition(simulate.ecg(3, 250).recording.signal[:, 0], 250))
    signed, sizes = np.split(context.Context(features).between(0, 375), [context.N_SIGNED])
    gaussians = stats.norm(mixtures.centres[..., None], mixtures.widths[..., None])
    either = [
        gaussians.logpdf(
            np.vstack([sign * mixtures.signed_axes @ signed, mixtures.size_axes @ sizes])
        )
        for sign in (1, -1)
    ]
    expected = (np.sum(either, axis=3) + mixtures.log_weights[..., None]).max(axis=(0, 2))
    found = mixtures.log_densities(features)
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=0.01)
