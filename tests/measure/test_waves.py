"""The waves' sizes, their axes, and the T's peak."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom.data import get_testdata_file

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.waves import AXES, SIZES, T_INTERVALS, wave_sizes, wave_values
from hmmecg.measure.summary import Summary
from hmmecg.measure.windows import pool

MARKS_MS = dict(zip(MARKS, (200, 300, 360, 400, 460, 560, 660, 760), strict=True))
# Corners, as ms and mV.
P = [(200, 0), (240, 0.15), (260, 0.15), (300, 0)]
QRS = [(360, 0), (370, -0.1), (400, 1.1), (440, -0.3), (460, 0)]
T = [(560, 0), (650, 0.4), (670, 0.4), (760, 0)]
SIX = ("I", "II", "III", "aVR", "aVL", "aVF")


def trace(corners, fs=500):
    return np.interp(np.arange(1.2 * fs) * 1000 / fs, *np.transpose(corners))


def beat_of(leads, fs=500, **moved_ms):
    marks = {name: at_ms / 1000 for name, at_ms in (MARKS_MS | moved_ms).items()}
    signal = np.column_stack(list(leads.values())).astype(np.float32)
    return MedianBeat(signal, fs, tuple(leads), marks, np.zeros(1), np.zeros(1), 0.4)


def sizes_of(corners, fs=500, **moved_ms):
    table = wave_sizes(beat_of({"II": trace(corners, fs)}, fs, **moved_ms), ("II",))
    return {name: table[name].item() for name in SIZES}


def seen_by(names, p_deg, qrs_deg, t_deg):
    i, ii = (
        sum(np.cos(np.radians(axis - view)) * trace(wave) for axis, wave in waves)
        for waves in [((p_deg, P), (qrs_deg, QRS), (t_deg, T))]
        for view in (0, 60)
    )
    leads = dict(zip(SIX, (i, ii, ii - i, -(i + ii) / 2, i - ii / 2, ii - i / 2), strict=True))
    leads |= {"vx": i, "vy": (2 * ii - i) / np.sqrt(3), "V2": 3 * trace(QRS)}
    return {name: leads[name] for name in names}


def axes_of(leads, **moved_ms):
    values = wave_values(beat_of(leads, **moved_ms))
    return [values[name] for name in AXES]


def t_intervals_of(*leads, **moved_ms):
    values = wave_values(beat_of({f"V{k}": own for k, own in enumerate(leads)}, **moved_ms))
    return [values[name] for name in T_INTERVALS]


@pytest.mark.parametrize("fs", [100, 500, 2000])
def test_sizes_are_those_of_the_drawn_waves_at_any_rate(fs):
    raised = [*P, *QRS[:-1], (460, 0.1), (560, 0.2), *T[1:]]
    expected = [0.15, -0.1, 1.1, -0.3, 0.1, 0.16, 0.4, -0.5 + 15 + 16 - 2, 15 + 27 + 8 + 18]
    assert list(sizes_of(raised, fs).values()) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("heights", "q_r_s"),
    [
        ([0.4, 1.0, 0.4], [0, 1.0, 0]),  # R
        ([-0.4, -1.0, -0.4], [-1.0, 0, 0]),  # QS
        ([0.005, -1.0, -0.4], [-1.0, 0, 0]),  # a ripple is no R
        ([0.05, -1.0, -0.4], [0, 0.05, -1.0]),  # rS
        ([0.2, -0.5, 1.0], [0, 1.0, -0.5]),  # rSR'
        ([-0.3, -0.6, 0.2], [-0.6, 0.2, 0]),  # Qr
    ],
)
def test_q_and_s_are_named_by_the_first_r(heights, q_r_s):
    sizes = sizes_of([*P, (360, 0), *zip((380, 410, 440), heights, strict=True), (460, 0), *T])
    assert [sizes[name] for name in ("q_mv", "r_mv", "s_mv")] == pytest.approx(q_r_s, abs=1e-6)


def test_sizes_count_from_the_level_before_the_onset_as_it_is_marked():
    delta = [*P, (320, 0), (360, 0.2), *QRS[2:], *T]
    levelled_too_late = [(at_ms, mv - 0.15) for at_ms, mv in delta]
    sizes = sizes_of(levelled_too_late, qrs_onset_s=320)
    assert [sizes[name] for name in ("p_mv", "r_mv", "t_mv")] == pytest.approx([0.15, 1.1, 0.4])


@pytest.mark.parametrize("leads", [SIX, ("I", "II"), ("aVF", "V2", "I"), ("vx", "vy"), SIX[2:]])
@pytest.mark.parametrize("axes_deg", [(50, 45, 20), (-100, -40, 175), (80, 130, -170)])
def test_each_axis_is_that_of_the_vector_that_the_limbs_see(leads, axes_deg):
    assert axes_of(seen_by(leads, *axes_deg)) == pytest.approx(axes_deg, abs=0.01)


@pytest.mark.parametrize("leads", [["II"], ["II", "V2"], ["II", "vy"]])
def test_there_are_no_axes_without_two_limb_leads(leads):
    assert np.isnan(axes_of(seen_by(leads, 50, 45, 20))).all()


@pytest.mark.parametrize("gains", [(2, 1, 1, 1, 1, 1), (1, 1, 1, -1, 1, 1), (1, 1000, 1, 1, 1, 1)])
def test_there_are_no_axes_where_the_leads_gains_differ(gains):
    leads = seen_by(SIX, 50, 45, 20)
    assert np.isnan(axes_of({k: gain * leads[k] for k, gain in zip(SIX, gains, strict=True)})).all()


@pytest.mark.parametrize("noise_mv", [np.nan, 0, 0.01])
def test_a_lead_that_has_come_off_has_no_sizes_and_turns_no_axis(noise_mv):
    off = {"II": noise_mv * np.random.default_rng(0).normal(size=600)}
    leads = seen_by(SIX[:3], 50, 45, 20) | off
    table = pd.DataFrame(wave_sizes(beat_of(leads), SIX[:3])).set_index("lead")
    assert table.isna().sum(axis=1).to_dict() == {"I": 0, "II": len(SIZES), "III": 0}
    assert axes_of(leads) == pytest.approx([50, 45, 20], abs=0.01)
    assert t_intervals_of(*leads.values()) == pytest.approx([200, 100], abs=1)
    assert np.isnan(axes_of(seen_by(["I"], 50, 45, 20) | off)).all()


def test_a_wave_without_marks_has_no_figures_and_spoils_no_others():
    leads = seen_by(SIX, 50, 45, 20)
    assert axes_of(leads, p_onset_s=np.nan) == pytest.approx([np.nan, 45, 20], nan_ok=True)
    assert axes_of(leads, t_offset_s=np.nan) == pytest.approx([50, 45, np.nan], nan_ok=True)
    sizes = sizes_of(P + QRS + T, p_onset_s=np.nan, t_offset_s=np.nan)
    assert [name for name in SIZES if np.isnan(sizes[name])] == ["p_mv", "t_mv", "t_area_mv_ms"]


@given(st.lists(st.floats(-100, 1400) | st.just(np.nan), min_size=8, max_size=8))
def test_any_marks_give_a_peak_between_j_and_the_t_end_or_none(marks_ms):
    marks = dict(zip(MARKS, marks_ms, strict=True))
    beat = beat_of(seen_by(SIX, 50, 45, 20), **marks)
    before_ms, after_ms = (wave_values(beat)[name] for name in T_INTERVALS)
    assert not (before_ms <= 0 or after_ms < -1)
    assert not (wave_sizes(beat, SIX)["r_mv"] < 0).any()


def test_the_peak_is_on_the_magnitude_whatever_the_leads_signs_and_unit():
    lead = trace(P + QRS + T)
    assert t_intervals_of(1000 * lead, -1000 * lead) == pytest.approx([200, 100])
    assert t_intervals_of(lead, qrs_offset_s=470, t_offset_s=790) == pytest.approx([190, 130])


def test_a_notched_ts_peak_glides_from_one_lobe_to_the_other():
    peaks_ms = []
    for second_mv in np.arange(0.18, 0.5, 0.003):
        notched = [(520, 0), (580, 0.3), (640, 0.1), (700, second_mv), (760, 0)]
        peaks_ms.append(460 + t_intervals_of(trace(P + QRS + notched))[0])
    # The centre of a triangle is the mean of its corners.
    alone_ms = (560 + 580 + 610) / 3, (675 + 700 + 720) / 3
    assert [peaks_ms[0], peaks_ms[-1]] == pytest.approx(alone_ms, abs=0.2)
    assert peaks_ms[40] == pytest.approx(640, abs=0.2)
    assert np.abs(np.diff(peaks_ms)).max() < 5  # for 1% of the first lobe's height


def test_a_depressed_st_is_not_taken_for_the_t_wave():
    depressed = [*P, *QRS[:-1], (460, -0.4), (580, 0), (660, 0.2), (740, 0)]
    assert t_intervals_of(trace(depressed)) == pytest.approx([200, 100], abs=1)
    assert sizes_of(depressed)["t_mv"] == pytest.approx(0.2, abs=0.01)
    assert np.isnan(t_intervals_of(trace([*P, *QRS[:-1], (460, 0.4), (760, 0)]))).all()


def test_windows_axes_are_pooled_as_angles():
    window = Summary(300, 300, 60, 160, 90, 400, 400, 400, False, (), 1000)
    windows = [
        replace(window, qrs_axis_deg=qrs_deg, t_axis_deg=t_deg, jtpeak_ms=jtpeak_ms)
        for qrs_deg, t_deg, jtpeak_ms in [(170, 10, 200), (-170, np.nan, 210), (-176, 30, 260)]
    ]
    whole = pool(windows)
    assert [whole.qrs_axis_deg, whole.t_axis_deg, whole.jtpeak_ms] == pytest.approx([-176, 20, 210])
    assert np.isnan(whole.p_axis_deg)


@pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])
def test_a_simulated_ecg_gives_the_sizes_that_were_asked_for(method):
    truth = simulate.ecg(leads=["I", "II", "V5"], p_mv=0.2, t_mv=-0.4, wander_mv=0.3, hum_mv=0.02)
    result = hmmecg.analyze(truth.recording, method=method)
    summary, waves = result.summary, result.waves
    assert (list(waves.index), waves.attrs["unit"]) == (["I", "II", "V5"], "mV")
    assert waves.loc["II", "t_mv"] == pytest.approx(-0.4, abs=0.03)
    assert summary.t_axis_deg == pytest.approx(47 - 180, abs=3)  # T is 0.7 as tall in I as in II
    if method == "christov":  # it marks no J
        assert np.isnan([summary.jtpeak_ms, summary.qrs_axis_deg, *waves["j_mv"]]).all()
    if method == "hybrid":
        parts_ms = summary.qrs_ms, summary.jtpeak_ms, summary.tpeak_tend_ms
        assert sum(parts_ms) == pytest.approx(summary.qt_ms)
        assert waves.loc["II", "p_mv"] == pytest.approx(0.2, abs=0.02)
        true_ms = 1000 * (truth.beats["t_peak_s"] - truth.beats["qrs_onset_s"]).median()
        assert summary.qrs_ms + summary.jtpeak_ms == pytest.approx(true_ms, abs=10)


def test_sizes_of_samples_without_a_unit_are_in_their_own_and_say_so():
    counts = 200 * simulate.ecg(t_mv=0.35).recording.signal
    waves = hmmecg.analyze(counts, fs=500).waves
    assert waves.attrs["unit"] == "unknown"
    assert waves["t_mv"].item() == pytest.approx(70, rel=0.05)


def test_a_recording_without_beats_has_a_row_for_each_lead_and_no_figures():
    waves = hmmecg.analyze(np.zeros((5000, 2)), fs=500).waves
    assert waves.shape == (2, len(SIZES))
    assert waves.isna().all(axis=None)


def test_the_axes_of_a_real_ecg_are_the_devices():
    recording = hmmecg.read(get_testdata_file("waveform_ecg.dcm"))
    summary = hmmecg.analyze(recording).summary
    for name in AXES:
        assert getattr(summary, name) == pytest.approx(
            recording.metadata[f"machine_{name}"], abs=10
        )


def test_the_sizes_of_a_real_ecg_are_the_devices(data):
    path = data / "formats" / "philips" / "3191723_ZZDEMOPTONLY_1-04_orig.xml"
    waves = hmmecg.analyze(path).waves
    leads = ElementTree.parse(path).findall(".//{*}leadmeasurement")
    assert [lead.get("leadname") for lead in leads] == list(waves.index)
    for name, within_mv in {"p": 0.04, "q": 0.04, "r": 0.1, "s": 0.1, "t": 0.1}.items():
        own_mv = [int(lead.findtext(f"{{*}}{name}amp")) / 1000 for lead in leads]
        assert list(waves[f"{name}_mv"]) == pytest.approx(own_mv, abs=within_mv)
