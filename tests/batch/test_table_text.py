import io

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.batch.table_text import csv_blocks
from hmmecg.io.tables.writer import csv_text

rows = st.tuples(
    st.floats(-1e5, 1e5), st.floats(width=32), st.text(), st.booleans(), st.integers(0, 9)
)


@given(st.lists(rows, min_size=1, max_size=8))
def test_a_table_reads_back_as_the_plain_writer_gives_it(rows):
    frame = pd.DataFrame(rows, columns=["time_s", "any", "=text", "reliable", "count"])
    text = b"".join(csv_blocks({name: frame[name].to_numpy() for name in frame})).decode()
    ours, plain = (
        pd.read_csv(io.StringIO(t, newline=""), dtype={"'=text": str}, engine="python")
        for t in (text, csv_text(frame.round(6)))
    )
    pd.testing.assert_frame_equal(ours, plain, rtol=1e-12, atol=1e-6)


def test_numbers_have_six_decimals_at_most():
    values = np.array([0, 12, -0.5, 86399.1234564, 0.9999996, 1e-6, -1e-9, np.nan, -np.inf])
    table = {"a": values[:8], "b": values[1:].round(6)}
    cells = [line.split(b",") for line in b"".join(csv_blocks(table)).splitlines()]
    assert b" ".join(a for a, _ in cells) == b"a 0.0 12.0 -0.5 86399.123456 1.0 0.000001 0.0 "
    assert [b for _, b in cells[-2:]] == [b"", b"-inf"]
