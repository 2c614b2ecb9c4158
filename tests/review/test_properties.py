"""Decisions on a few beats commute, and all can be undone."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

FIGURES = (
    "qt_ms", "qtcf_ms", "qtcb_ms", "rr_ms", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_tangent_ms",
)  # fmt: skip
NAME = "ectopic"
beat = st.integers(0, 9)
move = st.tuples(st.sampled_from(["t_offset_s", "qrs_onset_s"]), st.sampled_from([-14, 6, 40]))
beat_edit = st.one_of(
    st.tuples(st.sampled_from(["accept", "unmeasurable", "leave_out", "include", "delete"]), beat),
    st.tuples(st.just("correct"), beat, move),
    st.tuples(st.just("add"), beat),
)
verdict = st.just(("accept", None)) | st.tuples(st.just("correct"), st.none(), move)


def start(study):
    """Begin with an empty store. Gives a function that tries one decision."""
    (study.folder / "review.sqlite").unlink()
    study.connect()
    program, median = study.program(NAME), study.get("recording", name=NAME)["median"]

    def attempt(action, row, moved=None, route="decisions"):
        fields = {"scope": "recording"}
        if row is not None:
            at_s = program["r_peak_s"][row]
            found = study.get("beat", name=NAME, at_s=at_s, go="nearest")["beat"]
            fields = {"at_s": at_s + 0.6} if action == "add" else {"beat": found["row"]}
        if moved:
            mark, by_ms = moved
            at_s = (median[mark] if row is None else program[mark][row]) + by_ms / 1000
            fields["marks"] = {mark: at_s if at_s == at_s else None}
        answer = study.send(NAME, action, route, **fields)
        assert answer.status_code in (200, 422), answer.text
        return answer.json() if answer.status_code == 200 else None

    return attempt


def figures(values):
    return [None if values[name] != values[name] else values[name] for name in FIGURES]


def shown(study):
    return study.get("recording", name=NAME)


@settings(max_examples=15)
@given(
    st.lists(beat_edit | verdict, min_size=2, max_size=5, unique_by=lambda d: d[1]), st.randoms()
)
def test_the_order_of_decisions_does_not_matter(study, decisions, random):
    ends = []
    for order in (decisions, random.sample(decisions, len(decisions))[::-1]):
        attempt = start(study)
        done = {decision for decision in order if attempt(*decision)}
        ends.append((done, shown(study)["summary"]))
    (done, first), (done_again, second) = ends
    assume(done == done_again)
    assert figures(second) == pytest.approx(figures(first), abs=0.02)
    assert second["state"] == first["state"]


@settings(max_examples=8)
@given(st.lists(beat_edit | verdict, min_size=1, max_size=4))
def test_undoing_everything_gives_the_programs_values(study, decisions):
    attempt = start(study)
    before = shown(study)
    for _ in [decision for decision in decisions if attempt(*decision)]:
        attempt("undo", None)
    assert [shown(study)[key] for key in ("summary", "median")] == [
        before[key] for key in ("summary", "median")
    ]
