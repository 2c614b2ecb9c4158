"""The wavelet baseline against its paper's definitions, and against simulated hearts."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmmecg
from hmmecg import simulate
from hmmecg.classical import multilead, wavelet_qrs
from hmmecg.classical.martinez import MartinezNotes
from hmmecg.core.marks import MARKS, Marks
from hmmecg.judge.methods.martinez import MartinezJudge, refusals
from hmmecg.judge.verdict import Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.intervals import Intervals
from hmmecg.measure.kinds import Kinds

NAN = np.nan


def analyze(source, fs=None):
    return hmmecg.analyze(source, fs, method="martinez")


def spread_out(taps, gap):
    holed = np.zeros((len(taps) - 1) * gap + 1)
    holed[::gap] = taps
    return holed


def test_each_scale_is_the_papers_cascade_of_filters():
    impulse = np.zeros(401)
    impulse[200] = 1
    smoothing = np.ones(1)
    for k, scale in enumerate(wavelet_qrs.transform(impulse)):
        taps = np.convolve(smoothing, spread_out([2, -2], 2**k))
        first = 200 - len(taps) // 2  # no delay: the sign changes at the impulse
        expected = np.pad(taps, (first, 401 - first - len(taps)))
        np.testing.assert_allclose(scale, expected, atol=1e-12)
        smoothing = np.convolve(smoothing, spread_out(np.array([1, 3, 3, 1]) / 8, 2**k))


def joined(rule, times_ms):
    times_s = np.array(times_ms, float)[:, None] / 1000
    return 1000 * rule(times_s, np.ones_like(times_s)).item()


@pytest.mark.parametrize(
    ("times_ms", "earliest_ms", "latest_ms"),
    [
        pytest.param([60, 100, 104, 108, 112, 150], 100, 112, id="strays are passed over"),
        pytest.param([87, 100, 100, 100, 100, 113], 100, 100, id="13 ms is too far"),
        pytest.param([88, 100, 100, 100, NAN, 112], 88, 112, id="12 ms is near enough"),
        pytest.param([100, 130], 100, 130, id="two leads"),
        pytest.param([100, 110, 300], 100, 110, id="three leads, one far off"),
        pytest.param([NAN, 100], 100, 100, id="one lead has the mark"),
        pytest.param([NAN] * 5, NAN, NAN, id="no lead has it"),
    ],
)
def test_the_multilead_rule(times_ms, earliest_ms, latest_ms):
    assert joined(multilead.earliest, times_ms) == pytest.approx(earliest_ms, nan_ok=True)
    assert joined(multilead.latest, times_ms) == pytest.approx(latest_ms, nan_ok=True)


@given(st.lists(st.integers(0, 40), min_size=1, max_size=12))
def test_the_global_onset_is_the_first_with_three_more_in_12_ms(times_ms):
    supported = [t for t in times_ms if sum(t <= other <= t + 12 for other in times_ms) >= 4]
    assert joined(multilead.earliest, times_ms) == pytest.approx(min(supported or times_ms))


def test_every_wave_of_a_clean_ecg_is_marked():
    truth = simulate.ecg(10, leads=12)
    errors_s = (analyze(truth.recording).beats - truth.beats)[list(MARKS)].astype(float)
    assert errors_s.shape == (10, 8)
    assert (errors_s.drop(columns="t_onset_s").abs() < 0.025).all(axis=None)
    assert (errors_s["t_onset_s"].abs() < 0.06).all()


@pytest.mark.parametrize(
    ("heart", "shape"),
    [
        ({"t_mv": 0.35}, "positive"),
        ({"t_mv": -0.35}, "negative"),
        ({"t_mv": 0.35, "biphasic_t": True}, "positive-negative"),
        ({"t_mv": -0.35, "biphasic_t": True}, "negative-positive"),
        ({"t_mv": 0}, ""),
    ],
)
def test_the_t_wave_is_classed_by_shape(heart, shape):
    assert set(analyze(simulate.ecg(10, **heart).recording).beats["t_shape"]) == {shape}


@pytest.mark.parametrize(("sign", "shape"), [(1, "upward"), (-1, "downward")])
def test_a_t_wave_with_one_slope_is_classed_by_its_direction(sign, shape):
    truth = simulate.ecg(10, t_mv=0, rr_sd_ms=0)
    since_s = (np.arange(5000) / 500 - 0.4) % 1
    depressed_st = np.interp(since_s, (0.05, 0.08, 0.28, 0.38), (0, -0.3, -0.3, 0))
    beats = analyze(sign * (truth.recording.signal[:, 0] + depressed_st), 500).beats
    assert beats["t_shape"].mode().item() == shape


def table(lead_qt_ms, rr_ms=1000.0, global_qt_ms=None):
    """Beats that no shared check has flagged, and the verdict on them."""
    lead_qt_ms = np.array(lead_qt_ms, float)
    rr_ms, qt_ms = (
        np.broadcast_to(np.array(values, float), lead_qt_ms.shape)
        for values in (rr_ms, lead_qt_ms if global_qt_ms is None else global_qt_ms)
    )
    peak_s, no = np.cumsum(rr_ms) / 1000, np.zeros(len(rr_ms), bool)
    marks = Marks(*[peak_s] * 7, peak_s + qt_ms / 1000)
    intervals = replace(Intervals.of(marks, rr_ms), qt_ms=qt_ms)
    beats = Beats(marks, MartinezNotes(lead_qt_ms, None), None, intervals, no, no, None, 0 * peak_s)
    flags = replace(Kinds(*[no] * 8), no_t_wave=np.isnan(qt_ms)).columns()
    return beats, Verdict(None, flags | refusals(intervals, beats.notes))


def refused_by(rule, judged):
    return np.flatnonzero(judged[1].flags[rule]).tolist()


def test_a_beat_before_80_percent_of_the_median_rr_is_refused_with_its_neighbours():
    beats = table([400] * 9, [1000, 1000, 790, 1000, 1000, 1000, 810, 1000, 1000])
    assert refused_by("near_premature", beats) == [1, 2, 3]


def test_a_bazett_qtc_outside_340_to_520_is_refused():
    beats = table(0.8 * np.array([339, 341, 519, 521]), rr_ms=640)
    assert refused_by("qtc_under_340", beats) == [0]
    assert refused_by("qtc_over_520", beats) == [3]


def test_a_lead_qt_5_ms_over_or_100_ms_under_the_global_one_is_refused():
    beats = table([456, 454, 351, 349, NAN], global_qt_ms=450)
    assert refused_by("lead_qt_outlier", beats) == [0, 3, 4]


@pytest.mark.parametrize(
    ("qt_ms", "beat", "reasons"),
    [
        pytest.param([430, 385, 408, 400, 399], 2, (), id="the first within 10 ms"),
        pytest.param([440, 415, 385, 360], 1, (), id="else the first within 20 ms"),
        pytest.param([425, 375, 425, 375], None, ("no_beat_near_median",), id="else none"),
        pytest.param([600, 600, 380, 400, 420], 3, (), id="only valid beats count"),
        pytest.param([420] + [400] * 29 + [420] * 60, 1, (), id="only the first 30 s count"),
        pytest.param([NAN, 400, 400, 400], 1, (), id="75% have a T"),
        pytest.param([NAN, NAN] + [400] * 5, None, ("few_t_waves",), id="71% have a T"),
        pytest.param([300] * 4, None, ("no_valid_beat", "qtc_under_340"), id="none is valid"),
        pytest.param([600, 600, 600, 400], 3, ("qtc_over_520",), id="most are too long"),
    ],
)
def test_the_representative_beat(qt_ms, beat, reasons):
    chosen = MartinezJudge().represent(None, *table(qt_ms))
    assert (chosen.beat, chosen.reasons) == (beat, reasons)


def test_the_summary_is_the_qt_of_one_beat_in_lead_ii():
    result = analyze(simulate.ecg(10, leads=12, qt_ms=[440, 400, 403, 397]).recording)
    lead_ii = result.by_lead.query("lead == 'II'")
    assert result.summary.qt_ms == pytest.approx(lead_ii["qt_ms"].iloc[1], abs=0.5)


def test_a_refused_long_qt_stays_in_the_table_and_the_rule_is_named():
    result = analyze(simulate.ecg(10, qt_ms=570).recording)
    assert np.isnan(result.summary.qt_ms)
    assert {"no_valid_beat", "qtc_over_520", "long_qt"} <= set(result.summary.reasons)
    assert result.beats["qt_ms"].median() == pytest.approx(570, abs=20)


def test_the_baselines_import_nothing_of_the_hmm():
    code = (
        "import sys, hmmecg.classical.martinez, hmmecg.classical.christov;"
        "print([name for name in sys.modules if name.startswith('hmmecg.hmm')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
