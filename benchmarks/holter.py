"""Time and peak memory of `hmmecg analyze --out` on a two-lead Holter, and on a tenth of it.

The Holter is made of MIT-BIH Arrhythmia Database records (360 Hz) end to end: a tenth of the
length, repeated ten times, so that both hold the same kinds of beat. Times are of the whole
command, with the per-lead tables and the plot. Writing the EDF file needs the test extra.
"""

from __future__ import annotations

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import HMMECG, headers, measure, parser_with_data

FS = 360
COUNTS_PER_MV = 200


def write_holter(path: Path, records: list[Path], seconds: int, repeats: int) -> None:
    import edfio
    import numpy as np
    import wfdb

    parts = [wfdb.rdrecord(str(record.with_suffix(""))).p_signal for record in records]
    counts = np.round(np.concatenate(parts) * COUNTS_PER_MV).astype("<i2")
    counts = np.tile(np.resize(counts, (seconds * FS, 2)), (repeats, 1))
    if path.suffix == ".edf":
        signals = [
            edfio.EdfSignal.from_digital(
                np.ascontiguousarray(lead),
                FS,
                label=f"ECG {k}",
                physical_dimension="mV",
                physical_range=(-10, 10),
                digital_range=(-10 * COUNTS_PER_MV, 10 * COUNTS_PER_MV),
            )
            for k, lead in enumerate(counts.T, 1)
        ]
        edfio.Edf(signals).write(path)
    else:
        counts.tofile(path.with_suffix(".dat"))
        lines = [f"{path.stem}.dat 16 {COUNTS_PER_MV}/mV 16 0 0 0 0 ECG{k}\n" for k in (1, 2)]
        path.write_text("".join([f"{path.stem} 2 {FS} {len(counts)}\n", *lines]))


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--method", default="hybrid")
    parser.add_argument("--formats", nargs="+", choices=["wfdb", "edf"], default=["wfdb", "edf"])
    args = parser.parse_args()
    tenth_s = round(args.hours * 360)
    records = headers(args.data, "mitdb")[: 1 + tenth_s // 1800]
    for kind in args.formats:
        costs = []
        for repeats in (1, 10):
            with tempfile.TemporaryDirectory() as scratch:
                path = Path(scratch, "holter.edf" if kind == "edf" else "holter.hea")
                with ProcessPoolExecutor(1) as elsewhere:  # keeps this process small
                    elsewhere.submit(write_holter, path, records, tenth_s, repeats).result()
                command = (*HMMECG, "analyze", path, "--method", args.method, "--out")
                if repeats == 1:
                    measure(*command, Path(scratch, "warm-up"))
                costs.append(cost := measure(*command, Path(scratch, "results")))
            print(
                f"{kind:<5}{repeats * tenth_s / 3600:6.2f} h{cost.seconds:8.1f} s"
                f"{cost.cpu_seconds:8.1f} s of CPU{cost.peak_mb:7.0f} MB at the peak",
                flush=True,
            )
        print(
            f"{kind:<5}ten times the length takes {costs[1].seconds / costs[0].seconds:.1f} times"
        )


if __name__ == "__main__":
    main()
