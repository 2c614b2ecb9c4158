"""How well the QTcF of one person repeats, which sets the size of a trial.

The first 30 s of each PTB record are cut into three ECGs. The figure is the SD of their QTcF,
averaged over the records. No ECG is left out for asking for review.

It uses only what every release has, so another checkout on PYTHONPATH can be measured with it.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from timing import parser_with_data

import hmmecg

ECG_S, REPLICATES = 10, 3
LEADS = {"12 leads": slice(12), "II": slice(1, 2)}


def replicates(data: Path, method: str) -> Iterator[dict]:
    for name in (Path(__file__).parent / "subsets" / "ptbdb-test.txt").read_text().split():
        whole = hmmecg.read(data / "ptbdb" / f"{name}.hea")
        length = round(ECG_S * whole.fs)
        for start in range(0, REPLICATES * length, length):
            for leads, columns in LEADS.items():
                signal = whole.signal[start : start + length, columns]
                ecg = hmmecg.Recording(signal, whole.fs, whole.leads[columns])
                summary = hmmecg.analyze(ecg, method=method).summary
                yield {
                    "record": name,
                    "leads": leads,
                    "qt_ms": summary.qt_ms,
                    "qtcf_ms": summary.qtcf_ms,
                }


def figures(table: pd.DataFrame) -> pd.DataFrame:
    sds = table.groupby(["leads", "record"]).std().groupby("leads")
    return pd.DataFrame(
        {
            "records": sds["qtcf_ms"].count(),
            "QTcF: mean SD (ms)": sds["qtcf_ms"].mean(),
            "QTcF: median SD (ms)": sds["qtcf_ms"].median(),
            "QT: mean SD (ms)": sds["qt_ms"].mean(),
        }
    )


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("methods", nargs="*", default=["hybrid"])
    args = parser.parse_args()
    for method in args.methods:
        table = pd.DataFrame(replicates(args.data, method))
        print(f"\n{method}\n{figures(table).round(2).to_string()}")


if __name__ == "__main__":
    main()
