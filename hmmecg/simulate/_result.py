"""What a simulator returns, and the check of its numeric options."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from hmmecg.core.arrays import Bools, Columns
from hmmecg.core.errors import InputError
from hmmecg.core.recording import Recording
from hmmecg.measure.intervals import intervals

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated ECG and the truth about it.

    Attributes
    ----------
    recording : Recording
        The signal, in mV.
    beats : DataFrame
        One row per beat whose R peak is in the recording: the true marks in seconds and
        intervals in ms, named as in ``Analysis.beats``, and a boolean ``ectopic``. NaN where a
        wave is absent or cut off.
    """

    recording: Recording
    beats: pd.DataFrame


def true_beats(marks: Columns, ectopic: Bools | bool) -> pd.DataFrame:
    import pandas as pd

    rr_ms = 1000 * np.diff(marks["r_peak_s"], prepend=np.nan)
    return pd.DataFrame({**marks, **intervals(marks, rr_ms), "ectopic": ectopic})


def check_range(low: float, high: float = math.inf, /, **options: object) -> None:
    for name, value in options.items():
        if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
            span = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
            raise InputError(f"{name} is {value!r}. Give a number {span}.")
