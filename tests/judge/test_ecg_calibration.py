"""The distribution behind an ECG's confidence, its fit, and the doubts that follow from it."""

import numpy as np
import pytest
from scipy import stats

from hmmecg.judge.ecg_confidence import SHAPE, Spread
from hmmecg.judge.ecg_review import doubts_of
from hmmecg.trainer.calibration.beats import Errors
from hmmecg.trainer.calibration.ecgs import fit_ecg_calibration


def draw(rng, mode_ms, below_ms, above_ms, n):
    above = rng.random(n) < above_ms / (below_ms + above_ms)
    return mode_ms + np.abs(rng.standard_t(4, n)) * np.where(above, above_ms, -below_ms)


def test_with_equal_sides_it_is_students_t():
    spread, t = Spread(3.0, 9.0, 9.0), stats.t(4, 3, 9)
    assert spread.confidence() == pytest.approx(t.cdf(25) - t.cdf(-25))
    assert spread.chance_longer() == pytest.approx(t.sf(25))
    assert spread.interval_ms() == pytest.approx(t.interval(0.9))


def test_a_lopsided_one_agrees_with_draws_from_it():
    spread, drawn_ms = Spread(-2, 5, 20), draw(np.random.default_rng(0), -2, 5, 20, 200_000)
    assert spread.confidence() == pytest.approx(np.mean(np.abs(drawn_ms) < 25), abs=0.005)
    assert spread.interval_ms() == pytest.approx(np.quantile(drawn_ms, (0.05, 0.95)), abs=0.6)


def test_the_fit_is_calibrated_on_new_ecgs_both_easy_and_hard():
    rng = np.random.default_rng(0)

    def sample(n):
        clues = rng.normal(size=(n, SHAPE[1] - 1))
        below_ms = 8 * np.exp(0.5 * clues[:, 0])
        return Errors(clues, -draw(rng, 0, below_ms, 2 * below_ms, n), np.ones(n))

    calibration, new = fit_ecg_calibration(sample(2000)), sample(20_000)
    spread = calibration.spread(new.clues)
    low_ms, high_ms = spread.interval_ms()
    inside = (low_ms <= -new.error_ms) & (-new.error_ms <= high_ms)
    for half in (new.clues[:, 0] < 0, new.clues[:, 0] > 0):
        assert inside[half].mean() == pytest.approx(0.9, abs=0.035)
        assert spread.confidence()[half].mean() == pytest.approx(new.right[half].mean(), abs=0.035)
    assert np.median(high_ms) > -1.5 * np.median(low_ms)


def test_doubt_toward_a_longer_qt_counts_for_more():
    longer, shorter = Spread(0, 5, 15), Spread(0, 15, 5)
    assert longer.confidence() == pytest.approx(shorter.confidence())
    assert (doubts_of(longer, 0.75, 0.75), doubts_of(shorter, 0.75, 0.75)) == (
        ["may_be_longer"],
        [],
    )
    assert doubts_of(longer, 0.9, 0.75) == ["uncertain", "may_be_longer"]
    assert doubts_of(longer, 0.5, 0.75) == []
