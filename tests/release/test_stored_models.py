"""Models that the release saved load, and give the marks that they gave."""

import json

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
