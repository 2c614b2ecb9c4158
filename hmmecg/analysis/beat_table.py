"""The beats as columns, and as a DataFrame."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS
from hmmecg.judge.verdict import Verdict
from hmmecg.measure.beats import Beats

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None

_N_NUMBERS = BEAT_COLUMNS.index("reliable")
_INDEX = pd.Index(BEAT_COLUMNS)
_TEXT = pd.Series([""]).dtype
_TYPES = {"reliable": bool, "flags": object, "t_shape": object}


def columns_of(beats: Beats[Any], verdict: Verdict) -> Columns:
    t_shape = np.full(len(beats), "", object)
    if verdict.t_shape is not None:
        t_shape = np.where(np.isnan(beats.marks.t_offset_s), t_shape, verdict.t_shape)
    return {
        **beats.marks.columns(),
        **beats.intervals.columns(),
        **verdict.scores.columns(),
        "reliable": verdict.reliable,
        "flags": verdict.flag_texts(),
        "t_shape": t_shape,
    }


def no_beats() -> Columns:
    return {name: np.empty(0, _TYPES.get(name, float)) for name in BEAT_COLUMNS}


def beat_table(beats: Columns) -> pd.DataFrame:
    """pandas' constructor would take a fifth of a strip's whole analysis."""
    if create_dataframe_from_blocks is None or not isinstance(_TEXT, pd.StringDtype):
        return pd.DataFrame({name: beats[name] for name in BEAT_COLUMNS})
    places = np.arange(len(BEAT_COLUMNS))
    numbers = np.array([beats[name] for name in BEAT_COLUMNS[:_N_NUMBERS]], float)
    texts = _TEXT.construct_array_type()._from_sequence  # what ``pd.array`` comes to, at once
    others = (
        beats["reliable"][None],
        *(texts(beats[name], dtype=_TEXT) for name in BEAT_COLUMNS[-2:]),
    )
    blocks = [(numbers, places[:_N_NUMBERS]), *zip(others, places[_N_NUMBERS:, None], strict=True)]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(numbers.shape[1]), _INDEX.view())
