"""Make `data/04f4606` with that release's own code. It was run once; its output is never renewed.

    git worktree add ../release 04f4606
    PYTHONPATH=../release python tests/release/make.py

`data/6f9806e` was made in the same way, by this script as commit 04f4606 has it.
Every ECG is simulated, and the decisions are made by this script.
"""

import json
import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import observe
import pandas as pd
import wfdb
from typer.testing import CliRunner

import hmmecg
from hmmecg import simulate
from hmmecg.cli import app

DATA = Path(__file__).resolve().parent / "data" / observe.SECOND
SIGNALS = {
    "normal": {"heart_rate_bpm": 68},
    "long_qt": {"heart_rate_bpm": 52, "qt_ms": 560, "u_mv": 0.06},
    "premature": {"heart_rate_bpm": 80, "ectopic": [4], "wander_mv": 0.1},
    "noisy": {"t_mv": 0.12, "muscle_mv": 0.08, "muscle_span_s": (3, 6)},
}
# Subject, treatment, hour and replicate.
TRIAL = {
    "a-drug-0": {},
    "a-drug-2": {"qt_ms": 420},
    "a-drug-2-again": {"qt_ms": 420},
    "a-placebo-0": {},
    "a-placebo-2": {},
    "b-drug-0": {},
    "b-drug-2": {"qt_ms": 540},
    "b-placebo-0": {"ectopic": [5]},
    "b-placebo-2": {"heart_rate_bpm": 70},
}


def save(recording, path):
    table = pd.DataFrame(recording.signal, columns=recording.leads)
    table.insert(0, "time_s", table.index / recording.fs)
    table.round(3).to_csv(path, index=False)


def make_models(shipped):
    """Keep the models that the release shipped, and what they gave."""
    with np.load(DATA.parent / observe.FIRST / "signals.npz") as earlier:
        microvolts = dict(earlier)
    for seed, (name, options) in enumerate(SIGNALS.items(), 10):
        truth = simulate.ecg(10, 250, leads=observe.TWELVE_LEADS, seed=seed, **options)
        microvolts[name] = (truth.recording.signal * 1000).round().astype(np.int16)
    np.savez_compressed(DATA / "signals.npz", **microvolts)
    signals, about = observe.load_signals(DATA / "signals.npz"), {}
    for method in ("hughes", "hybrid"):
        model = hmmecg.load_model(shutil.copy(shipped / f"{method}.hmm", DATA))
        tables = observe.answers(model, signals) | {"marks": observe.marks(model, signals)}
        for name, table in tables.items():
            table.round(7).to_csv(DATA / f"{method}-{name}.csv", index=False)
        about[method] = {"hash": model.hash, "records": len(model.trained_on), "notes": model.notes}
    (DATA / "models.json").write_text(json.dumps(about, indent=1) + "\n")


def save_holter(folder):
    """Three windows, with a long QT in the second."""
    parts = [
        simulate.ecg(300, 125, heart_rate_bpm=48, qt_ms=qt_ms, seed=seed).recording.signal
        for seed, qt_ms in enumerate((420, 580, 430))
    ]
    digital = (np.concatenate(parts) * 200).round().astype(np.int16)
    scale = {"fmt": ["16"], "adc_gain": [200], "baseline": [0]}
    wfdb.wrsamp("holter", 125, ["mV"], ["II"], d_signal=digital, write_dir=folder, **scale)


def make_study(study):
    (study / "ecgs").mkdir(parents=True)
    for seed, (name, options) in enumerate(TRIAL.items(), 20):
        recording = simulate.ecg(10, 250, leads=["II", "V5"], seed=seed, **options).recording
        save(recording, study / "ecgs" / f"{name}.csv")
    save(hmmecg.Recording(np.zeros((2500, 2)), 250, ["II", "V5"]), study / "ecgs" / "flat.csv")
    save_holter(study / "ecgs")
    (study / "empty.csv").touch()
    rows = [(*name.split("-")[:3], f"ecgs/{name}.csv") for name in TRIAL]
    trial = pd.DataFrame(rows, columns=["subject", "treatment", "time_h", "file"])
    trial.to_csv(study / "trial.csv", index=False)
    with chdir(study):
        command = ["analyze", "ecgs", "empty.csv", "--out", "results", "--jobs", "1"]
        assert CliRunner().invoke(app, command).exit_code == 1  # for empty.csv


