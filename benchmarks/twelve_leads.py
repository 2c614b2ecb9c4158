"""`hmmecg analyze --out` on twelve leads: this checkout beside another, on one core.

    git worktree add ../earlier COMMIT
    python benchmarks/twelve_leads.py ../earlier
    python benchmarks/twelve_leads.py --ecgs 0 --minutes 1440   # a day, alone; needs 3 GB of disk

The ECGs are LUDB's (10 s at 500 Hz), repeated until there are enough. The Holter is the twelve
standard leads of PTB records (1 kHz) end to end, and is drawn, as a single recording is by default.
Times are CPU seconds of the whole command, start-up included, with the kernels compiled.
The checkouts take turns, and each one's best time counts.
"""

from __future__ import annotations

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from pathlib import Path

from batch import fill
from timing import Cost, headers, measure, parser_with_data

HERE = Path(__file__).resolve().parents[1]
FS = 1000
COUNTS_PER_MV = 2000
LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def write_holter(header: Path, records: list[Path], n_samples: int) -> None:
    import wfdb

    with header.with_suffix(".dat").open("wb") as file:
        left, turns = n_samples, cycle(records)
        while left:
            record = wfdb.rdrecord(str(next(turns).with_suffix("")))
            signal = record.p_signal[:left, : len(LEADS)]
            file.write((signal * COUNTS_PER_MV).round().astype("<i2").tobytes())
            left -= len(signal)
    lines = [f"{header.stem}.dat 16 {COUNTS_PER_MV}/mV 16 0 0 0 0 {lead}\n" for lead in LEADS]
    header.write_text("".join([f"{header.stem} {len(LEADS)} {FS} {n_samples}\n", *lines]))


def analyze(checkout: Path, source: Path) -> Cost:
    env = os.environ | dict.fromkeys(THREADS, "1") | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as out:
        # -P keeps the working directory, which may be either checkout, off the path.
        return measure(
            sys.executable, "-P", "-m", "hmmecg", "analyze", source, "--out", out, env=env
        )


def compare(label: str, source: Path, checkouts: list[Path], repeats: int) -> None:
    turns = [[analyze(checkout, source) for checkout in checkouts] for _ in range(repeats)]
    best = [min(own, key=lambda cost: cost.cpu_seconds) for own in zip(*turns, strict=True)]
    cells = [f"{cost.cpu_seconds:8.1f} s{cost.peak_mb:6.0f} MB" for cost in best]
    if len(best) > 1:
        cells.append(f"{best[0].cpu_seconds / best[1].cpu_seconds:8.2f} times as fast")
    print(f"{label:<20}", *cells, sep="", flush=True)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="another checkout of hmmecg")
    parser.add_argument("--ecgs", type=int, default=500, help="0 leaves them out")
    parser.add_argument("--minutes", type=float, default=60, help="of Holter; 0 leaves it out")
    parser.add_argument("--repeats", type=int, default=1)
    args = parser.parse_args()
    checkouts = [args.other.resolve(), HERE] if args.other else [HERE]
    if not (checkouts[0] / "hmmecg" / "__main__.py").is_file():
        parser.error(f"{checkouts[0]} is not a checkout of hmmecg.")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as elsewhere:
        sources = {}
        if args.ecgs:
            sources[f"{args.ecgs:,} ECGs"] = folder = Path(name, "ecgs")
            fill(folder, headers(args.data, "ludb"), args.ecgs)
        short, holter = Path(name, "short.hea"), Path(name, "holter.hea")
        records = headers(args.data, "ptbdb")
        # In another process, so that this one stays small.
        elsewhere.submit(write_holter, short, records, 40 * FS).result()
        if args.minutes:
            elsewhere.submit(write_holter, holter, records, round(args.minutes * 60 * FS)).result()
            sources[f"{args.minutes:g} min of Holter"] = holter
        for checkout in checkouts:
            analyze(checkout, short)
        print(" " * 20, *(f"{checkout.name:>19}" for checkout in checkouts), sep="")
        for label, source in sources.items():
            compare(label, source, checkouts, args.repeats)


if __name__ == "__main__":
    main()
