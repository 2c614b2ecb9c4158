import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from hmmecg import HmmecgWarning, InputError, evaluate
from hmmecg.evaluation.labels import collect_labels
from hmmecg.review.final.replay import Step
from hmmecg.review.folder import Review
from hmmecg.review.store import Conflict, Values

pytestmark = pytest.mark.filterwarnings("ignore:.*await review")


def final(study, name):
    return Review(study.folder).read(name).beats


def test_the_queue_puts_the_worst_first_and_can_explain_every_reason(study):
    queue = study.get("queue")
    assert [item["name"] for item in queue["items"]][:2] == ["flat", "long"]
    assert study.states()["long"] == "waiting"
    assert study.states()["clean"] == "reliable"
    for item in queue["items"]:
        assert set(item["reasons"] + item["flags"]) <= set(queue["flags"])


def test_a_correction_changes_one_beat_and_leaves_the_programs_table_alone(study):
    before = study.program("long")
    summary = study.move_t_end("long", 3, 0.04)
    beats = final(study, "long")
    change_ms = np.nan_to_num(beats["qt_ms"] - before["qt_ms"])
    assert change_ms == pytest.approx(40 * (np.arange(len(before)) == 3), abs=0.01)
    assert beats["qtcf_ms"][3] == pytest.approx(
        beats["qt_ms"][3] / (before["rr_ms"][3] / 1000) ** (1 / 3)
    )
    assert np.count_nonzero(change_ms) == 1
    assert np.isnan(beats["confidence"][3])
    assert (summary["state"], summary["source"]) == ("waiting", "mixed")
    assert study.program("long").equals(before)


def test_accepting_a_recording_settles_it_with_the_values_that_were_shown(study):
    shown = study.get("recording", name="long")["summary"]
    assert study.states()["long"] == "waiting"
    summary = study.decide("long", "accept", scope="recording")
    assert (summary["qt_ms"], study.states()["long"]) == (shown["qt_ms"], "accepted")
    assert (summary["state"], summary["needs_review"]) == ("accepted", False)


def test_accepting_every_beat_settles_the_recording(study):
    for beat in range(len(study.program("long"))):
        study.decide("long", "accept", beat=beat)
    assert study.states()["long"] == "accepted"


def test_correcting_a_recording_shifts_its_qt_but_not_odd_or_decided_beats(study):
    before, shown = study.program("ectopic"), study.get("recording", name="ectopic")["summary"]
    study.decide("ectopic", "unmeasurable", beat=1)
    summary = study.move_t_end("ectopic", 3, 0.03, scope="recording")
    beats = final(study, "ectopic")
    assert summary["qt_ms"] == pytest.approx(shown["qt_ms"] + 30, abs=3)
    assert beats["qt_ms"][8] == pytest.approx(before["qt_ms"][8] + 30, abs=0.01)
    assert beats["review"][[1, 3, 5]].tolist() == ["unmeasurable", "corrected", ""]
    assert np.isnan(beats["qt_ms"][1])


def test_an_accepted_ectopic_beat_stays_out_of_the_recordings_qt(study):
    shown = study.get("recording", name="ectopic")["summary"]
    summary = study.decide("ectopic", "accept", beat=5)
    assert summary["n_reliable"] == shown["n_reliable"]
    assert summary["qt_ms"] == pytest.approx(shown["qt_ms"], abs=1e-9)
    assert not final(study, "ectopic")["in_median"][5]


def test_an_ectopic_beat_cannot_correct_the_recording(study):
    marks = {"t_offset_s": study.program("ectopic")["t_offset_s"][5] + 0.02}
    answer = study.send("ectopic", "correct", scope="recording", beat=5, marks=marks)
    assert "is ectopic" in answer.json()["error"]


