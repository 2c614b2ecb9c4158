"""Long recordings: an answer for each five minutes, and one from all of those."""

import dataclasses

import numpy as np
import pytest

import hmmecg
from hmmecg import simulate

FS = 125


def minutes(count, **options):
    return simulate.ecg(60 * count, FS, rr_sd_ms=0, **options).recording.signal


def test_a_short_ecg_has_one_window_which_is_its_summary():
    result = hmmecg.analyze(simulate.ecg().recording)
    [row] = result.windows.to_dict("records")
    due = {"start_s": 0, "end_s": 10, **dataclasses.asdict(result.summary), "reasons": ""}
    np.testing.assert_equal(row, due)


def test_each_five_minutes_is_answered_like_an_ecg_of_its_own():
    parts = [minutes(5, qt_ms=380), minutes(5, qt_ms=440), minutes(2, qt_ms=410)]
    result = hmmecg.analyze(np.concatenate(parts), FS)
    windows, summary, marks = result.windows, result.summary, result.median_beat.marks
    assert windows[["start_s", "end_s"]].to_numpy().tolist() == [[0, 300], [300, 600], [600, 720]]
    assert list(windows["qt_ms"]) == pytest.approx([380, 440, 410], abs=15)
    assert windows["qt_ms"][1] == pytest.approx(hmmecg.analyze(parts[1], FS).summary.qt_ms, abs=1)
    assert windows["n_beats"].sum() == summary.n_beats == len(result.beats)
    assert summary.qt_ms == pytest.approx(windows["qt_ms"].median())
    assert summary.qt_ms == pytest.approx(1000 * (marks["t_offset_s"] - marks["qrs_onset_s"]))
    assert not summary.needs_review


def test_a_window_with_the_lead_off_does_not_spoil_the_rest():
    clean = minutes(5, qt_ms=400)
    result = hmmecg.analyze(np.concatenate([clean, 0 * clean, clean]), FS)
    assert result.windows["needs_review"].tolist() == [False, True, False]
    assert result.summary.qt_ms == pytest.approx(400, abs=15)
    assert not result.summary.needs_review


def test_a_few_good_beats_do_not_answer_for_a_recording_of_noise():
    signal = np.random.default_rng(0).normal(0, 0.3, (615 * FS, 1))
    signal[100 * FS : 112 * FS] = minutes(0.2)
    summary = hmmecg.analyze(signal, FS).summary
    assert summary.needs_review and "few_usable_windows" in summary.reasons


def test_ten_seconds_of_a_long_qtc_are_reported_in_their_window():
    signal = minutes(15, qt_ms=400).copy()
    signal[420 * FS : 430 * FS] = minutes(1, qt_ms=560)[: 10 * FS]
    result = hmmecg.analyze(signal, FS)
    assert result.windows["reasons"].tolist() == ["", "long_qt", ""]
    assert result.summary.reasons == ("long_qt",)
    assert result.summary.qt_ms == pytest.approx(400, abs=15)
