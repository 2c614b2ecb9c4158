"""The thresholds for beats and for ECGs, each alone and together."""

import json

import pandas as pd
import pytest
from release import observe

import hmmecg
from hmmecg import simulate

STRIP = simulate.ecg(10, 250).recording


@pytest.mark.parametrize(
    ("options", "beats_doubted", "ecg_doubted"),
    [
        ({}, False, False),
        ({"min_beat_confidence": 1}, True, False),
        ({"min_ecg_confidence": 1}, False, True),
        ({"min_confidence": 1}, True, True),
        ({"min_confidence": 1, "min_beat_confidence": 0}, False, True),
    ],
)
def test_each_threshold_moves_its_own_decision(options, beats_doubted, ecg_doubted):
    result = hmmecg.analyze(STRIP, **options)
    assert result.beats["flags"].str.contains("uncertain").any() == beats_doubted
    assert (result.summary.reasons[:1] == ("uncertain",)) == ecg_doubted
    row = hmmecg.analyze_many([STRIP], progress=False, **options).iloc[0]
    assert row["n_reliable"] == result.summary.n_reliable
    assert row["reasons"] == ";".join(result.summary.reasons)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_ecg_confidence": 85}, "min_ecg_confidence is 85"),
        ({"min_beat_confidence": 0.5, "method": "martinez"}, "no confidence"),
        ({"min_ecg_confidence": 0.5, "method": "hughes"}, "whole ECG"),
    ],
)
def test_a_threshold_that_cannot_act_is_refused(options, message):
    with pytest.raises(hmmecg.InputError, match=message):
        hmmecg.analyze(STRIP, **options)


def test_a_new_threshold_makes_a_results_folder_out_of_date(tmp_path):
    pd.DataFrame({"II": STRIP.signal[:, 0]}).to_csv(tmp_path / "a.csv", index=False)
    command = "analyze", tmp_path / "a.csv", "--fs", 250, "--no-plot", "--out", tmp_path / "out"
    for more, reviewed in (((), False), (("--min-ecg-confidence", 1), True), ((), False)):
        assert json.loads(observe.run(*command, "--json", *more))["needs_review"] == reviewed
