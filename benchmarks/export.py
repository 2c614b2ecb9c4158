"""CPU time of the CSV export of a large results folder, beside another checkout of hmmecg.

    git worktree add ../release 04f4606
    python benchmarks/export.py ../release [--recordings 5000]

The folder is that of large_folder.py, analysed by the peer so that both can read it. Times are of
the whole command, and then without its start-up, which is the time for one recording.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path

from large_folder import make_folder
from timing import measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", type=Path)
    parser.add_argument("--recordings", type=int, default=5000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        env = os.environ | {"PYTHONPATH": str(options.peer.resolve())}
        one, many = (make_folder(Path(root, str(n)), n, env) for n in (1, options.recordings))
        times_s = []
        for checkout in (options.peer.resolve(), Path(__file__).resolve().parents[1]):
            env = os.environ | {"PYTHONPATH": str(checkout)}
            export = (sys.executable, "-P", "-m", "hmmecg", "export", "--out", Path(root, "out"))
            _, start, whole = (measure(*export, folder, env=env) for folder in (one, one, many))
            times_s.append((whole.cpu_seconds, whole.cpu_seconds - start.cpu_seconds))
            print("{}: {:.1f} s, or {:.1f} s without start-up".format(checkout, *times_s[-1]))
        peer, own = times_s
        print(f"{peer[0] / own[0]:.1f} times as fast, or {peer[1] / own[1]:.1f} without start-up")


if __name__ == "__main__":
    main()
