"""`evaluate`, from Python and from the command line."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from release import observe

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS

METHODS = ["hybrid", "hughes", "martinez", "christov"]
PLOTS = ["bland-altman", "cumulative-error", "error-against-share-kept", "thresholds"]


def labelled(folder, name, duration_s=10, **heart):
    """Write a simulated recording, and return its true marks as rows of a label table."""
    truth = simulate.ecg(duration_s, 250, **heart)
    signal = pd.DataFrame(truth.recording.signal, columns=truth.recording.leads)
    signal.round(4).to_csv(folder / name, index=False)
    return truth.beats[list(MARKS)].assign(file=name, fs=250)


def saved(folder, *tables, name="marks.csv"):
    pd.concat(tables).to_csv(folder / name, index=False)
    return folder / name


@pytest.fixture
def labels(tmp_path):
    return saved(tmp_path, labelled(tmp_path, "a.csv"), labelled(tmp_path, "b.csv", seed=1))


def test_labels_moved_from_a_methods_own_marks_give_that_bias(tmp_path):
    labelled(tmp_path, "a.csv")
    own = hmmecg.analyze(tmp_path / "a.csv", 250, method="martinez").beats[list(MARKS)]
    own["qrs_onset_s"] -= 0.004
    own["t_offset_s"] += np.resize([0.02, 0.04], 10)
    path = saved(tmp_path, own.assign(file="a.csv", fs=250))
    result = hmmecg.evaluate(path, methods="martinez")
    marks, qt = result.marks.set_index("mark"), result.qt.iloc[0]
    assert (marks["found_pct"] == 100).all()
    assert list(marks.loc["qrs_onset", ["bias_ms", "sd_ms"]]) == pytest.approx([4, 0], abs=1e-6)
    assert list(marks.loc["t_offset", ["bias_ms", "sd_ms"]]) == pytest.approx([-30, 10])
    assert list(qt[["n_labelled", "bias_ms", "sd_ms", "mae_ms"]]) == pytest.approx(
        [10, -34, 10, 34]
    )


def test_a_whole_ecg_is_scored_against_the_median_of_its_labels(tmp_path):
    usual, long = labelled(tmp_path, "a.csv", qt_ms=400), labelled(tmp_path, "b.csv", qt_ms=560)
    usual.loc[:2, "t_offset_s"] += 0.2
    result = hmmecg.evaluate(saved(tmp_path, usual, long), methods="hybrid")
    own_ms = [hmmecg.analyze(tmp_path / name, 250).summary.qt_ms for name in ("a.csv", "b.csv")]
    errors_ms = np.subtract(own_ms, [400, 560])
    assert list(result.ecgs["error_ms"]) == pytest.approx(errors_ms, abs=1e-3)
    figures = result.qt[["n_ecgs", "ecg_review_pct", "ecg_mae_ms", "ecg_passed_mae_ms"]].iloc[0]
    expected = [2, 50, abs(errors_ms).mean(), abs(errors_ms[0])]
    assert list(figures) == pytest.approx(expected, abs=1e-3)


def test_labels_that_are_accepted_marks_are_counted(tmp_path):
    labelled(tmp_path, "a.csv")
    observe.run("analyze", tmp_path / "a.csv", "--fs", 250, "--no-plot", "--out", tmp_path / "out")
    with observe.server(tmp_path / "out") as client:
        for beat in (2, 3, 4):
            observe.decide(client, "a", "accept", beat=beat)
    with pytest.warns(hmmecg.HmmecgWarning, match="3 of the labelled beats are the program's"):
        result = hmmecg.evaluate(tmp_path / "out", methods="martinez")
    assert result.qt["n_accepted"].item() == 3


def test_a_lead_label_is_compared_with_that_lead_alone(tmp_path):
    hearts = {"I": simulate.ecg(fs=250, qt_ms=360), "II": simulate.ecg(fs=250, qt_ms=480)}
    signals = {lead: heart.recording.signal[:, 0] for lead, heart in hearts.items()}
    pd.DataFrame(signals).to_csv(tmp_path / "a.csv", index=False)
    tables = (h.beats.assign(file="a.csv", fs=250, lead=lead) for lead, h in hearts.items())
    beats = hmmecg.evaluate(saved(tmp_path, *tables), methods="martinez").beats
    by_lead_ms = beats.groupby("lead")["qt_ms"].median()
    assert dict(by_lead_ms) == pytest.approx({"I": 360, "II": 480}, abs=25)


def test_a_few_labels_far_into_a_long_recording_are_found(tmp_path):
    truth = labelled(tmp_path, "long.csv", 300)
    result = hmmecg.evaluate(saved(tmp_path, truth.iloc[[60, 61, 250]]), methods="christov")
    assert len(result.beats) == 3
    assert list(result.ecgs["start_s"]) == pytest.approx([40, 230], abs=3)
    assert (result.beats["error_ms"].abs() < 30).all()
    assert (result.marks["n_extra"] == 0).all()


def test_a_recording_in_which_nothing_is_found_counts_against_the_method(tmp_path):
    tables = labelled(tmp_path, "a.csv"), labelled(tmp_path, "flat.csv")
    pd.DataFrame({"II": np.zeros(2500)}).to_csv(tmp_path / "flat.csv", index=False)
    result = hmmecg.evaluate(saved(tmp_path, *tables), methods="martinez")
    assert result.qt["measured_pct"].item() == 50


def test_a_missing_recording_is_named_and_the_rest_are_scored(labels):
    (labels.parent / "b.csv").unlink()
    with pytest.warns(hmmecg.HmmecgWarning, match=r"b\.csv"):
        result = hmmecg.evaluate(labels, methods="christov")
    assert result.qt["n_records"].item() == len(result.skipped) == 1


def test_training_records_are_warned_of_under_any_name(tmp_path):
    seen = [labelled(tmp_path, f"{k}.csv", 30, seed=k, heart_rate_bpm=55 + 9 * k) for k in range(3)]
    hmmecg.train(saved(tmp_path, *seen), tmp_path / "own.hmm", method="hughes")
    unseen = labelled(tmp_path, "0.csv", seed=9)
    with warnings.catch_warnings(action="error", category=hmmecg.HmmecgWarning):
        hmmecg.evaluate(saved(tmp_path, unseen), methods="hughes", model=tmp_path / "own.hmm")
    (tmp_path / "1.csv").rename(tmp_path / "renamed.csv")
    labels = saved(tmp_path, unseen, seen[1].assign(file="renamed.csv"))
    with pytest.warns(hmmecg.HmmecgWarning, match=r"1 of the 2 records .* hughes .*renamed\.csv"):
        result = hmmecg.evaluate(labels, methods="martinez", model=tmp_path / "own.hmm")
    assert dict(result.qt.set_index("method")["n_trained_on"]) == {"martinez": 0, "hughes": 1}


def test_the_shipped_models_know_their_training_records(data):
    seen, unseen = (
        data / "ludb" / f"{(data / 'ludb' / name).read_text().split()[0]}.hea"
        for name in ("RECORDS-train", "RECORDS-test")
    )
    with pytest.warns(hmmecg.HmmecgWarning, match="1 of the 2 records"):
        result = hmmecg.evaluate([seen, unseen], methods=["hybrid", "hughes"])
    assert list(result.qt["n_trained_on"]) == [1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "pan"}, "Choose from: hybrid"),
        ({"methods": []}, "No method"),
        ({"model": "absent.hmm"}, r"absent\.hmm"),
    ],
)
def test_a_wrong_option_is_explained(labels, options, message):
    with pytest.raises(hmmecg.InputError, match=message):
        hmmecg.evaluate(labels, **options)


def test_a_file_in_place_of_the_folder_is_refused_and_kept(labels):
    before = labels.read_bytes()
    with pytest.raises(hmmecg.InputError, match=r"marks\.csv"):
        hmmecg.evaluate(labels, out=labels)
    assert labels.read_bytes() == before


def test_the_plots_draw_the_errors(labels):
    result = hmmecg.evaluate(labels, methods="hybrid")
    errors_ms = result.beats["error_ms"].dropna()
    bland_altman, cumulative, kept, _ = (result.plots()[name].axes[0] for name in PLOTS)
    points = np.concatenate([dots.get_offsets() for dots in bland_altman.collections])
    assert sorted(points[:, 1]) == pytest.approx(sorted(errors_ms))
    assert cumulative.lines[0].get_xdata()[1:-1] == pytest.approx(sorted(errors_ms.abs()))
    last = (100 * len(errors_ms) / 20, errors_ms.abs().mean())
    assert kept.lines[0].get_xydata()[-1] == pytest.approx(last)


def test_the_command_prints_all_methods_side_by_side_and_writes_the_plots(cli, labels, tmp_path):
    done = cli("evaluate", labels, "--out", tmp_path / "out")
    assert done.returncode == 0
    assert [line.split() for line in done.stdout.splitlines()].count(METHODS) == 2
    table = pd.read_csv(tmp_path / "out" / "evaluation-qt.csv")
    model_hash = hmmecg.load_model("hybrid").hash
    assert f"hmmecg {hmmecg.__version__}, hybrid, model {model_hash[:12]}" in done.stdout
    assert (table["hmmecg_version"][0], table["model_hash"][0]) == (hmmecg.__version__, model_hash)
    row = next(line for line in done.stdout.splitlines() if line.startswith("Mean absolute"))
    assert row.split()[-4:] == [f"{value:.1f}" for value in table["mae_ms"]]
    for name in PLOTS:
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_labels_without_a_qt_still_score_their_marks(cli, tmp_path):
    labels = saved(tmp_path, labelled(tmp_path, "a.csv")[["file", "fs", "qrs_onset_s"]])
    done = cli("evaluate", labels, "--method", "christov", "--json", "--out", tmp_path)
    row = json.loads(done.stdout)
    assert (row["n_labelled"], row["mae_ms"]) == (0, None)
    assert row["marks"]["qrs_onset"]["found_pct"] == 100


def test_the_exit_status_tells_bad_input_from_wrong_usage(cli, tmp_path):
    empty = cli("evaluate", tmp_path, "--method", "christov")
    assert (empty.returncode, empty.stdout) == (1, "")
    assert str(tmp_path) in empty.stderr
    assert cli("evaluate", tmp_path, "--method", "pan").returncode == 2
