"""Signals that trip ECG tools, run through all four methods.

The truth comes from the simulator, from LUDB's cardiologists, or from the same signal unspoilt.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydicom.data import get_testdata_file
from scipy.signal import butter, resample_poly, sosfilt

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS
from hmmecg.io.labels import read_labels

pytestmark = pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])

FS = 500
# The methods end a T wave by different habits. This still tells one lobe or wave from the next.
SAME_WAVE_MS = 40


@cache
def real():
    """A device's 12-lead ECG: ten beats of sinus rhythm, at 1 kHz."""
    return hmmecg.read(get_testdata_file("waveform_ecg.dcm"))


@cache
def lead(source):
    """Ten seconds of lead II at FS."""
    if source == "simulated":
        return simulate.ecg(10, FS, seed=1).recording.signal[:, 0]
    return resample_poly(real().signal[:, 1], 1, 2, padtype="line")


@cache
def unspoilt(source, method):
    return hmmecg.analyze(lead(source), FS, method=method)


each_source = pytest.mark.parametrize("source", ["simulated", "real"])


def analyze(source, fs, method):
    """`hmmecg.analyze`, with the checks that hold for any signal."""
    result = hmmecg.analyze(source, fs, method=method)
    beats, summary = result.beats, result.summary
    marks = beats[list(MARKS)].to_numpy()
    assert not ((marks < 0) | (marks > result.duration_s)).any(), "a mark is out of range"
    assert not (marks < np.fmax.accumulate(marks, axis=1)).any(), "marks are out of order"
    assert beats["r_peak_s"].notna().all()
    assert (np.diff(beats["r_peak_s"]) > 0).all()
    assert beats["qt_ms"][beats["reliable"]].notna().all()
    assert (beats["reliable"] == (beats["flags"] == "")).all()
    assert (summary.n_beats, summary.n_reliable) == (len(beats), beats["reliable"].sum())
    assert summary.needs_review or summary.n_reliable
    flags = {name for text in beats["flags"] for name in text.split(";") if name}
    assert flags | set(summary.reasons) <= set(hmmecg.FLAGS)
    return result


def rows_at(beats, peaks_s):
    """The one row of each true beat."""
    near = np.abs(beats["r_peak_s"].to_numpy() - np.asarray(peaks_s)[:, None]) < 0.1
    assert (near.sum(axis=1) == 1).all(), f"beats at {peaks_s}, rows at {beats['r_peak_s']}"
    return beats.iloc[near.nonzero()[1]]


def assert_one_row_per_beat(beats, peaks_s, duration_s):
    """A beat within 0.15 s of either end may go unseen. Nothing else may pass for a beat."""
    peaks_s = np.asarray(peaks_s)
    rows_at(beats, peaks_s[(peaks_s > 0.15) & (peaks_s < duration_s - 0.15)])
    for row_s in beats["r_peak_s"]:
        at_an_end = min(row_s, duration_s - row_s) < 0.05
        assert at_an_end or np.abs(peaks_s - row_s).min() < 0.1, f"no beat at {row_s:.2f} s"


# Short strips and cut beats


@each_source
@pytest.mark.parametrize("duration_s", [0, 1 / FS, 0.1, 0.5, 0.7, 1, 1.5, 2, 3])
def test_a_short_strip_gives_only_what_it_holds(method, source, duration_s):
    whole = unspoilt(source, method).beats
    result = analyze(lead(source)[: round(duration_s * FS)], FS, method)
    if duration_s >= 1:
        assert_one_row_per_beat(result.beats, whole["r_peak_s"], duration_s)
    for beat in result.beats.query("reliable").itertuples():
        assert beat.qt_ms == pytest.approx(rows_at(whole, [beat.r_peak_s])["qt_ms"].item(), abs=25)
    assert result.summary.needs_review == bool(result.summary.reasons)
    if duration_s < 2:
        assert result.summary.needs_review


