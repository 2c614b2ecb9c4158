"""The beats as a DataFrame. pandas' constructor would take a fifth of a strip's whole analysis."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None

_N_NUMBERS = BEAT_COLUMNS.index("reliable")
_INDEX = pd.Index(BEAT_COLUMNS)
_TEXT = pd.Series([""]).dtype


def beat_table(beats: Columns) -> pd.DataFrame:
    if create_dataframe_from_blocks is None or not isinstance(_TEXT, pd.StringDtype):
        return pd.DataFrame({name: beats[name] for name in BEAT_COLUMNS})
    places = np.arange(len(BEAT_COLUMNS))
    numbers = np.array([beats[name] for name in BEAT_COLUMNS[:_N_NUMBERS]], float)
    others = (
        beats["reliable"][None],
        *(pd.array(beats[name], _TEXT) for name in BEAT_COLUMNS[-2:]),
    )
    blocks = [(numbers, places[:_N_NUMBERS]), *zip(others, places[_N_NUMBERS:, None], strict=True)]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(numbers.shape[1]), _INDEX.view())
