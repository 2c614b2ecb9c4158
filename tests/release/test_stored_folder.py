"""A reviewed folder of the release opens in a new place, with the values and the trail it had."""

import json

import pandas as pd
import pytest
import wfdb
from release import observe

import hmmecg
from hmmecg.batch.folder import open_results
from hmmecg.batch.run import Batch
from hmmecg.batch.sources import find_sources
from hmmecg.batch.task import Settings

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")


def assert_same_table(path, expected):
    """Columns may be added, and `file` moves with the folder."""
    was = pd.read_csv(expected).drop(columns="file", errors="ignore")
    now = pd.read_csv(path)[was.columns]
    pd.testing.assert_frame_equal(now, was, check_dtype=False, rtol=0, atol=1e-5, obj=path.name)


def assert_same_export(study, tables=("summary", "audit", "beats", "by_lead")):
    hmmecg.export(study / "results", study / "final")
    for table in tables:
        assert_same_table(study / "final" / f"{table}.csv", study / "expected" / f"{table}.csv")


def assert_holds(now, was):
    for key, value in was.items():
        assert now[key] == pytest.approx(value, abs=1e-5), key


def test_the_review_has_every_kind_of_decision(study):
    audit = pd.read_csv(study / "expected" / "audit.csv")
    kinds = set(zip(audit["action"], audit["scope"], strict=True))
    actions = ("accept", "correct", "unmeasurable")
    assert kinds >= {(action, scope) for action in actions for scope in ("beat", "recording")}
    assert "undo" in set(audit["action"])


def test_export_gives_the_final_values_and_the_audit_trail(study):
    assert_same_export(study)


def test_the_signal_formats_are_exported_with_the_final_marks(study):
    written = hmmecg.export(study / "results", study / "aecg", format="aecg")
    assert len([path for path in written if path.suffix == ".xml"]) == 10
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
    for table in ("effects.csv", "changes.csv", "outliers.csv", "missing.csv"):
        assert_same_table(study / "effect" / table, study / "expected" / "effect" / table)


def test_each_recording_is_one_window_without_a_median_beat(study):
    results = open_results(study / "results")
    was = pd.read_csv(study / "results" / "summary.csv", index_col="name")
    assert results.windows("a-drug-2")["qt_ms"].item() == was["qt_ms"]["a-drug-2"]
    assert results.window_beats("a-drug-2") == [None]


def test_analysing_again_keeps_the_old_tables_and_the_decisions(study):
    folder, old = study / "results", ("summary.csv", "beats/a-drug-2.csv", "by_lead/a-drug-2.csv")
    before = {path: (folder / path).read_bytes() for path in (*old, "review.sqlite")}
    results = open_results(folder)
    options = results.entries["a-drug-2"].options
    batch = Batch(find_sources([results.source("a-drug-2")])[0], Settings.of(fs=options["fs"]))
    with pytest.warns(hmmecg.HmmecgWarning, match="earlier hmmecg were made anew: 1"):
        list(batch.run_into(folder))
    assert (folder / "review.sqlite").read_bytes() == before["review.sqlite"]
    assert all((folder / "removed" / path).read_bytes() == before[path] for path in old)
    now = open_results(folder)
    assert now.entries.keys() == results.entries.keys()
    assert [name for name in now.entries if now.median_beat(name)] == ["a-drug-2"]
    was, table = (
        pd.read_csv(f / "summary.csv", index_col="name") for f in (folder / "removed", folder)
    )
    others, columns = [name for name in now.entries if name != "a-drug-2"], was.columns
    pd.testing.assert_frame_equal(table.loc[others, columns], was.loc[others], check_dtype=False)
