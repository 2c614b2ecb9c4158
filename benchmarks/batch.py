"""Throughput and peak memory of `hmmecg analyze FOLDER --out DIR` on many twelve-lead ECGs.

The ECGs are LUDB's (10 s at 500 Hz), repeated in subfolders until there are enough. Every copy is
analysed in full. Times are of the whole command, start-up included, and the memory is that of the
largest process. "Again" repeats the command, which then has only to check the stored results.
"""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path

from timing import HMMECG, headers, measure, parser_with_data


def fill(folder: Path, records: list[Path], count: int) -> None:
    """The first set is copied, and the others are hard links to it."""
    for k in range(count):
        turn, record = k // len(records), records[k % len(records)]
        site = folder / f"site{turn}"
        site.mkdir(parents=True, exist_ok=True)
        for file in (record, record.with_suffix(".dat")):
            if turn:
                os.link(folder / "site0" / file.name, site / file.name)
            else:
                shutil.copyfile(file, site / file.name)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--jobs", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--method", default="hybrid")
    args = parser.parse_args()
    records = headers(args.data, "ludb")
    analyze = (*HMMECG, "analyze", "--method", args.method)
    for count in args.counts:
        with tempfile.TemporaryDirectory() as scratch:
            measure(*analyze, records[0], "--no-plot", "--out", Path(scratch, "warm-up"))
            fill(Path(scratch, "ecgs"), records, count)
            seconds = []
            for jobs in args.jobs:
                out = Path(scratch, f"results{jobs}")
                command = (*analyze, Path(scratch, "ecgs"), "--jobs", jobs, "--out", out)
                cost, again = measure(*command), measure(*command)
                seconds.append(cost.seconds)
                print(
                    f"{count:>7,} ECGs, --jobs {jobs}:{cost.seconds:7.1f} s,"
                    f"{count / cost.seconds:6.1f} a second ({seconds[0] / cost.seconds:.2f} x),"
                    f"{cost.peak_mb:5.0f} MB; again {again.seconds:.1f} s",
                    flush=True,
                )


if __name__ == "__main__":
    main()
