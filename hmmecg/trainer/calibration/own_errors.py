"""Move a model's confidences and intervals to its errors on a user's held-out labels.

A few dozen records cannot weigh the clues again. They move four levels: the beats' odds, the widths
for beats and for ECGs, and the middle of an ECG's interval. Beats of one record err together, so
records are the unit of evidence.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Floats
from hmmecg.evaluation.scores import is_wrong
from hmmecg.judge.beat_confidence import INTERVAL_LEVEL, TOLERANCE_MS, Calibration
from hmmecg.judge.ecg_confidence import EcgCalibration
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.trainer.comparison import Comparison

# All ours, from validation records.
LEAST_ERROR_MS = 4.0  # no reader is more exact
HALF_BELIEVED = 1.8  # standard errors
LEVELS = INTERVAL_LEVEL + np.array([-0.04, -0.02, 0, 0.02, 0.04])  # steadier than one quantile
LOG_WIDTH_SD = 1.2  # of one record's evidence
HALF_WIDTH_IN_SCALES = 2.13  # of Student's t, as the ECG's calibration has it
HOPELESS = math.log(2 * TOLERANCE_MS)  # a half-width that no labels narrow


@dataclass(frozen=True)
class Change:
    """A change `by` this much in a doubt whose mean is `usual`, and was `earlier` at first."""

    by: float
    usual: float
    earlier: float

    @property
    def in_all(self) -> float:
        return self.usual + self.by - self.earlier

    def of(self, weights: Floats, hopeless: float, offset: float = 0.0) -> Floats:
        """For a doubt that is `offset` more than these weights give.

        Doubt rises everywhere, but falls the less the nearer it is to `hopeless`: good results on
        a lab's usual ECGs say nothing of its worst.
        """
        tilt = max(-self.by, 0) / max(hopeless - self.usual, 1.0)
        moved = weights * (1 + tilt)
        moved[..., -1] += self.by + tilt * (offset - self.usual)
        return moved


@dataclass(frozen=True)
class Recalibration:
    """Of the beats' log odds of being wrong, and of the log half-widths."""

    odds: Change
    beat_width: Change
    ecg_width: Change
    later_ms: float

    def of(self, judge: HybridJudge) -> HybridJudge:
        beats, ecgs = judge.calibration, judge.ecg_calibration.weights.copy()
        ecgs[0, -1] += self.later_ms
        ecgs[1:] = self.ecg_width.of(ecgs[1:], HOPELESS, math.log(HALF_WIDTH_IN_SCALES))
        calibration = Calibration(
            -self.odds.of(-beats.odds, 0.0), self.beat_width.of(beats.half_width, HOPELESS)
        )
        return replace(judge, calibration=calibration, ecg_calibration=EcgCalibration(ecgs))


def recalibration(
    before: Comparison, now: Comparison, independent: Collection[str], may_narrow: bool
) -> Recalibration:
    """`now` has the errors on held-out records, and `before` the starting model's doubts of them.

    Only the `independent` records can show how large the errors are. Unless `may_narrow`, each
    doubt ends no lower on average than it began.
    """
    old_beats, beats, old_ecgs, ecgs = map(_rows, (before.beats, now.beats, before.ecgs, now.ecgs))
    own = ecgs[ecgs["record"].isin(independent)]
    later_ms = float(own["off_ms"].median()) if may_narrow and len(own) else 0.0
    ecgs["off_ms"] -= later_ms

    def change(old: pd.DataFrame, new: pd.DataFrame, doubt: str, fit: _Fit) -> Change:
        if old.empty or new.empty:
            return Change(0.0, 0.0, 0.0)
        usual, earlier = _mean(new, doubt), _mean(old, doubt)
        lost = earlier - usual  # training changes how sure a model is, whether it is right or not
        found = [] if may_narrow else [lost, _believed(*fit(new), lost)]
        if len(fresh := new[new["record"].isin(independent)]):
            found.append(_believed(*fit(fresh), lost))
        return Change(max(found, default=lost), usual, earlier)

    ecg_width = change(old_ecgs, ecgs, "log_width", _width_change)
    if later_ms:  # a lopsided interval's middle moves as it is scaled about the mode
        later_ms -= math.expm1(ecg_width.by) * _mean(ecgs, "lean_ms")
    return Recalibration(
        change(old_beats, beats, "log_odds", _odds_change),
        change(old_beats, beats, "log_width", _width_change),
        ecg_width,
        later_ms,
    )


_Fit = Callable[[pd.DataFrame], tuple[float, float]]  # an estimate, and its standard error


def _rows(table: pd.DataFrame) -> pd.DataFrame:
    """Those with an interval. ``off_ms`` is how far the label lies beyond its middle."""
    table = table.dropna(subset=["error_ms", "qt_low_ms"])
    chance = table["confidence"].clip(1e-4, 1 - 1e-4)
    return table.assign(
        off_ms=table["reference_qt_ms"] - (table["qt_low_ms"] + table["qt_high_ms"]) / 2,
        log_width=np.log((table["qt_high_ms"] - table["qt_low_ms"]) / 2),
        log_odds=np.log((1 - chance) / chance),
        weight=1 / table.groupby("record")["record"].transform("size"),
    )


def _mean(rows: pd.DataFrame, column: str) -> float:
    return float(np.average(rows[column], weights=rows["weight"]))


def _believed(estimate: float, error: float, expected: float) -> float:
    """Anything from no change to the `expected` one is believed, and more only if it is clear."""
    surprise = estimate - sorted((0.0, estimate, expected))[1]
    return estimate - surprise / (1 + (surprise / error / HALF_BELIEVED) ** 4)


def _width_change(rows: pd.DataFrame) -> tuple[float, float]:
    ratios = np.log(rows["off_ms"].abs().clip(LEAST_ERROR_MS)) - rows["log_width"]
    needed = np.quantile(ratios, LEVELS, weights=rows["weight"], method="inverted_cdf")
    return float(needed.mean()), LOG_WIDTH_SD / math.sqrt(rows["weight"].sum())


def _odds_change(rows: pd.DataFrame) -> tuple[float, float]:
    from scipy.optimize import brentq
    from scipy.special import expit

    def expected(change: float) -> float:
        return float(np.average(expit(rows["log_odds"] + change), weights=rows["weight"]))

    n_records = rows["weight"].sum()
    n_wrong = rows["weight"][is_wrong(rows["error_ms"])].sum()
    share = (n_wrong + 2 * expected(0)) / (n_records + 2)  # never quite none or all
    likely = (share + expected(0)) / 2
    error = 1 / math.sqrt(2 * n_records * likely * (1 - likely))  # a record is worth two beats
    return brentq(lambda change: expected(change) - share, -30, 30), error
