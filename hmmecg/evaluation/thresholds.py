"""What each threshold would pass, and the threshold that keeps to an error budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmecg.analysis.methods import Method, choose
from hmmecg.core.arrays import Columns, Floats
from hmmecg.evaluation.scores import is_wrong
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.model.model import parameters_of

THRESHOLDS = np.concatenate([np.arange(0, 500, 50), np.arange(500, 990, 10), [990, 995]]) / 1000
COLUMNS = ("method", "of", "threshold", "passed_pct", "over_25_pct")
BOUND_LEVEL = 0.95  # one-sided


def lenient(choice: Method) -> tuple[Method | None, Method | None]:
    """The method with no threshold for beats, and for ECGs. None where it has no confidence."""
    if choice.model is None:
        return None, None
    for_beats = choose(model=choice.model, min_beat_confidence=0)
    is_hybrid = choice.name == "hybrid"
    return for_beats, choose(model=choice.model, min_ecg_confidence=0) if is_hybrid else None


def beats_pass_up_to(lenient_beats: Columns) -> Floats:
    """The highest threshold at which each would pass. NaN where another flag holds it back."""
    return np.where(lenient_beats["reliable"], lenient_beats["confidence"], np.nan)


def ecgs_pass_up_to(lenient_windows: Columns, windows: Columns, choice: Method) -> Floats:
    """Likewise. ``may_be_longer`` holds an ECG back only from the model's lowest default on."""
    assert choice.model is not None
    judge = parameters_of(choice.model).judge
    assert isinstance(judge, HybridJudge)
    longer = ["may_be_longer" in reasons for reasons in windows["reasons"]]
    highest = np.where(longer, np.nextafter(judge.ecg_thresholds.min(), 0), 1.0)
    highest[lenient_windows["needs_review"]] = np.nan
    return np.minimum(lenient_windows["confidence"], highest)


def threshold_table(beats: pd.DataFrame, ecgs: pd.DataFrame) -> pd.DataFrame:
    """From tables that have the column ``passes_up_to``."""
    rows = []
    for of, table in (("beat", beats), ("ecg", ecgs)):
        for method, own in table.groupby("method", sort=False):
            if own["confidence"].notna().any():
                passed = own["passes_up_to"].to_numpy() >= THRESHOLDS[:, None]
                wrong = passed & is_wrong(own["error_ms"]).to_numpy()
                for threshold, n, k in zip(THRESHOLDS, passed.sum(1), wrong.sum(1), strict=True):
                    rows.append((method, of, threshold, 100 * n / len(own), n and 100 * k / n))
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[2:], float))
    return table.assign(over_25_pct=table["over_25_pct"].where(table["passed_pct"] > 0))


@dataclass(frozen=True)
class Budget:
    """The answer of `Evaluation.threshold_for`. The numbers are NaN if no threshold will do.

    Attributes
    ----------
    threshold : float
        The value for ``min_ecg_confidence``.
    review_pct : float
        The share of all ECGs that a person must then read.
    over_25_pct, over_25_upper_pct : float
        The share of the passed ECGs that were over 25 ms off, and its 95% upper bound.
    message : str
        The answer in words, or why there is none.
    """

    threshold: float = math.nan
    review_pct: float = math.nan
    over_25_pct: float = math.nan
    over_25_upper_pct: float = math.nan
    message: str = ""

    def __str__(self) -> str:
        return self.message


def within_budget(table: pd.DataFrame, n_records: int, max_wrong_pct: float) -> Budget:
    """`table` has one method's thresholds for ECGs.

    The ECGs of one recording err together, so the bound counts recordings.
    """
    from scipy.special import betaincinv

    if table.empty:
        return Budget(message="Only hybrid has a confidence for ECGs, and it needs labelled QTs.")
    table = table[table["passed_pct"] > 0]
    n = n_records * table["passed_pct"] / 100
    k = n * table["over_25_pct"] / 100
    upper_pct = 100 * betaincinv(k + 1, np.maximum(n - k, 1e-9), BOUND_LEVEL)  # Clopper-Pearson
    goal = f"at most {max_wrong_pct:g}% of the passed ECGs are over 25 ms off"
    if (kept := upper_pct <= max_wrong_pct).any():
        # Of those that pass the same ECGs, the strictest: the labels say nothing for a lower one.
        row = table[n == n[kept].max()].iloc[-1]
        threshold, passed_pct, wrong_pct = (float(row[name]) for name in COLUMNS[2:])
        bound_pct = float(upper_pct[row.name])
        message = (
            f"With --min-ecg-confidence {threshold:g}, {goal}: here {wrong_pct:.1f}% were, with a "
            f"95% upper bound of {bound_pct:.1f}%. A person must then read "
            f"{100 - passed_pct:.0f}% of the ECGs."
        )
        return Budget(threshold, 100 - passed_pct, wrong_pct, bound_pct, message)
    needed = math.ceil(math.log(1 - BOUND_LEVEL) / math.log1p(-max_wrong_pct / 100))
    if table.empty:
        return Budget(message="No ECG passes at any threshold: other reasons send all to review.")
    message = (
        f"Too few ECGs to tell whether {goal}: that takes {needed} passed recordings, and more if "
        f"any is wrong. At most {n.max():.0f} pass here."
        if n.max() < needed or (table["over_25_pct"][n >= needed] <= max_wrong_pct).any()
        else f"At no threshold can it be shown that {goal}."
    )
    best = table.loc[upper_pct.idxmin()]
    return Budget(
        message=f"{message} The lowest upper bound is {upper_pct.min():.1f}%, at a threshold of "
        f"{best['threshold']:g}, where {100 - best['passed_pct']:.0f}% must be read."
    )
