"""How many strips `extract` finds in MIT-BIH's Holters, and how many hold an ectopic beat.

Each record gives five windows of five minutes. The truth is the cardiologists' beat labels. The
peer is a blind choice: the last three strips of each window.
"""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from timing import headers, parser_with_data

import hmmecg

WINDOW_S, LENGTH_S, REPLICATES = 300, 10, 3
STARTS_S = np.arange(1, 6) * WINDOW_S
VENTRICULAR, SUPRAVENTRICULAR = list("VFE!"), list("AaJSej")


def ectopic(header: Path, starts_s: np.ndarray, symbols: list[str]) -> int:
    """How many of the strips hold a beat with one of these labels."""
    labels = wfdb.rdann(str(header.with_suffix("")), "atr")
    times_s = labels.sample[np.isin(labels.symbol, symbols)] / labels.fs
    first, stop = np.searchsorted(times_s, [starts_s, starts_s + LENGTH_S])
    return int((stop > first).sum())


def main() -> None:
    args = parser_with_data(__doc__).parse_args()
    warnings.simplefilter("ignore", hmmecg.HmmecgWarning)
    blind_s = (STARTS_S[:, None] + WINDOW_S - LENGTH_S * np.arange(1, REPLICATES + 1)).ravel()
    rows = []
    for header in headers(args.data, "mitdb"):
        schedule = pd.DataFrame(
            {"file": str(header), "start_s": STARTS_S, "end_s": STARTS_S + WINDOW_S}
        )
        with tempfile.TemporaryDirectory() as out:
            chosen_s = hmmecg.extract(schedule, out)["start_s"].to_numpy(float)
        for choice, starts_s in (("extract", chosen_s), ("blind", blind_s)):
            counts = (ectopic(header, starts_s, kind) for kind in (VENTRICULAR, SUPRAVENTRICULAR))
            rows.append((choice, header.stem, len(starts_s), *counts))
    table = pd.DataFrame(
        rows, columns=["choice", "record", "strips", "ventricular", "supraventricular"]
    )
    print(table[table["choice"] == "extract"].to_string(index=False))
    print(table.groupby("choice").sum(numeric_only=True))


if __name__ == "__main__":
    main()
