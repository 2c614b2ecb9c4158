"""QT error on the test records beside other delineators, and what the confidence is worth.

ludb    each lead alone, against its own marks
noisy   the same with muscle or electrode noise at 6 dB
qtdb    both leads together

The peers: pip install prominence-delineator vg-beat-detectors neurokit2
"""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from peers import PEERS, peer_beats
from sklearn.metrics import roc_auc_score
from strips import error_figures, labelled_qts, strips, with_noise
from timing import parser_with_data

import hmmecg
from hmmecg.analysis.methods import METHODS
from hmmecg.judge.beat_confidence import TOLERANCE_MS
from hmmecg.model.model import parameters_of
from hmmecg.plots import SERIES, new_figure, save_figure, style_axes

DEFAULT_THRESHOLD = float(parameters_of(hmmecg.load_model("hybrid")).judge.beat_thresholds[0])
THRESHOLDS = (0.0, 0.5, DEFAULT_THRESHOLD, 0.85, 0.9, 0.95)


def our_beats(signal: np.ndarray, fs: float, **options: object) -> pd.DataFrame:
    return hmmecg.analyze(signal, fs, **options).beats


def kept_figures(table: pd.DataFrame, kept: pd.Series) -> dict[str, float]:
    own = error_figures(table[kept])
    return {
        "reliable (%)": 100 * kept.mean(),
        "their error (ms)": own["mean absolute error (ms)"],
        "their gross (%)": own["gross (%)"],
    }


def figures(table: pd.DataFrame) -> dict[str, float]:
    found = error_figures(table)
    if "reliable" not in table:
        return found
    found |= kept_figures(table, table["reliable"].eq(True))
    table = table.dropna(subset="error_ms")
    size_ms = table["error_ms"].abs()
    if table["confidence"].notna().all():
        found["AUROC"] = 100 * roc_auc_score(size_ms <= 50, table["confidence"])
    if table["qt_low_ms"].notna().any():
        low_ms, high_ms = table["qt_low_ms"], table["qt_high_ms"]
        found["in the interval (%)"] = 100 * table["true_ms"].between(low_ms, high_ms).mean()
        found["its width (ms)"] = (high_ms - low_ms).median()
        found["mean confidence (%)"] = 100 * table["confidence"].mean()
        found["within 25 ms (%)"] = 100 * (size_ms <= TOLERANCE_MS).mean()
    return found


def trade(table: pd.DataFrame, thresholds: np.ndarray) -> pd.DataFrame:
    """`table` was measured with no threshold, so raising one only takes beats away."""
    unflagged = table["reliable"].eq(True)
    rows = {t: kept_figures(table, unflagged & (table["confidence"] >= t)) for t in thresholds}
    return pd.DataFrame(rows).T


def draw(tables: dict[str, pd.DataFrame], path: Path) -> None:
    figure = new_figure(8, 3.2)
    labels = {
        "their error (ms)": "Mean absolute error (ms)",
        "their gross (%)": "Over 50 ms off (%)",
    }
    for axes, (column, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for colour, (name, table) in zip(SERIES, tables.items(), strict=False):
            curve = trade(table, np.arange(100) / 100)
            curve = curve[curve["reliable (%)"] >= 15]
            axes.plot(curve["reliable (%)"], curve[column], color=colour, label=name)
            axes.plot(*curve.loc[DEFAULT_THRESHOLD, ["reliable (%)", column]], "o", color=colour)
        style_axes(axes, "Beats kept (%); dots are one lead's default", label)
        axes.set(xlim=(15, 100), ylim=(0, None))
    axes.legend(frameon=False)
    save_figure(figure, path)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("names", nargs="*", default=METHODS, help=", ".join([*METHODS, *PEERS]))
    parser.add_argument("--curve", type=Path, help="draw error against share kept into this PNG")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    ludb = list(strips(args.data / "ludb" / "RECORDS-test"))
    sets = {
        "ludb": ludb,
        "noisy": list(with_noise(ludb, args.data, ["ma", "em"])),
        "qtdb": list(strips(args.data / "qtdb" / "RECORDS-test")),
    }
    for title, chosen in sets.items():
        columns = {}
        for name in args.names:
            ours, theirs = partial(our_beats, method=name), partial(peer_beats, name)
            table = labelled_qts(theirs if name in PEERS else ours, chosen)
            columns[name] = figures(table)
        print(f"\n{title}: {len(table)} QTs\n{pd.DataFrame(columns).round(1).to_string()}")
    if args.curve:
        unlimited = partial(our_beats, min_confidence=0)
        tables = {title: labelled_qts(unlimited, chosen) for title, chosen in sets.items()}
        for title, table in tables.items():
            print(f"\n{title}, by threshold\n{trade(table, THRESHOLDS).round(1).to_string()}")
        draw(tables, args.curve)


if __name__ == "__main__":
    main()
