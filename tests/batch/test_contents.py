"""What a results folder keeps of the answer: median beats, windows and provenance."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmecg
from hmmecg.batch.beat_file import WHOLE
from hmmecg.batch.folder import open_results


def assert_same_beat(stored, beat):
    np.testing.assert_array_equal(stored.signal, beat.signal)
    np.testing.assert_array_equal(stored.aligned_s, beat.aligned_s)
    np.testing.assert_array_equal(stored.r_peaks_s, beat.r_peaks_s)
    np.testing.assert_equal(stored.marks, dict(beat.marks))
    assert (stored.fs, stored.leads, stored.fiducial_s) == (beat.fs, beat.leads, beat.fiducial_s)


def test_the_stored_median_beat_is_the_one_that_the_summary_describes(strip, analyze):
    path = strip("a.csv", leads=3)
    analyze(path, "--no-plot", "--out", "out")
    results = open_results("out")
    (beat,) = results.median_beats("a", [WHOLE])
    assert_same_beat(beat, hmmecg.analyze(path).median_beat)
    qt_ms = 1000 * (beat.marks["t_offset_s"] - beat.marks["qrs_onset_s"])
    assert results.summary()["qt_ms"].item() == pytest.approx(qt_ms)
    windows = hmmecg.analyze(path).windows
    pd.testing.assert_frame_equal(
        pd.DataFrame(results.columns("windows", "a", ())), windows, check_dtype=False, rtol=1e-12
    )
    with np.load("out/median_beats/a.npz") as arrays:  # as the docs tell users to
        assert arrays["signal_0"].shape[1] == len(arrays["leads"]) == 3
        assert arrays["marks_0"]["t_offset_s"] == beat.marks["t_offset_s"]


def test_a_long_recording_keeps_each_window_and_the_time_of_a_long_qtc(analyze):
    parts = [hmmecg.simulate.ecg(300, 125, heart_rate_bpm=60, qt_ms=qt) for qt in (400, 560, 400)]
    np.save("day.npy", np.concatenate([part.recording.signal for part in parts]))
    done = analyze("day.npy", "--fs", 125, "--no-plot", "--out", "out")
    assert "QTc is long within 0:05:00-0:10:00" in done.stdout
    results = open_results("out")
    assert results.summary()["long_qt_spans_s"].item() == "300-600"
    windows = results.columns("windows", "day", ())
    assert list(windows["start_s"]) == [0, 300, 600]
    assert list(windows["qt_ms"]) == pytest.approx([400, 560, 400], abs=25)
    for beat, qt_ms in zip(results.median_beats("day", range(3)), windows["qt_ms"], strict=True):
        assert 1000 * (beat.marks["t_offset_s"] - beat.marks["qrs_onset_s"]) == pytest.approx(qt_ms)
    whole, first = results.median_beats("day", [WHOLE, 0])
    assert whole.n_beats > first.n_beats


def test_a_brief_long_qtc_is_timed_to_the_second(analyze):
    usual, long = (hmmecg.simulate.ecg(600, 125, rr_sd_ms=0, qt_ms=qt) for qt in (400, 560))
    brief = (np.arange(600 * 125) // 1250 == 42)[:, None]
    np.save("day.npy", np.where(brief, long.recording.signal, usual.recording.signal))
    assert "0:07:00-0:07:10" in analyze("day.npy", "--fs", 125).stdout


def test_a_recording_without_beats_has_no_median_beat(analyze):
    np.save("flat.npy", np.zeros(2500))
    analyze("flat.npy", "--fs", 250, "--out", "out")
    assert open_results("out").median_beats("flat", [WHOLE]) == [None]
    assert open_results("out").columns("windows", "flat", ())["needs_review"].item()


def test_a_damaged_median_beat_is_named_and_made_again(strip, analyze):
    analyze(strip("a.csv"), "--no-plot", "--out", "out")
    path = Path("out/median_beats/a.npz")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(hmmecg.InputError, match=r"a\.npz is missing or damaged"):
        open_results("out").median_beats("a", [WHOLE])
    analyze("a.csv", "--no-plot", "--out", "out")
    assert open_results("out").median_beats("a", [WHOLE])[0].n_beats


@pytest.mark.filterwarnings("ignore:Recordings of earlier runs")
def test_each_row_names_its_version_method_and_model(strip, analyze):
    analyze(strip("a.csv"), "--no-plot", "--out", "out")
    with pytest.warns(
        hmmecg.HmmecgWarning, match="mixes.*1 by hmmecg .*, martinez; 1 by .*, hybrid, model"
    ):
        done = analyze(strip("b.csv"), "--no-plot", "--method", "martinez", "--out", "out")
    assert f"Measured by hmmecg {hmmecg.__version__}, martinez." in done.stdout
    table = pd.read_csv("out/summary.csv", keep_default_na=False)
    assert list(table["hmmecg_version"]) == [hmmecg.__version__] * 2
    assert list(table["method"]) == ["hybrid", "martinez"]
    assert list(table["model_hash"]) == [hmmecg.analyze("a.csv").model_hash, ""]