@each_source
@pytest.mark.parametrize("share", [0.05, 0.2, 0.4, 0.6, 0.75, 0.85, 0.95])
def test_a_beat_cut_by_the_end_has_no_qt(method, source, share):
    whole = unspoilt(source, method).beats
    cut = whole.iloc[7]
    end_s = cut.qrs_onset_s + share * cut.qt_ms / 1000
    beats = analyze(lead(source)[: round(end_s * FS)], FS, method).beats
    assert_one_row_per_beat(beats, whole["r_peak_s"], end_s)
    assert beats["qt_ms"][beats["r_peak_s"] > cut.qrs_onset_s - 0.2].isna().all()
    assert beats["qt_ms"][:7].notna().all()


@each_source
@pytest.mark.parametrize("share", [0.05, 0.1, 0.2, 0.4, 0.7])
def test_a_beat_cut_by_the_start_has_no_qt(method, source, share):
    whole = unspoilt(source, method).beats
    cut = whole.iloc[1]
    start_s = cut.qrs_onset_s + share * cut.qt_ms / 1000
    beats = analyze(lead(source)[round(start_s * FS) :], FS, method).beats
    assert_one_row_per_beat(beats, whole["r_peak_s"] - start_s, 10 - start_s)
    assert beats["qt_ms"][beats["r_peak_s"] < 0.4].isna().all()
    assert rows_at(beats, whole["r_peak_s"][2:9] - start_s)["qt_ms"].notna().all()


# Gaps


@cache
def half_minute(method):
    truth = simulate.ecg(30, FS, seed=2)
    return truth, hmmecg.analyze(truth.recording, method=method).beats


@pytest.mark.parametrize(
    ("from_qrs_s", "length_s", "value"),
    [
        pytest.param(0.04, 1 / FS, np.nan, id="one NaN in a QRS"),
        pytest.param(0.3, 1 / FS, np.nan, id="one NaN in a T"),
        pytest.param(0.62, 1 / FS, np.nan, id="one NaN between beats"),
        pytest.param(0.3, 8, np.nan, id="long NaN gap"),
        pytest.param(0.3, 8, 0.0, id="long flat stretch"),
        pytest.param(0.62, 8, 5.0, id="long saturation"),
    ],
)
def test_a_gap_costs_only_the_beats_that_touch_it(method, from_qrs_s, length_s, value):
    truth, before = half_minute(method)
    start = round((truth.beats["qrs_onset_s"][10] + from_qrs_s) * FS)
    stop = start + round(length_s * FS)
    start_s, stop_s = start / FS, (stop - 1) / FS
    signal = truth.recording.signal.copy()
    signal[start:stop] = value
    beats = analyze(signal, FS, method).beats

    touched = (truth.beats["t_offset_s"] > start_s) & (truth.beats["qrs_onset_s"] < stop_s)
    peaks_s = truth.beats["r_peak_s"][~touched]
    was, now = rows_at(before, peaks_s), rows_at(beats, peaks_s)
    np.testing.assert_allclose(now["qt_ms"], was["qt_ms"], atol=8)
    assert now["reliable"].to_numpy()[was["reliable"]].all()
    others = beats.drop(now.index)
    assert len(others) <= touched.sum()
    assert not others["reliable"].any()
    assert not others["r_peak_s"].between(start_s + 0.05, stop_s - 0.05).any()
    rr_start_s = beats["r_peak_s"] - beats["rr_ms"] / 1000
    assert not ((rr_start_s < start_s) & (beats["r_peak_s"] > stop_s)).any(), "an RR spans it"


@pytest.mark.parametrize("from_qrs_s", [0.03, 0.25, 0.33])
def test_a_gap_in_one_of_two_leads_gives_no_wrong_reliable_qt(method, from_qrs_s):
    truth = simulate.ecg(15, FS, leads=["II", "V5"], seed=2)
    before = hmmecg.analyze(truth.recording, method=method).beats
    start = round((truth.beats["qrs_onset_s"][5] + from_qrs_s) * FS)
    signal = truth.recording.signal.copy()
    signal[start : start + round(2.9 * FS), 0] = np.nan
    beats = analyze(hmmecg.Recording(signal, FS, ["II", "V5"]), None, method).beats
    assert_one_row_per_beat(beats, truth.beats["r_peak_s"], 15)
    assert ((beats["qt_ms"] - before["qt_ms"])[beats["reliable"]].abs() < 15).all()
    assert beats["reliable"].iloc[[2, 3, 11, 12]].all()


# Not a human ECG


