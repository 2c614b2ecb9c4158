"""A reviewed folder of a release opens in a new place, with the values and the trail it had."""

import json

import pandas as pd
import pytest
import wfdb
from release import observe

import hmmecg

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
first_only = pytest.mark.parametrize("release", [observe.FIRST])
second_only = pytest.mark.parametrize("release", [observe.SECOND])


def assert_same_table(path, expected):
    """Columns may be added, and `file` moves with the folder."""
    was = pd.read_csv(expected).drop(columns="file", errors="ignore")
    now = pd.read_csv(path)[was.columns]
    if path.name == "measures.csv":  # it is long, so a new measure adds rows
        now = now[now["measure"].isin(was["measure"])].reset_index(drop=True)
    if path.name == "by_lead.csv":
        # The second release kept the program's RR beside deleted, added and unusable beats.
        beats = pd.read_csv(path.with_name("beats.csv"))
        mended = (now["rr_ms"].fillna(0) - was["rr_ms"].fillna(0)).abs() > 1e-5
        assert set(now["name"][mended]) <= {"a-placebo-2", "holter"}
        assert now["rr_ms"][mended].dropna().isin(beats["rr_ms"]).all()
        for column in ("rr_ms", "qtcf_ms", "qtcb_ms"):
            was[column] = was[column].mask(mended, now[column])
    pd.testing.assert_frame_equal(now, was, check_dtype=False, rtol=0, atol=1e-5, obj=path.name)


def assert_same_tables(folder, expected):
    tables = list(expected.glob("*.csv"))
    assert len(tables) >= 4
    for table in tables:
        assert_same_table(folder / table.name, table)


def assert_same_export(study):
    hmmecg.export(study / "results", study / "final")
    assert_same_tables(study / "final", study / "expected")


def assert_holds(now, was):
    for key, value in was.items():
        assert now[key] == pytest.approx(value, abs=1e-5), key


def test_the_review_has_every_kind_of_decision(study):
    audit = pd.read_csv(study / "expected" / "audit.csv")
    kinds = set(zip(audit["action"], audit["scope"], strict=True))
    actions = ("accept", "correct", "unmeasurable")
    assert kinds >= {(action, scope) for action in actions for scope in ("beat", "recording")}
    assert "undo" in set(audit["action"])


@second_only
def test_the_review_has_beat_edits_windows_a_blinded_second_read_and_a_dispute(study):
    audit, reads, summary, windows = (
        pd.read_csv(study / "expected" / f"{table}.csv")
        for table in ("audit", "reads", "summary", "windows")
    )
    assert set(audit["action"]) >= {"leave_out", "include", "add", "delete"}
    assert set(audit["scope"]) >= {"stretch", "windows"}
    assert set(reads["read"]) == {"first", "second", "adjudication"}
    assert reads["blind"].any()
    assert "disputed" in set(summary["state"])
    assert set(windows.query("name == 'holter'")["state"]) >= {"accepted", "corrected"}


def test_export_gives_the_final_values_and_the_audit_trail(study):
    assert_same_export(study)


def test_the_signal_formats_are_exported_with_the_final_marks(study):
    written = hmmecg.export(study / "results", study / "aecg", format="aecg")
    n_recordings = len(pd.read_csv(study / "expected" / "summary.csv"))
    assert len([path for path in written if path.suffix == ".xml"]) == n_recordings
    hmmecg.export(study / "results", study / "wfdb", format="wfdb")
    [notes] = (p for p in study.glob("wfdb/a-drug-2.*") if p.suffix not in (".hea", ".dat"))
    marks = wfdb.rdann(str(notes.with_suffix("")), notes.suffix[1:])
    t_ends_s = marks.sample[(pd.Series(marks.symbol) == ")") & (marks.num == 2)] / 250
    was = pd.read_csv(study / "expected" / "beats.csv").query("name == 'a-drug-2'")
    assert t_ends_s == pytest.approx(was["t_offset_s"].dropna(), abs=0.0021)


