"""Alter the T waves of LUDB's test records as drugs do, and see how the ECG's QT follows.

The shapes come from the generator that training uses; the people are new to the model. The error
is the measured change of QT less the true change. `wrong and passed` is the share of ECGs that are
over 25 ms off and do not ask for review.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from timing import parser_with_data

import hmmecg
from hmmecg.io.labels import read_labels
from hmmecg.trainer.api import load_examples
from hmmecg.trainer.augmentation.drug_waves import KINDS, with_drug_waves
from hmmecg.trainer.examples import EXAMPLE_HZ

LEADS = {"12 leads": slice(None), "II": slice(1, 2)}
DRAWS = 2


def changes(data: Path, method: str) -> Iterator[dict]:
    def summary(signal: np.ndarray) -> hmmecg.Summary:
        return hmmecg.analyze(signal.T, EXAMPLE_HZ, method=method).summary

    rng = np.random.default_rng(0)
    for example in load_examples(read_labels(data / "ludb" / "RECORDS-test").records)[0]:
        if not example.has_p_waves:
            continue
        # LUDB leaves the first and last beats unmarked, and so they could not be altered.
        marks = example.marks[None]
        first_s = np.nanmin(marks["qrs_onset_s"]) - 0.25
        last_s = np.nanmax(marks["t_offset_s"]) + 0.3
        span = slice(max(int(first_s * EXAMPLE_HZ), 0), int(last_s * EXAMPLE_HZ))
        for leads, rows in LEADS.items():
            before_ms = summary(example.signal[rows, span]).qt_ms
            for kind in [*KINDS] * DRAWS:
                if altered := with_drug_waves(example.signal[rows], marks, rng, kind):
                    true_ms = 1000 * np.nanmedian(altered[1]["t_offset_s"] - marks["t_offset_s"])
                    after = summary(altered[0][:, span])
                    yield {
                        "kind": kind,
                        "leads": leads,
                        "true_ms": true_ms,
                        "error_ms": after.qt_ms - before_ms - true_ms,
                        "review": after.needs_review,
                    }


def figures(table: pd.DataFrame) -> pd.Series:
    wrong = ~(table["error_ms"].abs() <= 25)
    return pd.Series(
        {
            "ECGs": len(table),
            "true change (ms)": table["true_ms"].mean(),
            "bias (ms)": table["error_ms"].mean(),
            "error (ms)": table["error_ms"].abs().mean(),
            "review (%)": 100 * table["review"].mean(),
            "wrong and passed (%)": 100 * (wrong & ~table["review"]).mean(),
        }
    )


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("methods", nargs="*", default=["hybrid"])
    args = parser.parse_args()
    for method in args.methods:
        table = pd.DataFrame(changes(args.data, method))
        table = pd.concat([table, table.assign(kind="all")])
        rows = table.groupby(["leads", "kind"]).apply(figures, include_groups=False)
        print(f"\n{method}\n{rows.round(1).to_string()}")


if __name__ == "__main__":
    main()
