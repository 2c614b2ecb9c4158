from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from hmmecg import HmmecgWarning, InputError
from hmmecg.batch.folder import NAME_PATTERN
from hmmecg.batch.sources import choose_names, find_sources


def files(*paths):
    return [Path(source.file).as_posix() for source in find_sources(list(map(Path, paths)))[0]]


@pytest.fixture
def record():
    Path("in").mkdir()
    signal = np.sin(np.arange(500.0))[:, None]
    wfdb.wrsamp("100", 250, ["mV"], ["II"], signal, fmt=["16"], write_dir="in")
    wfdb.wrann("100", "atr", np.array([10]), ["N"], write_dir="in")


def test_a_scan_finds_recordings_and_nothing_else(strip, record, analyze):
    strip("in/deep/er/a.csv"), strip("in/.hidden/b.csv")
    Path("in/README.md").write_text("Notes on the study")
    Path("in/deep/loop").symlink_to(Path("in").resolve())
    analyze("in/deep/er", "--no-plot", "--out", "in/results")
    assert files("in") == ["in/100.hea", "in/deep/er/a.csv"]


def passed_over():
    return pd.read_csv("out/passed_over.csv", index_col="file")["reason"].to_dict()


def test_what_a_scan_passes_over_is_counted_and_listed(strip, record, analyze):
    strip("in/.hidden/b.csv")
    Path("in/visit2.pdf").write_bytes(b"%PDF-1.7")
    Path("in/visit3.xml").write_text("<OtherMaker></OtherMaker>")
    for log in (analyze("in").stderr, analyze("in", "--out", "out", "--no-plot", "--json").stderr):
        assert "passed over: 3." in log
        assert "visit2.pdf: a PDF" in log
    assert list(passed_over()) == ["in/.hidden", "in/visit2.pdf", "in/visit3.xml"]
    assert "XML" in passed_over()["in/visit3.xml"]


def test_the_list_follows_the_files_from_run_to_run(strip, analyze):
    strip("in/a.txt"), strip("in/.b.csv"), strip("in/c.csv"), strip("more/d.csv")
    Path("more/e.pdf").write_bytes(b"%PDF-1.7")
    analyze("in", "--out", "out")
    with pytest.warns(HmmecgWarning, match="earlier runs"):
        analyze("more", "--out", "out", "--no-plot")
    assert list(passed_over()) == ["in/.b.csv", "more/e.pdf"]
    Path("in/a.txt").write_text("Withdrawn")
    with pytest.warns(HmmecgWarning):
        analyze("in", "in/.b.csv", "--out", "out")
    assert list(passed_over()) == ["in/a.txt", "more/e.pdf"]
    assert list(pd.read_csv("out/summary.csv")["name"]) == ["b", "c", "d"]


def test_a_run_does_not_report_its_own_results_folder(strip, analyze):
    strip("a.csv")
    for _ in range(2):
        assert "passed over" not in analyze(".", "--out", "out", "--no-plot").stderr
    assert "out: a results folder" in analyze(".").stderr


def test_a_folder_of_other_files_says_what_they_are(analyze):
    Path("scan.pdf").write_bytes(b"%PDF-1.7")
    with pytest.raises(InputError, match=r"scan\.pdf: a PDF"):
        analyze(".")


def test_a_record_counts_once_however_it_is_named(record):
    assert files("in/100", "in/100.atr", "in/100.dat", "in/../in/100.hea", "in") == ["in/100.hea"]


def test_names_are_as_short_as_they_can_be():
    expected = {
        "/s/one.dcm": "one",
        "/s/oslo/ecg.dcm": "oslo__ecg",
        "/s/lima/ECG.dcm": "lima__ECG",
        "/s/v.csv": "v_csv",
        "/s/v.edf": "v_edf",
        "/s/1.2.840.7": "1.2.840.7",
        "/s/old.edf": "old-2",
    }
    assert choose_names(expected, {}, ["OLD"]) == expected


def test_a_resumed_run_names_the_rest_as_an_unbroken_one_would():
    paths = ["/s/a/ecg.csv", "/s/b/ecg.csv"]
    assert choose_names(paths, {paths[0]: "a__ecg"}, ["a__ecg"])[paths[1]] == "b__ecg"


@given(st.sets(st.lists(st.text("aA.-_ é=心\udcff", min_size=1), min_size=1).map("/".join)))
def test_names_never_collide_and_are_never_paths(paths):
    names = choose_names([f"/{path}x" for path in paths], {}, []).values()
    assert len({name.casefold() for name in names}) == len(paths)
    assert all(NAME_PATTERN.fullmatch(name) and len(name.encode()) < 240 for name in names)
