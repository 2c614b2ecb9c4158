import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from hmmecg import HmmecgWarning, InputError
from hmmecg.batch.folder import open_results
from hmmecg.batch.folder_writer import FolderWriter, claim
from hmmecg.batch.task import Settings


@pytest.fixture
def study(strip, analyze):
    strip("in/a/ecg.csv", qt_ms=360), strip("in/b/ecg.csv", qt_ms=440), strip("in/007.csv")
    analyze("in", "--out", "out")


@pytest.fixture
def redone(analyze):
    """Run again, and name the recordings whose beats were written anew."""

    def run(*args, out="out", status=0):
        def stamps():
            files = Path(out, "beats").iterdir()
            return {(file.stem, file.stat().st_ino, file.stat().st_mtime_ns) for file in files}

        before = stamps()
        analyze(*args, "--no-plot", "--out", out, status=status)
        return sorted(name for name, *_ in stamps() - before)

    return run


def names(folder="out"):
    return list(open_results(folder).summary()["name"])


def test_files_of_the_same_name_keep_their_own_results(study):
    results = open_results("out")
    assert names() == ["007", "a__ecg", "b__ecg"]
    difference = (
        results.beats("b__ecg")["qt_ms"].median() - results.beats("a__ecg")["qt_ms"].median()
    )
    assert difference == pytest.approx(80, abs=20)


def test_only_what_changed_is_redone(study, strip, redone):
    before = Path("out/summary.csv").read_bytes()
    Path("out/review.sqlite").write_bytes(b"decisions")
    Path("in/007.csv").touch()
    assert redone("in") == []
    assert Path("out/summary.csv").read_bytes() == before
    strip("in/b/ecg.csv", qt_ms=400), strip("in/c/ecg.csv")
    assert redone("in") == ["b__ecg", "c__ecg"]
    assert len(redone("in", "--min-confidence", 0.1)) == 4
    assert len(redone("in", "--min-confidence", 0.1, "--method", "hughes")) == 4
    assert Path("out/review.sqlite").read_bytes() == b"decisions"


def test_another_model_is_another_result(study):
    record = json.loads(Path("out/records/007.json").read_text())
    assert Settings.of().agree_with(record)
    assert not Settings.of().agree_with(record | {"model_hash": "0" * 64})


def test_lost_or_damaged_results_are_made_again(study, redone):
    Path("out/by_lead/007.csv").unlink()
    Path("out/beats/a__ecg.csv").write_text("cut")
    Path("out/records/b__ecg.json").write_text("{")
    Path("out/run.json").unlink()
    assert redone("in") == names() == ["007", "a__ecg", "b__ecg"]


def test_a_result_cut_off_between_its_tables_is_not_trusted(study, redone, monkeypatch):
    write = FolderWriter._write_record

    def stop_before_vouching(writer, record):
        if record["error"] is None:
            raise KeyboardInterrupt
        write(writer, record)

    with monkeypatch.context() as patch:
        patch.setattr(FolderWriter, "_write_record", stop_before_vouching)
        redone("in", "--leads", "II", status=130)
    assert not Path("out/summary.csv").exists()
    with pytest.raises(InputError, match="not finished"):
        open_results("out")
    assert redone("in") == ["007"]


def test_moved_recordings_keep_their_names_and_results(study, redone):
    Path("in").rename("elsewhere")
    with pytest.raises(InputError, match="moved"):
        open_results("out").open_stream("007")
    assert redone("elsewhere") == []
    assert open_results("out").source("b__ecg") == Path("elsewhere/b/ecg.csv").resolve()
    assert len(names()) == 3


def test_results_that_move_with_their_recordings_still_find_them(study, strip, redone):
    Path("disk").mkdir()
    shutil.move("in", "disk"), shutil.move("out", "disk")
    assert open_results("disk/out").open_stream("007").fs == 250
    strip("disk/in/007.csv", seed=5)
    with pytest.raises(InputError, match="changed"):
        open_results("disk/out").open_stream("007")
    assert redone("disk/in", out="disk/out") == ["007"]


def test_a_deleted_recording_is_set_aside(study, redone):
    Path("in/a/ecg.csv").unlink()
    with pytest.warns(HmmecgWarning, match="no longer there"):
        assert redone("in") == []
    assert names() == ["007", "b__ecg"]
    assert not Path("out/beats/a__ecg.csv").exists()
    assert Path("out/removed/beats/a__ecg.csv").exists()


def test_a_recording_that_now_fails_shows_no_old_result(study, redone):
    Path("in/007.csv").write_text("")
    redone("in", status=1)
    assert pd.read_csv("out/summary.csv")["qt_ms"].isna().tolist() == [True, False, False]
    assert not Path("out/beats/007.csv").exists()


def test_other_files_are_added_to_the_earlier_ones(study, strip, redone):
    with pytest.warns(HmmecgWarning, match="3 of them analysed with other settings"):
        assert redone(strip("more/007.csv", seed=3), "--leads", "II") == ["007-2"]
    assert names() == ["007", "a__ecg", "b__ecg", "007-2"]


@pytest.mark.filterwarnings("ignore:Recordings of earlier runs")
def test_a_failure_stays_listed_for_as_long_as_its_file_is_there(study, strip, redone):
    Path("in/007.csv").write_text("")
    redone("in", status=1)
    redone(strip("more/c.csv"))
    assert [entry.name for entry in open_results("out").failures] == ["007"]
    assert pd.read_csv("out/summary.csv")["error"].count() == 1
    Path("in/007.csv").unlink()
    redone("more")
    assert not open_results("out").failures


@pytest.mark.parametrize("name", ["thesis.tex", "summary.csv", "run.json"])
def test_a_foreign_folder_is_left_alone(strip, analyze, name):
    Path("out").mkdir()
    Path("out", name).write_text('{"format_version": 1}')
    with pytest.raises(InputError, match="left alone"):
        analyze(strip("a.csv"), "--out", "out")
    assert [path.name for path in Path("out").iterdir()] == [name]


def test_two_runs_cannot_share_a_folder(strip, analyze):
    with claim(Path("out"), Settings.of()), pytest.raises(InputError, match="Another"):
        analyze(strip("a.csv"), "--out", "out")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"format_version": 3', '"format_version": 4', "newer"), ("]\n}", "", "damaged")],
)
def test_a_newer_or_damaged_folder_is_refused(study, analyze, old, new, message):
    run = Path("out/run.json")
    run.write_text(run.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        open_results("out")
    with pytest.raises(InputError, match=message):
        analyze("in", "--out", "out")


def test_a_name_in_run_json_cannot_be_a_path(study):
    run = Path("out/run.json")
    run.write_text(run.read_text().replace('"name": "007"', '"name": "../../007"'))
    with pytest.raises(InputError, match="damaged"):
        open_results("out")