def white_noise(seed, duration_s=20):
    return np.random.default_rng(seed).standard_normal(duration_s * FS)


def muscle_noise(seed):
    """Bursts, as when a muscle tightens once a second."""
    hiss = sosfilt(butter(2, (20, 150), "bandpass", fs=FS, output="sos"), white_noise(seed))
    return hiss * (1.2 + np.sin(2 * np.pi * np.arange(len(hiss)) / FS))


def pulse_wave(rate_bpm):
    """A steep upstroke, a slow fall and a dicrotic wave."""
    since_s = np.arange(20 * FS) / FS % (60 / rate_bpm)
    systole = (since_s / 0.13) ** 2 * np.exp(2 - 2 * since_s / 0.13)
    return systole + 0.25 * np.exp(-(((since_s - 0.4) / 0.06) ** 2)) + 0.002 * white_noise(0)


def mouse():
    """550 bpm at 2 kHz, with a QRS of 10 ms and a QT of 45 ms."""
    return simulate.ecg(100, 200, heart_rate_bpm=55, qrs_ms=100, qt_ms=450).recording.signal


NOT_ECG = {
    "zeros": lambda: (np.zeros(20 * FS), FS),
    "all NaN": lambda: (np.full(20 * FS, np.nan), FS),
    "white noise": lambda: (white_noise(0), FS),
    "white noise in 3 leads": lambda: (white_noise(1, 30).reshape(-1, 3), FS),
    "five minutes of white noise": lambda: (white_noise(2, 150), FS / 2),
    "muscle noise": lambda: (muscle_noise(3), FS),
    "mains hum": lambda: (np.sin(np.arange(20 * FS) * np.pi / 5) + 0.01 * white_noise(4), FS),
    "pulse wave at 60 bpm": lambda: (pulse_wave(60), FS),
    "pulse wave at 95 bpm": lambda: (pulse_wave(95), FS),
    "mouse": lambda: (mouse(), 2000),
}


def assert_refused(result):
    assert result.summary.n_reliable == 0
    assert result.summary.needs_review
    assert set(result.summary.reasons) - {"no_reliable_beats"}, "no reason is given"


@pytest.mark.parametrize("kind", NOT_ECG)
def test_what_is_not_a_human_ecg_has_no_reliable_beat(method, kind):
    result = analyze(*NOT_ECG[kind](), method)
    assert_refused(result)
    # The work goes with the number of rows, so noise must not cost more than a fast heart does.
    assert len(result.beats) <= 300 * result.duration_s / 60 or kind == "mouse"


@each_source
@pytest.mark.parametrize("factor", [1 / 5, 1 / 4, 1 / 3, 3, 4, 8])
def test_a_wrong_sampling_rate_gives_no_reliable_beat(method, source, factor):
    assert_refused(analyze(lead(source), factor * FS, method))


@pytest.mark.parametrize(
    ("record", "factor"),
    [(22, 3), (39, 3), (118, 3), (124, 3), (153, 3), (132, 4), (99, 1 / 3), (188, 1 / 3)],
)
def test_a_wrong_rate_is_noticed_where_beats_are_missed_or_the_heart_is_slow_or_fast(
    method, data, record, factor
):
    recording = hmmecg.read(data / "ludb" / "data" / f"{record}.hea")
    assert_refused(analyze(recording.signal[:, 1], factor * recording.fs, method))


def test_recorded_muscle_noise_has_no_reliable_beat(method, data):
    noise = hmmecg.read(data / "nstdb" / "ma.hea")
    assert_refused(analyze(noise.signal[: round(60 * noise.fs), 0], noise.fs, method))


# The same heart, recorded another way


def with_hum(signal, hum_hz):
    """Hum half as tall as the QRS."""
    return signal + np.ptp(signal) / 4 * np.sin(2 * np.pi * hum_hz * np.arange(len(signal)) / FS)


