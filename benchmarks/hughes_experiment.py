"""Hughes and Tarassenko's experiment: train on 100 clean beats, and see what the bound catches.

The beats are five from lead II of each of 20 LUDB training records, spread over heart rates. The
shipped model goes through the same tests.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from strips import Strip, error_figures, labelled_qts, strips, with_noise
from timing import parser_with_data

import hmmecg
from hmmecg.measure.pairing import pair_times

N_RECORDS, BEATS_EACH = 20, 5


def lead_two(records: Path) -> list[Strip]:
    return [strip for strip in strips(records) if strip.lead == "II"]


def clean_beats(data: Path) -> pd.DataFrame:
    """Runs of fully marked beats in a steady rhythm, from the slowest record to the fastest."""
    runs = {}
    for strip in lead_two(data / "ludb" / "RECORDS-train"):
        run = strip.marks[1 : BEATS_EACH + 1]
        rr_s = run["qrs_onset_s"].diff()
        if len(run.dropna()) == BEATS_EACH and rr_s.max() < 1.15 * rr_s.min():
            runs[60 / rr_s.mean(), strip.path] = run.assign(file=str(strip.path), lead="II")
    chosen = [sorted(runs)[round(k)] for k in np.linspace(0, len(runs) - 1, N_RECORDS)]
    print(f"Training beats at {chosen[0][0]:.0f} to {chosen[-1][0]:.0f} bpm")
    return pd.concat([runs[key] for key in chosen])


def below_bound(beats: pd.DataFrame) -> float:
    found = beats.dropna(subset="log_likelihood")
    return 100 * (found["log_likelihood"] < found["log_likelihood_bound"]).mean()


def arrhythmia_figures(data: Path, model: hmmecg.Model) -> dict[str, float]:
    parts = []
    for name in (data / "mitdb" / "RECORDS-test").read_text().split():
        recording = hmmecg.read(data / "mitdb" / f"{name}.hea")
        beats = hmmecg.analyze(recording.signal[:, 0], recording.fs, model=model).beats
        notes = wfdb.rdann(str(data / "mitdb" / name), "atr")
        wanted = np.isin(notes.symbol, ["N", "V"])
        rows = pair_times(notes.sample[wanted] / recording.fs, beats["r_peak_s"].to_numpy())
        parts.append(beats.reindex(rows).assign(symbol=np.array(notes.symbol)[wanted]))
    normal, ventricular = (group for _, group in pd.concat(parts).groupby("symbol"))
    return {
        "below the bound: MIT-BIH normal (%)": below_bound(normal),
        "below the bound: MIT-BIH ventricular (%)": below_bound(ventricular),
        "ventricular beats found at all (%)": 100 * ventricular["r_peak_s"].notna().mean(),
    }


def experiment(data: Path, model: hmmecg.Model, clean: list[Strip]) -> dict[str, float]:
    def run(chosen: list[Strip], model: hmmecg.Model) -> pd.DataFrame:
        return labelled_qts(lambda x, fs: hmmecg.analyze(x, fs, model=model).beats, chosen)

    found = arrhythmia_figures(data, model)
    for title, chosen in (("clean", clean), ("muscle noise", [*with_noise(clean, data, ["ma"])])):
        found[f"below the bound: {title} (%)"] = below_bound(run(chosen, model))
        for kind, variant in (("with", model), ("without", model.without_minimum_durations())):
            for name, value in error_figures(run(chosen, variant)).items():
                found[f"{title}, {kind} minimum durations: {name}"] = value
    return found


def main() -> None:
    data = parser_with_data(__doc__).parse_args().data.resolve()
    with tempfile.TemporaryDirectory() as folder:
        clean_beats(data).to_csv(Path(folder) / "marks.csv", index=False)
        small = hmmecg.train(Path(folder) / "marks.csv", method="hughes")
    clean = lead_two(data / "ludb" / "RECORDS-test")
    models = {"100 beats": small, "shipped": hmmecg.load_model("hughes")}
    table = pd.DataFrame({name: experiment(data, model, clean) for name, model in models.items()})
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
