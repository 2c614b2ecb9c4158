"""How many decisions a Holter takes: one MIT-BIH Arrhythmia Database record, repeated for a day.

One decision covers a group of doubtful windows that look alike. The groups are counted for the
windows that the program doubts, and again as if it doubted them all.
"""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from holter import write_holter
from timing import HMMECG, measure, parser_with_data

from hmmecg.review.decisions.groups import open_groups
from hmmecg.review.folder import Review


def report(folder: Path) -> None:
    read = Review(folder).read("day")
    doubtful = read.windows["doubted"]
    print(f"{len(read.beats['beat_s'])} beats in {len(doubtful)} windows")
    for label, which in (("Doubtful", doubtful), ("All", np.ones_like(doubtful))):
        groups = open_groups(replace(read, windows=read.windows | {"doubted": which}))
        print(f"{label} windows: {which.sum()}. Decisions: {len(groups)}")


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--record", default="105")
    parser.add_argument("--hours", type=float, default=24)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        day, folder = Path(root, "day.hea"), Path(root, "results")
        record = options.data / "mitdb" / f"{options.record}.hea"
        write_holter(day, [record], round(3600 * options.hours), 1)
        measure(*HMMECG, "analyze", day, "--out", folder, "--no-plot")
        report(folder)


if __name__ == "__main__":
    main()
