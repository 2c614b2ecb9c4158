import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmecg import InputError, simulate
from hmmecg.core.leads import STANDARD_LEADS
from hmmecg.core.marks import MARKS


def clean(duration_s=5, **options):
    return simulate.ecg(duration_s, 1000, noise_mv=0, **options)


def at(simulation, times_s):
    recording = simulation.recording
    return recording.signal[np.rint(np.asarray(times_s) * recording.fs).astype(int), 0]


@given(
    duration_s=st.floats(0, 6),
    rate=st.floats(25, 200),
    qrs_ms=st.floats(60, 180),
    fibrillation=st.booleans(),
    leads=st.integers(1, 12),
)
def test_marks_are_in_order_and_in_range(duration_s, rate, qrs_ms, fibrillation, leads):
    options = {"heart_rate_bpm": rate, "qrs_ms": qrs_ms, "atrial_fibrillation": fibrillation}
    simulation = simulate.ecg(duration_s, 250, leads=leads, paced=True, muscle_mv=0.1, **options)
    assert simulation.recording.signal.shape == (round(250 * duration_s), leads)
    assert np.isfinite(simulation.recording.signal).all()
    for marks in simulation.beats[list(MARKS)].to_numpy():
        known = marks[np.isfinite(marks)]
        assert (np.diff(known) > 0).all()
        assert 0 <= known[0] <= known[-1] < duration_s


@pytest.mark.parametrize("options", [{}, {"t_mv": -0.4}, {"biphasic_t": True}, {"qrs_ms": 150}])
def test_the_signal_leaves_and_regains_the_baseline_at_the_marks(options):
    simulation = clean(qt_ms=440, **options)
    beats = simulation.beats.dropna(subset="qt_ms")
    assert np.allclose(beats["qt_ms"], 440)
    for mark, inward_s in [("p_onset_s", 0.02), ("qrs_onset_s", 0.015), ("t_offset_s", -0.02)]:
        assert np.abs(at(simulation, beats[mark] - inward_s / 10)).max() == 0
        assert np.abs(at(simulation, beats[mark] + inward_s)).min() > 0.015


def test_rate_and_its_spread_are_as_asked():
    rr_ms = simulate.ecg(300, 100, heart_rate_bpm=75, rr_sd_ms=30).beats["rr_ms"]
    assert rr_ms.mean() == pytest.approx(800, abs=5)
    assert rr_ms.std() == pytest.approx(30, rel=0.15)


def test_limb_leads_obey_einthoven():
    recording = clean(leads=12).recording
    assert recording.leads == STANDARD_LEADS
    one, two, three = recording.signal.T[:3]
    assert np.allclose(one + three, two)


def test_an_ectopic_beat_is_early_wide_and_followed_by_a_pause():
    beats = clean(8, ectopic=[3], rr_sd_ms=0).beats
    assert beats.index[beats["ectopic"]].tolist() == [3]
    assert beats["rr_ms"][3] < 700
    assert beats["rr_ms"][3] + beats["rr_ms"][4] == pytest.approx(2000)
    assert beats["qrs_ms"][3] > 120
    assert np.isnan(beats["p_onset_s"][3])


def test_absent_waves_have_no_marks():
    assert clean(t_mv=0).beats["qt_ms"].isna().all()
    assert clean(p_mv=0).beats["pr_ms"].isna().all()


def test_muscle_noise_stays_in_its_burst_and_changes_nothing_else():
    quiet = simulate.ecg().recording.signal
    added = simulate.ecg(muscle_mv=0.2, muscle_span_s=(2, 4)).recording.signal - quiet
    assert added[1000:2000].std() == pytest.approx(0.2)
    assert not added[:1000].any()
    assert not added[2000:].any()


@pytest.mark.parametrize(
    "options",
    [
        {"leads": 13}, {"leads": "V9"}, {"qt_ms": 0.4}, {"qt_ms": []}, {"heart_rate_bpm": 0},
        {"ectopic": [50]}, {"noise_mv": np.nan}, {"fs": 0}, {"duration_s": "ten"},
    ],
)  # fmt: skip
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        simulate.ecg(**options)


def repeated(**options):
    return simulate.repeated_beat(n_beats=30, **options).recording.signal[:, 0]


def test_disturbances_are_sized_by_the_full_t_wave():
    plain, full_t_mv = repeated(t_scale=0.2), 0.35
    assert plain[400:700].max() == pytest.approx(0.2 * full_t_mv, rel=0.01)
    assert np.allclose(plain.reshape(30, -1), plain[:1000])
    noise = repeated(t_scale=0.2, disturbance="noise") - plain
    assert noise.std() == pytest.approx(0.03 * full_t_mv, rel=0.03)
    wander = repeated(t_scale=0.2, disturbance="wander") - plain
    assert wander.max() == pytest.approx(full_t_mv, rel=0.01)
    assert np.abs(np.fft.rfft(wander)).argmax() / 30 == 0.3
    waves = np.abs(plain) > 0.01
    gain = repeated(t_scale=0.2, disturbance="modulation")[waves] / plain[waves]
    assert (gain.min(), gain.max()) == pytest.approx((0.7, 1.3), abs=0.01)


@pytest.mark.parametrize(("change", "peak_moves_ms"), [("delay", 20), ("stretch", 14)])
def test_a_qt_change_moves_the_t_wave_and_not_the_qrs(change, peak_moves_ms):
    first, second = repeated(qt_change_ms=[0, 20], change=change).reshape(30, -1)[:2]
    assert np.allclose(first[:285], second[:285])
    assert second[400:].argmax() - first[400:].argmax() == pytest.approx(peak_moves_ms, abs=1)
    ends = [np.flatnonzero(beat > 0.002)[-1] for beat in (first, second)]
    assert ends[1] - ends[0] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    "options", [{"disturbance": "hum"}, {"change": "x"}, {"qt_change_ms": 900}, {"n_beats": 0}]
)
def test_bad_experiments_are_refused(options):
    with pytest.raises(InputError):
        simulate.repeated_beat(**options)
