"""The confidence of a whole ECG, its interval, and the call for review."""

import numpy as np
import pytest
from drawn_t_waves import SHAPES, drawn

import hmmecg
from hmmecg import simulate

CLEAN = simulate.ecg(leads=12, qt_ms=400).recording


def test_a_clean_ecg_passes_with_a_narrow_interval_that_holds_the_truth():
    summary = hmmecg.analyze(CLEAN).summary
    assert summary.confidence > 0.9 and not summary.needs_review
    assert summary.qt_low_ms < summary.qt_ms < summary.qt_high_ms < summary.qt_low_ms + 40
    assert summary.qt_low_ms - 5 < 400 < summary.qt_high_ms + 5


def test_a_flat_t_in_noise_is_doubted_in_plain_words():
    clean = hmmecg.analyze(CLEAN, leads="II").summary
    ecgs = [simulate.ecg(t_mv=0.03, noise_mv=0.08, seed=seed).recording for seed in range(7)]
    summaries = [hmmecg.analyze(ecg).summary for ecg in ecgs]
    assert np.median([poor.confidence for poor in summaries]) < 0.75 < clean.confidence
    for poor in summaries:
        assert poor.qt_high_ms - poor.qt_low_ms > 1.5 * (clean.qt_high_ms - clean.qt_low_ms)
        assert {"uncertain", "may_be_longer"} & set(poor.reasons)
        assert {"flat_t", "noisy"} & set(poor.reasons)
        assert set(poor.reasons) <= set(hmmecg.FLAGS)


def test_a_less_flat_t_in_less_noise_still_goes_to_review():
    poor = hmmecg.analyze(simulate.ecg(t_mv=0.04, noise_mv=0.06).recording).summary
    assert poor.needs_review and {"flat_t", "noisy"} & set(poor.reasons)


def test_a_lobe_that_may_belong_to_the_t_wave_asks_for_review(monkeypatch):
    def summary(share):
        corners = [(90, 0), (200, 0.04), (280, 0.3), (345, 0.2 * share), (390, 0.3 * share)]
        monkeypatch.setitem(SHAPES, "lobed", ([*corners, (470, 0)], None))
        return hmmecg.analyze(drawn("lobed")[0]).summary

    doubted = min(map(summary, (0.2, 0.3, 0.4)), key=lambda one: one.confidence)
    assert doubted.needs_review and not summary(0).needs_review


def test_min_confidence_moves_the_threshold_of_the_ecg_and_of_its_beats():
    usual = hmmecg.analyze(CLEAN).summary
    under, over, strictest = (
        hmmecg.analyze(CLEAN, min_confidence=threshold).summary
        for threshold in (usual.confidence - 1e-6, usual.confidence + 1e-6, 1)
    )
    assert (under.reasons, over.reasons) == ((), ("uncertain",))
    assert strictest.n_reliable == 0 < usual.n_reliable
    assert (strictest.qt_ms, strictest.confidence) == (usual.qt_ms, usual.confidence)


def test_no_threshold_lets_a_long_qtc_pass():
    recording = simulate.ecg(qt_ms=550).recording
    assert hmmecg.analyze(recording, min_confidence=0).summary.reasons == ("long_qt",)


def test_one_ectopic_beat_and_a_burst_of_noise_ask_for_no_review():
    truth = simulate.ecg(15, leads=2, ectopic=[4], muscle_mv=0.2, muscle_span_s=(9, 11))
    summary = hmmecg.analyze(truth.recording).summary
    assert summary.n_reliable < summary.n_beats - 2 and not summary.needs_review


def test_two_beats_are_too_few():
    assert "few_beats" in hmmecg.analyze(simulate.ecg(2.3).recording).summary.reasons


@pytest.mark.parametrize("method", ["hughes", "martinez", "christov"])
def test_a_method_without_calibration_goes_by_its_flags(method):
    clean = hmmecg.analyze(CLEAN, method=method).summary
    assert np.isnan([clean.confidence, clean.qt_low_ms, clean.qt_high_ms]).all()
    assert not clean.needs_review
    mixed = simulate.ecg(20, leads=2, ectopic=range(1, 20, 2)).recording
    reasons = hmmecg.analyze(mixed, method=method).summary.reasons
    assert {"no_reliable_beats", "few_reliable_beats"} & set(reasons)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rail_mv", [0.03, 0.1, 0.2])
def test_a_clipped_t_wave_asks_for_review(rail_mv, sign):
    lead = np.minimum(simulate.ecg().recording.signal, rail_mv)
    assert hmmecg.analyze(sign * lead, 500).summary.needs_review


@pytest.mark.parametrize("phase", [0, 0.25, 0.5, 0.75])
@pytest.mark.parametrize("waves", [3, 4])
def test_flutter_that_is_locked_to_the_beats_gives_the_right_qt_or_review(waves, phase):
    truth = simulate.ecg(heart_rate_bpm=270 / waves, rr_sd_ms=0, qt_ms=370, p_mv=0)
    place = (np.arange(5000) / 500 * 4.5 + phase) % 1
    sawtooth = np.interp(place, (0, 0.75, 1), (0.12, -0.12, 0.12))
    summary = hmmecg.analyze(truth.recording.signal[:, 0] + sawtooth, 500).summary
    assert summary.needs_review or summary.qt_ms == pytest.approx(370, abs=25)


@pytest.mark.parametrize("spike_mv", [2, -10, 30])
def test_unipolar_pacing_gives_the_right_qt_or_review(spike_mv):
    truth = simulate.ecg(heart_rate_bpm=60, rr_sd_ms=0, qt_ms=450, qrs_ms=160, t_mv=-0.4, p_mv=0)
    spikes = np.zeros(5000)
    spikes[(500 * truth.beats["qrs_onset_s"]).astype(int)] = spike_mv
    recovery = np.r_[1, 1, -0.15 * np.exp(-np.arange(80) / 12)]
    lead = truth.recording.signal[:, 0] + np.convolve(spikes, recovery)[:5000]
    summary = hmmecg.analyze(lead, 500).summary
    assert summary.needs_review or summary.qt_ms == pytest.approx(450, abs=25)


def test_a_real_clipped_lead_is_named_and_its_sound_twin_passes(data):
    clipped, control = (
        hmmecg.analyze(data / "faults" / f"clipped_{name}.csv").summary
        for name in ("at_lower_rail", "control")
    )
    assert "clipped" in clipped.reasons and clipped.confidence < control.confidence
    assert not control.needs_review
