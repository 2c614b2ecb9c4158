"""Time and peak memory of `hmmecg extract` on twelve windows of a 12-lead day at 1 kHz.

The day is a simulated quarter of an hour with noise and ectopic beats, repeated: 2 GB in a
temporary folder. Times are of the whole command. The peer is the wfdb package, which only reads
the same stretches.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import HMMECG, measure

FS, PART_S, PARTS = 1000, 900, 96
BEFORE_S = 130  # of each window, which `extract` reads too
PEER = """
import sys, wfdb
for first, stop in zip(sys.argv[2::2], sys.argv[3::2]):
    wfdb.rdrecord(sys.argv[1], int(first), int(stop))
"""


def write_day(record: Path) -> None:
    from hmmecg import simulate

    part = simulate.ecg(
        PART_S, FS, leads=12, noise_mv=0.01, wander_mv=0.05, ectopic=range(50, 850, 70)
    ).recording
    counts = (1000 * part.signal).round().astype("<i2")
    with record.with_suffix(".dat").open("wb") as file:
        for _ in range(PARTS):
            counts.tofile(file)
    lines = [f"{record.name}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in part.leads]
    record.with_suffix(".hea").write_text(
        "".join([f"{record.name} 12 {FS} {PARTS * len(counts)}\n", *lines])
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, nargs="+", default=[5], help="of each window")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        record, schedule = Path(scratch, "day"), Path(scratch, "schedule.csv")
        with ProcessPoolExecutor(1) as elsewhere:  # keeps this process small
            elsewhere.submit(write_day, record).result()
        command = (*HMMECG, "extract", schedule, "--out")
        schedule.write_text("file,start_s,end_s\nday.hea,200,260\n")
        measure(*command, Path(scratch, "warm-up"))
        for minutes in args.minutes:
            spans = [(start, start + 60 * minutes) for start in range(3800, 86_400, 7200)]
            schedule.write_text(
                "file,start_s,end_s\n" + "".join(f"day.hea,{a},{b}\n" for a, b in spans)
            )
            out = Path(scratch, f"strips-{minutes}")
            ours = measure(*command, out)
            edges = [FS * edge for start, end in spans for edge in (start - BEFORE_S, end)]
            peer = measure(sys.executable, "-c", PEER, record, *edges)
            print(
                f"{len(spans)} windows of {minutes} min, {len([*out.glob('*.hea')])} strips:"
                f"{ours.seconds:6.1f} s{ours.cpu_seconds:6.1f} s of CPU"
                f"{ours.peak_mb:5.0f} MB at the peak, {ours.cpu_seconds / peer.cpu_seconds:.1f} "
                "times the CPU that wfdb needs to read them",
                flush=True,
            )


if __name__ == "__main__":
    main()
