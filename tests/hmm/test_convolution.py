import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.hmm.emissions.convolution import ABSOLUTE, LINEAR, RECTIFIED, add_projection, layer
from hmmecg.hmm.emissions.network import ALL_LAYERS
from hmmecg.hmm.emissions.winograd import add_residual, transformed

ACTIVATIONS = {LINEAR: np.positive, RECTIFIED: lambda x: np.maximum(x, 0), ABSOLUTE: np.abs}


@pytest.mark.parametrize("name", ["stem", "down1", "up2", "block0_1", "block3_8"])
@given(st.integers(1, 70), st.sampled_from(list(ACTIVATIONS)))
def test_a_layer_is_a_sum_of_correlations(name, n, slope):
    n_in, n_out, taps, stride, gap = ALL_LAYERS[name]
    rng = np.random.default_rng(n)
    x = rng.standard_normal((n * stride, n_in), np.float32)
    weights = rng.standard_normal((taps * n_in + 1, n_out), np.float32)
    padded = np.pad(x, ((gap * (taps - stride) // 2,), (0,)))
    product = weights[-1] + sum(
        padded[tap * gap :: stride][:n] @ part
        for tap, part in enumerate(np.split(weights[:-1], taps))
    )
    found = layer(x, weights, taps, stride, gap, slope)
    np.testing.assert_allclose(found, ACTIVATIONS[slope](product), atol=2e-4)
    if taps == 1:
        total = np.ones((2 * n, n_out // 2), np.float32)
        add_projection(total, x, weights)
        np.testing.assert_allclose(total.reshape(n, n_out), 1 + product, atol=2e-4)


@pytest.mark.parametrize("name", ["block0_1", "merge2", "joint_block4", "block3_8"])
@given(st.integers(1, 130))
def test_the_fast_residual_layer_is_the_plain_one(name, n):
    width, _, taps, stride, gap = ALL_LAYERS[name]
    rng = np.random.default_rng(n)
    x = rng.standard_normal((n, width), np.float32)
    weights = rng.standard_normal((taps * width + 1, width), np.float32)
    expected = x + layer(x, weights, taps, stride, gap, RECTIFIED)
    add_residual(x, transformed(weights), gap)
    np.testing.assert_allclose(x, expected, atol=5e-4)