def test_a_correction_that_fits_few_beats_cannot_hide_the_others_long_qt(study):
    program = study.program("long")
    program.loc[3, ["t_onset_s", "t_peak_s", "t_offset_s"]] = np.nan
    program.to_csv(study.folder / "beats" / "long.csv", index=False)
    marks = {"t_offset_s": program["r_peak_s"][3] + 0.25}
    answer = study.send("long", "correct", scope="recording", beat=3, marks=marks)
    assert "T end must come after" in answer.json()["error"]
    assert study.states()["long"] == "waiting"


def test_correcting_the_median_gives_its_qt_and_the_beats_follow(study):
    before, shown = study.program("ectopic"), study.get("recording", name="ectopic")["median"]
    summary = study.move_median("ectopic", 0.04)
    assert summary["qt_ms"] == pytest.approx(shown["qt_ms"] + 40, abs=0.01)
    assert summary["qtcf_ms"] == pytest.approx(summary["qt_ms"] / (shown["rr_ms"] / 1e3) ** (1 / 3))
    assert (summary["state"], summary["confidence"]) == ("corrected", None)
    change_ms = final(study, "ectopic")["qt_ms"] - before["qt_ms"]
    assert change_ms[[2, 4, 5, 8]].tolist() == pytest.approx([40, 40, 0, 40], abs=0.01)


def test_the_tangent_follows_the_readers_marks(study):
    shown = study.get("recording", name="clean")["median"]
    marks = {"qrs_onset_s": shown["qrs_onset_s"] - 0.01}
    summary = study.decide("clean", "correct", scope="recording", marks=marks)
    assert summary["qt_tangent_ms"] == pytest.approx(shown["qt_tangent_ms"] + 10, abs=0.1)


def test_bringing_an_outlier_back_to_the_usual_qt_does_not_shift_the_recording(study):
    program, shown = study.program("long"), study.get("recording", name="long")["summary"]
    usual_s = program["t_offset_s"][3]
    program.loc[3, "t_offset_s"] += 0.06
    program.to_csv(study.folder / "beats" / "long.csv", index=False)
    marks = {"t_offset_s": usual_s}
    summary = study.decide("long", "correct", scope="recording", beat=3, marks=marks)
    assert summary["qt_ms"] == pytest.approx(shown["qt_ms"], abs=10)


def test_leaving_out_beats_changes_the_median_as_the_preview_said(study):
    study.save("mixed", qt_ms=[400, 440] * 5, rr_sd_ms=0)
    study.analyze()
    beats = final(study, "mixed")
    for beat in np.flatnonzero(beats["in_median"] & (beats["qt_ms"] > np.nanmean(beats["qt_ms"]))):
        preview = study.send("mixed", "leave_out", "preview", beat=int(beat)).json()
        assert preview["after"]["n_beats"] == preview["before"]["n_beats"] - 1
        assert preview["after"]["trace"] != preview["before"]["trace"]
        assert (
            study.decide("mixed", "leave_out", beat=int(beat))["qt_ms"]
            == (preview["summary"]["qt_ms"])
        )
    assert study.final("mixed")["qt_ms"] < np.nanmean(beats["qt_ms"])


def test_a_preview_stores_nothing(study):
    assert study.send("clean", "delete", "preview", beat=3).status_code == 200
    assert not Review(study.folder).log


def test_a_missed_beat_is_found_and_mends_the_rate(study):
    program, shown = study.program("clean"), study.get("recording", name="clean")["summary"]
    deleted = study.decide("clean", "delete", beat=4)
    n_rr = len(program) - 1
    assert deleted["rr_ms"] == pytest.approx(shown["rr_ms"] * n_rr / (n_rr - 1), abs=0.01)
    assert (deleted["n_beats"], deleted["qtcf_ms"] < shown["qtcf_ms"] - 10) == (n_rr, True)
    added = study.decide("clean", "add", beat=3)
    assert added["rr_ms"] == pytest.approx(shown["rr_ms"], abs=0.01)
    assert final(study, "clean")["r_peak_s"] == pytest.approx(program["r_peak_s"], abs=0.01)
    again = study.send("clean", "add", at_s=program["r_peak_s"][4] + 0.1)
    assert "already a beat" in again.json()["error"]


