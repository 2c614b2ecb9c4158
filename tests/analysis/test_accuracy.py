"""The shipped models against cardiologists, on records that they were not trained on."""

import numpy as np
import pytest
from drug_effect import changes
from strips import strips

import hmmecg


def test_qt_is_near_the_cardiologists_and_nearer_where_reliable(data):
    result = hmmecg.evaluate(data / "ludb" / "RECORDS-test", methods=["hybrid", "hughes"])
    hybrid, hughes = result.qt.itertuples()
    # A little worse than docs/benchmarks.md, so that a loss of accuracy is noticed.
    assert hybrid.mae_ms <= 14.1 and hybrid.gross_pct <= 5.5
    assert hybrid.reliable_pct >= 75 and hybrid.reliable_gross_pct <= 2.2
    assert hughes.mae_ms <= 18.5


def test_a_lengthened_qt_comes_through(data):
    changes_ms = changes(list(strips(data / "ludb" / "RECORDS-test"))[::5])
    assert np.isfinite(changes_ms).mean() > 0.95
    assert np.nanmean(changes_ms, axis=1) == pytest.approx([10, 160], rel=0.15)
