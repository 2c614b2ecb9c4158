"""Our CSV files are safe to open in a spreadsheet, and read back as they were."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hmmecg.io.tables.reader import read_table
from hmmecg.io.tables.writer import csv_text, read_csv, write_csv

TEXTS = st.text("=+-@'\" \t\r\n,;1aé", max_size=8)
pytestmark = pytest.mark.filterwarnings("error")


@given(text=TEXTS)
@example('=HYPERLINK("x")')
@example("a;=1+1")
def test_no_cell_begins_like_a_formula_whatever_the_delimiter(text):
    written = csv_text(pd.DataFrame({"lead": [text], f"={text}": ["a"]}))
    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(written, newline=""), delimiter=delimiter):
            assert not any(cell.lstrip(" ").startswith(tuple("=+-@")) for cell in row)


@given(text=TEXTS, value=st.floats(allow_infinity=False))
@example("007", -0.1)
@example("NA", 0.30000000000000004)
def test_texts_and_numbers_are_read_back_unchanged(tmp_path, text, value):
    write_csv(pd.DataFrame({"lead": [text], "axis": [value], "n": [-3]}), tmp_path / "a.csv")
    table = read_csv(tmp_path / "a.csv")
    assert (table["lead"][0], table["n"][0]) == (text, -3)
    np.testing.assert_allclose(table["axis"][0], value, rtol=1e-15, atol=1e-300)


def test_negative_numbers_stay_numbers_and_our_table_is_an_input_again(tmp_path):
    write_csv(pd.DataFrame({"lead": ["-aVR"], "axis": [-61.5]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1] == "'-aVR,-61.5"
    assert read_table(tmp_path / "a.csv")["lead"].tolist() == ["-aVR"]
