"""Three people review a strip and a Holter, through restarts and new analyses.

Whatever they do, the screen, the preview and the export agree, and nothing is exported as settled
that neither a person saw nor the program vouched for.
"""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from review.conftest import Study

import hmmecg
from hmmecg import simulate
from hmmecg.core.recording import Stream
from hmmecg.io.formats.wfdb.writer import write_record
from hmmecg.review.labels import reviewed_marks

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
FIGURES = ["qt_ms", "qtcf_ms", "qtcb_ms", "rr_ms", "pr_ms", "qrs_ms", "qt_tangent_ms"]
METHODS, N_WINDOWS = ("hybrid", "martinez"), 4
READ = ["reliable", "accepted", "corrected"]
people, names = st.sampled_from(["Ada", "Bo", "Cy"]), st.sampled_from(["strip", "day"])
moves_ms, bases = st.sampled_from([-30, 8, 40, 130, None]), st.sampled_from([None, 1])
windows = st.lists(st.integers(0, N_WINDOWS - 1), min_size=1, max_size=2, unique=True)


@pytest.fixture(scope="module")
def analyses(tmp_path_factory):
    """The Holter's second window has a long QT, and its third is noise."""
    study = Study(tmp_path_factory.mktemp("rules"))
    parts = [
        simulate.ecg(length_s, 125, heart_rate_bpm=50, qt_ms=qt_ms, seed=k).recording.signal
        for k, (length_s, qt_ms) in enumerate([(310, 410), (280, 580), (310, 420), (60, 430)])
    ]
    day = np.concatenate(parts)
    day[602 * 125 : 898 * 125] += np.random.default_rng(0).normal(0, 0.25, (296 * 125, 1))
    write_record(Stream.of(hmmecg.Recording(day, 125, ["II"])), study.ecgs / "day")
    strip = simulate.ecg(8, 250, leads=["II", "V5"], ectopic=[4], seed=1).recording
    write_record(Stream.of(strip), study.ecgs / "strip")
    for method in METHODS:
        study.analyze("--method", method, "--no-plot", "--jobs", "1")
        shutil.copytree(study.folder, study.root / method)
    return study.root


def figures(values):
    return np.array([values[name] for name in FIGURES], float)


def agree(first, second):
    return np.allclose(figures(first), figures(second), 0, 0.02, equal_nan=True)


