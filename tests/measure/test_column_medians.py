import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.measure.median.stacking import column_medians


@given(st.integers(0, 140), st.integers(1, 40), st.sampled_from([0, 0.3, 0.95]))
def test_medians_pass_over_missing_values(n_rows, n_columns, missing):
    rng = np.random.default_rng(n_rows)
    table = rng.integers(-20, 20, (n_rows, n_columns)).astype(np.float32)
    table[rng.random(table.shape) < missing] = np.nan
    np.testing.assert_array_equal(column_medians(table), pd.DataFrame(table).median())
