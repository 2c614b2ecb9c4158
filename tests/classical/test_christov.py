"""The minimum-angle baseline against its paper's definitions, and against simulated hearts."""

from types import SimpleNamespace

import numpy as np
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.classical import angle_marks
from hmmecg.classical.christov import apply_filters
from hmmecg.judge.methods.christov import ChristovJudge
from hmmecg.judge.verdict import Verdict


def analyze(source, fs=None):
    return hmmecg.analyze(source, fs, method="christov")


def gain(frequency_hz, mains_hz):
    sine = np.sin(2 * np.pi * frequency_hz * np.arange(40_000) / 1000)
    return np.abs(apply_filters(sine, 1000, mains_hz)[10_000:30_000]).max()


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_filters_stop_the_mains(mains_hz):
    assert gain(mains_hz, mains_hz) < 0.002


@pytest.mark.parametrize("frequency_hz", [0.2, 0.64, 5, 20, 35, 80])
def test_the_filters_have_the_response_of_the_papers_formulas(frequency_hz):
    n, omega = 15, 2 * np.pi * frequency_hz / 1000
    j = np.arange(-n, n + 1)
    weights = (3 * n**2 + 3 * n - 1 - 5 * j**2) / ((2 * n + 1) * (4 * n**2 + 4 * n - 3) / 3)
    smoothing = weights @ np.cos(omega * j)
    mains = np.sinc(frequency_hz / 50)
    drift = 1 / (1 + (0.64 / frequency_hz) ** 2)  # first order, forward and back
    assert gain(frequency_hz, 50) == pytest.approx(abs(mains * smoothing * drift), abs=0.005)


@pytest.mark.parametrize("size", [1, -1, 1000])
@pytest.mark.parametrize("t_end_ms", [650, 700, 760])
def test_the_marks_are_the_corners_of_a_beat_drawn_with_a_ruler(size, t_end_ms):
    corners_ms = (300, 340, 380, t_end_ms - 200, t_end_ms - 80, t_end_ms)
    beat = size * np.interp(np.arange(1200), corners_ms, (0, 1, 0, 0, 0.3, 0))
    qrs = angle_marks.mark_qrs(beat, np.array([335]))
    windows = angle_marks.find_t_windows(beat, qrs)
    assert qrs[0, angle_marks.QRS_ONSET] == 300
    assert windows[0, angle_marks.T_PEAK] == t_end_ms - 80
    assert angle_marks.mark_t_ends(beat, windows) == [t_end_ms]


@pytest.mark.parametrize("leads", [1, 2, 3, 12])
def test_every_beat_is_marked_whatever_the_number_of_leads(leads):
    truth = simulate.ecg(10, leads=leads, wander_mv=0.3)
    beats = analyze(truth.recording).beats
    np.testing.assert_allclose(beats["qrs_onset_s"], truth.beats["qrs_onset_s"], atol=0.025)
    np.testing.assert_allclose(beats["t_offset_s"], truth.beats["t_offset_s"], atol=0.025)
    assert beats[["p_onset_s", "qrs_offset_s", "pr_ms", "confidence"]].isna().all(axis=None)


def lead_ii_without_t():
    leads = ["I", "II", "V2"]
    signal = simulate.ecg(10, leads=leads, noise_mv=0.002).recording.signal.copy()
    signal[:, 0] = simulate.ecg(10, leads="I", qt_ms=500).recording.signal[:, 0]
    signal[:, 1] = simulate.ecg(10, t_mv=0.02, noise_mv=0.001).recording.signal[:, 0]
    return hmmecg.Recording(signal, 500, leads)


def test_v2_locates_the_t_wave_where_lead_ii_has_none_to_use():
    recording = lead_ii_without_t()
    assert np.isnan(hmmecg.analyze(recording, method="christov", leads="II").summary.qt_ms)
    summary = analyze(recording).summary
    assert summary.qt_ms == pytest.approx(400, abs=35)
    assert "t_from_other_lead" in summary.reasons


def representative(rr_ms, qt_ms, reliable=True):
    intervals = SimpleNamespace(rr_ms=np.array(rr_ms, float), qt_ms=np.array(qt_ms, float))
    flags = {"noisy": ~np.broadcast_to(reliable, len(rr_ms))}
    return (
        ChristovJudge()
        .represent(None, SimpleNamespace(intervals=intervals), Verdict(None, flags))
        .beat
    )


def test_the_representative_beat_lies_between_the_two_most_alike_rr_intervals():
    rr_ms = [np.nan, 900, 950, 1000, 1002, 1010, 1050]
    assert representative(rr_ms, [400] * 7) == 3
    assert representative(rr_ms, [400] * 7, np.arange(7) != 3) == 4
    assert representative(rr_ms, [400, 400, 400, 470, 400, 400, 400]) == 4


def test_the_summary_is_the_qt_of_the_representative_beat():
    truth = simulate.ecg(10, qt_ms=np.linspace(396, 404, 10), rr_sd_ms=40, seed=1)
    result = analyze(truth.recording)
    steadiest = np.nanargmin(np.abs(np.diff(truth.beats["rr_ms"])))
    assert result.summary.qt_ms == result.beats["qt_ms"][steadiest]
