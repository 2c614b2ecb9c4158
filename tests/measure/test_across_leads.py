"""Dispersion, stability, T amplitude and the T axis."""

import numpy as np
import pytest
from pydicom.data import get_testdata_file

import hmmecg
from hmmecg import simulate
from hmmecg.measure.across_leads import compare_leads
from hmmecg.measure.median.waves import wave_sizes

each_method = pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])


def compare(truth, **shifts_ms):
    """From the true marks, with each named lead's QRS onsets and T ends moved."""
    beats = truth.beats.assign(reliable=True, flags=np.where(truth.beats["ectopic"], "ectopic", ""))
    leads = []
    for lead in truth.recording.leads:
        onset_ms, end_ms = shifts_ms.get(lead, (0, 0))
        own = beats.assign(lead=lead)
        own["qrs_onset_s"] += onset_ms / 1000
        own["t_offset_s"] += end_ms / 1000
        own["qt_ms"] += end_ms - onset_ms
        leads.append(own)
    joint, *alone = ({name: table[name].to_numpy() for name in table} for table in (beats, *leads))
    waves = wave_sizes(None, truth.recording.leads)
    return compare_leads(joint, alone, waves, np.nan).framed()


def test_dispersion_is_the_range_of_the_leads_qts():
    across = compare(simulate.ecg(12, leads=["I", "II", "V2"]), I=(0, -15), V2=(-5, 20))
    assert list(across.table["qt_ms"]) == pytest.approx([385, 400, 425])
    assert across.qt_dispersion_ms == pytest.approx(40)


def test_stability_is_the_sd_over_the_first_ten_stable_beats_in_a_row():
    truth = simulate.ecg(30, leads=["I", "II", "V2", "V5"], ectopic=[4])
    onset_ms, end_ms = np.random.default_rng(0).normal(0, [[2], [6]], (2, len(truth.beats)))
    across = compare(truth, I=(onset_ms, end_ms), II=(0, 3 * end_ms), V5=(onset_ms, 0))
    run = slice(6, 16)  # after the premature beat and its pause
    lead_i = across.table.iloc[0]
    assert lead_i["sqrson10_ms"] == pytest.approx(np.std(onset_ms[run], ddof=1))
    assert lead_i["stend10_ms"] == pytest.approx(np.std(end_ms[run], ddof=1))
    assert lead_i["sqt10_ms"] == pytest.approx(np.std((end_ms - onset_ms)[run], ddof=1))
    assert across.steadiest_leads == ("V2", "V5", "I")


def test_under_ten_beats_give_no_stability_figures_but_still_rank_the_leads():
    across = compare(simulate.ecg(6, leads=["I", "II"]), I=(0, np.array([0, 9, -9, 5, 0, 3])))
    assert across.table["sqt10_ms"].isna().all()
    assert across.steadiest_leads == ("II", "I")


def test_t_amplitude_is_signed_and_ignores_offset_and_drift():
    truth = simulate.ecg(12, t_mv=-0.4)
    drifting = truth.recording.signal + np.linspace(3, 9, 6000)[:, None]
    across = hmmecg.analyze(drifting, fs=500).across_leads
    assert across.table["t_amplitude_mv"].item() == pytest.approx(-0.4, abs=0.015)


@pytest.mark.parametrize("axis_deg", [-120, -30, 0, 45, 150])
@pytest.mark.parametrize("leads", [("I", "II"), ("I", "aVF"), ("III", "aVR", "aVL", "V2")])
def test_the_t_axis_is_that_of_the_vector_that_the_limbs_see(axis_deg, leads):
    truth = simulate.ecg(12, noise_mv=0)
    i, ii = np.cos(np.radians(axis_deg - np.array([0, 60])))
    gains = {"I": i, "II": ii, "III": ii - i, "aVR": -(i + ii) / 2, "aVL": i - ii / 2}
    gains |= {"aVF": ii - i / 2, "V2": 3}
    recording = hmmecg.Recording(truth.recording.signal * [gains[k] for k in leads], 500, leads)
    across = hmmecg.analyze(recording).across_leads
    assert across.t_axis_deg == pytest.approx(axis_deg, abs=0.1)


@pytest.mark.parametrize("leads", [["II"], ["II", "V2", "V5"]])
def test_there_is_no_t_axis_without_two_limb_leads(leads):
    across = hmmecg.analyze(simulate.ecg(12, leads=leads).recording).across_leads
    assert np.isnan(across.t_axis_deg)
    assert np.isnan(across.qt_dispersion_ms) == (len(leads) == 1)


@each_method
def test_the_t_axis_of_a_real_ecg_is_the_devices(method):
    recording = hmmecg.read(get_testdata_file("waveform_ecg.dcm"))
    across = hmmecg.analyze(recording, method=method).across_leads
    assert across.t_axis_deg == pytest.approx(recording.metadata["machine_t_axis_deg"], abs=10)
    assert tuple(across.table["lead"]) == recording.leads
    assert np.isfinite(across.qt_dispersion_ms)
    assert "aVL" not in across.steadiest_leads  # its T wave is almost flat


@each_method
def test_a_dead_lead_has_no_figures_and_spoils_no_others(method):
    signal = simulate.ecg(12, leads=["I", "II", "III"]).recording.signal * [1, 1, 0]
    recording = hmmecg.Recording(signal, 500, ["I", "II", "III"])
    across = hmmecg.analyze(recording, method=method).across_leads
    assert across.table.iloc[2].drop(["lead", "n_reliable"]).isna().all()
    assert set(across.steadiest_leads) == {"I", "II"}
    assert across.qt_dispersion_ms < 25
    assert across.t_axis_deg == pytest.approx(47, abs=3)  # T is 0.7 as tall in I as in II


@each_method
def test_a_lead_of_noise_does_not_turn_the_t_axis(method):
    signal = simulate.ecg(12, leads=["I", "II", "III"]).recording.signal.copy()
    signal[:, 1] = np.random.default_rng(0).normal(0, 0.003, len(signal))
    recording = hmmecg.Recording(signal, 500, ["I", "II", "III"])
    across = hmmecg.analyze(recording, method=method).across_leads
    assert across.t_axis_deg == pytest.approx(47, abs=3)


def test_a_lead_of_noise_gives_no_r_peaks():
    truth = simulate.ecg(12, leads=["I", "II", "III"])
    signal = truth.recording.signal.copy()
    signal[:, 1] = np.random.default_rng(0).normal(0, 0.003, len(signal))
    beats = hmmecg.analyze(hmmecg.Recording(signal, 500, ["I", "II", "III"])).beats
    assert list(beats["r_peak_s"]) == pytest.approx(list(truth.beats["r_peak_s"]), abs=0.008)


@each_method
@pytest.mark.parametrize("n_samples", [0, 5000])
def test_a_recording_without_beats_has_no_figures(method, n_samples):
    recording = hmmecg.Recording(np.zeros((n_samples, 2)), 500, ["I", "II"])
    across = hmmecg.analyze(recording, method=method).across_leads
    assert np.isnan([across.qt_dispersion_ms, across.t_axis_deg]).all()
    assert across.steadiest_leads == ()
