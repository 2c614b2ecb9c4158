"""Figures for whole recordings, from the test lists of two public databases.

ptb     the summary's QT against the reference of the 2006 PhysioNet/CinC Challenge. The score is
        the challenge's: RMS error in ms over the share of records answered
mitdb   beats found within 150 ms, and which of them are called reliable
"""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from timing import parser_with_data

import hmmecg
from hmmecg.analysis.methods import METHODS
from hmmecg.measure.pairing import pair_times

BEAT_SYMBOLS = set("NLRBaJASVrFejnE/fQ?")
FLUTTER_START, FLUTTER_END = "[", "]"


def listed(folder: Path) -> list[str]:
    return (folder / "RECORDS-test").read_text().split()


def ptb(data: Path, method: str) -> dict[str, float]:
    folder = data / "ptbdb"
    rows = [line.split() for line in (folder / "reference-QT.txt").read_text().splitlines()]
    reference_ms = {row[0]: float(row[1]) for row in rows if row and row[0].startswith("patient")}
    figures = {}
    for label, leads in (("lead II", "II"), ("12 leads", None)):
        errors_ms = pd.Series(
            hmmecg.analyze(folder / f"{name}.hea", method=method, leads=leads).summary.qt_ms
            - reference_ms[name]
            for name in listed(folder)
        )
        answered = errors_ms.notna().mean()
        figures[f"{label}: answered (%)"] = 100 * answered
        figures[f"{label}: bias (ms)"] = errors_ms.mean()
        figures[f"{label}: score"] = np.sqrt((errors_ms**2).mean()) / answered
    return figures


def mitdb(data: Path, method: str) -> dict[str, float]:
    folder = data / "mitdb"
    n: Counter[str] = Counter()
    for name in listed(folder):
        result = hmmecg.analyze(folder / f"{name}.hea", method=method)
        notes = wfdb.rdann(str(folder / name), "atr")
        symbols = pd.Series(notes.symbol, notes.sample / result.fs)
        labels = symbols[symbols.isin(BEAT_SYMBOLS)]
        peaks_s = result.beats["r_peak_s"].to_numpy()
        partner = pair_times(labels.index.to_numpy(), peaks_s)
        # Ventricular flutter has no labelled beats, so a detection there is not a false one.
        edges_s = symbols.index[symbols.isin([FLUTTER_START, FLUTTER_END])]
        n["detected"] += (edges_s.searchsorted(peaks_s) % 2 == 0).sum()
        n["labelled"] += len(labels)
        n["found"] += (partner >= 0).sum()
        reliable = result.beats["reliable"].reindex(partner, fill_value=False).to_numpy()
        steady = (labels == "N").rolling(3, center=True).sum() == 3
        for kind, chosen in (("ventricular", labels == "V"), ("normal", steady)):
            n[kind] += chosen.sum()
            n[f"reliable {kind}"] += reliable[chosen].sum()
    return {
        "sensitivity (%)": 100 * n["found"] / n["labelled"],
        "positive predictivity (%)": 100 * n["found"] / n["detected"],
        "ventricular beats flagged (%)": 100 - 100 * n["reliable ventricular"] / n["ventricular"],
        "normal beats between normal ones, reliable (%)": 100 * n["reliable normal"] / n["normal"],
    }


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("database", choices=("ptb", "mitdb"))
    parser.add_argument("--method", action="append", choices=METHODS, help="by default all")
    args = parser.parse_args()
    measure = {"ptb": ptb, "mitdb": mitdb}[args.database]
    table = pd.DataFrame({method: measure(args.data, method) for method in args.method or METHODS})
    print(table.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
