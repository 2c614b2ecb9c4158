"""An ECG of a kind that the model has not learned is measured rightly, or goes to review."""

import numpy as np
import pytest
from drawn_t_waves import SHAPES, drawn
from unfamiliar import FS, KINDS, answers, strips

import hmmecg
from hmmecg import simulate

UNFAMILIAR = {"unfamiliar_onset", "unfamiliar_t_end"}


def test_few_real_ecgs_of_any_rare_kind_are_wrong_and_passed(data):
    table = answers(list(strips(data))[::4], list(KINDS), hmmecg.load_model("hybrid"))
    silent = table.groupby(["leads", "kind"])["silent"].mean()
    assert silent["12 leads"].max() <= 0.1 and silent["II"].max() <= 0.2
    assert table.query("kind == 'unchanged'")["review"].mean() <= 0.15


@pytest.mark.parametrize("leads", [1, 12])
@pytest.mark.parametrize("kind", ["5 to 15 Hz", "3 to 40 Hz"])
def test_a_filter_for_qrs_detection_is_named_and_no_beat_is_reliable(kind, leads):
    truth = simulate.ecg(fs=FS, leads=leads)
    signal = KINDS[kind].change(truth.recording.signal, truth.beats)
    result = hmmecg.analyze(signal, FS, min_confidence=0)
    assert "unfamiliar_t_end" in result.summary.reasons
    assert "filter" in hmmecg.FLAGS["unfamiliar_t_end"]
    assert not result.beats["reliable"].any()
    assert result.summary.confidence <= 0.5


@pytest.mark.parametrize("leads", [1, 12])
@pytest.mark.parametrize("kind", ["delta wave", "blocked P"])
def test_faults_of_conduction_are_measured(kind, leads):
    truth = simulate.ecg(fs=FS, leads=leads, qt_ms=400)
    summary = hmmecg.analyze(KINDS[kind].change(truth.recording.signal, truth.beats), FS).summary
    assert summary.qt_ms == pytest.approx(400 + KINDS[kind].added_ms, abs=25)


@pytest.mark.parametrize(
    "options",
    [{"qrs_ms": 150, "qt_ms": 450, "t_mv": -0.5}, {"p_mv": 0, "rr_sd_ms": 150}, {"qt_ms": 520}],
    ids=["wide", "fibrillation", "long"],
)
def test_what_was_learned_is_familiar(options):
    for leads in (1, 12):
        summary = hmmecg.analyze(simulate.ecg(leads=leads, **options).recording).summary
        assert not UNFAMILIAR & set(summary.reasons)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_t_waves_of_drugs_are_familiar(shape):
    assert not UNFAMILIAR & set(hmmecg.analyze(drawn(shape)[0]).summary.reasons)


@pytest.mark.parametrize(
    ("name", "true_ms"),
    [("wpw_delta_12lead", 390), ("block_2to1_II", 404), ("bandpass_5_15_12lead", 390)],
)
def test_faults_that_were_once_passed(data, name, true_ms):
    summary = hmmecg.analyze(data / "faults" / "04f4606" / f"{name}.csv").summary
    assert summary.needs_review or summary.qt_ms == pytest.approx(true_ms, abs=20)


def test_real_pre_excitation(data):
    whole = hmmecg.read(data / "qtdb" / "sel230.hea")
    summary = hmmecg.analyze(whole.signal[155_800:159_400], whole.fs).summary
    assert summary.needs_review or summary.qt_ms == pytest.approx(440, abs=25)


def test_a_fast_hearts_beats_and_its_ecg_get_one_verdict():
    truth = simulate.ecg(leads=12, heart_rate_bpm=165, qt_ms=270, p_mv=0, rr_sd_ms=0)
    summary = hmmecg.analyze(truth.recording).summary
    assert summary.qt_ms == pytest.approx(270, abs=25)
    assert summary.needs_review == (summary.n_reliable == 0)


def test_the_ecgs_qt_is_the_typical_one_of_its_beats():
    for shape in SHAPES:
        result = hmmecg.analyze(drawn(shape)[0])
        assert result.summary.qt_ms == pytest.approx(np.nanmedian(result.beats["qt_ms"]), abs=3)


def test_the_command_gives_an_unfamiliar_ecg_no_confidence(data, cli):
    printed = cli("analyze", data / "faults" / "04f4606" / "bandpass_5_15_12lead.csv").stdout
    assert "No confidence can be given" in printed and "Its 90% interval" not in printed