DISGUISES = {
    "inverted": (4, lambda x: (-x, FS)),
    "raw counts": (4, lambda x: (np.rint(1000 * x + 2048).astype(np.int16), FS)),
    "volts": (4, lambda x: (x / 1000, FS)),
    "2,001 Hz": (4, lambda x: (resample_poly(x, 2001, FS, padtype="line"), 2001)),
    "in a row": (4, lambda x: (x[None, :], FS)),
    "after a flat lead": (4, lambda x: (np.column_stack([0 * x, x]), FS)),
    "before a missing lead": (4, lambda x: (np.column_stack([x, np.nan * x]), FS)),
    "after a lead of faint noise": (
        4,
        lambda x: (np.column_stack([0.003 * white_noise(5, 10), x]), FS),
    ),
    "125 Hz": (8, lambda x: (resample_poly(x, 1, 4, padtype="line"), 125)),
    "50 Hz hum": (8, lambda x: (with_hum(x, 50), FS)),
    "60 Hz hum": (8, lambda x: (with_hum(x, 60), FS)),
}


@each_source
@pytest.mark.parametrize("disguise", DISGUISES)
def test_qt_does_not_depend_on_how_it_was_recorded(method, source, disguise):
    limit_ms, change = DISGUISES[disguise]
    was, now = unspoilt(source, method), analyze(*change(lead(source)), method)
    assert len(now.beats) == len(was.beats)
    assert now.summary.qt_ms == pytest.approx(was.summary.qt_ms, abs=limit_ms)
    assert (now.beats["qt_ms"] - was.beats["qt_ms"]).abs().median() <= limit_ms
    assert now.summary.n_reliable >= was.summary.n_reliable - 2


def test_twelve_leads_may_be_in_rows(method):
    in_columns = analyze(real().signal, real().fs, method)
    pd.testing.assert_frame_equal(
        analyze(real().signal.T, real().fs, method).beats, in_columns.beats
    )


def test_a_dead_lead_among_twelve_changes_little(method):
    signal = real().signal.copy()
    signal[:, real().leads.index("aVL")] = 0
    now = analyze(hmmecg.Recording(signal, real().fs, real().leads), None, method)
    assert now.summary.qt_ms == pytest.approx(analyze(real(), None, method).summary.qt_ms, abs=4)


