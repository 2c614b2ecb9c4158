"""A folder that the release analysed and reviewed. tests/release holds its values fixed."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from review.conftest import Study

from hmmecg import InputError
from hmmecg.review import store
from hmmecg.review.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
FIGURES = ["heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms"]


@pytest.fixture
def old(tmp_path):
    shutil.unpack_archive(
        Path(__file__).parents[1] / "release" / "data" / "6f9806e" / "study.zip", tmp_path
    )
    return Study(tmp_path)


def rows(study, query):
    with closing(sqlite3.connect(study.folder / "review.sqlite")) as db:
        return db.execute(query).fetchall()


def test_an_export_leaves_the_store_and_a_review_migrates_every_row(old):
    was = rows(old, "SELECT * FROM decisions")
    old.exported()
    assert rows(old, "PRAGMA user_version") == [(1,)]
    old.connect()
    assert rows(old, "PRAGMA user_version") == [(3,)]
    assert [row[: len(was[0])] for row in rows(old, "SELECT * FROM decisions")] == was
    with pytest.raises(sqlite3.IntegrityError):
        rows(old, "DELETE FROM decisions")


def test_the_audit_trail_names_the_program_of_old_decisions(old):
    run = json.loads((old.folder / "run.json").read_text())
    made = {entry["name"]: entry["hmmecg_version"] for entry in run["inputs"]}
    audit = old.exported("audit").query("status != 'outdated'")
    assert audit["hmmecg_version"].tolist() == audit["name"].map(made).tolist()


def test_a_migration_that_fails_leaves_the_store_as_it_was(old, monkeypatch):
    was = rows(old, "SELECT * FROM sqlite_master")
    monkeypatch.setattr(store, "_GUARDS", ["SELECT * FROM nothing"])
    with pytest.raises(InputError):
        old.connect()
    assert rows(old, "SELECT * FROM sqlite_master") == was


def test_each_ecg_opens_on_a_median_beat_that_gives_its_values_and_can_be_decided(old):
    was = pd.read_csv(old.root / "expected" / "summary.csv", index_col="name").dropna(
        subset="qt_ms"
    )
    old.connect()
    for name in was.index:
        median = old.get("recording", name=name)["median"]
        assert median["trace"]
        calipers_ms = 1000 * (median["t_offset_s"] - median["qrs_onset_s"])
        assert calipers_ms == pytest.approx(was["qt_ms"][name], abs=0.002)
        old.decide(name, "accept", scope="recording")
    now = old.exported().set_index("name").loc[was.index]
    pd.testing.assert_frame_equal(now[FIGURES], was[FIGURES], rtol=0, atol=1e-5)
    own = (was["qt_ms"] - was["program_qt_ms"]).abs() < 1e-3
    assert (now["state"] == "accepted").equals(own)
    for name in was.index:
        moved_ms = old.move_median(name, 0.02)["qt_ms"] - was["qt_ms"][name]
        assert moved_ms == pytest.approx(20, abs=0.002)


def test_edited_values_are_no_longer_called_the_programs_and_the_export_says_so(old):
    path = old.folder / "summary.csv"
    program = pd.read_csv(path, dtype=str)
    program.loc[program["name"] == "a-placebo-0", "qt_ms"] = "385"  # its edited beats give 390.6
    program.to_csv(path, index=False)
    final = old.final("a-placebo-0")
    assert (final["state"], final["revised"][:22]) == ("corrected", "was reliable, QT 390.6")


def test_settled_values_outlast_a_new_analysis(old):
    was = pd.read_csv(old.root / "expected" / "summary.csv", index_col="name")
    was = was[was["source"] == "reviewer"]
    old.analyze()
    now = old.exported().set_index("name").loc[was.index]
    pd.testing.assert_series_equal(now["qt_ms"], was["qt_ms"], rtol=0, atol=1e-3)


def test_the_store_is_opened_by_its_path_as_a_windows_share_needs(tmp_path, monkeypatch):
    opened, connect = [], sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda p, **k: opened.append(p) or connect(p, **k))
    Store(tmp_path).create()
    assert opened == [tmp_path / "review.sqlite"]
