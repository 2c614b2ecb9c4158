from dataclasses import replace

import numpy as np
import pytest

import hmmecg
from hmmecg import HmmecgWarning, InputError
from hmmecg.evaluation.labels import collect_labels
from hmmecg.review.export import final_summary
from hmmecg.review.folder import Review
from hmmecg.review.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:.*(await review|wait for adjudication)")


def second(study, reader):
    study.connect(reader, second_reader=reader)


def test_a_second_reader_is_told_nothing_of_the_first_read(study):
    def told():
        recording = study.get("recording", name="long")
        del recording["summary"]["reasons"]
        return recording, study.get("stretch", name="long", start_s=0, end_s=10)

    second(study, "Bo")
    before = told()
    study.connect()
    study.decide("long", "delete", beat=3, note="secret")
    study.move_median("long", 0.04)
    study.decide("clean", "accept", scope="recording")
    second(study, "Bo")
    assert told() == before
    assert study.states()["clean"] == "waiting"
    assert study.send("long", "undo").status_code == 422
    assert study.decide("long", "accept", scope="recording")["state"] == "accepted"
    assert "Ada" not in str(study.get("queue")) + str(told())


def test_reads_that_agree_leave_the_first_as_final(study):
    first = study.move_median("long", 0.01)
    second(study, "Bo")
    study.decide("long", "accept", scope="recording")
    assert study.final("long")[["qt_ms", "state", "reviewer"]].tolist() == [
        pytest.approx(first["qt_ms"]), "corrected", "Ada",
    ]  # fmt: skip
    assert study.exported("reads")["reviewer"].tolist() == ["Ada", "Bo"]
    Store(study.folder).set("read_limit_ms", "5")
    assert study.final("long")["state"] == "disputed"


@pytest.fixture
def disputed(study):
    """The QT of each read."""
    first = study.decide("long", "accept", scope="recording")
    second(study, "Bo")
    other = study.move_median("long", 0.04)
    study.connect("Cy")
    return [first["qt_ms"], other["qt_ms"]]


def test_reads_that_differ_wait_and_are_both_shown(study, disputed):
    assert study.states()["long"] == "disputed"
    reads = study.get("recording", name="long")["median"]["reads"]
    assert [(read["reviewer"], read["qt_ms"]) for read in reads] == list(
        zip(["Ada", "Bo"], disputed, strict=True)
    )
    assert final_summary(study.folder).set_index("name")["awaits_review"]["long"]
    with pytest.warns(HmmecgWarning, match="wait for adjudication: 1"):
        study.exported()
    with pytest.raises(InputError, match="two reads of it differ"):
        collect_labels(study.folder)


@pytest.mark.parametrize("base", [0, 1])
def test_an_adjudicator_chooses_a_read_and_both_are_kept(study, disputed, base):
    assert study.get("recording", name="long", base=base)["median"]["qt_ms"] == disputed[base]
    study.decide("long", "accept", scope="recording", base=base)
    final = study.final("long")
    assert (final["qt_ms"], final["needs_review"]) == (pytest.approx(disputed[base]), False)
    reads = study.exported("reads")
    assert reads["read"].tolist() == ["first", "second", "adjudication"]
    assert reads["qt_ms"].tolist() == pytest.approx([*disputed, disputed[base]])
    assert study.decide("long", "undo")["state"] == "disputed"


def test_an_adjudication_lapses_when_the_read_under_it_changes(study, disputed):
    study.decide("long", "accept", scope="recording", base=1)
    second(study, "Bo")
    study.move_median("long", 0.02)
    assert study.final("long")["state"] == "disputed"


def test_a_value_and_no_value_are_a_dispute_that_can_be_settled_either_way(study):
    study.decide("long", "unmeasurable", scope="recording")
    second(study, "Bo")
    study.decide("long", "accept", scope="recording")
    study.connect("Cy")
    assert study.states()["long"] == "disputed"
    assert study.decide("long", "accept", scope="recording")["state"] == "unmeasurable"


