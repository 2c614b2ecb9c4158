"""Synchronisation on LUDB's manual marks.

scatter   what it does to the scatter of QT
survival  how much of a true QT difference between two sets of ECGs it leaves
size      the time and memory of `hmmecg sync` at the paper's size (Linux and macOS)
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import asdict
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from timing import parser_with_data

import hmmecg
from hmmecg.core.arrays import Floats
from hmmecg.io.labels import read_labels

MARKS = ["qrs_onset_s", "t_offset_s"]
TIMES = ["qrs_onset_s", "qrs_offset_s", "t_onset_s", "t_peak_s", "t_offset_s"]
PAPER_ECGS = 3551
ADDED_S = 0.020
STRETCHED = {
    "ST segment": ("qrs_offset_s", "t_onset_s"),
    "ST segment and T wave": ("qrs_offset_s", "t_offset_s"),
    "T peak to T end": ("t_peak_s", "t_offset_s"),
}


def manual_marks(records: Path) -> pd.DataFrame:
    parts = [
        pd.DataFrame(marks)[TIMES].assign(file=str(record.path), lead=lead)
        for record in read_labels(records).records
        for lead, marks in record.marks.items()
        if lead
    ]
    return pd.concat(parts, ignore_index=True).dropna(subset=MARKS)


def by_record(marks: pd.DataFrame) -> Iterator[tuple[hmmecg.Recording, pd.DataFrame]]:
    """Each recording with its marks, in which `beat` numbers the heartbeats."""
    for file, rows in marks.sort_values("qrs_onset_s").groupby("file"):
        yield hmmecg.read(file), rows.assign(beat=(rows["qrs_onset_s"].diff() > 0.2).cumsum())


def write(path: Path, like: hmmecg.Recording, signal: Floats) -> str:
    n = len(like.leads)
    wfdb.wrsamp(
        path.name, like.fs, ["mV"] * n, list(like.leads), signal, fmt=["16"] * n,
        adc_gain=[2000] * n, baseline=[0] * n, write_dir=str(path.parent),
    )  # fmt: skip
    return f"{path}.hea"


def warp(recording: hmmecg.Recording, old_s: Floats, new_s: Floats) -> Floats:
    """The signal with the times `old_s` moved to `new_s`, and evenly stretched between them."""
    times_s = np.arange(len(recording.signal)) / recording.fs
    source_s = np.interp(np.arange(0, new_s[-1], 1 / recording.fs), new_s, old_s)
    return np.column_stack([np.interp(source_s, times_s, lead) for lead in recording.signal.T])


def scatter(marks: pd.DataFrame, **options: float) -> None:
    for title, limit in (
        ("Default exclusions", {}),
        ("Every rhythm", {"max_rr_deviation": np.inf}),
    ):
        result = hmmecg.synchronise(marks, **options, **limit)  # type: ignore[arg-type]
        table = pd.DataFrame({"before": asdict(result.before), "after": asdict(result.after)})
        print(f"{title}: {result}")
        print(table.assign(ratio=table["after"] / table["before"]).round(3))
        print(f"Split-half correlation at T end: {result.split_half_t_offset:.3f}\n")


def survival(marks: pd.DataFrame, folder: Path, **options: float) -> None:
    """Synchronise the records together with copies in which one part of each beat is longer."""
    for part, (first, last) in STRETCHED.items():
        sets = [marks.assign(longer=False)]
        for k, (recording, rows) in enumerate(by_record(marks)):
            spans_s = rows.groupby("beat")[[first, last]].median().dropna().to_numpy()
            old_s = np.r_[0, spans_s.ravel(), recording.duration_s]
            old_s = np.maximum.accumulate(old_s)
            new_s = old_s + ADDED_S * np.minimum(np.arange(len(old_s)) // 2, len(spans_s))
            file = write(folder / str(k), recording, warp(recording, old_s, new_s))
            moved = {mark: np.interp(rows[mark], old_s, new_s) for mark in MARKS}
            sets.append(rows.assign(file=file, longer=True, **moved))
        both = pd.concat(sets)
        table = hmmecg.synchronise(both, max_rr_deviation=np.inf, **options).table  # type: ignore[arg-type]
        table = table[table["excluded"] == ""]
        before, after = (
            1000 * (table[end] - table[onset]).groupby(table["longer"]).mean().diff().iloc[-1]
            for onset, end in (MARKS, ("qrs_onset_sync_s", "t_offset_sync_s"))
        )
        print(f"Longer {part}: a difference of {before:.1f} ms becomes {after:.1f} ms", flush=True)


def size(marks: pd.DataFrame, folder: Path, n_ecgs: int, all_beats: bool, **options: float) -> None:
    """Each ECG is a record stretched by up to 10%, with its leads a little mixed, and noise."""
    import resource

    rng, parts = np.random.default_rng(0), []
    whole = [
        (recording, rows[rows.groupby("beat")["lead"].transform("size") == 12])
        for recording, rows in by_record(marks)
    ]
    for k, (recording, rows) in enumerate(islice(cycle(w for w in whole if len(w[1])), n_ecgs)):
        ends_s, stretch = np.array([0, recording.duration_s]), rng.uniform(0.9, 1.1)
        signal = warp(recording, ends_s, stretch * ends_s) @ rng.normal(np.eye(12), 0.03)
        file = write(folder / str(k), recording, rng.normal(signal, 0.005))
        if not all_beats:
            rows = rows[rows["beat"] == rng.choice(rows["beat"])]
        parts.append((stretch * rows[MARKS]).assign(file=file, lead=rows["lead"]))
    pd.concat(parts).to_csv(folder / "marks.csv", index=False)

    command = [sys.executable, "-m", "hmmecg", "sync", "marks.csv", "--out", "synced.csv"]
    command += ["--max-rr-deviation=inf", *(f"--{k}={value}" for k, value in options.items())]
    began = time.monotonic()
    subprocess.run(command, cwd=folder, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_gb = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"{n_ecgs} ECGs: {time.monotonic() - began:.0f} s, "
        f"{used.ru_utime + used.ru_stime:.0f} s of CPU, {peak_gb:.2f} GB at the peak"
    )


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("part", choices=("scatter", "survival", "size"))
    parser.add_argument("--records", default="RECORDS", help="a list of records in ludb/")
    parser.add_argument("--orders", type=int, default=100)
    parser.add_argument("--threshold", type=float)
    parser.add_argument("--ecgs", type=int, default=PAPER_ECGS, help="for size")
    parser.add_argument("--all-beats", action="store_true", help="for size; else one beat an ECG")
    args = parser.parse_args()
    marks = manual_marks(args.data.resolve() / "ludb" / args.records)
    options = {"orders": args.orders} | ({"threshold": args.threshold} if args.threshold else {})
    with tempfile.TemporaryDirectory() as folder:
        if args.part == "scatter":
            scatter(marks, **options)
        elif args.part == "survival":
            survival(marks, Path(folder), **options)
        else:
            size(marks, Path(folder), args.ecgs, args.all_beats, **options)


if __name__ == "__main__":
    main()
