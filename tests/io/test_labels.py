"""Folders and tables of people's marks."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.io.labels import read_labels
from hmmecg.io.tables.reader import find_column, numbers, read_table

BEAT = "(p)(N)(t)", [50, 70, 90, 130, 150, 170, 250, 300, 340]


@pytest.fixture
def record(save):
    """Write a record of 10 s, and an annotation file for each suffix."""

    def write(name, **annotations):
        stem = name.rpartition("/")[2]
        lines = [f"{stem}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("i", "ii")]
        save(bytes(20_000), f"{name}.dat")
        folder = save(f"{stem} 2 500 5000\n" + "".join(lines), f"{name}.hea").parent
        for suffix, (symbols, at) in annotations.items():
            wfdb.wrann("marks", "tmp", np.array(at), list(symbols), write_dir=str(folder))
            (folder / "marks.tmp").rename(folder / f"{stem}.{suffix}")

    return write


def names(labels):
    return [record.name for record in labels.records]


def test_folder_like_ludb_has_marks_for_each_lead(record, tmp_path):
    record("data/1", ii=BEAT, atr_i=("(N)(t)(N)", [130, 150, 170, 250, 300, 340, 4000, 4020, 4040]))
    (found,) = read_labels(tmp_path).records
    assert (found.name, found.exhaustive, list(found.marks)) == ("data/1", True, ["I", "II"])
    assert {mark: times[0] for mark, times in found.marks["II"].items()} == {
        "p_onset_s": 0.1, "p_offset_s": 0.18, "qrs_onset_s": 0.26, "r_peak_s": 0.3,
        "qrs_offset_s": 0.34, "t_onset_s": 0.5, "t_peak_s": 0.6, "t_offset_s": 0.68,
    }  # fmt: skip
    assert_allclose(found.marks["I"]["t_offset_s"], [0.68, np.nan])
    assert_allclose(found.marks["I"]["qrs_onset_s"], [0.26, 8])


def test_folder_like_qtdb_has_a_persons_marks_without_the_u_wave(record, tmp_path):
    record("sel1", q1c=("(N)t)u)", [130, 150, 170, 300, 340, 380, 410]), pu0=BEAT, atr=("N", [9]))
    (found,) = read_labels(tmp_path).records
    assert not found.exhaustive
    assert_allclose([found.marks[None][m] for m in ("t_onset_s", "t_offset_s")], [[np.nan], [0.68]])


def test_records_lists_may_name_subfolders(record, save, tmp_path):
    for name in ("a/1", "a/2", "b/c/3", "4", "5"):
        record(name, q1c=BEAT)
    save("a/\r\nb\r\n\r\n4\r\n4\r\n.\r\n", "RECORDS", "utf-8-sig")
    save("2\n", "a/RECORDS")
    assert names(read_labels(tmp_path)) == ["a/2", "b/c/3", "4"]
    assert names(read_labels(save("a\\1\n5.hea\n", "mine.txt"))) == ["a/1", "5"]
    assert names(read_labels(tmp_path / "5")) == names(read_labels(tmp_path / "5.q1c")) == ["5"]


def test_each_thing_skipped_is_named_with_its_reason(record, save, tmp_path):
    record("good", q1c=BEAT)
    record("program", pu0=BEAT)
    record("beats", atr=("NN", [100, 500]))
    record("late", q1c=("(N)", [6000, 6020, 6040]))
    record("short", q1c=BEAT)
    record("cut", q1c=BEAT)
    save(bytes(100), "short.dat")
    save((tmp_path / "cut.q1c").read_bytes()[:-5], "cut.q1c")
    reasons = {
        "program": "only a program's marks (.pu0)",
        "beats": "no wave boundaries",
        "late": "marks outside the recording",
        "short": "promises 5000 samples",
        "cut": "cut short",
        "absent": "absent.hea is not there",
    }
    labels = read_labels(save("\n".join(["good", *reasons]), "RECORDS"))
    assert names(labels) == ["good"]
    assert len(labels.skipped) == len(reasons)
    for line, (name, reason) in zip(labels.skipped, reasons.items(), strict=True):
        assert line.startswith(str(tmp_path / name))
        assert reason in line


def test_places_without_labels(tmp_path):
    assert "no WFDB record" in read_labels(tmp_path).skipped[0]
    with pytest.raises(hmmecg.HmmecgError, match="absent: no such file or folder"):
        read_labels(tmp_path / "absent")


@pytest.mark.parametrize(
    ("database", "count", "suffix", "lead"), [("ludb", 120, "ii", "II"), ("qtdb", 63, "q1c", None)]
)
def test_public_marks_agree_with_the_library(data, database, count, suffix, lead):
    labels = read_labels(data / database / "RECORDS-train")
    assert (len(labels.records), labels.skipped) == (count, [])
    for found in labels.records[::10]:
        theirs = wfdb.rdann(str(found.path.with_suffix("")), suffix)
        symbols = np.array(theirs.symbol)
        t_ends = theirs.sample[1:][(symbols[:-1] == "t") & (symbols[1:] == ")")] / theirs.fs
        ours = found.marks[lead]["t_offset_s"]
        assert_allclose(ours[np.isfinite(ours)], t_ends)


TABLES = {
    "clean": "file,lead,qrs_onset_s,t_offset_s\necgs/a,II,1.26,1.68\necgs/a,II,2.26,2.68\n",
    "German": "Marks\n\nFile;Lead;QRS onset (s);T offset (s);\necgs\\a;ii;2,26;2,68;\n"
    ";;;;\necgs\\a;ii;1,26;1,68;\n",
    "units": "file,lead,qrs_onset_s,t_offset_s\n,,s,sec\necgs/a,II,1.26,1.68\necgs/a,II,2.26,2.68",
    "ms": "record\tlead\tQRS onset\tT end\n\t\tms\tmsec\necgs/a.hea\tLead II\t1260\t1680\n"
    "ecgs/a.hea\tLead II\t2260\t2680\n",
    "samples": "path,lead,qrs_onset_sample,t_end_idx\necgs/a,II,630,840\necgs/a,II,1130,1340\n",
    "clock": "file,lead,qrs_onset,t_end\necgs/a,II,0:01.26,0:00:01.68\necgs/a,II,0:02.26,2.68\n",
    "notes": 'file,note,lead,qrs_onset_s,t_offset_s\necgs/a,"flat T,\nunsure",II,1.26,1.68\n'
    "ecgs/a,,II,2.26,2.68\n",
}


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_table_of_marks_in_any_form(record, save, tmp_path, form, encoding):
    record("ecgs/a")
    labels = read_labels(save(TABLES[form], "marks.csv", encoding))
    assert labels.skipped == []
    (found,) = labels.records
    assert (found.path, found.exhaustive) == (tmp_path / "ecgs/a.hea", False)
    assert_allclose(found.marks["II"]["qrs_onset_s"], [1.26, 2.26])
    assert_allclose(found.marks["II"]["t_offset_s"], [1.68, 2.68])
    assert np.isnan(found.marks["II"]["p_onset_s"]).all()


def test_workbook_of_marks_gives_a_bare_array_its_rate(tmp_path, signal):
    np.save(tmp_path / "é.npy", signal)
    row = {"file": unicodedata.normalize("NFD", "é.npy"), "fs": 500, "t_offset_s": 0.68}
    pd.DataFrame([row]).to_excel(tmp_path / "marks.xlsx")
    (found,) = read_labels(tmp_path / "marks.xlsx").records
    assert (found.fs, found.marks[None]["t_offset_s"].tolist()) == (500, [0.68])


def test_bad_rows_are_skipped_with_their_lines(record, save):
    record("a")
    rows = ["a,,1.2,1.6", "a,V9,1.2,1.6", "a,,1200,1600", "a,,3.6,3.2", "b,,1.2,1.6", ",,1.2,1.6"]
    labels = read_labels(save("\n".join(["file,lead,qrs_onset_s,t_offset_s", *rows])))
    assert labels.records[0].marks[None]["qrs_onset_s"].tolist() == [1.2]
    reasons = ["'V9' not found", "outside the 10 s", "out of order", "no such file", "no file"]
    for line, (said, reason) in enumerate(zip(labels.skipped, reasons, strict=True), 3):
        assert f"line {line}" in said
        assert reason in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("name,t_offset_s\na,1.5\n", "no column is named 'file'"),
        ("file,qt\na,400\n", "holds no marks"),
        ("file,t_offset_s\na,#REF!\na,2.5\n", "'#REF!' in column 't_offset_s', line 2"),
        ("file,t_offset_s,T offset (s)\na,1.5,1.6\n", "two columns are named"),
        ("file,t_offset_s\na,1.5\na,2,5\na,3.5\n", "line 3 has more cells"),
    ],
)
def test_bad_table_is_refused(save, text, cause):
    with pytest.raises(hmmecg.HmmecgError, match=f"marks.csv: .*{cause}"):
        read_labels(save(text, "marks.csv"))


def test_names_that_look_like_numbers_stay_text(save):
    table = read_table(save("Subject;Time (hours);RR [ms]\n007;-0,5;1.024\n1e3;1;987\n"))
    assert table["Subject"].tolist() == ["007", "1e3"]
    assert numbers(table, find_column(table, "time_h")).tolist() == [-0.5, 1]
    assert numbers(table, find_column(table, "rr_ms")).tolist() == [1024, 987]
