"""A method's marks against a person's: the pairs, and the figures drawn from them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.measure.pairing import pair_times

CLOSE_MS = 20.0
GROSS_MS = 50.0
ECG_CLOSE_MS = 25.0  # as in the summary's confidence
HIDDEN_MS = 40.0  # a QT that is passed although this much too short may hide a long one
ROUNDING_MS = 1e-6
_OF_A_BEAT = ("qt_low_ms", "qt_high_ms", "passes_up_to")
_OF_AN_ECG = (
    "qt_ms", "qt_tangent_ms", "confidence", "qt_low_ms", "qt_high_ms", "needs_review",
    "passes_up_to",
)  # fmt: skip


def pair_marks(reference: Columns, beats: Columns, exhaustive: bool) -> Columns:
    """One row per labelled mark, with its error or NaN, and one per mark that is `extra`.

    Only `exhaustive` labels can show a mark to be extra.
    """
    labelled_s = np.concatenate([reference[mark] for mark in MARKS])
    parts = []
    for mark in MARKS:
        true_s, found_s = reference[mark][np.isfinite(reference[mark])], beats[mark]
        partner = pair_times(true_s, found_s)
        extra = (found_s > np.nanmin(labelled_s)) & (found_s < np.nanmax(labelled_s)) & exhaustive
        extra[partner[partner >= 0]] = False
        error_ms = 1000 * (_pick(found_s, partner, np.nan) - true_s)
        parts.append(np.append(error_ms, np.full(extra.sum(), np.inf)))
    errors_ms = np.concatenate(parts)
    return {
        "mark": np.repeat(np.arange(len(MARKS)), [len(part) for part in parts]),
        "error_ms": np.where(np.isinf(errors_ms), np.nan, errors_ms),
        "extra": np.isinf(errors_ms),
    }


def pair_qts(reference: Columns, beats: Columns) -> Columns:
    """One row per labelled QT. Beats are paired by QRS onset, so the T end may be any way off."""
    true_ms = 1000 * (reference["t_offset_s"] - reference["qrs_onset_s"])
    labelled = np.isfinite(true_ms)
    partner = pair_times(reference["qrs_onset_s"], beats["qrs_onset_s"])[labelled]
    qt_ms = _pick(beats["qt_ms"], partner, np.nan)
    return {
        "qrs_onset_s": reference["qrs_onset_s"][labelled],
        "reference_qt_ms": true_ms[labelled],
        "qt_ms": qt_ms,
        "error_ms": qt_ms - true_ms[labelled],
        "confidence": _pick(beats["confidence"], partner, np.nan),
        "reliable": _pick(beats["reliable"], partner, False) & np.isfinite(qt_ms),
        "flags": _pick(beats["flags"].astype(object), partner, ""),
        **{name: _pick(beats[name], partner, np.nan) for name in _OF_A_BEAT if name in beats},
    }


def pair_ecgs(reference: Columns, windows: Columns) -> Columns:
    """One row per ECG, or window of a long one, with labelled QTs, against their median."""
    onset_s = reference["qrs_onset_s"]
    true_ms = 1000 * (reference["t_offset_s"] - onset_s)
    labelled_ms = [
        true_ms[(onset_s >= start_s) & (onset_s < end_s) & np.isfinite(true_ms)]
        for start_s, end_s in zip(windows["start_s"], windows["end_s"], strict=True)
    ]
    rows = np.flatnonzero([len(part) for part in labelled_ms])
    median_ms = np.array([np.median(labelled_ms[row]) for row in rows], float)
    return {
        "start_s": windows["start_s"][rows],
        "end_s": windows["end_s"][rows],
        "reference_qt_ms": median_ms,
        "error_ms": windows["qt_ms"][rows] - median_ms,
        **{name: windows[name][rows] for name in _OF_AN_ECG if name in windows},
    }


def score_marks(pairs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (method, mark), group in pairs.groupby(["method", "mark"], sort=False):
        if (errors_ms := group["error_ms"][~group["extra"]]).size:
            rows.append(
                {
                    "method": method,
                    "mark": MARKS[mark].removesuffix("_s"),
                    "n_labelled": len(errors_ms),
                    "found_pct": 100 * errors_ms.notna().mean(),
                    "n_extra": int(group["extra"].sum()),
                    **_spread(errors_ms),
                }
            )
    order = [mark.removesuffix("_s") for mark in MARKS]
    return pd.DataFrame(rows).sort_values(
        "mark", key=lambda names: names.map(order.index), kind="stable", ignore_index=True
    )


def score_qts(beats: pd.DataFrame) -> dict[str, Any]:
    """One method's row of the QT table."""
    errors_ms = beats["error_ms"]
    measured, kept = errors_ms.dropna(), errors_ms[beats["reliable"]]
    return {
        "n_labelled": len(errors_ms),
        "measured_pct": 100 * errors_ms.notna().mean(),
        **_spread(measured),
        "within_20_pct": 100 * (errors_ms.abs() <= CLOSE_MS + ROUNDING_MS).mean(),
        "gross_pct": 100 * _is_gross(measured).mean(),
        "reliable_pct": 100 * beats["reliable"].mean(),
        **{f"reliable_{name}": value for name, value in _spread(kept).items()},
        "reliable_gross_pct": 100 * _is_gross(kept).mean(),
    }


def score_ecgs(ecgs: pd.DataFrame) -> dict[str, Any]:
    """The rest of that row: the one QT of each ECG, and the decision to send it to a person."""
    errors_ms, true_ms = ecgs["error_ms"], ecgs["reference_qt_ms"]
    passed = errors_ms[~ecgs["needs_review"]].dropna()
    figures = {
        "measured_pct": 100 * errors_ms.notna().mean(),
        **_spread(errors_ms),
        "review_pct": 100 * ecgs["needs_review"].mean(),
        "passed_mae_ms": passed.abs().mean(),
        "passed_over_25_pct": 100 * is_wrong(passed).mean(),
        "passed_too_short": int((passed < -HIDDEN_MS - ROUNDING_MS).sum()),
        **score_intervals(ecgs),
        **{f"tangent_{k}": v for k, v in _spread(ecgs["qt_tangent_ms"] - true_ms).items()},
    }
    return {"n_ecgs": len(ecgs)} | {f"ecg_{name}": value for name, value in figures.items()}


def score_intervals(table: pd.DataFrame) -> dict[str, float]:
    """The 90% intervals of beats or of ECGs."""
    low_ms, high_ms = table["qt_low_ms"], table["qt_high_ms"]
    covered = table["reference_qt_ms"].between(low_ms, high_ms)[(high_ms - low_ms).notna()]
    return {"covered_pct": 100 * covered.mean(), "width_ms": (high_ms - low_ms).dropna().median()}


def is_wrong(errors_ms: pd.Series) -> pd.Series:
    return errors_ms.abs() > ECG_CLOSE_MS + ROUNDING_MS


def _pick(values: Any, partner: Any, missing: Any) -> Any:
    """The partners' values; index -1 picks `missing`."""
    return np.append(values, missing)[partner]


def _spread(errors_ms: pd.Series) -> dict[str, float]:
    return {
        "bias_ms": errors_ms.mean(),
        "sd_ms": errors_ms.std(ddof=0),
        "mae_ms": errors_ms.abs().mean(),
    }


def _is_gross(errors_ms: pd.Series) -> pd.Series:
    return errors_ms.abs() > GROSS_MS + ROUNDING_MS
