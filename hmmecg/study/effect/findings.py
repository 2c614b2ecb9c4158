"""What a trial's analysis found, as the report reads it."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The values of a `DrugEffect`, which documents them."""

    effects: pd.DataFrame
    outliers: pd.DataFrame
    missing: pd.DataFrame
    changes: pd.DataFrame
    design: str
    placebo: str
    baseline_time: float
    n_awaiting_review: int | None
    notes: tuple[str, ...]
