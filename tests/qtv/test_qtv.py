import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hmmecg
from hmmecg import HmmecgWarning, InputError, qt_variability, simulate
from hmmecg.cli import app

METHODS = ("stretch", "shift", "conventional")
pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning", "error::RuntimeWarning")


def changes_ms(count=120, sd_ms=4):
    return np.random.default_rng(1).normal(0, sd_ms, count)


def reasons(result):
    rejected = result.beats[result.beats["rejected"]]
    assert rejected["qt_ms"].isna().all()
    return rejected["reason"].to_dict()


@pytest.mark.parametrize(
    ("disturbance", "limit_ms"), [("noise", 0.9), ("wander", 0.5), ("modulation", 0.8)]
)
def test_disturbances_add_little_false_variability(disturbance, limit_ms):
    simulation = simulate.repeated_beat(n_beats=150, t_scale=0.4, disturbance=disturbance)
    result = qt_variability(simulation.recording)
    assert result.sd_qt_ms < limit_ms
    assert result.n_accepted >= 149
    assert math.isnan(result.qtvi)


def test_a_tenth_of_a_t_wave_is_still_marked():
    simulation = simulate.repeated_beat(n_beats=150, t_scale=0.1, disturbance="noise")
    result = qt_variability(simulation.recording)
    assert result.mean_qt_ms == pytest.approx(400, abs=25)
    assert result.n_accepted == 150


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize(
    ("method", "change"), [("stretch", "stretch"), ("shift", "delay"), ("conventional", "delay")]
)
def test_changes_finer_than_a_sample_come_through_at_full_size(method, change, fs):
    true_ms = changes_ms(40, sd_ms=0.4)
    simulation = simulate.repeated_beat(n_beats=40, fs=fs, qt_change_ms=true_ms, change=change)
    qt_ms = qt_variability(simulation.recording, method=method).beats["qt_ms"].to_numpy()
    assert qt_ms - qt_ms.mean() == pytest.approx(true_ms - true_ms.mean(), abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_independent_delays_are_followed_in_noise(method):
    true_ms = changes_ms()
    simulation = simulate.repeated_beat(n_beats=120, disturbance="noise", qt_change_ms=true_ms)
    qt_ms = qt_variability(simulation.recording, method=method).beats["qt_ms"]
    assert np.corrcoef(qt_ms, true_ms)[0, 1] > 0.95


@pytest.mark.parametrize("change", ["delay", "stretch"])
@pytest.mark.parametrize("odd_ms", [-60, 25, 100])
def test_a_beat_is_not_rejected_for_its_qt(change, odd_ms):
    true_ms = np.where(np.arange(30) == 12, odd_ms, 0)
    simulation = simulate.repeated_beat(n_beats=30, fs=500, qt_change_ms=true_ms, change=change)
    result = qt_variability(simulation.recording)
    assert not reasons(result)
    assert 0.9 < (result.beats["qt_ms"][12] - result.beats["qt_ms"].median()) / odd_ms < 1.6


def test_qtvi_follows_from_the_true_series():
    simulation = simulate.ecg(120, qt_ms=400 + changes_ms(), rr_sd_ms=40)
    true = simulation.beats.dropna(subset=["qt_ms", "rr_ms"])
    qt, rate = true["qt_ms"], 60_000 / true["rr_ms"]
    expected = math.log10((qt.var() / qt.mean() ** 2) / (rate.var() / rate.mean() ** 2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = qt_variability(simulation.recording)
    assert result.qtvi == pytest.approx(expected, abs=0.15)
    assert result.mean_qt_ms == pytest.approx(400, abs=20)


def test_ectopic_beats_and_their_neighbours_are_rejected():
    result = qt_variability(simulate.ecg(40.2, ectopic=[10, 25], rr_sd_ms=0).recording)
    assert reasons(result) == {
        **dict.fromkeys([10, 25], "ectopic"),
        **dict.fromkeys([9, 11, 24, 26], "next_to_ectopic"),
    }
    assert result.sd_qt_ms < 0.5


def test_a_premature_beat_of_normal_shape_is_ectopic():
    signal = simulate.repeated_beat(n_beats=30).recording.signal[:, 0]
    result = qt_variability(np.delete(signal, np.s_[9700:10_000]), 1000)
    assert reasons(result) == {9: "next_to_ectopic", 10: "ectopic", 11: "next_to_ectopic"}


def test_a_slightly_early_beat_is_ectopic_only_in_a_steady_rhythm():
    signal = simulate.repeated_beat(n_beats=30).recording.signal[:, 0]
    steady = qt_variability(np.delete(signal, np.s_[9800:9950]), 1000)
    assert reasons(steady)[10] == "ectopic"
    breathing = qt_variability(simulate.ecg(120, rr_sd_ms=70).recording)
    assert breathing.beats["rr_ms"].min() < 880
    assert "ectopic" not in reasons(breathing).values()


@pytest.mark.parametrize("hum_hz", [50, 60])
def test_mains_hum_is_not_variability(hum_hz):
    assert qt_variability(simulate.ecg(40, hum_mv=0.3, hum_hz=hum_hz).recording).sd_qt_ms < 0.5


def test_a_very_long_qt_is_measured():
    result = qt_variability(simulate.ecg(30, qt_ms=650).recording)
    assert result.mean_qt_ms == pytest.approx(650, abs=30)


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_a_gap_costs_only_its_beats_and_no_rr_spans_it(filler):
    signal = simulate.ecg(40.2, rr_sd_ms=0).recording.signal[:, 0].copy()
    signal[5300:7500] = filler
    result = qt_variability(signal, 500)
    assert reasons(result) == {10: "gap"}
    assert result.beats["rr_ms"].max() < 1010
    assert result.sd_qt_ms < 0.5


def test_a_burst_of_noise_is_rejected():
    simulation = simulate.ecg(40.2, rr_sd_ms=0, muscle_mv=0.1, muscle_span_s=(20.5, 21))
    assert reasons(qt_variability(simulation.recording)) == {20: "noisy"}


def test_sign_unit_and_container_do_not_matter():
    signal = simulate.ecg(30, qt_ms=400 + changes_ms()).recording.signal[:, 0]
    plain = qt_variability(signal, 500)
    other = qt_variability(pd.Series(1024 - 200 * signal), 500)
    assert other.sd_qt_ms == pytest.approx(plain.sd_qt_ms, rel=0.03)


def test_the_lead_with_the_best_t_wave_is_taken_unless_one_is_named():
    kinds = [{"t_mv": 0.08}, {"t_mv": 0.8, "noise_mv": 0.15}, {"t_mv": -0.4}]
    leads = [simulate.ecg(30, **options).recording.signal[:, 0] for options in kinds]
    recording = hmmecg.Recording([0 * leads[0], *leads], 500, ["dead", "I", "II", "V5"])
    assert qt_variability(recording).lead == "V5"
    assert qt_variability(recording, lead="i").lead == "I"


def test_a_users_marks_replace_the_models():
    recording = simulate.ecg(20).recording
    result = qt_variability(recording, marks={"qrs_onset_ms": -50, "t_offset_ms": 400})
    assert result.mean_qt_ms == pytest.approx(450, abs=0.5)
    assert qt_variability(recording, marks=result.marks).sd_qt_ms == pytest.approx(result.sd_qt_ms)


def test_a_stretch_keeps_the_recordings_clock():
    simulation = simulate.ecg(40, rr_sd_ms=0)
    result = qt_variability(simulation.recording, start_s=10, end_s=20)
    true_s = simulation.beats["r_peak_s"][10:20].to_numpy()
    assert result.beats["r_peak_s"].to_numpy() == pytest.approx(true_s, abs=0.003)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration_s": 10}, "too short"),
        ({"duration_s": 120, "fs": 125}, "125 Hz is coarse"),
        ({"duration_s": 30, "t_mv": 0.1, "noise_mv": 0.06}, "times its noise"),
        ({"duration_s": 30, "ectopic": range(1, 28, 2)}, "were rejected"),
        ({"duration_s": 20, "heart_rate_bpm": 170}, "runs into the next P wave"),
    ],
)
def test_doubtful_figures_come_with_a_warning(options, message):
    with pytest.warns(HmmecgWarning, match=message):
        qt_variability(simulate.ecg(**options).recording).plot()


@pytest.mark.parametrize(
    "signal",
    [
        [], np.zeros(10_000), np.full(10_000, np.nan),
        np.random.default_rng(0).normal(size=30_000),
        np.sin(np.arange(30_000) / 70) ** 4,
        simulate.ecg(2.1).recording.signal,
        simulate.ecg(60, t_mv=0).recording.signal,
    ],
    ids=["empty", "zeros", "missing", "noise", "pulse", "two beats", "no T"],
)  # fmt: skip
def test_what_has_no_qt_is_refused(signal):
    with pytest.raises(InputError):
        qt_variability(signal, 500)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "warp"}, {"lead": "V9"}, {"lead": "II,V5"}, {"marks": {"t_end": 300}},
        {"marks": {"t_offset_ms": 0.36}}, {"start_s": 60}, {"start_s": -1}, {"end_s": math.nan},
    ],
)  # fmt: skip
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        qt_variability(simulate.ecg(leads=2).recording, **options)


