"""What both baselines must do alike: find beats in changing signals, and never fail."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmecg
from hmmecg import simulate
from hmmecg.classical import prepare
from hmmecg.core.marks import MARKS

each_method = pytest.mark.parametrize("method", ["martinez", "christov"])


def assert_all_found(signal, truth, method):
    peaks_s = hmmecg.analyze(signal, 500, method=method).beats["r_peak_s"]
    np.testing.assert_allclose(peaks_s, truth.beats["r_peak_s"], atol=0.05)


@each_method
@pytest.mark.parametrize("factor", [0.2, 5])
def test_beats_are_found_after_a_change_of_gain(method, factor):
    truth = simulate.ecg(40, rr_sd_ms=0)
    assert_all_found(truth.recording.signal[:, 0] * np.repeat([1, factor], 10_000), truth, method)


@each_method
def test_one_small_beat_is_found_by_searching_back(method):
    truth = simulate.ecg(20, rr_sd_ms=0)
    signal = truth.recording.signal.copy()
    signal[5000:5500] *= 0.35
    assert_all_found(signal, truth, method)


@each_method
def test_a_pause_is_not_filled_with_beats(method):
    truth = simulate.ecg(20, rr_sd_ms=0)
    signal = truth.recording.signal.copy()
    signal[5000:6000] = np.random.default_rng(0).normal(0, 0.01, (1000, 1))
    peaks_s = hmmecg.analyze(signal, 500, method=method).beats["r_peak_s"]
    np.testing.assert_allclose(peaks_s, truth.beats["r_peak_s"].drop([10, 11]), atol=0.05)


@each_method
def test_beats_are_found_while_either_of_two_leads_is_off(method):
    truth = simulate.ecg(30, leads=["II", "V5"], rr_sd_ms=0)
    signal = truth.recording.signal.copy()
    signal[2500:5000, 0] = signal[10_000:12_500, 1] = np.nan
    assert_all_found(signal, truth, method)


@pytest.mark.parametrize("hum_hz", [49.7, 50, 60.2])
@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_hum_is_found_and_taken_out(hum_hz, fs):
    clean = simulate.ecg(10, fs).recording.signal
    assert prepare.find_hum(clean, fs) is None
    hummed = simulate.ecg(10, fs, hum_mv=0.5, hum_hz=hum_hz).recording.signal
    found_hz = prepare.find_hum(hummed, fs)
    assert found_hz == pytest.approx(hum_hz, abs=0.05)
    assert np.std(prepare.remove_hum(hummed, fs, found_hz) - clean) < 0.01


@each_method
@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**16),
    fs=st.sampled_from([100, 128, 250, 999.5]),
    duration_s=st.floats(0.5, 4),
    n_leads=st.integers(1, 5),
    power=st.sampled_from([1, 3, 15]),
    walks=st.booleans(),
)
def test_any_signal_gives_marks_in_order_and_in_range(
    method, seed, fs, duration_s, n_leads, power, walks
):
    steps = np.random.default_rng(seed).standard_normal((round(duration_s * fs), n_leads)) ** power
    result = hmmecg.analyze(np.cumsum(steps, axis=0) if walks else steps, fs, method=method)
    marks = result.beats[list(MARKS)].to_numpy()
    assert not ((marks < 0) | (marks > result.duration_s)).any()
    assert not (marks < np.fmax.accumulate(marks, axis=1)).any()
