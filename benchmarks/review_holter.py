"""How many decisions a Holter takes: one MIT-BIH Arrhythmia Database record, repeated for a day.

One decision covers a group of doubtful windows that look alike. The groups are counted for the
windows that the program doubts, and again as if it doubted them all.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from holter import write_holter
from timing import HMMECG, measure, parser_with_data

from hmmecg.review.groups import open_groups
from hmmecg.review.medians import Medians
from hmmecg.review.reviewed import Reviewed


def report(folder: Path) -> None:
    review = Reviewed(folder)
    reading, medians = review.reading("day"), Medians(review.results, "day")
    doubtful = reading.windows["open"]
    print(f"{len(reading.beats['beat_s'])} beats in {len(doubtful)} windows")
    for label, which in (("Doubtful", doubtful), ("All", np.ones_like(doubtful))):
        groups = open_groups(reading.reopened(which), medians)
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
