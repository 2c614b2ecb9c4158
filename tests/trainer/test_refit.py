"""Training from an earlier model with `calibrate_only`, which needs no PyTorch."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal as filters
from scipy.stats import norm

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS

STORED = Path(__file__).parents[1] / "release" / "data"


def heart(seed, **more):
    rng = np.random.default_rng(seed)
    shape = {"heart_rate_bpm": rng.uniform(55, 75), "qt_ms": rng.uniform(370, 420)}
    return simulate.ecg(10, 250, t_mv=rng.uniform(0.25, 0.5), seed=seed, **shape | more)


def marked(seeds, late_ms=0.0, scatter_ms=0.0):
    """By a reader who ends T late, and differently from one ECG to the next."""
    labels = []
    quantiles = norm.ppf((np.random.default_rng(0).permutation(len(seeds)) + 0.5) / len(seeds))
    for seed, quantile in zip(seeds, quantiles, strict=True):
        truth = heart(seed)
        marks = truth.beats[["qrs_onset_s", "t_offset_s"]].copy()
        marks["t_offset_s"] += (late_ms + scatter_ms * quantile) / 1000
        labels.append((truth.recording, marks.where(marks < 10)))
    return labels


def corrected(seeds, by_ms, columns=slice(None)):
    """The program's own beats, with each ECG's T ends moved by one of these."""
    labels = []
    for seed, late_ms in zip(seeds, np.resize(by_ms, len(seeds)), strict=True):
        beats = hmmecg.analyze(recording := heart(seed).recording).beats
        beats["t_offset_s"] += late_ms / 1000
        labels.append((recording, beats.loc[:, columns]))
    return labels


def fresh(model=None):
    return hmmecg.analyze(heart(999).recording, model=model)


def widths(result):
    summary, beats = result.summary, result.beats
    return np.array(
        [
            summary.qt_high_ms - summary.qt_low_ms,
            (beats["qt_high_ms"] - beats["qt_low_ms"]).median(),
        ]
    )


def test_a_scattered_readers_habit_and_errors_are_learned_and_reported():
    model = hmmecg.train(marked(range(40), 20, 30), calibrate_only=True)
    unseen = marked(range(100, 160), 20, 30)
    row = hmmecg.evaluate(unseen, methods="hybrid", model=model).qt.iloc[0]
    assert abs(row["ecg_bias_ms"]) < 3
    assert [row["covered_pct"], row["ecg_covered_pct"]] == pytest.approx([90, 90], abs=5)
    # Normal errors with an SD of 30 ms are within 25 ms three times in five.
    result = fresh(model)
    chances = [result.summary.confidence, result.beats["confidence"].median()]
    assert chances == pytest.approx([0.6, 0.6], abs=0.13)
    ecgs = next(note for note in model.notes if "ECGs: bias" in note)
    before, after = map(int, re.search(r"interval (\d+)% to (\d+)%", ecgs).groups())
    assert before < 70 < after
    assert model.notes[-1].startswith("Recalibrated")


@pytest.fixture(scope="module")
def late():
    return hmmecg.train(corrected(range(14), [15]), calibrate_only=True)


def test_a_habit_moves_the_marks_and_the_intervals_and_leaves_the_doubts(late, tmp_path):
    late.save(tmp_path / "late.hmm")
    old, new = fresh(), fresh(tmp_path / "late.hmm")
    for name in ("qt_ms", "qt_low_ms", "qt_high_ms"):
        assert getattr(new.summary, name) - getattr(old.summary, name) == pytest.approx(15, abs=1)
        assert (new.beats[name] - old.beats[name]).median() == pytest.approx(15, abs=1)
    assert new.summary.confidence == pytest.approx(old.summary.confidence, abs=0.003)
    assert "began as the program's" in late.notes[-1]


@pytest.mark.parametrize(
    "labels",
    [corrected(range(14), [12, 15, 18]), corrected(range(14), [15], list(MARKS))],
    ids=["a table of beats", "its marks alone"],
)
def test_the_programs_own_marks_never_narrow_an_interval(labels):
    model = hmmecg.train(labels, calibrate_only=True)
    assert (widths(fresh(model)) > 0.99 * widths(fresh())).all()
    assert "began as the program's" in model.notes[-1]


def test_gross_corrections_teach_no_habit_but_widen_the_intervals():
    model = hmmecg.train(corrected(range(30), [0, 0, 70]), calibrate_only=True)
    assert fresh(model).summary.qt_ms == pytest.approx(fresh().summary.qt_ms, abs=1)
    assert (widths(fresh(model)) > 1.5 * widths(fresh())).all()


def test_a_careful_reader_narrows_the_intervals_unless_the_model_has_seen_the_records():
    labels = marked(range(40), 0, 3)
    first = hmmecg.train(labels, calibrate_only=True)
    assert (widths(fresh(first)) < 0.85 * widths(fresh())).all()
    again = hmmecg.train(labels, model=first, calibrate_only=True)
    assert (widths(fresh(again)) > 0.99 * widths(fresh(first))).all()
    assert "trained on 40 recordings" in again.notes[-1]
    assert any("no better" in note for note in again.notes)
    assert len(again.trained_on) == len(first.trained_on)


def test_an_earlier_habit_is_not_counted_twice(late):
    model = hmmecg.train(corrected(range(20, 28), [15]), model=late, calibrate_only=True)
    assert fresh(model).summary.qt_ms - fresh().summary.qt_ms == pytest.approx(15, abs=1)


def test_hughes_learns_a_habit_too():
    model = hmmecg.train(marked(range(8), 25), method="hughes", calibrate_only=True)
    assert fresh(model).summary.qt_ms == pytest.approx(heart(999).beats["qt_ms"][3] + 25, abs=6)


def test_the_command_starts_from_a_model_of_an_older_format(cli, tmp_path):
    tables = []
    for k, (recording, marks) in enumerate(marked(range(6), 30)):
        pd.DataFrame({"II": recording.signal[:, 0]}).to_csv(tmp_path / f"{k}.csv", index=False)
        tables.append(marks.assign(file=f"{k}.csv", fs=250))
    pd.concat(tables).to_csv(tmp_path / "marks.csv", index=False)
    old, out = STORED / "04f4606" / "hybrid.hmm", tmp_path / "new.hmm"
    done = cli("train", tmp_path / "marks.csv", "--calibrate-only", "--model", old, "--out", out)
    assert "no test of what is familiar" in done.stderr and "Before and after" in done.stderr
    assert fresh(out).summary.qt_ms == pytest.approx(heart(999).beats["qt_ms"][3] + 30, abs=6)


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (marked([0]), {"model": STORED / "6f9806e" / "hybrid.hmm"}, "first format"),
        (marked([0]), {"model": "hughes", "calibrate_only": False}, "from nothing"),
        (marked([0])[0][1], {}, r"\(Recording, DataFrame"),
        ([(np.zeros(2500), marked([0])[0][1])], {}, "Make that a Recording"),
        ([heart(0).recording], {}, r"labels\[0\] is a Recording"),
        ([(one, 1000 * marks) for one, marks in marked([0])], {}, "check their unit"),
        ([(hmmecg.Recording(np.zeros(2500), 250), marked([0])[0][1])], {}, "no mark lies|none of"),
    ],
)
def test_what_cannot_be_trained_is_explained(labels, options, message):
    with pytest.raises(hmmecg.InputError, match=message):
        hmmecg.train(labels, **{"calibrate_only": True} | options)


def filtered(recording, *design):
    sections = filters.butter(*design, fs=250, output="sos")
    return hmmecg.Recording(filters.sosfiltfilt(sections, recording.signal[:, 0]), 250, ["II"])


def share_unfamiliar(recordings, model=None):
    reasons = hmmecg.analyze_many(recordings, model=model, progress=False)["reasons"]
    return reasons.str.contains("unfamiliar|not_ecg").mean()


def test_a_labs_device_becomes_familiar_and_other_filters_do_not():
    device = 2, 12, "low"
    labels = [(filtered(one, *device), marks) for one, marks in marked(range(24), 0, 4)]
    model = hmmecg.train(labels, calibrate_only=True)
    unseen = [heart(seed).recording for seed in range(100, 112)]
    own = [filtered(one, *device) for one in unseen]
    assert share_unfamiliar(own) > 0.8
    assert share_unfamiliar(own, model) < 0.2
    assert share_unfamiliar(unseen, model) <= share_unfamiliar(unseen)
    for recordings in (unseen, own):
        for design in ((2, [5, 15], "band"), (2, 8, "low")):
            assert share_unfamiliar([filtered(one, *design) for one in recordings], model) > 0.8
