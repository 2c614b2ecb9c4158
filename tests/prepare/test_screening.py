"""A channel with no telling name is a lead only if it holds an ECG."""

import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

import hmmecg
from hmmecg import simulate
from hmmecg.prepare.source import open_source

FS = 250


@cache
def heart():
    made = simulate.ecg(10, FS, seed=3)
    return made.recording.signal[:, 0], made.beats["r_peak_s"].to_numpy()


@cache
def others():
    lead, peaks_s = heart()
    t, rng = np.arange(len(lead)) / FS, np.random.default_rng(0)
    since = t[:, None] - peaks_s

    def bump(delay_s, width_s):
        return np.exp(-(((since - delay_s) / width_s) ** 2) / 2).sum(axis=1)

    ejected = np.maximum(since - 0.15, 0)
    upstrokes = np.sin(np.pi / 2 * np.minimum(ejected / 0.08, 1)) ** 2 * np.exp(-ejected / 0.35)
    return {
        "pulse": bump(0.3, 0.08) + 0.4 * bump(0.55, 0.1),
        "noisy pulse": bump(0.3, 0.08) + rng.normal(0, 0.1, len(t)),
        "pressure": 80 + 40 * upstrokes.sum(axis=1),
        "breathing": np.sin(1.6 * t),
        "skin": 3 + 0.01 * t + rng.normal(0, 0.001, len(t)),
        "noise": rng.normal(0, 1, len(t)),
        "trigger": 5.0 * (t % 1.3 < 0.1) + rng.normal(0, 0.02, len(t)),
        "R-wave trigger": 1.0 * (bump(0, 0.01) > 0.5),
        "heart sounds": (bump(0.05, 0.02) + bump(0.38, 0.015)) * np.sin(2 * np.pi * 50 * t),
        "muscle": rng.normal(0, 1, len(t)) * (0.05 + (t % 2.3 < 0.5)),
        "unfiltered electrogram": 0.5 * bump(0.25, 0.05) + np.gradient(bump(0.01, 0.004)),
        "electrogram at the His bundle": 0.3 * np.sin(3 * t)
        + np.gradient(bump(-0.12, 0.003) + 0.2 * bump(-0.05, 0.002) + bump(0, 0.004))
        + 0.2 * lead,
        "electrogram": bump(0, 0.008) * np.sin(2 * np.pi * 60 * t),
    }


def kept_in_silence(*args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return open_source(*args, **options).leads


@pytest.mark.parametrize("kind", list(others()))
@pytest.mark.parametrize("n_leads", [1, 3])
def test_other_signal_is_left_out_and_named(kind, n_leads):
    leads = heart()[0][:, None] * [1, -0.4, 900][:n_leads]
    with pytest.warns(hmmecg.HmmecgWarning, match="no ECG was found in ch1,"):
        stream = open_source(np.c_[others()[kind], leads], FS)
    assert stream.metadata["left_out"] == ["ch1"]
    assert np.array_equal(stream.load().signal, leads)


def test_real_pulse_does_not_change_the_result(data, tmp_path):
    signal = loadmat(data / "formats/mat/a103l.mat")["val"].T[:5000]  # II, V and a finger's pulse
    np.savetxt(tmp_path / "a.csv", signal, "%d", ",")
    with pytest.warns(hmmecg.HmmecgWarning, match=r"a\.csv: no ECG was found in ch3"):
        result = hmmecg.analyze(tmp_path / "a.csv", 250)
    assert result.leads == ("ch1", "ch2")
    assert result.beats.equals(hmmecg.analyze(signal[:, :2], 250).beats)


def test_named_or_chosen_leads_are_never_left_out():
    signal = np.c_[heart()[0], others()["noise"]]
    assert kept_in_silence(hmmecg.Recording(signal, FS, ["I", "II"]), None) == ("I", "II")
    assert kept_in_silence(signal, FS, "ch1,ch2") == ("ch1", "ch2")


def test_another_heart_gives_way_to_the_named_lead():
    signal = np.c_[np.roll(heart()[0], FS // 2), heart()[0]]
    with pytest.warns(hmmecg.HmmecgWarning, match="in Aux"):
        assert open_source(hmmecg.Recording(signal, FS, ["Aux", "II"]), None).leads == ("II",)


def test_lead_is_kept_if_it_is_flat_recorded_in_turn_or_sound_for_a_while():
    lead = np.tile(heart()[0], 6)
    early = np.arange(len(lead)) < len(lead) // 2
    loose = np.where(early, np.random.default_rng(0).normal(0, 1, len(lead)), lead)
    in_turn = np.where([early, ~early], lead, np.nan).T
    assert len(kept_in_silence(np.c_[in_turn, loose, 0 * lead], FS)) == 4


def test_nothing_is_left_out_where_nothing_is_an_ecg():
    assert len(kept_in_silence(np.c_[others()["noise"], others()["pulse"]], FS)) == 2


def test_real_leads_without_their_names_are_all_kept(data):
    for header in sorted((data / "ludb/data").glob("*.hea"))[::4]:
        assert len(kept_in_silence(hmmecg.read(header).signal, 500)) == 12


@given(seed=st.integers(0, 999), n=st.integers(2, 1500), scale=st.sampled_from([0, 1e-30, 1e30]))
@pytest.mark.filterwarnings("error", "ignore::hmmecg.HmmecgWarning")
def test_some_channel_always_stays(seed, n, scale):
    rng = np.random.default_rng(seed)
    signal = np.c_[heart()[0][:n], scale * rng.standard_cauchy(n)]
    signal[rng.random(signal.shape) < rng.choice([0, 0.1, 1], 2)] = np.nan
    assert open_source(signal, FS).leads


@pytest.mark.parametrize("count", [2, 3, 40])
@pytest.mark.parametrize("names", [None, "ecg{}"])
def test_people_are_never_taken_for_leads(count, names):
    people = [simulate.ecg(6, FS, heart_rate_bpm=61 + 7 * k % 40, seed=k) for k in range(count)]
    rows = np.array([made.recording.signal[:, 0] for made in people])
    source = hmmecg.Recording(rows, FS, names and [names.format(k) for k in range(count)])
    with pytest.raises(hmmecg.InputError, match=f"{count} channels do not beat.*analyze_many"):
        open_source(source, None)


def test_a_person_with_broad_beats_is_not_left_out_as_if_a_pulse():
    broad = simulate.ecg(10, FS, heart_rate_bpm=83, qrs_ms=130, t_mv=1.0, seed=1)
    with pytest.raises(hmmecg.InputError, match="2 channels do not beat together"):
        open_source(np.c_[heart()[0], broad.recording.signal], FS)


def test_a_list_of_chunks_is_refused_and_a_list_of_leads_is_not():
    lead = heart()[0]
    for chunks in (np.split(lead, 4), [lead[:900], lead[900:]], [np.c_[lead, lead]] * 2):
        with pytest.raises(hmmecg.InputError, match=r"(?i)join the chunks"):
            open_source(chunks, FS)
    assert len(kept_in_silence([lead, -2 * lead], FS)) == 2
