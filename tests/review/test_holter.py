import numpy as np
import pandas as pd
import pytest
import wfdb
from review.conftest import Study

from hmmecg import HmmecgWarning
from hmmecg.review.export import final_summary

pytestmark = pytest.mark.filterwarnings("ignore:.*(await review|wait for adjudication)")
FIGURES = ("qt_ms", "qtcf_ms", "rr_ms", "qt_tangent_ms")


def group_with(holter, window):
    (group,) = (g for g in holter.get("recording", name="day")["groups"] if window in g)
    return group


def test_doubtful_windows_are_grouped_by_shape(holter):
    assert sorted(group_with(holter, 1)) == [1, 3]
    assert group_with(holter, 4) == [4]
    assert len(holter.get("behind", name="day", window=1)["group"]) == 1


def test_accepting_each_group_settles_the_day_and_changes_no_value(holter):
    shown = holter.get("recording", name="day")
    for group in shown["groups"]:
        assert holter.states()["day"] == "waiting"
        summary = holter.decide("day", "accept", scope="windows", windows=group)
        assert [summary[name] for name in FIGURES] == [shown["summary"][name] for name in FIGURES]
    assert holter.final("day")["state"] == "accepted"


def test_a_correction_moves_its_group_as_previewed_and_nothing_else(holter):
    before, beats = holter.exported("windows"), holter.program("day")
    at_s = holter.get("median", name="day", window=3)["median"]["t_offset_s"] - 0.02
    fields = {"scope": "windows", "windows": [3, 1], "marks": {"t_offset_s": at_s}}
    preview = holter.send("day", "correct", "preview", **fields).json()
    holter.decide("day", "correct", **fields)
    after = holter.exported("windows")
    assert (after["qt_ms"] - before["qt_ms"]).tolist() == pytest.approx(
        [0, -20, 0, -20, 0, 0], abs=0.01
    )
    assert preview["qt_after_ms"] == pytest.approx(sorted(after["qt_ms"][[1, 3]]))
    assert preview["summary"]["qt_ms"] == pytest.approx(holter.final("day")["qt_ms"])
    change_ms = holter.exported("beats")["qt_ms"] - beats["qt_ms"]
    assert change_ms.groupby(beats["r_peak_s"] // 300).median().tolist() == pytest.approx(
        [0, -20, 0, -20, 0, 0], abs=0.01
    )


def test_an_unusable_stretch_leaves_the_values(holter):
    before = holter.exported("windows")
    summary = holter.decide("day", "unmeasurable", scope="stretch", at_s=250, end_s=1500)
    after = holter.exported("windows")
    assert (after["state"] == "unmeasurable").tolist() == [False, True, True, True, True, False]
    assert np.isnan(after["qt_ms"][1:5]).all()
    assert summary["qt_ms"] == pytest.approx(before["qt_ms"][[0, 5]].mean(), abs=2)
    assert holter.get("median", name="day", window=0)["median"]["n_beats"] <= 250


def test_only_the_windows_on_which_readers_differ_are_adjudicated(holter):
    holter.decide("day", "accept", scope="recording")
    holter.connect("Bo", second_reader="Bo")
    holter.decide("day", "unmeasurable", scope="windows", windows=[4])
    holter.decide("day", "accept", scope="recording")
    holter.connect("Cy")
    assert holter.get("recording", name="day")["groups"] == [[4]]
    assert not holter.decide("day", "accept", scope="windows", windows=[4])["needs_review"]


def test_a_noisy_holter_whose_every_window_is_doubtful_takes_few_decisions(data, tmp_path):
    """benchmarks/review_holter.py counts a whole day. Here the windows fall in three ways."""
    study, signal = Study(tmp_path), wfdb.rdrecord(data / "mitdb" / "105").p_signal
    study.ecgs.mkdir()
    signal = np.tile(signal[: 1700 * 360], (3, 1))
    wfdb.wrsamp(
        "day", 360, ["mV"] * 2, ["MLII", "V1"], signal, fmt=["16"] * 2, write_dir=study.ecgs
    )
    study.analyze("--min-confidence", "1", "--no-plot")
    study.connect()
    groups = study.get("recording", name="day")["groups"]
    assert sorted(window for group in groups for window in group) == list(range(17))
    assert len(groups) <= 6
    for group in groups:
        summary = study.decide("day", "accept", scope="windows", windows=group)
    assert summary["state"] == "accepted"


def move_window(holter, window, by_s, **fields):
    at_s = holter.get("median", name="day", window=window, **fields)["median"]["t_offset_s"] + by_s
    marks = {"t_offset_s": at_s}
    return holter.decide("day", "correct", scope="windows", windows=[window], marks=marks, **fields)


