"""hmmecg beside five readers, who each marked one beat of lead II in PTB's records.

hmmecg is held against the mean of the five, and each reader against that of the other four. The
marks are those of Christov and others (2006). ptbdb/readers.csv has a row for each record, with
each reader's QRS onset and T end in ms, in columns whose names hold qrs_onset and t_offset.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from timing import parser_with_data

import hmmecg


def errors_ms(data: Path, method: str) -> Iterator[dict[str, float]]:
    marks = pd.read_csv(data / "ptbdb" / "readers.csv", index_col="record")
    tested = (Path(__file__).parent / "subsets" / "ptbdb-test.txt").read_text().split()
    marks = marks[marks.index.isin(tested)]
    onsets_ms = marks.filter(like="qrs_onset").to_numpy()
    qts_ms = marks.filter(like="t_offset").to_numpy() - onsets_ms
    for name, onset_ms, theirs_ms in zip(marks.index, onsets_ms.mean(axis=1), qts_ms, strict=True):
        whole = hmmecg.read(data / "ptbdb" / f"{name}.hea")
        strip = hmmecg.Recording(whole.signal[:10_000, :12], whole.fs, whole.leads[:12])
        beats = hmmecg.analyze(strip, leads="II", method=method).beats
        row = (beats["qrs_onset_s"] - onset_ms / 1000).abs().idxmin()
        summary = hmmecg.analyze(strip, method=method).summary
        yield {
            "their beat, in lead II": beats["qt_ms"][row] - theirs_ms.mean(),
            "the ECG, in 12 leads": summary.qt_ms - theirs_ms.mean(),
            **{f"reader {k + 1}": theirs_ms[k] - np.delete(theirs_ms, k).mean() for k in range(5)},
        }


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("methods", nargs="*", default=["hybrid"])
    args = parser.parse_args()
    for method in args.methods:
        table = pd.DataFrame(errors_ms(args.data, method))
        columns = {"n": table.count(), "bias": table.mean(), "SD": table.std()}
        print(f"\n{method}\n{pd.DataFrame(columns).assign(error=table.abs().mean()).round(1)}")


if __name__ == "__main__":
    main()
