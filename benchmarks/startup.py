"""Time from a new process to the beats of one 10 s strip, beside NeuroKit2 if it is installed.

Both read the same simulated strip from a NumPy file. They take turns, and each keeps its best.
The first run has an empty cache of kernels, as on a new install.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from timing import HMMECG, measure

from hmmecg import simulate

OURS = """
import sys, numpy, hmmecg
assert len(hmmecg.analyze(numpy.load(sys.argv[1]), 500).beats)
"""
NEUROKIT = """
import sys, numpy, neurokit2 as nk
cleaned = nk.ecg_clean(numpy.load(sys.argv[1]), sampling_rate=500)
nk.ecg_delineate(cleaned, nk.ecg_peaks(cleaned, sampling_rate=500)[1], sampling_rate=500)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--against", type=Path, help="a checkout whose first run is timed too")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        strip = Path(scratch, "strip.npy")
        np.save(strip, simulate.ecg(10, 500).recording.signal[:, 0])
        commands = {
            "hmmecg --help": (*HMMECG, "--help"),
            "hmmecg analyze FILE": (*HMMECG, "analyze", strip, "--fs", 500),
            "hmmecg from Python": (sys.executable, "-P", "-c", OURS, strip),
        }
        if find_spec("neurokit2"):
            commands["NeuroKit2 from Python"] = (sys.executable, "-c", NEUROKIT, strip)
        env = os.environ | {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
        best = {"first run, which compiles": measure(*commands["hmmecg from Python"], env=env)}
        if args.against:
            other = env | {"PYTHONPATH": str(args.against.resolve())}
            best["the other's first run"] = measure(*commands["hmmecg from Python"], env=other)
        turns = [{n: measure(*c, env=env) for n, c in commands.items()} for _ in range(args.rounds)]
    for name in commands:
        best[name] = min((turn[name] for turn in turns), key=lambda cost: cost.seconds)
    for name, cost in best.items():
        print(f"{name:<28}{cost.seconds:6.2f} s{cost.cpu_seconds:8.2f} s of CPU")
    if peer := best.get("NeuroKit2 from Python"):
        share = best["hmmecg from Python"].seconds / peer.seconds
        print(f"hmmecg takes {share:.2f} of NeuroKit2's time")


if __name__ == "__main__":
    main()
