"""Leads that take turns and packets that are lost raise no flag on a sound beat."""

import numpy as np
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.measure.rhythm import is_premature

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")


@pytest.mark.parametrize("name", ["leads_in_turn_3x4.csv", "dicom_4x3.dcm", "dicom_4x3_rhythm.dcm"])
def test_printed_layouts_have_no_false_flag(data, name):
    # The threshold is low enough for three chest leads alone, so only the layout can raise a flag.
    result = hmmecg.analyze(data / "faults" / name, min_beat_confidence=0.6)
    assert set(result.beats["flags"]) <= {"", "gap", "cut_off"}
    assert result.beats["reliable"].mean() > 0.7
    assert not result.summary.needs_review


@pytest.mark.parametrize("rate_bpm", [55, 67, 80, 95])
@pytest.mark.parametrize("n_turns", [2, 4])
def test_leads_in_turn_give_the_qt_of_all_at_once(n_turns, rate_bpm):
    whole = simulate.ecg(10, 500, leads=12, heart_rate_bpm=rate_bpm).recording
    shown = (np.arange(5000) * n_turns // 5000)[:, None] == np.arange(12) * n_turns // 12
    result = hmmecg.analyze(np.where(shown, whole.signal, np.nan), 500)
    assert set(result.beats["flags"]) <= {"", "gap", "cut_off"}
    assert result.summary.qt_ms == pytest.approx(hmmecg.analyze(whole).summary.qt_ms, abs=10)
    assert result.summary.heart_rate_bpm == pytest.approx(rate_bpm, abs=3)
    assert not result.summary.needs_review


def test_lost_packets_make_no_beat_ectopic(data):
    def ectopic_s(name):
        beats = hmmecg.analyze(data / "faults" / f"packet_stamps_{name}.csv").beats
        return beats["r_peak_s"][[("ectopic" in f.split(";")) for f in beats["flags"]]].tolist()

    assert ectopic_s("lost_polar") == pytest.approx(ectopic_s("none_lost"), abs=0.02)


@pytest.mark.parametrize(
    ("rr_ms", "early"),
    [
        ([850, 410, 1250, 820, np.nan], [1]),  # the beat after a pause, before a gap
        ([np.nan, 700, 740, 800, 880], []),  # breathing, after a gap
        ([np.nan, 520, 1180, 850, 850], [1]),
        ([1200, 740, 1200, 740, 1200, 740, np.nan], [3, 5]),  # bigeminy up to a gap
    ],
)
def test_an_unknown_rr_is_no_evidence(rr_ms, early):
    rr_ms = np.array(rr_ms, float)
    assert np.flatnonzero(is_premature(rr_ms, np.full(len(rr_ms), 850.0))).tolist() == early
