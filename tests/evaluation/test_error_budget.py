"""The table of thresholds, and the threshold for an error budget."""

import json

import numpy as np
import pandas as pd
import pytest
from release import observe
from scipy.stats import binom

import hmmecg
from hmmecg import simulate
from hmmecg.evaluation.thresholds import threshold_table, within_budget

HEARTS = [
    *(simulate.ecg(10, 250, t_mv=0.3 / (k + 1), noise_mv=0.01 * k, seed=k) for k in range(8)),
    simulate.ecg(10, 250, qt_ms=560, ectopic=[3]),
]


@pytest.fixture(scope="module")
def evaluation():
    labels = [(heart.recording, heart.beats) for heart in HEARTS]
    return hmmecg.evaluate(labels, methods=["hybrid", "hughes", "christov"])


@pytest.mark.parametrize("threshold", [0, 0.6, 0.8, 0.95])
def test_the_table_is_what_analyze_does_at_that_threshold(evaluation, threshold):
    table = evaluation.thresholds.set_index(["method", "of", "threshold"])
    ecg_errors_ms, n_beats = [], 0
    for heart in HEARTS:
        summary = hmmecg.analyze(heart.recording, min_ecg_confidence=threshold).summary
        if not summary.needs_review:
            ecg_errors_ms.append(summary.qt_ms - heart.beats["qt_ms"].median())
        beats = hmmecg.analyze(heart.recording, min_beat_confidence=threshold).beats
        onsets_s = heart.beats["qrs_onset_s"][heart.beats["qt_ms"].notna()].to_numpy()
        passed_s = beats["qrs_onset_s"][beats["reliable"]].to_numpy()
        n_beats += (np.abs(passed_s[:, None] - onsets_s) <= 0.15).any(axis=0).sum()
    wrong = pd.Series(ecg_errors_ms, dtype=float).abs() > 25
    assert list(table.loc["hybrid", "ecg", threshold]) == pytest.approx(
        [100 * len(wrong) / len(HEARTS), 100 * wrong.mean()], nan_ok=True
    )
    n_labelled = evaluation.qt["n_labelled"][0]
    assert table["passed_pct"]["hybrid", "beat", threshold] == pytest.approx(
        100 * n_beats / n_labelled
    )


def test_only_a_confidence_has_thresholds_and_only_hybrid_has_intervals(evaluation):
    kinds = set(evaluation.thresholds[["method", "of"]].itertuples(index=False, name=None))
    assert kinds == {("hybrid", "beat"), ("hybrid", "ecg"), ("hughes", "beat")}
    beats = evaluation.beats.query("method == 'hybrid'").dropna(subset="qt_low_ms")
    inside = beats.eval("qt_low_ms <= reference_qt_ms <= qt_high_ms")
    covered_pct = list(evaluation.qt["covered_pct"])
    assert covered_pct == pytest.approx([100 * inside.mean(), np.nan, np.nan], nan_ok=True)
    drawn = evaluation.plots()["thresholds"].axes[1].lines[0].get_ydata()
    assert list(drawn) == list(100 - evaluation.thresholds.query("of == 'ecg'")["passed_pct"])


def budget(groups, max_wrong_pct, n_records=None):
    """Each group is a confidence, and how many ECGs with it are right and wrong."""
    rows = [(c, error) for c, right, wrong in groups for error in [0] * right + [40] * wrong]
    ecgs = pd.DataFrame(rows, columns=["confidence", "error_ms"]).assign(method="hybrid")
    ecgs["passes_up_to"] = ecgs["confidence"]
    return within_budget(threshold_table(ecgs[:0], ecgs), n_records or len(ecgs), max_wrong_pct)


def test_the_threshold_passes_the_most_that_a_binomial_bound_allows():
    # At 0.8, 7 of 400 are wrong: under 2%, but not surely so.
    found = budget([(0.955, 299, 1), (0.805, 94, 6), (0.6, 70, 30)], 2)
    assert (found.threshold, found.review_pct) == pytest.approx((0.95, 40))
    assert binom.cdf(1, 300, found.over_25_upper_pct / 100) == pytest.approx(0.05)
    assert "--min-ecg-confidence 0.95" in found.message


@pytest.mark.parametrize(
    ("groups", "n_records", "message"),
    [
        ([(0.9, 148, 0)], None, "Too few ECGs.* 149 passed"),
        ([(0.9, 600, 0)], 50, "Too few ECGs"),
        ([(0.9, 197, 3)], None, "Too few ECGs"),
        ([(0.9, 450, 50)], None, "At no threshold"),
    ],
)
def test_no_threshold_is_named_without_the_evidence(groups, n_records, message):
    found = budget(groups, 2, n_records)
    assert np.isnan(found.threshold)
    assert pd.Series(found.message).str.contains(message).item()


def test_the_command_answers_in_words_and_in_json(tmp_path):
    pd.DataFrame({"II": HEARTS[0].recording.signal[:, 0]}).to_csv(tmp_path / "a.csv", index=False)
    HEARTS[0].beats.assign(file="a.csv", fs=250).to_csv(tmp_path / "marks.csv", index=False)
    command = "evaluate", tmp_path / "marks.csv", "--method", "hybrid", "--max-wrong", 2
    assert "Too few ECGs to tell" in observe.run(*command)
    assert json.loads(observe.run(*command, "--json"))["budget"]["threshold"] is None