@pytest.fixture
def csv_file(tmp_path):
    recording = simulate.repeated_beat(n_beats=20, fs=500, qt_change_ms=[-2, 2]).recording
    pd.DataFrame(recording.signal, columns=["II"]).to_csv(tmp_path / "rest.csv", index=False)
    return tmp_path / "rest.csv"


def test_command_prints_json_and_writes_its_files(cli, csv_file, tmp_path):
    out = tmp_path / "out"
    done = cli("qtv", csv_file, "--fs", 500, "--method", "shift", "--json", "--out", out)
    assert done.returncode == 0
    record = json.loads(done.stdout)
    assert record["sd_qt_ms"] == pytest.approx(2.05, abs=0.05)
    assert record["qtvi"] is None
    assert "too short" in done.stderr
    assert json.loads((out / "rest.qtv.json").read_text()).items() > record.items()
    assert len(pd.read_csv(out / "rest.qtv.csv")) == 20
    assert (out / "rest.qtv.png").read_bytes().startswith(b"\x89PNG")


def test_command_prints_a_table(csv_file):
    marks = ["--qrs-onset", "-50", "--t-offset", "383"]
    done = CliRunner().invoke(app, ["qtv", str(csv_file), "--fs", "500", *marks])
    assert done.exit_code == 0
    assert "433" in done.stdout