def test_no_rr_is_measured_across_an_unusable_stretch(study):
    program = study.program("clean")
    span = {"at_s": program["r_peak_s"][3] - 0.2, "end_s": program["r_peak_s"][5] + 0.2}
    summary = study.decide("clean", "unmeasurable", scope="stretch", **span)
    assert summary["rr_ms"] == pytest.approx(program["rr_ms"].drop([3, 4, 5, 6]).mean(), abs=0.01)
    assert np.isnan(final(study, "clean")["qt_ms"][3:6]).all()


@pytest.mark.parametrize("action", ["unmeasurable", "leave_out", "delete"])
def test_values_that_are_no_longer_the_programs_are_corrected(study, action):
    assert study.decide("clean", action, beat=3)["state"] == "corrected"
    assert study.decide("clean", "accept", scope="recording")["state"] == "corrected"


def test_a_correction_that_makes_the_qt_long_asks_for_review(study):
    for beat in range(1, 8):
        summary = study.move_t_end("clean", beat, 0.15)
    assert (summary["state"], summary["reasons"]) == ("waiting", ["long_qt"])


def test_marks_can_be_placed_on_an_ecg_that_was_called_unmeasurable(study):
    shown = study.get("recording", name="clean")["summary"]
    study.decide("clean", "unmeasurable", scope="recording")
    assert study.send("clean", "accept", scope="recording").status_code == 422
    summary = study.move_median("clean", 0.02)
    assert summary["qt_ms"] == pytest.approx(shown["qt_ms"] + 20, abs=0.01)
    assert summary["rr_ms"] == pytest.approx(shown["rr_ms"])


def test_moving_an_r_peak_moves_the_rr_on_both_sides(study):
    before = study.program("clean")
    study.decide("clean", "correct", beat=3, marks={"r_peak_s": before["r_peak_s"][3] + 0.01})
    change_ms = final(study, "clean")["rr_ms"] - before["rr_ms"]
    assert change_ms[2:6].tolist() == pytest.approx([0, 10, -10, 0], abs=0.01)


@pytest.mark.parametrize("name", ["long", "flat"])
def test_an_unmeasurable_recording_has_no_values(study, name):
    summary = study.decide(name, "unmeasurable", scope="recording")
    assert summary["state"] == "unmeasurable"
    assert summary["qt_ms"] is summary["qtcf_ms"] is summary["heart_rate_bpm"] is None


@pytest.mark.parametrize(
    ("mark", "by_s", "complaint"),
    [
        ("t_offset_s", -0.3, "T end must come after"),
        ("qrs_onset_s", 0.2, "must come after QRS onset"),
        ("t_offset_s", 0.9, "neighbouring beat"),
        ("t_offset_s", 1e300, "outside the recording"),
        ("t_offset_s", 0, "No mark was moved"),
        ("r_peak_s", None, "cannot be removed"),
    ],
)
def test_impossible_marks_are_refused_and_not_stored(study, mark, by_s, complaint):
    at_s = None if by_s is None else study.program("clean")[mark][3] + by_s
    answer = study.send("clean", "correct", beat=3, marks={mark: at_s})
    assert answer.status_code == 422
    assert complaint in answer.json()["error"]
    assert not Review(study.folder).log


def test_undo_restores_the_values_and_adds_to_the_log(study):
    shown = study.get("recording", name="long")["summary"]
    study.move_t_end("long", 3, 0.04, scope="recording")
    study.decide("long", "unmeasurable", scope="recording")
    assert study.decide("long", "undo")["state"] == "corrected"
    assert study.decide("long", "undo") == shown
    assert study.send("long", "undo").status_code == 422
    assert [decision.undoes for decision in Review(study.folder).log] == [None, None, 2, 1]


