"""Cohorts: `analyze_many`, and one file of many ECGs from the command to the export."""

import shutil
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

import hmmecg
from hmmecg import simulate
from hmmecg.batch.folder import open_results

NAMES = ["I", "II", "V5"]


@cache
def cohort():
    made = (
        simulate.ecg(6, 250, leads=3, heart_rate_bpm=55 + 4 * k, qt_ms=420 - 5 * k, seed=k)
        for k in range(12)
    )
    return np.array([one.recording.signal for one in made], "f4")


def check_row(row, result):
    expected = asdict(result.summary) | {"reasons": ";".join(result.summary.reasons)}
    assert_equal({name: row[name] for name in expected}, expected)


@pytest.mark.parametrize("turn", [(0, 1, 2), (0, 2, 1)])
def test_an_arrays_rows_are_what_analyze_gives(turn):
    table = hmmecg.analyze_many(cohort()[:4].transpose(turn), 250, lead_names=NAMES)
    assert (len(table), table["error"].isna().all(), set(table["leads"])) == (4, True, {"I;II;V5"})
    for ecg, (_, row) in zip(cohort(), table.iterrows(), strict=False):
        check_row(row, hmmecg.analyze(hmmecg.Recording(ecg, 250, NAMES)))


def test_a_bad_ecg_stops_nothing_and_jobs_change_nothing(strip):
    good, recording = strip("a.csv"), hmmecg.Recording(cohort()[0], 250)
    sources = [good, "absent.edf", recording, None, cohort()[1], good, np.zeros(2000)]
    table = hmmecg.analyze_many(pd.Series(sources, list("abcdefg"), object), 250, progress=False)
    assert table.index[table["error"].notna()].tolist() == ["b", "d"]
    assert table.loc["b", ["file", "error", "needs_review"]].tolist() == [
        "absent.edf", "no such file.", True,
    ]  # fmt: skip
    assert table.loc["g", "reasons"] == "no_signal"
    for key, source in (("a", good), ("c", recording), ("f", good)):
        check_row(table.loc[key], hmmecg.analyze(source))
    model = hmmecg.load_model("hybrid")
    again = hmmecg.analyze_many(iter(sources), 250, n_jobs=2, model=model)
    pd.testing.assert_frame_equal(again, table.reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        (np.zeros((3, 900, 2)), {}, "sampling rate is missing"),
        (np.zeros((3, 900, 2)), {"fs": 250, "lead_names": NAMES}, "has 2 leads"),
        (np.zeros((12, 900, 40)), {"fs": 250}, "ecg_axis"),
        (np.zeros((900, 12)), {"fs": 250}, "holds no ECGs"),
        (np.zeros(900), {"fs": 250}, r"use analyze\(\)"),
        ([], {"n_jobs": 0}, "n_jobs"),
        ([], {"method": "other"}, "Choose from"),
    ],
)
def test_what_would_fail_every_ecg_is_raised_at_once(sources, options, cause):
    with pytest.raises(hmmecg.InputError, match=cause):
        hmmecg.analyze_many(sources, **options)


def test_no_ecgs_give_an_empty_table():
    assert "qt_ms" in hmmecg.analyze_many([])


def test_an_empty_cell_among_paths_is_a_failure_and_not_the_working_folder(strip):
    strip("a.csv")
    assert hmmecg.analyze_many(["", None, np.nan])["error"].notna().tolist() == [True] * 3


