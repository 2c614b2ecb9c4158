import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmecg import simulate
from hmmecg.qtv import indices
from hmmecg.qtv.beats import cut_beats
from hmmecg.qtv.matching import match
from hmmecg.qtv.r_peaks import find_r_peaks, r_direction


@given(delay=st.floats(-8, 8), gain=st.floats(0.2, 5), seed=st.integers(0, 99))
def test_matching_agrees_with_plain_least_squares(delay, gain, seed):
    rng = np.random.default_rng(seed)
    time, changes = np.arange(-100.0, 100), np.linspace(-12, 12, 49)
    versions = np.exp(-(((time - changes[:, None]) / 25) ** 2))
    basis = np.vander(time, 2).T
    beat = gain * np.exp(-(((time - delay) / 25) ** 2)) + 0.01 * time + rng.normal(3, 0.002, 200)
    used = rng.random(200) < 0.8
    fits = [np.linalg.lstsq(np.vstack([v, basis]).T[used], beat[used]) for v in versions]
    solution, (squares,), *_ = min(fits, key=lambda fit: fit[1][0])

    found = match(beat[None], versions, changes, basis, used[None])
    assert found.change[0] == pytest.approx(delay, abs=0.2)
    assert found.gain[0] == pytest.approx(solution[0])
    assert found.misfit[0] == pytest.approx(math.sqrt(squares / used.sum()))


@pytest.mark.parametrize(
    "options",
    [
        {"heart_rate_bpm": 32}, {"heart_rate_bpm": 170}, {"t_mv": 1.5}, {"qrs_ms": 160},
        {"wander_mv": 2, "hum_mv": 0.3}, {"ectopic": [4, 9]}, {"paced": True},
    ],
)  # fmt: skip
@pytest.mark.parametrize("sign", [1, -1])
def test_every_r_peak_is_found_and_nothing_else(options, sign):
    simulation = simulate.ecg(30, 500, **options)
    found_s = find_r_peaks(sign * simulation.recording.signal[:, 0], 500) / 500
    assert found_s == pytest.approx(simulation.beats["r_peak_s"].to_numpy(), abs=0.09)


@pytest.mark.parametrize("duration_s", [2.1, 4.05])
def test_a_few_samples_without_a_beat_at_the_end_do_no_harm(duration_s):
    simulation = simulate.ecg(duration_s, 500)
    found_s = find_r_peaks(simulation.recording.signal[:, 0], 500) / 500
    assert found_s == pytest.approx(simulation.beats["r_peak_s"].to_numpy(), abs=0.01)


def test_one_huge_artefact_does_not_hide_the_other_beats():
    simulation = simulate.ecg(30, 500)
    signal = simulation.recording.signal[:, 0].copy()
    signal[7500:7510] += 50
    assert len(find_r_peaks(signal, 500)) >= len(simulation.beats) - 2


@pytest.mark.parametrize(("lead", "direction"), [("II", 1), ("aVR", -1), ("V1", -1)])
def test_direction_of_the_r_wave(lead, direction):
    assert r_direction(simulate.ecg(leads=lead).recording.signal[:, 0], 500) == direction


def test_beats_are_timed_finer_than_a_sample_and_lose_their_wander():
    simulation = simulate.ecg(40, 250, wander_mv=1, noise_mv=0)
    signal = simulation.recording.signal[:, 0]
    beats = cut_beats(signal, np.ones(len(signal), bool), 250)
    assert np.std(beats.r_peak_s - simulation.beats["r_peak_s"]) < 1e-4
    assert beats.rows[2:-2, np.abs(beats.time_s - 0.2) < 0.2].std(axis=0).max() < 0.07  # was 0.7


def test_indices_on_a_series_small_enough_to_follow():
    qt_ms = np.array([398, 402, np.nan, 398, 402])
    rr_ms = 60_000 / np.array([54, 66, 200, 66, 54])
    assert indices.standard_deviation(qt_ms) == pytest.approx(math.sqrt(16 / 3))
    assert indices.short_term_variability(qt_ms) == pytest.approx(4 / math.sqrt(2))
    expected = math.log10((4 / 400**2) / (36 / 60**2))
    assert indices.variability_index(qt_ms, rr_ms, 1000) == pytest.approx(expected)