def test_a_second_tab_cannot_overwrite_what_it_has_not_seen(study):
    seen = study.get("recording", name="long")["revision"]
    study.move_t_end("long", 3, 0.04)
    assert study.send("long", "unmeasurable", beat=3, revision=seen).status_code == 409
    assert final(study, "long")["review"][3] == "corrected"


def test_a_second_server_cannot_overwrite_what_it_has_not_seen(study):
    other = Review(study.folder)
    study.move_t_end("long", 3, 0.04)
    with pytest.raises(Conflict):
        other.append(
            Step(other.draft("long", "Bo", "accept", "recording"), Values(), Values()), None
        )


def test_decisions_outlast_an_analysis_with_another_method(study):
    study.move_t_end("long", 3, 0.04)
    summary = study.decide("long", "accept", scope="recording")
    before, seen = final(study, "long"), study.get("recording", name="long")["revision"]
    study.analyze("--method", "hughes")
    assert study.program("long")["t_offset_s"][5] != before["t_offset_s"][5]
    assert final(study, "long")["t_offset_s"][1:9].tolist() == before["t_offset_s"][1:9].tolist()
    assert study.get("recording", name="long")["summary"]["qt_ms"] == pytest.approx(
        summary["qt_ms"]
    )
    assert study.send("long", "accept", beat=2, revision=seen).status_code == 409


def test_a_decided_beat_stays_when_the_program_no_longer_finds_it(study):
    before = study.program("clean")
    study.move_t_end("clean", 3, 0.04)
    before.drop(3).to_csv(study.folder / "beats" / "clean.csv", index=False)
    beats = final(study, "clean")
    assert beats["r_peak_s"].tolist() == before["r_peak_s"].tolist()
    assert beats["qt_ms"][3] == pytest.approx(before["qt_ms"][3] + 40, abs=0.01)


def test_a_changed_source_is_explained_and_its_old_decisions_stop_counting(study):
    study.decide("long", "accept", scope="recording")
    study.save("long", qt_ms=560, seed=9)
    assert "has changed" in study.get("recording", name="long")["problem"]
    assert study.send("long", "accept", beat=2).status_code == 422
    study.analyze()
    recording = study.get("recording", name="long")
    assert (recording["summary"]["state"], recording["outdated"]) == ("waiting", 1)


def test_a_moved_source_is_explained_and_its_decisions_follow_it(study):
    study.decide("long", "accept", scope="recording")
    study.analyze()
    (study.ecgs / "long.csv").rename(study.ecgs / "renamed.csv")
    assert "moved" in study.get("recording", name="long")["problem"]
    study.analyze()
    assert study.states()["renamed"] == "accepted"


@pytest.mark.parametrize("statement", ["DELETE FROM decisions", "UPDATE decisions SET note = 'x'"])
def test_the_database_refuses_to_rewrite_history(study, statement):
    study.decide("long", "accept", beat=2)
    with (
        closing(sqlite3.connect(study.folder / "review.sqlite")) as db,
        pytest.raises(sqlite3.IntegrityError),
    ):
        db.execute(statement)


def test_a_damaged_table_does_not_hide_the_queue(study):
    study.decide("clean", "accept", beat=2)
    (study.folder / "beats" / "clean.csv").write_text("r_peak_s\n1\n")
    assert study.states()["clean"] == "waiting"
    assert "is damaged" in study.client.get("/api/recording?name=clean").json()["error"]


def test_a_newer_or_damaged_database_is_refused(study):
    with closing(sqlite3.connect(study.folder / "review.sqlite")) as db:
        db.execute("PRAGMA user_version = 4")
    with pytest.raises(InputError, match="newer hmmecg"):
        Review(study.folder)
    (study.folder / "review.sqlite").write_text("not a database, " * 20)
    with pytest.raises(InputError, match="damaged"):
        Review(study.folder)


