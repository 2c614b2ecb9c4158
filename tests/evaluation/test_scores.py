"""Pairing and scoring, on cases small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.core.marks import empty_marks
from hmmecg.evaluation import scores
from hmmecg.measure.pairing import pair_times

NAN = np.nan
times = st.lists(st.floats(0, 2) | st.just(NAN), max_size=12)


@given(times, times)
def test_pairs_are_one_to_one_within_150_ms_and_closest_first(reference_s, other_s):
    partner = pair_times(np.array(reference_s, float), np.array(other_s, float))
    pairs = {row: column for row, column in enumerate(partner) if column >= 0}
    assert len(set(pairs.values())) == len(pairs)
    distance = np.abs(np.subtract.outer(reference_s, other_s))
    assert all(distance[pair] <= 0.15 for pair in pairs.items())
    for row, column in np.argwhere(distance <= 0.15):
        rivals = [distance[r, c] for r, c in pairs.items() if r == row or c == column]
        assert min(rivals) <= distance[row, column]


def marks(onsets_s, ends_s, reliable=True):
    beats = empty_marks(len(onsets_s))
    beats["qrs_onset_s"], beats["t_offset_s"] = np.array(onsets_s, float), np.array(ends_s, float)
    beats["qt_ms"] = 1000 * (beats["t_offset_s"] - beats["qrs_onset_s"])
    beats["reliable"] = np.broadcast_to(reliable, len(onsets_s))
    return beats | {"confidence": np.full(len(onsets_s), NAN), "flags": np.full(len(onsets_s), "")}


LABELS = marks([1, 2, 3, 4, 5], [1.4, 2.4, 3.4, 4.4, 5.4])
# Before the labels; QT 10 long; 20 short; a false beat; 250 long; no T; and the last is missed.
FOUND = marks(
    [0.1, 1.0, 2.02, 2.7, 3.0, 4.01],
    [0.5, 1.41, 2.4, 2.9, 3.65, NAN],
    [True, True, True, True, False, False],
)


def test_qt_scores_count_a_far_t_end_as_an_error_and_a_lost_beat_as_a_miss():
    assert scores.score_qts(pd.DataFrame(scores.pair_qts(LABELS, FOUND))) == pytest.approx(
        {
            "n_labelled": 5,
            "measured_pct": 60,
            "bias_ms": 80,
            "sd_ms": np.sqrt((70**2 + 100**2 + 170**2) / 3),
            "mae_ms": 280 / 3,
            "within_20_pct": 40,
            "gross_pct": 100 / 3,
            "reliable_pct": 40,
            "reliable_bias_ms": -5,
            "reliable_sd_ms": 15,
            "reliable_mae_ms": 15,
            "reliable_gross_pct": 0,
        }
    )


@pytest.mark.parametrize(("exhaustive", "extra"), [(True, [1, 2]), (False, [0, 0])])
def test_a_mark_is_extra_only_among_exhaustive_labels(exhaustive, extra):
    pairs = pd.DataFrame(scores.pair_marks(LABELS, FOUND, exhaustive)).assign(method="m")
    table = scores.score_marks(pairs)
    assert list(table["mark"]) == ["qrs_onset", "t_offset"]
    assert list(table["found_pct"]) == [80, 40]
    assert list(table["bias_ms"]) == pytest.approx([7.5, 5])
    assert list(table["n_extra"]) == extra


def test_the_figures_of_whole_ecgs_on_a_worked_example():
    qt_ms = np.array([410, 370, 350, 300, np.nan])
    ecgs = pd.DataFrame(
        {
            "reference_qt_ms": 400.0,
            "error_ms": qt_ms - 400,
            "qt_tangent_ms": [404, 408, np.nan, np.nan, np.nan],
            "qt_low_ms": qt_ms - 5,
            "qt_high_ms": qt_ms + 35,
            "needs_review": [False, False, False, True, True],
        }
    )
    expected = {
        "measured_pct": 80, "mae_ms": 47.5, "review_pct": 40, "passed_mae_ms": 30,
        "passed_over_25_pct": 200 / 3, "passed_too_short": 1, "covered_pct": 25, "width_ms": 40,
        "tangent_bias_ms": 6,
    }  # fmt: skip
    figures = scores.score_ecgs(ecgs)
    assert {name: figures[f"ecg_{name}"] for name in expected} == pytest.approx(expected)