def test_the_review_shows_the_final_values_and_changes_none(study):
    with observe.server(study / "results") as client:
        shown = observe.shown(client)
    expected = json.loads((study / "expected" / "shown.json").read_text())
    assert shown.keys() == expected.keys()
    for name, was in expected.items():
        assert shown[name]["problem"] == ""
        assert_holds(shown[name]["summary"], was["summary"])
        for decision, as_it_was in zip(shown[name]["history"], was["history"], strict=True):
            assert_holds(decision, as_it_was)
    assert_same_export(study)


@second_only
def test_the_median_beats_are_shown_as_they_were_and_the_dispute_can_be_settled(study):
    expected = json.loads((study / "expected" / "medians.json").read_text())
    with observe.server(study / "results") as client:
        for name, medians in expected.items():
            for now, was in zip(observe.medians(client, name), medians, strict=True):
                assert_holds(now, was)
        answer = observe.decide(client, "b-drug-0", "accept", scope="recording", base=1)
    reads = pd.read_csv(study / "expected" / "reads.csv", index_col=["name", "read"])
    settled = {"qt_ms": reads["qt_ms"]["b-drug-0", "second"], "needs_review": False}
    assert_holds(answer["recording"]["summary"], settled)


def test_a_decision_of_the_release_can_be_undone(study):
    with observe.server(study / "results") as client:
        summary = observe.decide(client, "a-drug-2", "undo")["recording"]["summary"]
    program = pd.read_csv(study / "results" / "summary.csv", index_col="name")
    assert summary["qt_ms"] == pytest.approx(program["qt_ms"]["a-drug-2"])


def test_train_learns_from_the_same_beats(study):
    model = hmmecg.train(study / "results", method="hughes")
    expected = json.loads((study / "expected" / "trained_on.json").read_text())
    for record, was in zip(model.trained_on, expected, strict=True):
        assert_holds(record, was)


def test_study_gives_the_same_effect(study):
    observe.effect(study).save(study / "effect")
    assert_same_tables(study / "effect", study / "expected" / "effect")


@first_only
def test_each_recording_is_one_window(study):
    hmmecg.export(study / "results", study / "windows.csv", table="windows")
    windows = pd.read_csv(study / "windows.csv", index_col="name")
    was = pd.read_csv(study / "results" / "summary.csv", index_col="name")
    assert windows.index.is_unique
    assert windows["program_qt_ms"]["a-drug-2"] == pytest.approx(was["qt_ms"]["a-drug-2"])


@first_only
def test_analysing_again_keeps_the_old_tables_and_the_decisions(study, cli):
    folder, old = study / "results", ("summary.csv", "beats/a-drug-2.csv", "by_lead/a-drug-2.csv")
    before = {path: (folder / path).read_bytes() for path in (*old, "review.sqlite")}
    done = cli("analyze", study / "ecgs" / "a-drug-2.csv", "--out", folder, "--no-plot")
    assert "earlier hmmecg were made anew: 1" in " ".join(done.stderr.split())
    assert (folder / "review.sqlite").read_bytes() == before["review.sqlite"]
    assert all((folder / "removed" / path).read_bytes() == before[path] for path in old)
    assert [path.stem for path in folder.glob("median_beats/*")] == ["a-drug-2"]
    was, now = (
        pd.read_csv(f / "summary.csv", index_col="name") for f in (folder / "removed", folder)
    )
    was = was[was["error"].isna()]
    assert set(now.index[now["error"].isna()]) == set(was.index)
    others = was.index.drop("a-drug-2")
    pd.testing.assert_frame_equal(now.loc[others, was.columns], was.loc[others], check_dtype=False)


@second_only
def test_analysing_again_keeps_the_decisions_and_the_other_recordings_values(study, cli):
    done = cli("analyze", study / "ecgs" / "a-drug-2.csv", "--out", study / "results", "--no-plot")
    assert done.returncode == 0, done.stderr
    hmmecg.export(study / "results", study / "summary.csv", table="summary")
    was, now = (
        pd.read_csv(f / "summary.csv", index_col="name") for f in (study / "expected", study)
    )
    kept = ["qt_ms", "qtcf_ms", "state", "reviewer"]
    pd.testing.assert_frame_equal(now.loc[was.index, kept], was[kept], rtol=0, atol=1e-3)