def test_labels_are_only_what_a_person_accepted_or_corrected(study):
    with pytest.raises(InputError, match="hmmecg review"):
        collect_labels(study.folder)
    program = study.program("clean")
    study.decide("clean", "accept", beat=2)
    study.move_t_end("clean", 4, 0.02)
    study.decide("clean", "unmeasurable", beat=5)
    study.decide("clean", "accept", beat=6)
    study.decide("clean", "undo")
    study.decide("long", "unmeasurable", scope="recording")
    study.decide("ectopic", "accept", scope="recording")
    study.save("ectopic", seed=9)
    labels = collect_labels([study.folder])
    (record,) = labels.records
    assert record.path == study.ecgs / "clean.csv"
    assert record.marks[None]["t_offset_s"] == pytest.approx(
        program["t_offset_s"][[2, 4]] + [0, 0.02]
    )
    assert len(labels.skipped) == 3


def test_a_corrected_median_beat_labels_each_of_its_beats(study):
    program = study.program("ectopic")
    program.loc[2, "t_offset_s"] += 0.08
    program.to_csv(study.folder / "beats" / "ectopic.csv", index=False)
    summary = study.move_median("ectopic", 0.03)
    study.decide("clean", "accept", scope="recording")
    with_own, corrected = collect_labels(study.folder).records
    marks = corrected.marks[None]
    members = final(study, "ectopic")["in_median"]
    assert marks["r_peak_s"] == pytest.approx(program["r_peak_s"][members], abs=0.005)
    assert 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"]) == pytest.approx(
        summary["qt_ms"], abs=0.01
    )
    assert (corrected.n_accepted, with_own.n_accepted) == (0, len(with_own.marks[None]["r_peak_s"]))


def test_evaluate_scores_the_program_against_the_corrections(study):
    for beat in (3, 5):
        study.move_t_end("clean", beat, 0.04)
    with pytest.warns(HmmecgWarning, match="3 of its recordings have not been reviewed"):
        t_end = evaluate(study.folder, methods="hybrid").marks.set_index("mark").loc["t_offset"]
    assert (t_end["n_labelled"], t_end["bias_ms"]) == (2, pytest.approx(-40, abs=1))


def pull_t_end(study, name, by_s):
    """As an older model did, end the median beat's T wave later than its beats'."""
    beats = study.program(name)
    beats["t_offset_s"] -= by_s
    beats["qt_ms"] -= 1000 * by_s
    beats.to_csv(study.folder / "beats" / f"{name}.csv", index=False)
    return beats


def test_correcting_every_beat_gives_the_ecg_their_qt(study):
    beats = pull_t_end(study, "long", 0.017)
    study.move_median("long", 0.01)
    for row, onset_s in beats["qrs_onset_s"][beats["qt_ms"].notna()].items():
        summary = study.decide("long", "correct", beat=row, marks={"t_offset_s": onset_s + 0.52})
    assert summary["qt_ms"] == pytest.approx(520, abs=0.01)
    study.move_median("long", 0.02)
    assert np.nanmedian(final(study, "long")["qt_ms"]) == pytest.approx(540, abs=0.01)


def test_an_accepted_ecg_trains_on_the_qt_that_it_exports(study):
    pull_t_end(study, "long", 0.015)
    study.decide("long", "accept", scope="recording")
    (record,) = collect_labels(study.folder).records
    qt_ms = 1000 * (record.marks[None]["t_offset_s"] - record.marks[None]["qrs_onset_s"])
    assert qt_ms == pytest.approx(study.final("long")["qt_ms"], abs=0.01)
    assert (record.from_program, record.n_accepted) == (True, len(qt_ms))


def test_an_ecg_without_a_qt_is_unmeasurable(study):
    marks = {"t_offset_s": None}
    assert (
        study.decide("long", "correct", scope="recording", marks=marks)["state"] == "unmeasurable"
    )
    assert study.decide("flat", "accept", scope="recording")["state"] == "unmeasurable"