class Reviewing(RuleBasedStateMachine):
    """Bo makes a second read. Ada and Cy review in the ordinary way."""

    def __init__(self, root):
        super().__init__()
        self.root, self.screens, self.seen = root, {}, []
        (root / "results" / "review.sqlite").unlink(missing_ok=True)
        self.programs = {
            (method, name): pd.read_csv(root / method / "windows" / f"{name}.csv")
            for method in METHODS
            for name in ("strip", "day")
        }
        self.analyse_again("hybrid")
        self.restart()

    @initialize(by_ms=st.sampled_from([40, None, 8]))
    def begin(self, by_ms):
        """Mostly with two finished reads, which a few random steps would seldom reach."""
        for name in ("strip", "day") if by_ms else ():
            self.give_a_verdict("Ada", name, "all", [0], None, None)
            self.give_a_verdict("Bo", name, "correct", [1], by_ms, None)
            self.give_a_verdict("Bo", name, "all", [0], None, None)

    @rule()
    def restart(self):
        self.servers = {person: Study(self.root) for person in ("Ada", "Bo", "Cy")}
        for person, server in self.servers.items():
            server.connect(person, second_reader=person if person == "Bo" else None)

    @rule(method=st.sampled_from(METHODS))
    def analyse_again(self, method):
        """With the files that `analyze` wrote for the fixture."""
        shutil.copytree(self.root / method, self.root / "results", dirs_exist_ok=True)
        self.method, self.export = method, None

    @rule(
        person=people, name=names, chosen=windows, by_ms=moves_ms, base=bases,
        action=st.sampled_from(["accept", "accept", "correct", "correct", "unmeasurable", "all"]),
    )  # fmt: skip
    def give_a_verdict(self, person, name, action, chosen, by_ms, base):
        fields = {"scope": "recording"} | ({} if base is None else {"base": base})
        window = chosen[0] if name == "day" else 0
        if name == "day" and action != "all":
            fields |= {"scope": "windows", "windows": chosen}
        if action == "correct":
            query = {key: fields[key] for key in fields.keys() & {"base"}}
            median = self.servers[person].get("median", name=name, window=window, **query)["median"]
            fields["marks"] = {"t_offset_s": by_ms and (median["t_offset_s"] or 0.4) + by_ms / 1000}
        self.decide(person, name, action.replace("all", "accept"), fields)

    @rule(
        person=people, name=names, place=st.integers(0, 7), by_ms=moves_ms,
        action=st.sampled_from(
            ["accept", "correct", "unmeasurable", "leave_out", "include", "delete", "add"]
        ),
    )  # fmt: skip
    def edit_a_beat(self, person, name, action, place, by_ms):
        at_s = 150 * place if name == "day" else place + 0.4
        beat = self.servers[person].get("beat", name=name, at_s=at_s, go="nearest")["beat"]
        fields = {"beat": beat["row"]}
        if action == "correct":
            end_s = beat["t_offset_s"] or beat["r_peak_s"] + 0.4
            fields["marks"] = {"t_offset_s": by_ms and end_s + by_ms / 1000}
        self.decide(person, name, action, fields)

    @rule(
        person=people, start_s=st.sampled_from([0, 250, 600]), length_s=st.sampled_from([80, 400])
    )
    def mark_a_stretch(self, person, start_s, length_s):
        span = {"scope": "stretch", "at_s": start_s, "end_s": start_s + length_s}
        self.decide(person, "day", "unmeasurable", span)

    @rule(person=people, name=names)
    def undo(self, person, name):
        if self.servers[person].send(name, "undo").status_code == 200:
            log = {decision.id: decision for decision in self.review.log}
            undone = log[log[max(log)].undoes]
            assert (undone.reviewer, undone.name) == (person, name)
            self.export = None

    @rule(person=people, name=names)
    def accept_in_a_window_that_was_left_open(self, person, name):
        server = self.servers[person]
        now = server.get("recording", name=name)
        shown, self.screens[person, name] = self.screens.get((person, name), now), now
        fields = {"scope": "recording", "revision": shown["revision"]}
        if server.send(name, "accept", "preview", **fields).status_code != 409:
            assert shown["windows"] == now["windows"]
            self.decide(person, name, "accept", fields)

    def decide(self, person, name, action, fields):
        server, base = self.servers[person], {key: fields[key] for key in fields.keys() & {"base"}}
        before, reads = server.get("recording", name=name, **base), self.reads(name)
        preview = server.send(name, action, "preview", **fields)
        answer = server.send(name, action, **fields)
        assert answer.status_code == preview.status_code in (200, 422), answer.text
        if answer.status_code == 422:
            return
        after, promised = answer.json()["recording"], preview.json()["summary"]
        self.export = None
        # A read that is finished now may meet another, and its screen then shows the dispute.
        if (before["base"] is None) == (after["base"] is None):
            assert agree(promised, after["summary"])
            assert promised["state"] == after["summary"]["state"]
            if action == "accept":
                assert after["windows"]["qt_ms"] == before["windows"]["qt_ms"]
        self.seen += [(name, qt_ms) for qt_ms in after["windows"]["qt_ms"]]
        self.seen.append((name, preview.json()["after"]["qt_ms"]))
        if after["base"] is not None:
            own = self.review.read(name, self.review.log[-1].read)
            self.seen += [(name, qt_ms) for qt_ms in own.windows["qt_ms"]]
        # Ada and Cy may share the first read, until it is finished and there is another.
        for other, was in reads.items():
            readers, finished, _ = was
            shared = other == "first" and person != "Bo" and not (finished and len(reads) > 1)
            if person not in readers and not shared:
                assert self.reads(name)[other] == was

    @property
    def review(self):
        return self.servers["Ada"].session.review()

    def reads(self, name):
        return {
            key: (
                read.summary["reviewer"].split(";"),
                read.summary["state"] not in ("waiting", "reliable"),
                np.nan_to_num(read.windows["qt_ms"]).tolist(),
            )
            for key, read in self.review.read(name).compared.items()
        }

    @invariant()
    def the_rules_hold(self):
        if self.export is None:
            hmmecg.export(self.root / "results", self.root / "out")
            self.export = {
                table: pd.read_csv(self.root / "out" / f"{table}.csv").fillna({"reasons": ""})
                for table in ("summary", "windows", "beats", "by_lead")
            }
            for final in self.export["summary"].to_dict("records"):
                own = {key: t[t["name"] == final["name"]] for key, t in self.export.items()}
                self.check_windows(final, own["windows"])
                self.check_state(final, own["windows"])
                self.check_beats(final, own["beats"], own["by_lead"])
        for server in self.servers.values():
            self.check_screen(server)

    def check_screen(self, server):
        states = server.states()
        for final in self.export["summary"].to_dict("records"):
            shown = server.get("recording", name=final["name"])
            assert states[final["name"]] == shown["summary"]["state"]
            if final["name"] == "strip":
                assert agree(shown["median"], shown["summary"])
            if server.reviewer == "Bo":
                assert (shown["summary"]["reviewer"] or "Bo", shown["exported"]) == ("Bo", False)
            elif not self.review.read(final["name"]).compared.keys() - {"first"}:
                assert shown["exported"]
            if shown["exported"]:
                assert agree(shown["summary"], final)
                assert shown["summary"]["state"] == final["state"]
                assert set(shown["summary"]["reasons"]) == set(final["reasons"].split(";")) - {""}
            if (median := shown["median"])["qt_ms"] is not None:
                calipers_ms = 1000 * (median["t_offset_s"] - median["qrs_onset_s"])
                assert median["qt_ms"] == pytest.approx(calipers_ms, abs=0.01)

    def check_windows(self, final, windows):
        for k, window in enumerate(windows.to_dict("records")):
            program = self.programs[window["method"], final["name"]].iloc[k]
            if window["state"] in ("reliable", "accepted"):
                assert agree(window, program)
            if window["state"] == "reliable":
                assert (window["method"], program["needs_review"]) == (self.method, False)
            if window["state"] == "corrected":
                assert pytest.approx((final["name"], window["qt_ms"]), abs=1e-4) in self.seen
            assert np.isfinite(window["qt_ms"]) or window["state"] not in READ
            assert "long_qt" in window["reasons"] or not window["qtcf_ms"] > 500

    def check_state(self, final, windows):
        assert final["needs_review"] == (final["state"] in ("waiting", "disputed"))
        assert np.isfinite(final["qt_ms"]) or final["state"] not in READ
        assert ("long_qt" in final["reasons"]) == windows["reasons"].str.contains("long_qt").any()
        if len(windows) == 1:
            assert agree(final, windows.iloc[0])
            assert final["state"].replace("disputed", "waiting") == windows["state"].item()
        elif final["state"] in READ:
            read = windows[windows["state"].isin(READ)]
            assert read["qt_ms"].min() - 0.01 <= final["qt_ms"] <= read["qt_ms"].max() + 0.01
            assert final["state"] == "corrected" or "corrected" not in set(windows["state"])
            assert not windows.query("state == 'waiting'")["reasons"].str.contains("long_qt").any()
        if final["state"] == "reliable":
            program = pd.read_csv(self.root / "results" / "summary.csv", index_col="name")
            assert agree(final, program.loc[final["name"]])

    def check_beats(self, final, beats, by_lead):
        moved = beats["review"].eq("corrected").to_numpy()[:-1]
        past = beats["t_offset_s"].to_numpy()[:-1] > beats["qrs_onset_s"].to_numpy()[1:]
        assert not (moved & past).any()
        if final["name"] == "day":
            return
        near = pd.merge_asof(
            by_lead.sort_values("r_peak_s"),
            beats,
            on="r_peak_s",
            direction="nearest",
            tolerance=0.1,
        ).dropna(subset=["rr_ms_x", "rr_ms_y"])
        assert near["rr_ms_x"].tolist() == pytest.approx(near["rr_ms_y"].tolist(), abs=40)
        if (final["source"], final["state"]) == ("reviewer", "accepted"):
            marks, _ = reviewed_marks(self.review.read("strip"))
            qt_ms = 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
            assert np.nanmedian(qt_ms) == pytest.approx(final["qt_ms"], abs=0.01)


def test_the_rules_hold_whatever_three_people_do(analyses):
    run_state_machine_as_test(
        lambda: Reviewing(analyses),
        settings=settings(
            max_examples=4,
            stateful_step_count=14,
        ),
    )
