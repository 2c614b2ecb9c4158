"""A baseline that the table files under another treatment, dose or period than it serves."""

from __future__ import annotations

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.study.effect.design.doses import SERIES

# What may tie a baseline to the ECGs after dosing, from the closest tie to the loosest.
_TIES = (SERIES, ["subject", "treatment", "period"])
_TIES_OF_A_DAY = (*_TIES, ["subject", "period"], ["subject", "treatment"], ["subject"])
_WORDS = {"course": "dose"}


def share_baselines(
    ecgs: pd.DataFrame, parallel: bool, has_day: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Hand it out, and say so. A run-in on placebo is one such.

    The tie must hold for the table at large, so that a subject who merely lacks one period's
    baseline is never lent another's.
    """
    baseline, rest = ecgs[ecgs["at_baseline"]], ecgs[~ecgs["at_baseline"]]
    offered, dosed = baseline[SERIES].drop_duplicates(), rest[SERIES].drop_duplicates()
    namesakes = parallel and dosed.duplicated("subject").any()
    for tie in _TIES_OF_A_DAY if has_day else _TIES:
        if offered.duplicated(tie).any() or (namesakes and "treatment" not in tie):
            continue
        served = dosed.merge(offered[tie])
        if 2 * len(served) <= len(dosed) or {*served["treatment"]} != {*dosed["treatment"]}:
            continue
        if tie is SERIES or len(served) == len(dosed.merge(offered)):
            break
        several = baseline.merge(served.loc[served.duplicated(tie), tie].drop_duplicates())
        if len(several) and _replicates(several) > 1.5 * _replicates(rest):
            raise InputError(
                "the baseline has so many ECGs at each time that it seems to hold several "
                "periods, which must not be pooled. Give its rows their period's treatment and "
                "dose, or add a column 'period' (--column period=THEIRS)."
            )
        others = [name for name in SERIES if name not in tie]
        shared = baseline.drop(columns=others).merge(served).assign(dose="")
        named = [_WORDS.get(name, name) for name in others if name != "course" or dosed[name].any()]
        return pd.concat([shared, rest], ignore_index=True), [
            f"The baseline is not filed under each {' and '.join(named)}, so it was matched by "
            f"{' and '.join(tie)} alone."
        ]
    return ecgs[ecgs["treatment"] != ""], []


def _replicates(ecgs: pd.DataFrame) -> float:
    return float(ecgs.groupby([*SERIES, "day", "time_h"]).size().median())