CONTAINERS = {
    "list": lambda x: x.tolist(),
    "Series": pd.Series,
    "Series counting down": lambda x: pd.Series(x, 9000 - np.arange(len(x))),
    "Series with one label": lambda x: pd.Series(x, ["a"] * len(x)),
    "Series of dates": lambda x: pd.Series(x, pd.date_range("2020", periods=len(x), freq="D")),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_any_container_gives_exactly_the_same(method, container):
    beats = analyze(CONTAINERS[container](lead("real")), FS, method).beats
    pd.testing.assert_frame_equal(beats, unspoilt("real", method).beats, check_exact=True)


@pytest.mark.parametrize(("leads", "rate_bpm"), [(1, 60), (1, 85), (12, 70)])
def test_a_clean_minute_is_nine_tenths_reliable(method, leads, rate_bpm):
    truth = simulate.ecg(60, 250, leads=leads, heart_rate_bpm=rate_bpm, seed=3)
    summary = analyze(truth.recording, None, method).summary
    assert summary.n_reliable >= 0.9 * len(truth.beats)
    assert not summary.needs_review


def test_a_clean_real_minute_is_nine_tenths_reliable(method):
    peaks_idx = np.rint(unspoilt("real", method).beats["r_peak_s"] * FS).astype(int)
    beats = lead("real")[peaks_idx[0] - 150 : peaks_idx[9] - 150]
    beats = beats - np.linspace(beats[0], beats[-1], len(beats))
    assert analyze(np.tile(beats, 7), FS, method).summary.n_reliable >= 0.9 * 63


# Other hearts

HEARTS = {
    "tall T": {"t_mv": 1.5},
    "tall T at 100 bpm": {"t_mv": 1.3, "heart_rate_bpm": 100},
    "negative T": {"t_mv": -0.35},
    "biphasic T": {"biphasic_t": True},
    "biphasic T, down first": {"biphasic_t": True, "t_mv": -0.35},
    "U wave": {"u_mv": 0.08},
    "no P": {"p_mv": 0},
    "atrial fibrillation": {"atrial_fibrillation": True, "heart_rate_bpm": 80},
    "140 bpm": {"heart_rate_bpm": 140, "rr_sd_ms": 5},
    "35 bpm": {"heart_rate_bpm": 35},
    "wide notched QRS": {"qrs_ms": 160, "qt_ms": 460},
    "pacing spikes": {"paced": True, "qrs_ms": 150, "qt_ms": 450, "rr_sd_ms": 0},
}


@pytest.mark.parametrize("leads", [1, 4])
@pytest.mark.parametrize("heart", HEARTS)
def test_every_beat_is_found_once_and_its_qt_measured(method, heart, leads):
    truth = simulate.ecg(15, FS, leads=leads, seed=4, **HEARTS[heart])
    beats = analyze(truth.recording, None, method).beats
    assert_one_row_per_beat(beats, truth.beats["r_peak_s"], 15)
    inner = truth.beats[1:-1]
    found = rows_at(beats, inner["r_peak_s"])
    errors_ms = np.abs(found["qt_ms"].to_numpy() - inner["qt_ms"].to_numpy())
    assert np.mean(errors_ms <= SAME_WAVE_MS) >= 0.8, errors_ms
    assert not (errors_ms[found["reliable"]] > 50).any(), errors_ms


@pytest.mark.parametrize("leads", [1, 4])
def test_no_t_wave_gives_no_qt(method, leads):
    truth = simulate.ecg(15, FS, leads=leads, t_mv=0, seed=5)
    result = analyze(truth.recording, None, method)
    assert_one_row_per_beat(result.beats, truth.beats["r_peak_s"], 15)
    assert result.beats["qt_ms"].isna().all()
    assert np.isnan(result.summary.qt_ms)
    assert "no_t_wave" in result.summary.reasons


@pytest.mark.parametrize("heart", ["no P", "atrial fibrillation"])
def test_no_p_wave_gives_no_pr(method, heart):
    beats = analyze(simulate.ecg(15, FS, seed=6, **HEARTS[heart]).recording, None, method).beats
    assert beats["pr_ms"].notna().mean() <= 0.25


def test_a_premature_beat_and_the_next_are_not_reliable(method):
    truth = simulate.ecg(20, FS, ectopic=[6, 13], seed=7)
    beats = rows_at(analyze(truth.recording, None, method).beats, truth.beats["r_peak_s"])
    assert not beats["reliable"].iloc[[6, 7, 13, 14]].any()
    assert beats["reliable"].iloc[[2, 3, 10, 17]].all()


def test_a_long_qt_is_measured_and_sent_for_review(method):
    result = analyze(simulate.ecg(15, FS, qt_ms=580, seed=8).recording, None, method)
    assert result.beats["qt_ms"].median() == pytest.approx(580, abs=SAME_WAVE_MS)
    assert "long_qt" in result.summary.reasons


# The first two of LUDB's training records with each diagnosis.
PATIENTS = {
    "atrial fibrillation": (38, 44),
    "tachycardia": (114, 117),
    "left bundle branch block": (13, 19),
    "right bundle branch block": (23, 108),
    "paced": (8, 34),
}


@pytest.mark.parametrize(
    "number", [pytest.param(n, id=f"{kind} {n}") for kind, pair in PATIENTS.items() for n in pair]
)
def test_patients_beats_are_found_once_and_measured(method, number, data):
    (record,) = read_labels(data / "ludb" / "data" / f"{number}.hea").records
    beats = analyze(record.path, None, method).beats
    marked = pd.DataFrame(record.marks["II"]).dropna(subset=["qrs_onset_s", "qrs_offset_s"])
    middles_s = ((marked["qrs_onset_s"] + marked["qrs_offset_s"]) / 2).to_numpy()
    inside = beats[beats["r_peak_s"].between(middles_s[0] - 0.1, middles_s[-1] + 0.1)]
    assert len(rows_at(inside, middles_s)) == len(inside)
    # Against the span of the cardiologists' twelve QTs, since the methods heed different leads.
    by_lead_s = [
        pd.Series(m["t_offset_s"] - m["qrs_onset_s"]).dropna() for m in record.marks.values()
    ]
    by_lead_ms = [1000 * qts_s.median() for qts_s in by_lead_s if len(qts_s)]
    qt_ms = inside["qt_ms"].median()
    assert min(by_lead_ms) - SAME_WAVE_MS <= qt_ms <= max(by_lead_ms) + SAME_WAVE_MS
