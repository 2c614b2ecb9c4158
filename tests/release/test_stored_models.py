"""Models that a release saved load, and give the values that they gave."""

import json
from functools import cache

import pandas as pd
import pytest
from release import observe

import hmmecg

pytestmark = pytest.mark.parametrize("method", ["hughes", "hybrid"])


def test_a_model_keeps_its_identity_when_loaded_and_saved_again(method, frozen, tmp_path):
    was = json.loads((frozen / "models.json").read_text())[method]
    loaded = hmmecg.load_model(frozen / f"{method}.hmm")
    loaded.save(tmp_path / "again.hmm")
    for model in (loaded, hmmecg.load_model(tmp_path / "again.hmm")):
        assert (model.method, model.hash) == (method, was["hash"])
        assert (len(model.trained_on), list(model.notes)) == (was["records"], was["notes"])


def test_a_model_gives_the_marks_that_it_gave(method, frozen):
    marks = observe.marks(frozen / f"{method}.hmm", observe.load_signals(frozen / "signals.npz"))
    was = pd.read_csv(frozen / f"{method}-marks.csv")
    # A tenth of a millisecond allows for another processor's rounding.
    pd.testing.assert_frame_equal(marks, was, check_dtype=False, rtol=0, atol=1e-4)


@cache
def answers(method, frozen):
    return observe.answers(frozen / f"{method}.hmm", observe.load_signals(frozen / "signals.npz"))


@pytest.mark.parametrize("release", [observe.SECOND])
@pytest.mark.parametrize("n_leads", [1, 12])
@pytest.mark.parametrize("table", ["beats", "summary"])
def test_a_model_gives_the_intervals_confidence_and_verdicts_that_it_gave(
    method, frozen, table, n_leads
):
    was = pd.read_csv(frozen / f"{method}-{table}.csv").query("n_leads == @n_leads")
    now = answers(method, frozen)[table].query("n_leads == @n_leads")
    assert len(now) == len(was) > 0
    for column in was:
        if column in ("flags", "reasons", "t_shape", "signal"):
            assert now[column].tolist() == was[column].astype(object).fillna("").tolist(), column
        else:
            leeway = 1e-4 if column.endswith("_s") else 2e-3 if column == "confidence" else 0.1
            expected = pytest.approx(was[column].tolist(), abs=leeway, nan_ok=True)
            assert now[column].tolist() == expected, column
