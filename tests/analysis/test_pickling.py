"""A result travels between processes, and shows in a notebook."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
import wfdb

import hmmecg
from hmmecg import InputError, Recording, analyze, simulate
from hmmecg.analysis import pickling

RECORDING = simulate.ecg(10, 250, leads=2).recording


def saved(folder, signal=RECORDING.signal):
    wfdb.wrsamp("a", 250, ["mV"] * 2, ["II", "V5"], signal, fmt=["16"] * 2, write_dir=str(folder))
    return folder / "a.hea"


def again(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])
def test_a_copy_can_still_measure_its_leads(method):
    options = {"min_confidence": 0.999} if method == "hybrid" else {}
    result = analyze(RECORDING, method=method, **options)
    copy = again(result)
    pd.testing.assert_frame_equal(copy.by_lead, result.by_lead)
    pd.testing.assert_frame_equal(copy.across_leads.table, result.across_leads.table)
    pd.testing.assert_frame_equal(again(copy).beats, result.beats)
    assert len(pickle.dumps(result)) < 200_000


def test_a_model_of_ones_own_travels_with_its_result(tmp_path):
    hmmecg.load_model("hybrid").without_minimum_durations().save(tmp_path / "own.hmm")
    result = analyze(RECORDING, model=tmp_path / "own.hmm")
    (tmp_path / "own.hmm").unlink()
    np.testing.assert_array_equal(again(result).segmentation().path, result.segmentation().path)


def test_a_pool_of_processes_returns_results_that_outlive_their_file(tmp_path):
    path = saved(tmp_path)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        [result] = pool.map(analyze, [path])
    path.with_suffix(".dat").unlink()
    assert result.summary.qt_ms == pytest.approx(400, abs=20)
    assert set(result.by_lead["lead"]) == {"II", "V5"}


def test_a_long_file_is_opened_again_from_any_folder_unless_it_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(pickling, "CARRIED_VALUES", 100)
    monkeypatch.chdir(tmp_path)
    result = analyze(saved(tmp_path).name, leads=iter(["V5"]))
    stored = pickle.dumps(result)
    monkeypatch.chdir(tmp_path.parent)
    copy = pickle.loads(stored)
    np.testing.assert_array_equal(copy.segmentation().features, again(copy).segmentation().features)
    assert copy.segmentation().leads == ("V5",)
    saved(tmp_path, RECORDING.signal[:2000])
    with pytest.raises(InputError, match="changed"):
        pickle.loads(stored).plot()


def test_a_notebook_shows_the_values_the_reasons_and_names_as_text():
    signal = simulate.ecg(qt_ms=560).recording.signal
    result = analyze(Recording(signal, 500, ["<b>"]))
    table = result._repr_html_()
    assert f"{result.summary.qt_ms:.0f} ms" in table
    assert "long_qt" in table and "&lt;b&gt;" in table
    assert "nan" not in analyze(np.zeros(1000), 250)._repr_html_()
