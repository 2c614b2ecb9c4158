"""Make `data/` with the release, commit 6f9806e. It was run once; its output is never renewed.

    git worktree add ../release 6f9806e
    PYTHONPATH=../release python tests/release/make.py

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
from typer.testing import CliRunner

import hmmecg
from hmmecg import simulate
from hmmecg.cli import app

RELEASE = "6f9806e"
DATA = Path(__file__).resolve().parent / "data"
SIGNALS = {
    "one_lead": {"heart_rate_bpm": 68, "qt_ms": 410},
    "ectopic": {"heart_rate_bpm": 75, "ectopic": [4], "wander_mv": 0.1},
    "three_leads": {"heart_rate_bpm": 55, "qt_ms": 470, "noise_mv": 0.015},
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


def make_models(folder):
    tables = []
    for k in range(4):
        truth = simulate.ecg(12, 250, heart_rate_bpm=55 + 6 * k, qt_ms=370 + 25 * k, seed=k)
        save(truth.recording, folder / f"{k}.csv")
        tables.append(truth.beats[observe.MARKS].assign(file=f"{k}.csv"))
    pd.concat(tables).to_csv(folder / "labels.csv", index=False)

    microvolts = {}
    for seed, (name, (fs, leads)) in enumerate(observe.SIGNALS.items(), 10):
        signal = simulate.ecg(10, fs, leads=leads, seed=seed, **SIGNALS[name]).recording.signal
        microvolts[name] = (signal * 1000).round().astype(np.int16)
    np.savez_compressed(DATA / "signals.npz", **microvolts)
    signals, about = observe.load_signals(DATA / "signals.npz"), {}
    for method in ("hughes", "hybrid"):
        hmmecg.train(folder / "labels.csv", DATA / f"{method}.hmm", method=method)
        model = hmmecg.load_model(DATA / f"{method}.hmm")
        observe.marks(model, signals).round(7).to_csv(DATA / f"{method}-marks.csv", index=False)
        about[method] = {"hash": model.hash, "records": len(model.trained_on), "notes": model.notes}
    (DATA / "models.json").write_text(json.dumps(about, indent=1) + "\n")


def make_study(study):
    (study / "ecgs").mkdir(parents=True)
    for seed, (name, options) in enumerate(TRIAL.items(), 20):
        recording = simulate.ecg(10, 250, leads=["II", "V5"], seed=seed, **options).recording
        save(recording, study / "ecgs" / f"{name}.csv")
    save(hmmecg.Recording(np.zeros((2500, 2)), 250, ["II", "V5"]), study / "ecgs" / "flat.csv")
    (study / "empty.csv").touch()
    rows = [(*name.split("-")[:3], f"ecgs/{name}.csv") for name in TRIAL]
    trial = pd.DataFrame(rows, columns=["subject", "treatment", "time_h", "file"])
    trial.to_csv(study / "trial.csv", index=False)
    with chdir(study):
        command = ["analyze", "ecgs", "empty.csv", "--out", "results", "--jobs", "1"]
        assert CliRunner().invoke(app, command).exit_code == 1  # for empty.csv


def review(client):
    def decide(name, action, **fields):
        observe.decide(client, name, action, **fields)

    def move_t_end(name, at_s, by_s, also=None, **fields):
        beat = observe.get(client, "beat", name=name, at_s=at_s, go="nearest")["beat"]
        marks = {"t_offset_s": beat["t_offset_s"] + by_s} | (also or {})
        decide(name, "correct", beat=beat["row"], marks=marks, **fields)

    decide("a-drug-0", "accept", scope="recording", beat=3)
    move_t_end("a-drug-2", 3.5, 0.04, scope="recording", note="=late T end; \u00b5V")
    decide("a-drug-2-again", "unmeasurable", scope="recording", reviewer="second")
    decide("a-placebo-0", "accept", beat=2)
    move_t_end("a-placebo-0", 4.5, -0.03)
    decide("a-placebo-0", "unmeasurable", beat=6, reviewer="second")
    move_t_end("a-placebo-2", 2.5, 0.06, scope="recording")
    decide("a-placebo-2", "undo", note="the wrong recording")
    move_t_end("b-placebo-0", 1.5, 0.02, {"p_onset_s": None, "p_offset_s": None})
    decide("b-placebo-0", "accept", scope="recording", beat=1)
    move_t_end("b-placebo-2", 2.2, 0.02)
    move_t_end("b-placebo-2", 5.6, -0.016, scope="recording", reviewer="second")
    decide("flat", "unmeasurable", scope="recording")


def record_expected(study):
    expected = study / "expected"
    hmmecg.export(study / "results", expected)
    with observe.server(study / "results") as client:
        (expected / "shown.json").write_text(json.dumps(observe.shown(client), indent=1))
    observe.effect(study).save(expected / "effect")
    for bulky in ("report.html", "effects.png"):
        (expected / "effect" / bulky).unlink()
    trained_on = hmmecg.train(study / "results", method="hughes").trained_on
    (expected / "trained_on.json").write_text(json.dumps(trained_on, indent=1))


def main():
    source = Path(hmmecg.__file__).parent
    commit = subprocess.check_output(["git", "-C", source, "rev-parse", "HEAD"], text=True)
    if not commit.startswith(RELEASE):
        raise SystemExit(f"{source} is not the release. Put commit {RELEASE} on PYTHONPATH.")
    DATA.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="hmmecg-release-") as name:
        scratch, study = Path(name), Path(name, "study")
        make_study(study)
        with observe.server(study / "results") as client:
            review(client)
        record_expected(study)
        shutil.make_archive(str(DATA / "study"), "zip", study)
        lines = sorted(observe.interface(study, scratch))
        (DATA / "interface.txt").write_text("\n".join(lines) + "\n")
        make_models(scratch)


if __name__ == "__main__":
    main()
