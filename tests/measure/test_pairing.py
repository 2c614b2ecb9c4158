import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.measure.pairing import TOLERANCE_S, pair_times


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.01, 0.06, 0.3]))
def test_the_closest_are_paired_first(seed, error_s):
    rng = np.random.default_rng(seed)
    reference_s = rng.uniform(0.05, 0.9, 6).cumsum()
    other_s = reference_s + rng.normal(0, error_s, 6)
    distance_s, expected = np.abs(reference_s[:, None] - other_s), np.full(6, -1)
    while distance_s.min() <= TOLERANCE_S:
        row, column = np.unravel_index(distance_s.argmin(), distance_s.shape)
        expected[row] = column
        distance_s[row] = distance_s[:, column] = np.inf
    assert list(pair_times(reference_s, other_s)) == list(expected)
