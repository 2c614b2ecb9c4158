"""The shipped models against cardiologists, on records that they were not trained on."""

import numpy as np
import pytest
from drug_effect import changes
from strips import strips
from whole_ecgs import figures, summaries

import hmmecg


def test_qt_is_near_the_cardiologists_and_nearer_where_reliable(data):
    result = hmmecg.evaluate(data / "ludb" / "RECORDS-test", methods=["hybrid", "hughes"])
    hybrid, hughes = result.qt.itertuples()
    # A little worse than docs/benchmarks.md, so that a loss of accuracy is noticed.
    assert hybrid.mae_ms <= 15.2 and hybrid.gross_pct <= 6.5
    assert hybrid.reliable_pct >= 76 and hybrid.reliable_gross_pct <= 1.9
    assert hughes.mae_ms <= 18.5


def test_a_lengthened_qt_comes_through(data):
    changes_ms = changes(list(strips(data / "ludb" / "RECORDS-test"))[::5])
    assert np.isfinite(changes_ms).mean() > 0.95
    assert np.nanmean(changes_ms, axis=1) == pytest.approx([10, 160], rel=0.15)


def test_the_prolongation_in_a_real_drug_trial_is_not_hidden(data):
    found = figures(summaries(data, "drug"))
    assert found["error (ms)"] <= 15 and found["slope"] >= -0.05
    assert found["passed: over 40 ms short"] == 0
