"""Speed on one core beside other delineators, from samples in memory to a table of beats.

Two loads: 120 single leads of 10 s at 500 Hz (LUDB), and one lead of 30 min at 360 Hz (MIT-BIH
record 100). After a warm-up the delineators take turns, and each keeps its best round. hmmecg's
time includes its confidence and flags. Only the ratios within one run mean anything.

The peers: pip install prominence-delineator vg-beat-detectors neurokit2
"""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

from peers import PEERS
from timing import headers, parser_with_data

Delineator = Callable[[Any, float], object]
Load = list[tuple[Any, float]]
METHODS = ("hybrid", "hughes", "martinez", "christov")
PEER_FAILURES_ALLOWED = 0.05  # a failure is timed like an answer, so many would fake speed


def ours(signal: Any, fs: float, method: str) -> object:
    import hmmecg

    return hmmecg.analyze(signal, fs, method=method).beats


def time_once(name: str, load: Load, clock: Callable[[], float]) -> float:
    delineate: Delineator = PEERS[name].delineate if name in PEERS else partial(ours, method=name)
    spare = int(PEER_FAILURES_ALLOWED * len(load)) if name in PEERS else 0
    began = clock()
    for signal, fs in load:
        try:
            delineate(signal, fs)
        except Exception:
            if (spare := spare - 1) < 0:
                raise
    return clock() - began


def main() -> None:
    parser = parser_with_data(__doc__)
    default = ["hybrid", "hughes", "prominence"]
    parser.add_argument("names", nargs="*", default=default, help=", ".join([*METHODS, *PEERS]))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    args = parser.parse_args()
    for name in args.names:
        if name not in (*METHODS, *PEERS):
            parser.error(f"unknown name {name}")
        if name in PEERS and not find_spec(PEERS[name].module):
            sys.exit(
                f"{name} is missing: pip install prominence-delineator vg-beat-detectors neurokit2"
            )

    # Before any library sizes its thread pool.
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL")})
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    import hmmecg

    strips = [hmmecg.read(path) for path in headers(args.data, "ludb")[:10]]
    holter = hmmecg.read(args.data / "mitdb" / "100.hea")
    loads: dict[str, Load] = {
        "10 s strips": [(lead.copy(), strip.fs) for strip in strips for lead in strip.signal.T],
        "30 min": [(holter.signal[:, 0].copy(), holter.fs)],
    }
    clock = time.process_time if args.cpu_time else time.perf_counter
    for title, load in loads.items():
        turns = [
            {name: time_once(name, load, clock) for name in args.names}
            for _ in range(1 + args.rounds)
        ]
        best = {name: min(turn[name] for turn in turns[1:]) for name in args.names}
        signal_s = sum(len(signal) / fs for signal, fs in load)
        print(title)
        for name, seconds in best.items():
            ratios = "".join(f"{best[p] / seconds:9.2f} x {p}" for p in PEERS if p in best)
            print(f"  {name:<11}{signal_s / seconds:9,.0f} x real time{ratios}")


if __name__ == "__main__":
    main()