def test_long_qt_follows_the_final_values_in_the_queue_and_the_export(study):
    marks = {"t_offset_s": 0.36, "t_peak_s": 0.3, "t_onset_s": 0.2}
    study.decide("long", "correct", scope="recording", marks=marks)
    study.move_median("clean", 0.15)
    queued = {item["name"]: item["reasons"] for item in study.get("queue")["items"]}
    exported = study.exported().set_index("name")["reasons"].fillna("")
    for reasons in (queued, exported):
        assert ("long_qt" in reasons["long"], "long_qt" in reasons["clean"]) == (False, True)


def test_no_t_end_may_come_to_lie_past_the_next_qrs(study):
    study.save("fast", heart_rate_bpm=100, qt_ms=340)
    study.analyze()
    answer = study.send("fast", "correct", scope="recording", marks={"t_offset_s": 0.62})
    assert "must not pass the next QRS" in answer.json()["error"]
    beats = study.program("fast")
    marks = {"p_onset_s": None, "p_offset_s": None, "qrs_onset_s": beats["t_offset_s"][2] - 0.01}
    assert "after the T end" in study.send("fast", "correct", beat=3, marks=marks).json()["error"]
    inside_t = study.send("long", "add", at_s=study.program("long")["t_peak_s"][3])
    assert "has its T end after" in inside_t.json()["error"]


def test_edits_are_made_again_on_a_new_analysis_and_what_nobody_saw_waits(study):
    study.decide("ectopic", "accept", beat=3)
    study.decide("clean", "leave_out", beat=3)
    study.decide("clean", "delete", beat=6)
    study.analyze("--method", "martinez")
    program = pd.read_csv(study.folder / "summary.csv", index_col="name")
    other, clean = study.final("ectopic"), study.final("clean")
    assert other["qt_ms"] == pytest.approx(program["qt_ms"]["ectopic"])
    assert other["method"] == "martinez"
    assert (clean["state"], clean["reasons"]) == ("waiting", "unseen_values")
    assert clean["qt_ms"] == pytest.approx(program["qt_ms"]["clean"], abs=2)
    beats = final(study, "clean")
    assert (beats["qt_ms"][3], beats["in_median"][3]) == (study.program("clean")["qt_ms"][3], False)
    assert study.decide("clean", "accept", scope="recording")["state"] == "corrected"


def test_a_stored_review_that_left_its_beats_is_mended_and_the_export_says_so(study, monkeypatch):
    beats = pull_t_end(study, "long", 0.017)
    with monkeypatch.context() as as_version_2:
        as_version_2.setattr("hmmecg.review.final.median.mostly_corrected", lambda _: False)
        for module in ("folder", "final.reads"):
            as_version_2.setattr(f"hmmecg.review.{module}.STORE_VERSION", 2)
        for row, onset_s in beats["qrs_onset_s"][beats["qt_ms"].notna()].items():
            was = study.decide("long", "correct", beat=row, marks={"t_offset_s": onset_s + 0.52})
    assert was["qt_ms"] > 535
    with pytest.warns(HmmecgWarning, match="differ from those that an earlier hmmecg gave: 1"):
        now = study.final("long")
    assert now["qt_ms"] == pytest.approx(520, abs=0.01)
    assert now["revised"].startswith(f"was corrected, QT {was['qt_ms']:.1f}")


def test_marks_on_an_unmeasurable_ecg_take_the_rr_that_is_left(study):
    t_end_s = study.get("recording", name="ectopic")["median"]["t_offset_s"]
    study.decide("ectopic", "unmeasurable", scope="recording")
    study.decide("ectopic", "unmeasurable", scope="stretch", at_s=0, end_s=5.5)
    summary = study.decide("ectopic", "correct", scope="recording", marks={"t_offset_s": t_end_s})
    rr_ms = study.exported("beats").query("name == 'ectopic'")["rr_ms"]
    assert summary["rr_ms"] == pytest.approx(rr_ms.mean(), abs=0.01)
