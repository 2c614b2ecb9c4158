import numpy as np
import pandas as pd
import pytest
from drawn_t_waves import drawn

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS
from hmmecg.judge.beat_confidence import CLUES
from hmmecg.trainer.calibration.beats import Errors, fit_calibration

UNSEEN = simulate.ecg(15, 250, heart_rate_bpm=68, qt_ms=410, seed=99)


def label(folder, n_records, late_s=0.0, marks=MARKS):
    """Simulated recordings, and a table of their marks by someone who ends T `late_s` late."""
    tables = []
    for k in range(n_records):
        truth = simulate.ecg(12, 250, heart_rate_bpm=55 + 2 * k, qt_ms=370 + 20 * (k % 5), seed=k)
        signal = truth.recording.signal[:, 0]
        pd.DataFrame({"time_s": np.arange(len(signal)) / 250, "II": signal}).to_csv(
            folder / f"{k}.csv", index=False
        )
        beats = truth.beats[list(marks)].assign(file=f"{k}.csv")
        tables.append(beats.assign(t_offset_s=beats["t_offset_s"] + late_s))
    pd.concat(tables).to_csv(folder / "marks.csv", index=False)
    return folder / "marks.csv"


def qt_ms(model):
    return hmmecg.analyze(UNSEEN.recording, model=model).summary.qt_ms


@pytest.mark.parametrize("late_ms", [0, 40])
def test_hughes_learns_the_labellers_habit(tmp_path, late_ms):
    model = hmmecg.train(label(tmp_path, 5, late_ms / 1000), method="hughes")
    assert qt_ms(model) == pytest.approx(410 + late_ms, abs=15)


def test_labels_may_lack_marks(tmp_path):
    model = hmmecg.train(label(tmp_path, 5, marks=("qrs_onset_s", "t_offset_s")), method="hughes")
    assert qt_ms(model) == pytest.approx(410, abs=15)
    assert "p_onset_s" in model.notes[0] and "model-labelled" in model.notes[0]


def test_the_command_says_what_it_skipped_and_records_what_it_used(tmp_path, cli):
    labels = label(tmp_path, 4)
    (tmp_path / "2.csv").write_bytes(b"")
    done = cli("train", labels, "--method", "hughes", "--out", tmp_path / "own.hmm")
    assert done.returncode == 0
    assert "fewer than 100" in done.stderr
    assert "Skipped" in done.stderr and "2.csv" in done.stderr
    assert len(hmmecg.load_model(tmp_path / "own.hmm").trained_on) == 3


def test_training_never_replaces_a_file_that_is_no_model(tmp_path):
    labels = label(tmp_path, 1)
    before = labels.read_bytes()
    with pytest.raises(hmmecg.HmmecgError, match="not a model"):
        hmmecg.train(labels, labels, method="hughes")
    assert labels.read_bytes() == before


def test_a_database_trains_without_further_flags(data):
    paths = [data / "ludb" / "data" / "2.hea", data / "qtdb" / "sel103.hea"]
    model = hmmecg.train(paths, method="hughes")
    assert [record["beats"] > 5 for record in model.trained_on] == [True, True]
    assert qt_ms(model) == pytest.approx(410, abs=40)


def test_hybrid_learns_the_labellers_habit_and_recalibrates(tmp_path):
    pytest.importorskip("torch", reason="needs the train extra")
    model = hmmecg.train(label(tmp_path, 12, 0.04))
    assert qt_ms(model) == pytest.approx(450, abs=10)
    assert "Recalibrated" in model.notes[-1]
    assert len(model.trained_on) == 12 + len(hmmecg.load_model("hybrid").trained_on)
    again = hmmecg.train(label(tmp_path, 2, 0.04), model=model)
    assert qt_ms(again) == pytest.approx(450, abs=10)


def test_hybrid_says_when_labels_are_too_few_to_recalibrate(tmp_path):
    pytest.importorskip("torch", reason="needs the train extra")
    model = hmmecg.train(label(tmp_path, 1, marks=("qrs_onset_s", "t_offset_s")))
    assert "Too few labels" in model.notes[-1]
    assert qt_ms(model) == pytest.approx(410, abs=15)


def test_fine_tuning_learns_what_no_constant_habit_can():
    pytest.importorskip("torch", reason="needs the train extra")

    def strip(seed, u_mv):
        """This reader ends a T wave 40 ms later where a U wave follows."""
        truth = simulate.ecg(10, 250, qt_ms=370 + 4 * (seed % 12), u_mv=u_mv, seed=seed)
        ends_s = truth.beats["t_offset_s"] + 0.04 * bool(u_mv)
        return truth.recording, truth.beats.assign(t_offset_s=ends_s)[:-1]

    labels, unseen = ([strip(k, k % 2 * 0.06) for k in r] for r in (range(16), range(20, 26)))
    models = [hmmecg.train(labels, calibrate_only=only) for only in (True, False)]
    constant_ms, tuned_ms = (
        hmmecg.evaluate(unseen, methods="hybrid", model=model).qt["mae_ms"].item()
        for model in models
    )
    assert tuned_ms < 0.7 * constant_ms


def test_ordinary_labels_do_not_undo_the_notched_t_wave(tmp_path):
    pytest.importorskip("torch", reason="needs the train extra")
    model = hmmecg.train(label(tmp_path, 8))
    for shape in ("notched", "flat, slow fall"):
        recording, true_ms = drawn(shape)
        summary = hmmecg.analyze(recording, model=model).summary
        assert summary.qt_ms == pytest.approx(true_ms, abs=25)


def normal_errors(sd_ms, n_records):
    """Errors of this SD, whatever the clues."""
    rng = np.random.default_rng(0)
    known = rng.normal(size=(1500, len(CLUES)))
    return Errors(known, rng.normal(0, sd_ms, 1500), np.ones(1500)).weighing(n_records)


def test_calibration_finds_the_chance_and_interval_of_normal_errors():
    errors = normal_errors(25, 100)
    fit = fit_calibration(errors)
    assert fit.confidence(errors.clues).mean() == pytest.approx(0.683, abs=0.03)
    assert np.median(fit.half_width_ms(errors.clues)) == pytest.approx(1.645 * 25, rel=0.07)