def move_median(client, name, by_s, windows=(), **fields):
    median = observe.get(client, "median", name=name, window=next(iter(windows), 0))["median"]
    marks = {"t_offset_s": median["t_offset_s"] + by_s}
    scope = "windows" if windows else "recording"
    observe.decide(client, name, "correct", scope=scope, windows=windows, marks=marks, **fields)


def first_read(client):
    def decide(name, action, **fields):
        observe.decide(client, name, action, **fields)

    def move_beat(name, at_s, by_s, also=None, **fields):
        beat = observe.get(client, "beat", name=name, at_s=at_s, go="nearest")["beat"]
        marks = {"t_offset_s": beat["t_offset_s"] + by_s} | (also or {})
        decide(name, "correct", beat=beat["row"], marks=marks, **fields)

    decide("a-drug-0", "accept", scope="recording")
    move_median(client, "a-drug-2", 0.04, note="=late T end; \u00b5V")
    decide("a-drug-2-again", "unmeasurable", scope="recording", reviewer="second")
    decide("a-placebo-0", "accept", beat=2)
    move_beat("a-placebo-0", 4.5, -0.03)
    decide("a-placebo-0", "unmeasurable", beat=6, reviewer="second")
    decide("a-placebo-0", "leave_out", beat=3)
    decide("a-placebo-0", "leave_out", beat=5)
    decide("a-placebo-0", "include", beat=5)
    move_median(client, "a-placebo-2", 0.06)
    decide("a-placebo-2", "undo", note="the wrong recording")
    decide("a-placebo-2", "add", beat=3)
    decide("a-placebo-2", "delete", beat=7)
    decide("b-drug-0", "accept", scope="recording")
    decide("b-drug-2", "accept", scope="recording")
    move_beat("b-placebo-0", 1.5, 0.02, {"p_onset_s": None, "p_offset_s": None})
    decide("b-placebo-0", "accept", scope="recording")
    move_beat("b-placebo-2", 2.2, 0.02)
    move_beat("b-placebo-2", 5.6, -0.016, scope="recording", reviewer="second")
    decide("flat", "unmeasurable", scope="recording")
    move_median(client, "holter", -0.024, windows=[1])
    decide("holter", "accept", scope="windows", windows=[0])
    decide("holter", "unmeasurable", scope="stretch", at_s=700, end_s=730)


def review(study):
    """Of three blinded second reads, one agrees, one is adjudicated and one stays in dispute."""
    folder = study / "results"
    with observe.server(folder, "--read-limit", "15") as client:
        first_read(client)
    with observe.server(folder, "--second-read", "--blind", reviewer="third") as client:
        observe.get(client, "queue")  # by now the server has made the codes
        hmmecg.export(folder, study.parent / "codes.csv", table="summary")
        codes = pd.read_csv(study.parent / "codes.csv", index_col="name")["blind_code"]
        for name, by_s in {"a-drug-0": 0.008, "b-drug-0": 0.018, "b-drug-2": 0.04}.items():
            move_median(client, codes[name], by_s, reviewer="third")
    with observe.server(folder) as client:
        observe.decide(client, "b-drug-2", "accept", scope="recording", base=1, reviewer="fourth")


def record_expected(study):
    expected = study / "expected"
    hmmecg.export(study / "results", expected)
    with observe.server(study / "results") as client:
        (expected / "shown.json").write_text(json.dumps(observe.shown(client), indent=1))
        medians = {name: observe.medians(client, name) for name in (*TRIAL, "holter")}
        (expected / "medians.json").write_text(json.dumps(medians, indent=1))
    observe.effect(study).save(expected / "effect")
    for bulky in (expected / "effect" / "report.html", *expected.glob("effect/*.png")):
        bulky.unlink()
    trained_on = hmmecg.train(study / "results", method="hughes").trained_on
    (expected / "trained_on.json").write_text(json.dumps(trained_on, indent=1))


def main():
    source = Path(hmmecg.__file__).parent
    commit = subprocess.check_output(["git", "-C", source, "rev-parse", "HEAD"], text=True)
    if not commit.startswith(DATA.name):
        raise SystemExit(f"{source} is not the release. Put commit {DATA.name} on PYTHONPATH.")
    DATA.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="hmmecg-release-") as name:
        scratch, study = Path(name), Path(name, "study")
        make_study(study)
        review(study)
        record_expected(study)
        shutil.make_archive(str(DATA / "study"), "zip", study)
        lines = sorted(observe.interface(study, scratch))
        (DATA / "interface.txt").write_text("\n".join(lines) + "\n")
    make_models(source.parent / "models")


if __name__ == "__main__":
    main()
