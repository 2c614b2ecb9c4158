"""Leads share one pass and one table, and must still get the beats that each gets alone."""

import numpy as np
import pandas as pd
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.analysis import by_lead
from hmmecg.prepare import pieces


def unlike_leads(duration_s):
    """Clean, racing, dead, noise, with a gap, and ectopic at both ends."""
    hearts = [
        {},
        {"heart_rate_bpm": 150, "qt_ms": 280},
        {"heart_rate_bpm": 45, "qt_ms": 560},
        {"muscle_mv": 0.1},
        {"ectopic": [1, 9]},
    ]
    leads = [
        simulate.ecg(duration_s, 250, **heart).recording.signal[:, 0].copy() for heart in hearts
    ]
    leads[3][700:1300] = np.nan
    leads[2:2] = np.zeros_like(leads[0]), np.random.default_rng(0).normal(size=len(leads[0]))
    return hmmecg.Recording(np.array(leads), 250, ["I", "II", "V1", "V2", "V3", "V4", "V5"])


def assert_as_alone(recording, method):
    table = hmmecg.analyze(recording, method=method, by_lead=True).by_lead
    for lead in recording.leads:
        own = table[table["lead"] == lead].drop(columns="lead").reset_index(drop=True)
        alone = hmmecg.analyze(recording, method=method, leads=lead).beats
        pd.testing.assert_frame_equal(own, alone, obj=lead)


@pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])
def test_no_lead_affects_another(method):
    assert_as_alone(unlike_leads(10), method)


def test_beats_that_wait_on_disk_come_back_whole(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_LIMITS_S", (64.0, 64.0))
    monkeypatch.setattr(by_lead, "HELD_S", 0)
    assert_as_alone(unlike_leads(150), "hybrid")