def test_bias_and_sd_between_and_within_readers(study):
    names, moves_ms = ["clean", "ectopic", "long"], {"Bo": [4, 10, 16], "Ada": [-2, 2, 6]}
    for name in names:
        study.decide(name, "accept", scope="recording")
    for reader, moves in moves_ms.items():
        second(study, reader)
        for name, by_ms in zip(names, moves, strict=True):
            study.move_median(name, by_ms / 1000)
    written = hmmecg.export(study.folder, study.root / "out")
    assert [path.stem for path in written[-2:]] == ["reads", "readers"]
    qt = study.exported("readers").query("measure == 'qt_ms'").set_index("comparison")
    between = [4, 10, 16]  # each ECG once, against Ada's first read
    columns = ["n", "bias_ms", "sd_ms"]
    assert qt.loc["within", columns].tolist() == pytest.approx([3, 2, 4], abs=0.01)
    assert qt.loc["between", columns].tolist() == pytest.approx(
        [3, 10, np.std(between, ddof=1)], abs=0.01
    )


def test_undo_takes_back_only_your_own_decision(study, disputed):
    assert "no decision to undo" in study.send("long", "undo").json()["error"]
    study.decide("long", "accept", scope="recording")
    study.connect("Ada")
    assert "Cy has decided on this since" in study.send("long", "undo").json()["error"]
    assert study.exported("reads")["reviewer"].tolist() == ["Ada", "Bo", "Cy"]


@pytest.mark.parametrize("server", ["Ada", "Cy"])
def test_a_third_person_changes_neither_of_two_reads_that_agree(study, server):
    study.decide("long", "accept", scope="recording")
    second(study, "Bo")
    study.move_median("long", 0.004)
    reads, final = study.exported("reads"), study.final("long")
    study.connect(server)
    study.decide("long", "accept", scope="recording", reviewer="Cy")
    assert study.exported("reads").equals(reads)
    assert study.final("long").equals(final)
    for reader in ("Ada", "Bo", "Cy"):
        fields = {"scope": "recording", "reviewer": reader}
        assert not study.send("long", "accept", "preview", **fields).json()["adjudicates"]
        preview = study.send("long", "unmeasurable", "preview", **fields).json()
        assert (preview["adjudicates"], bool(preview["warning"])) == (
            reader != "Ada",
            reader == "Bo",
        )
    study.move_median("long", 0.03, reviewer="Cy")
    now = study.exported("reads")
    assert now["reviewer"].tolist() == ["Ada", "Bo", "Cy"]
    assert now["qt_ms"].tolist() == pytest.approx([*reads["qt_ms"], final["qt_ms"] + 30], abs=0.01)


def test_a_reader_who_adjudicates_is_warned_and_named(study, disputed):
    assert not study.send("long", "accept", "preview", scope="recording").json()["warning"]
    study.connect("bo")
    preview = study.send("long", "accept", "preview", scope="recording").json()
    assert (preview["adjudicates"], "one of its readers" in preview["warning"]) == (True, True)
    study.decide("long", "accept", scope="recording")
    with pytest.warns(HmmecgWarning, match="Adjudicated by one of their own readers: 1"):
        assert study.exported("reads")["by_a_reader"].tolist() == [False, False, True]


def test_the_page_knows_when_a_read_is_not_what_is_exported(study):
    second(study, "Bo")
    study.move_median("long", 0.01)
    assert not study.get("recording", name="long")["exported"]
    study.connect()
    assert not study.get("recording", name="long")["exported"]
    study.decide("long", "accept", scope="recording")
    assert study.get("recording", name="long")["exported"]


def test_a_second_readers_values_stay_their_own_when_the_first_read_comes_later(study):
    second(study, "Bo")
    own = study.move_median("long", 0.04)
    study.connect()
    study.decide("long", "accept", scope="recording")
    second(study, "Bo")
    shown = study.get("recording", name="long")["summary"]
    assert (shown["qt_ms"], shown["reviewer"]) == (own["qt_ms"], "Bo")


def test_the_export_says_so_when_an_older_stores_dispute_is_open_again(
    study, disputed, monkeypatch
):
    """Version 2 took any decision of an adjudicator, even on one beat, for the end of a dispute."""
    study.decide("long", "accept", beat=3)
    log = Review(study.folder).log
    log[-1].outcome["state"] = "accepted"
    old = [replace(decision, version=2) for decision in log]
    monkeypatch.setattr(Store, "decisions", lambda _, after: old[after:])
    with pytest.warns(HmmecgWarning, match="differ from those that an earlier hmmecg gave: 1"):
        final = study.final("long")
    assert (final["state"], final["revised"][:12]) == ("disputed", "was accepted")
