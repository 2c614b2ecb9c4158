"""What the shipped hughes model is for: long and altered T waves, and the novelty test."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_t_waves import SHAPES, drawn
from drug_effect import changes
from strips import strips

import hmmecg
from hmmecg import simulate
from hmmecg.hmm.encoding import encode
from hmmecg.model.model import parameters_of
from hmmecg.prepare.conditioning import condition


def flagged(beats, flag):
    return beats["flags"].str.contains(flag).to_numpy()


def test_a_lengthened_qt_comes_through(data):
    changes_ms = changes(list(strips(data / "ludb" / "RECORDS-test"))[::5], method="hughes")
    assert np.isfinite(changes_ms).mean() > 0.95
    assert np.nanmean(changes_ms, axis=1) == pytest.approx([10, 160], rel=0.15)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_t_wave_ends_after_its_last_lobe_and_before_a_u_wave(shape):
    recording, true_ms = drawn(shape)
    summary = hmmecg.analyze(recording, method="hughes").summary
    assert summary.qt_ms == pytest.approx(true_ms, abs=25)


def test_a_ventricular_beat_is_novel_and_its_neighbours_are_not():
    truth = simulate.ecg(12, 500, ectopic=[5])
    beats = hmmecg.analyze(truth.recording, method="hughes").beats
    assert np.flatnonzero(flagged(beats, "novel")).tolist() == [5]


def test_beats_in_muscle_noise_are_novel():
    truth = simulate.ecg(20, 500, muscle_mv=0.1, muscle_span_s=(8, 12))
    beats = hmmecg.analyze(truth.recording, method="hughes").beats
    distance_s = (beats["r_peak_s"] - 10).abs()
    assert flagged(beats, "novel")[distance_s < 1.3].all()
    assert not flagged(beats, "novel")[distance_s > 3].any()


def test_a_lead_that_has_come_off_counts_for_under_half_a_good_one():
    lead = simulate.ecg(20, 250).recording.signal[:, 0]
    noise = np.random.default_rng(0).normal(size=len(lead)).cumsum()
    hmm = parameters_of(hmmecg.load_model("hughes")).hmm
    good, off = (hmm.emit(encode(condition(signal, 250))).log_weight for signal in (lead, noise))
    assert np.median(np.exp(off - good)) < 0.5


def test_hybrid_keeps_a_steadily_wide_beat_that_is_under_the_bound():
    hughes, hybrid = (parameters_of(hmmecg.load_model(name)) for name in ("hughes", "hybrid"))
    bound = hughes.judge.bound
    strict = replace(bound, intercept=bound.intercept + 3 * bound.residual_sd)
    hmm = replace(hybrid.hmm, normal_beats=hughes.hmm.normal_beats)
    model = hmmecg.Model(replace(hybrid, hmm=hmm, judge=replace(hybrid.judge, bound=strict)))
    recording = simulate.ecg(20, 500, qrs_ms=150, qt_ms=450, t_mv=-0.6).recording
    beats = hmmecg.analyze(recording, model=model).beats[1:-1]
    assert (beats["log_likelihood"] < beats["log_likelihood_bound"]).all()
    assert beats["reliable"].mean() > 0.8