def test_a_cohort_file_is_analysed_resumed_and_exported(analyze):
    np.save("c.npy", cohort())
    command = ("c.npy", "--fs", 250, "--lead-names", ",".join(NAMES), "--out", "out")
    with pytest.raises(hmmecg.InputError, match=r"c\.npy: no sampling rate"):
        analyze("c.npy")
    analyze(*command)
    summary = pd.read_csv("out/summary.csv")
    assert summary["name"].tolist() == [f"c_{k}" for k in range(12)]
    table = hmmecg.analyze_many("c.npy", 250, lead_names=NAMES)
    assert summary["file"].tolist() == table["file"].tolist()
    assert_allclose(summary["qt_ms"], table["qt_ms"])
    assert_allclose(summary["heart_rate_bpm"], 55 + 4 * np.arange(12), atol=2)

    np.save("c.npy", cohort()[[*range(10), 0]])
    with pytest.raises(hmmecg.InputError, match="has changed"):
        open_results("out").open_stream("c_10")
    with pytest.warns(hmmecg.HmmecgWarning, match="no longer there.*: 1"):
        assert "11 done (10 unchanged)" in analyze(*command).stderr
    Path("moved").mkdir()
    shutil.move("c.npy", "moved"), shutil.move("out", "moved")
    hmmecg.export("moved/out", "records", format="wfdb")
    exported = hmmecg.read("records/c_7.hea")
    assert exported.leads == tuple(NAMES)
    assert_allclose(exported.signal, cohort()[7], atol=1e-3)


def test_rows_are_asked_about_and_the_answer_replaces_the_failure(analyze):
    np.save("c.npy", cohort()[:5, :, 0])
    assert "--ecg-axis" in analyze("c.npy", "--fs", 250, "--out", "out", status=1).stderr
    analyze("c.npy", "--fs", 250, "--out", "out", "--ecg-axis", 0)
    assert pd.read_csv("out/summary.csv")["name"].tolist() == [f"c_{k}" for k in range(5)]


def test_a_zip_is_analysed_as_its_folder(strip, analyze):
    strip("study/oslo/a.csv"), strip("study/lima/a.csv", qt_ms=440)
    np.savez("study/c.npz", ecg=cohort()[:2], fs=250)
    Path("study/notes.pdf").write_bytes(b"%PDF-1.7")
    analyze("study", "--out", "study/plain")
    shutil.make_archive("packed", "zip", ".", "study")
    analyze("packed.zip", "--out", "out")
    plain, packed = (pd.read_csv(f"{out}/summary.csv") for out in ("study/plain", "out"))
    assert packed["name"].tolist() == ["c_ecg_0", "c_ecg_1", "lima__a", "oslo__a"]
    pd.testing.assert_frame_equal(plain.drop(columns="file"), packed.drop(columns="file"))
    assert pd.read_csv("out/passed_over.csv")["file"].tolist() == [
        f"packed.zip/study/{name}" for name in ("notes.pdf", "plain")
    ]
    assert "(4 unchanged)" in analyze("packed.zip", "--out", "out").stderr
    assert open_results("out").open_stream("c_ecg_1").n_samples == 1500


def test_the_waves_sizes_become_columns_in_the_unit_that_the_names_give():
    sources = {
        "a": 1000 * cohort()[0],
        "b": None,
        "c": hmmecg.Recording(cohort()[1, :, 1], 250, "II"),
    }
    names = [f"{name} (uV)" for name in NAMES]
    table = hmmecg.analyze_many(sources, 250, lead_names=names, waves=True)
    expected = hmmecg.analyze(hmmecg.Recording(cohort()[0], 250, NAMES)).waves["r_mv"]
    assert_allclose(table.loc["a", [f"{name}_r_mv" for name in NAMES]].tolist(), expected, 1e-3)
    assert table["unit"].fillna("").tolist() == ["mV", "", "unknown"]
    assert table[["II_r_mv", "V5_r_mv"]].notna().sum().tolist() == [2, 1]


def test_lead_names_may_be_bytes_but_no_set():
    table = hmmecg.analyze_many(cohort()[:1], 250, lead_names=np.array(NAMES, "S"), progress=False)
    assert table["leads"].tolist() == ["I;II;V5"]
    with pytest.raises(hmmecg.InputError, match="no order"):
        hmmecg.analyze_many(cohort(), 250, lead_names=set(NAMES))