@pytest.mark.parametrize(
    "options", ["--method warp", "--fs 0", "--start 5 --end 2", "--t-offset 5"]
)
def test_wrong_usage_exits_2(csv_file, options):
    assert CliRunner().invoke(app, ["qtv", str(csv_file), *options.split()]).exit_code == 2


def test_two_leads_of_a_real_heart_give_the_same_series(data):
    first, second = (
        qt_variability(data / "qtdb" / "sel306", lead=lead, start_s=560, end_s=740).beats
        for lead in hmmecg.read(data / "qtdb" / "sel306").leads
    )
    assert first["rejected"].mean() < 0.02
    assert first["qt_ms"].corr(second["qt_ms"]) > 0.8


def test_a_real_beat_meets_the_noise_target_over_ten_t_sizes(data):
    whole = hmmecg.read(data / "qtdb" / "sel16786")
    source = hmmecg.Recording(whole.signal[:5000, 0], whole.fs)
    options = {"n_beats": 100, "disturbance": "noise"}
    results = [
        qt_variability(simulate.repeated_beat(source, t_scale=k / 10, seed=k, **options).recording)
        for k in range(1, 11)
    ]
    assert np.mean([result.sd_qt_ms for result in results]) < 0.9
    assert min(result.n_accepted for result in results) >= 99
