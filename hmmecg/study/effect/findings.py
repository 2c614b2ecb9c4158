"""What a trial's analysis found, as the report reads it."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from hmmecg.study.effect.baseline import Baseline
from hmmecg.study.effect.concentration import Exposure


@dataclass(frozen=True)
class Findings:
    """The tables of a `DrugEffect`, and what only the report shows.

    `peaks` and `furthest` are the largest effects on QTcF and on the other measures. `counts` has
    each treatment's `ecgs`, and those `without_qtcf` and `waiting` for review. `origins` has the
    `count` of ECGs by each version, method and model, and is None without a results folder.
    """

    effects: pd.DataFrame
    outliers: pd.DataFrame
    missing: pd.DataFrame
    changes: pd.DataFrame
    measures: pd.DataFrame
    exposure: Exposure | None
    design: str
    placebo: str
    baseline: Baseline
    peaks: pd.DataFrame
    furthest: pd.DataFrame
    counts: pd.DataFrame
    origins: pd.DataFrame | None
    notes: tuple[str, ...]