def test_a_second_read_replaces_no_window_of_an_unfinished_first(holter):
    program = holter.exported("windows")["qt_ms"]
    move_window(holter, 1, -0.01)
    move_window(holter, 3, -0.05)
    holter.connect("Bo", second_reader="Bo")
    holter.decide("day", "accept", scope="recording")
    windows = holter.exported("windows")
    assert (windows["qt_ms"] - program).tolist() == pytest.approx([0, -10, 0, -50, 0, 0], abs=0.01)
    assert windows["reviewer"].tolist() == ["Bo", "Ada", "Bo", "Ada", "Bo", "Bo"]
    assert holter.final("day")["state"] == "disputed"
    holter.connect("Ada")
    assert not holter.get("recording", name="day")["median"]["reads"]  # her read goes on unseeing
    holter.connect("Cy")
    assert holter.get("recording", name="day")["groups"] == [[3]]


def test_each_disputed_window_may_go_to_another_reader(holter):
    program = holter.exported("windows")["qt_ms"]
    move_window(holter, 1, -0.04)
    holter.decide("day", "accept", scope="recording")
    holter.connect("Bo", second_reader="Bo")
    move_window(holter, 3, -0.05)
    move_window(holter, 5, 0.01)
    holter.decide("day", "accept", scope="recording")
    holter.connect("Cy")
    assert holter.decide("day", "accept", scope="windows", windows=[3], base=1)["needs_review"]
    assert not holter.decide("day", "accept", scope="windows", windows=[1], base=0)["needs_review"]
    moved_ms = holter.exported("windows")["qt_ms"] - program
    assert moved_ms.tolist() == pytest.approx([0, -40, 0, -50, 0, 0], abs=0.01)
    beats = holter.exported("beats")
    moved_ms = (beats["qt_ms"] - beats["program_qt_ms"]).groupby(beats["r_peak_s"] // 300).median()
    assert moved_ms.tolist() == pytest.approx([0, -40, 0, -50, 0, 0], abs=0.01)


def test_only_windows_that_passed_or_were_read_are_pooled(holter):
    path = holter.folder / "windows" / "day.csv"
    windows = pd.read_csv(path).assign(needs_review=[False, True, False, True, True, True])
    windows["reasons"] = np.where(windows["needs_review"], "uncertain", "")
    windows.loc[2, "n_beats"] += 20  # so that the two which passed hold a third of the beats
    windows.to_csv(path, index=False)
    summary = pd.read_csv(holter.folder / "summary.csv", dtype={"hmmecg_version": str})
    summary.assign(needs_review=False, reasons="").to_csv(
        holter.folder / "summary.csv", index=False
    )
    holter.connect()
    summary = holter.decide("day", "unmeasurable", scope="stretch", at_s=600, end_s=900)
    assert (summary["state"], summary["qt_ms"]) == ("waiting", pytest.approx(windows["qt_ms"][0]))
    assert "few_usable_windows" in summary["reasons"]
    fields = {"scope": "windows", "windows": [1, 3]}
    preview = holter.send("day", "accept", "preview", **fields).json()
    assert preview["n_pooled"] == [1, 3]
    assert preview["summary"]["qt_ms"] == pytest.approx(windows["qt_ms"][[0, 1, 3]].median())
    assert holter.decide("day", "accept", **fields)["state"] == "corrected"


def test_accepting_a_holter_whose_reads_agree_makes_nobody_its_reader(holter):
    for reader, second in (("Ada", None), ("Bo", "Bo")):
        holter.connect(reader, second_reader=second)
        holter.decide("day", "accept", scope="windows", windows=[1, 3, 4])
    holter.connect("Cy")
    assert holter.decide("day", "accept", scope="recording")["reviewer"] == "Ada"
    assert holter.exported("reads")["reviewer"].tolist() == ["Ada", "Bo"]


def test_windows_that_are_cut_too_short_for_the_pool_wait_until_they_are_read(holter):
    holter.decide("day", "unmeasurable", scope="stretch", at_s=300, end_s=1800)
    summary = holter.decide("day", "unmeasurable", scope="stretch", at_s=20, end_s=300)
    assert (summary["state"], "few_usable_windows" in summary["reasons"]) == ("waiting", True)
    summary = holter.decide("day", "accept", scope="windows", windows=[0])
    assert (summary["state"], summary["qt_ms"]) == ("corrected", pytest.approx(400, abs=20))


def test_a_short_window_is_not_counted_in_a_pool_that_leaves_it_out(holter):
    holter.decide("day", "unmeasurable", scope="stretch", at_s=20, end_s=299)
    preview = holter.send("day", "accept", "preview", scope="windows", windows=[0]).json()
    assert preview["n_pooled"] == [5, 5]


def test_a_pool_over_windows_of_two_analyses_is_warned_of(holter):
    holter.decide("day", "accept", scope="windows", windows=[0])
    holter.analyze("--method", "martinez", "--no-plot")
    with pytest.warns(HmmecgWarning, match="mix windows .*: 1, such as day"):
        final_summary(holter.folder)
