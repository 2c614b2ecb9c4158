"""Speed and memory on a cohort: LUDB's ECGs (twelve leads, 10 s, 500 Hz), repeated in one array.

"speed" times `analyze_many` on one core beside a loop of `analyze`, which may be another
checkout's. Each takes its turn in a new process, warmed up, and the best CPU time counts.
"memory" gives the peak of `hmmecg analyze cohort.npy` for cohorts of several sizes.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import HMMECG, headers, measure, parser_with_data

LEADS = "I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6"
_WRITE = """
import sys, numpy as np, hmmecg
path, count, n_leads, *records = sys.argv[1:]
ecgs = [np.round(1000 * hmmecg.read(r).signal[:, : int(n_leads)]).astype("<i2") for r in records]
with open(path, "wb") as file:
    about = {"descr": "<i2", "fortran_order": False, "shape": (int(count), *ecgs[0].shape)}
    np.lib.format.write_array_header_1_0(file, about)
    file.writelines(ecgs[k % len(ecgs)].tobytes() for k in range(int(count)))
"""
_TIME = """
import sys, time, numpy as np, hmmecg
ecgs, names = np.load(sys.argv[1]), sys.argv[3].split(",") if sys.argv[3] else None
def loop(ecgs):
    return [hmmecg.analyze(hmmecg.Recording(ecg, 500, names)).summary for ecg in ecgs]
def many(ecgs):
    return hmmecg.analyze_many(ecgs, 500, lead_names=names, progress=False)
work = globals()[sys.argv[2]]
work(ecgs[:160])
began = time.process_time()
work(ecgs)
print(time.process_time() - began)
"""


def cpu_seconds(cohort: Path, way: str, names: str, checkout: Path | None) -> float:
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    env |= {"PYTHONPATH": str(checkout.resolve())} if checkout else {}
    command = [sys.executable, "-P", "-c", _TIME, str(cohort), way, names]
    return float(subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("what", choices=["speed", "memory"])
    parser.add_argument("--counts", type=int, nargs="+", default=[500])
    parser.add_argument("--against", type=Path, help="a checkout whose `analyze` runs the loop")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--leads", type=int, default=12, help="fewer make a quicker run")
    parser.add_argument("--keep", action="store_true", help="run the command with --out")
    args = parser.parse_args()
    names = ",".join(LEADS.split(",")[: args.leads])
    for count in args.counts:
        with tempfile.TemporaryDirectory() as scratch:
            cohort = Path(scratch, "cohort.npy")
            records = headers(args.data, "ludb")
            measure(sys.executable, "-c", _WRITE, cohort, count, args.leads, *records)
            if args.what == "memory":
                out = ("--out", Path(scratch, "results")) if args.keep else ()
                cost = measure(*HMMECG, "analyze", cohort, "--fs", 500, "--lead-names", names, *out)
                print(f"{count:>7,} ECGs: {cost.cpu_seconds:.0f} s, {cost.peak_mb:.0f} MB")
                continue
            for label, given in (("named", names), ("nameless", "")):
                ways = (("loop", given, args.against), ("many", given, None))
                turns = [[cpu_seconds(cohort, *way) for way in ways] for _ in range(args.turns)]
                loop_s, many_s = map(min, zip(*turns, strict=True))
                print(
                    f"{count:,} ECGs, {label} leads: loop {loop_s:.1f} s, "
                    f"analyze_many {many_s:.1f} s, {loop_s / many_s:.2f} times as fast",
                    flush=True,
                )


if __name__ == "__main__":
    main()
