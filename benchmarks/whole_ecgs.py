"""The one QT of each ECG against its readers', and the decision to send that ECG to a person.

rdb, rdb_ii   RDB's test records, in 12 leads and in lead II, against the median of the marked QTs
drug          lead II strips from a trial of dofetilide and quinidine, against that trial's QT

Each folder has WFDB records and a records.csv with the columns record and qt_ms.
"""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from timing import parser_with_data

import hmmecg
from hmmecg.core.leads import STANDARD_LEADS

SETS = {"rdb": ("rdb", None), "rdb_ii": ("rdb", "II"), "drug": ("ecgrdvq", None)}
LIMBS_FROM_I_AND_II = np.array([[1, 0, -1, -0.5, 1, -0.5], [0, 1, 1, -0.5, -0.5, 1]])


def read(path: Path) -> hmmecg.Recording:
    """With all 12 leads where only I, II and the chest leads are stored."""
    stored = hmmecg.read(path)
    if len(stored.leads) != 8:
        return stored
    signal = np.hstack([stored.signal[:, :2] @ LIMBS_FROM_I_AND_II, stored.signal[:, 2:]])
    return hmmecg.Recording(signal, stored.fs, STANDARD_LEADS)


def summaries(data: Path, name: str, method: str = "hybrid") -> pd.DataFrame:
    database, leads = SETS[name]
    listed = pd.read_csv(data / database / "records.csv").dropna(subset="qt_ms")
    if database == "rdb":
        tested = (Path(__file__).parent / "subsets" / "rdb-test.txt").read_text().split()
        listed = listed[listed["record"].isin(tested)]
    recordings = (read(data / database / f"{record}.hea") for record in listed["record"])
    rows = [asdict(hmmecg.analyze(one, method=method, leads=leads).summary) for one in recordings]
    return pd.DataFrame(rows).assign(true_ms=listed["qt_ms"].to_numpy())


def figures(table: pd.DataFrame, measure: str = "qt_ms") -> dict[str, float]:
    error_ms = table[measure] - table["true_ms"]
    known, passed_ms = table[error_ms.notna()], error_ms[~table["needs_review"]]
    found = {
        "answered (%)": 100 * len(known) / len(table),
        "bias (ms)": error_ms.mean(),
        "error (ms)": error_ms.abs().mean(),
        "slope": np.polyfit(known["true_ms"], error_ms.dropna(), 1)[0],
        "review (%)": 100 * table["needs_review"].mean(),
        "passed: error (ms)": passed_ms.abs().mean(),
        "passed: over 25 ms off (%)": 100 * (passed_ms.abs() > 25).mean(),
        "passed: over 40 ms short": (passed_ms < -40).sum(),
    }
    right = error_ms.dropna().abs() <= 25
    if known["confidence"].notna().any() and not right.all():
        found["AUROC"] = roc_auc_score(right, known["confidence"].fillna(0))
    if known["qt_low_ms"].notna().any():
        low_ms, high_ms = known["qt_low_ms"], known["qt_high_ms"]
        found["in the interval (%)"] = 100 * known["true_ms"].between(low_ms, high_ms).mean()
        found["its width (ms)"] = (high_ms - low_ms).median()
    return found


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("methods", nargs="*", default=["hybrid"])
    args = parser.parse_args()
    for method in args.methods:
        tables = {name: summaries(args.data, name, method) for name in SETS}
        columns = {name: figures(table) for name, table in tables.items()}
        columns["drug, tangent"] = figures(tables["drug"], "qt_tangent_ms")
        print(f"\n{method}\n{pd.DataFrame(columns).round(2).to_string()}")


if __name__ == "__main__":
    main()
