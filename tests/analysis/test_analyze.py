"""`analyze`: its columns, its options, its flags and its refusals."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from pydicom.data import get_testdata_file

import hmmecg
from hmmecg import simulate

each_hmm = pytest.mark.parametrize("method", ["hybrid", "hughes"])
STRIP = simulate.ecg(10, 500, leads=["II", "V5"], seed=1).recording


def flagged(beats, flag):
    return beats["flags"].str.split(";").map(lambda flags: flag in flags).to_numpy()


@each_hmm
def test_a_real_ecg_agrees_with_its_machine(method):
    summary = hmmecg.analyze(get_testdata_file("waveform_ecg.dcm"), method=method).summary
    assert summary.qt_ms == pytest.approx(368, abs=25)
    assert not summary.needs_review


def test_intervals_follow_from_the_marks():
    beats = hmmecg.analyze(STRIP).beats
    qt_ms, rr_s = 1000 * (beats["t_offset_s"] - beats["qrs_onset_s"]), beats["r_peak_s"].diff()
    np.testing.assert_allclose(beats["qt_ms"], qt_ms)
    np.testing.assert_allclose(beats["qtcf_ms"], qt_ms / np.cbrt(rr_s))
    np.testing.assert_allclose(beats["qtcb_ms"], qt_ms / np.sqrt(rr_s))
    assert ((beats["qt_low_ms"] < qt_ms) & (qt_ms < beats["qt_high_ms"]))[qt_ms.notna()].all()


def test_the_table_is_an_ordinary_one_of_its_own():
    first, second = hmmecg.analyze(STRIP).beats, hmmecg.analyze(STRIP).beats
    pd.testing.assert_frame_equal(first, pd.DataFrame(first.to_dict("list")))
    first.loc[2, "qt_ms"], first.columns.name = 0, "changed"
    pd.testing.assert_frame_equal(second, hmmecg.analyze(STRIP).beats)
    assert second.columns.name is None


def test_the_summary_is_frozen_and_agrees_with_the_beats():
    result = hmmecg.analyze(simulate.ecg(12, 500, ectopic=[4]).recording)
    assert result.summary.qt_ms == pytest.approx(result.beats["qt_ms"].median(), abs=4)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.summary.qt_ms = 0


def test_by_lead_measures_each_lead_alone():
    by_lead = hmmecg.analyze(STRIP).by_lead
    alone = by_lead.query("lead == 'V5'").drop(columns="lead").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, hmmecg.analyze(STRIP, leads="v5").beats)


@each_hmm
def test_a_beat_is_novel_exactly_when_it_is_below_the_bound(method):
    truth = simulate.ecg(20, 500, muscle_mv=0.4, muscle_span_s=(8, 11), seed=2)
    beats = hmmecg.analyze(truth.recording, method=method).beats
    below = beats["log_likelihood"] < beats["log_likelihood_bound"]
    np.testing.assert_array_equal(flagged(beats, "novel"), below)
    assert below[beats["r_peak_s"].between(8, 11)].any()
    assert not below[beats["r_peak_s"] < 6].any()
    assert not beats["reliable"][below].any()


def test_the_threshold_can_be_moved():
    confidence = hmmecg.analyze(STRIP).beats["confidence"][1:-1]
    beats = hmmecg.analyze(STRIP, min_confidence=confidence.median()).beats[1:-1]
    np.testing.assert_array_equal(beats["reliable"], confidence >= confidence.median())
    np.testing.assert_array_equal(flagged(beats, "uncertain"), ~beats["reliable"])


def test_a_noisy_lead_counts_for_little():
    clean = STRIP.signal[:, 0]
    noisy = clean + 0.3 * np.random.default_rng(0).normal(size=len(clean))
    both = hmmecg.analyze(np.column_stack([noisy, clean]), 500)
    assert (both.beats["qt_ms"] - hmmecg.analyze(clean, 500).beats["qt_ms"]).abs().median() < 4
    assert not both.summary.needs_review


@each_hmm
def test_in_bigeminy_only_the_premature_beats_are_ectopic(method):
    truth = simulate.ecg(20, 500, leads=["II", "V5"], qt_ms=400, ectopic=range(1, 20, 2))
    beats = hmmecg.analyze(truth.recording, method=method).beats
    np.testing.assert_array_equal(flagged(beats, "ectopic")[2:18], np.arange(2, 18) % 2 == 1)
    assert not flagged(beats, "not_ecg").any()


@each_hmm
def test_a_t_wave_that_the_next_beat_falls_on_is_not_reliable(method):
    truth = simulate.ecg(30, 250, qt_ms=560, ectopic=[9])
    result = hmmecg.analyze(truth.recording, method=method)
    assert not result.beats["reliable"][8:11].any()
    assert result.beats.query("reliable")["qt_ms"].min() > 500
    assert "long_qt" in result.summary.reasons


def test_one_long_qt_among_normal_ones_is_reported_but_asks_for_no_review():
    normal, long = (
        simulate.ecg(12, 500, qt_ms=qt_ms, rr_sd_ms=0, heart_rate_bpm=60) for qt_ms in (400, 560)
    )
    signal = normal.recording.signal.copy()
    start = round(500 * normal.beats["qrs_onset_s"][5])
    signal[start : start + 350] = long.recording.signal[start : start + 350]
    result = hmmecg.analyze(signal, 500)
    assert result.beats["qt_ms"][5] == pytest.approx(560, abs=25)
    assert not result.summary.needs_review


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((np.zeros(5000),), {}, "sampling rate is missing"),
        ((np.zeros(5000), 50), {}, "100 to 10,000 Hz"),
        ((np.zeros(5000), "fast"), {}, "number of Hz"),
        ((STRIP, 250), {}, "says 500 Hz"),
        ((["a", "b"], 500), {}, "real numbers"),
        ((np.zeros((2, 2, 2)), 500), {}, "shape"),
        (("no such file.csv",), {}, "no such file.csv"),
        ((STRIP,), {"leads": "V7"}, "V7.*II, V5"),
        ((STRIP,), {"method": "best"}, "best.*hybrid, hughes"),
        ((STRIP,), {"model": "missing.hmm"}, "missing.hmm"),
        ((STRIP,), {"model": "hughes", "method": "hybrid"}, "hughes model, not hybrid"),
        ((STRIP,), {"min_confidence": 80}, "0 to 1"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, words):
    with pytest.raises(hmmecg.HmmecgError, match=words):
        hmmecg.analyze(*arguments, **options)


@pytest.mark.parametrize(
    ("signal", "reason"), [([], "too_short"), ([0.1, 0.2], "too_short"), ([3] * 5000, "no_signal")]
)
def test_a_signal_without_beats_gives_an_empty_table_and_the_reason(signal, reason):
    result = hmmecg.analyze(signal, 500)
    assert result.summary.reasons == (reason,)
    assert result.beats.empty and result.by_lead.empty
    assert list(result.beats) == list(hmmecg.analyze(STRIP).beats)
