"""Which of a trial table's columns holds what."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from hmmecg.io.tables.own_names import match_columns
from hmmecg.io.tables.reader import find_column

PLACE = ("subject", "treatment", "time_h")
INTERVALS = ("qt_ms", "rr_ms")
OTHER_INTERVALS = ("pr_ms", "qrs_ms", "qt_tangent_ms")
NAMES = (*PLACE, *INTERVALS, "file", "day", "period", "concentration", *OTHER_INTERVALS)
# Plain names, and those of CDISC's tables.
_OCCASION = re.compile(
    r"(study|trial|dos(e|ing)|treatment|nominal|planned|relative|analysis|visit|a)?"
    r"(days?|period|visit|week|cycle|occasion|session|epoch)(n|c|no|nr|num|number|name|id|label)?"
    r"|(a|eg|visit)dy"
)
# With one of these a name means something else, as in "time of day".
_FINER = {"time", "datetime", "clock", "hour", "hours", "h", "min", "s", "ms", "rr"}


def trial_columns(
    table: pd.DataFrame, given: Mapping[str, str] | None, from_results: bool
) -> dict[str, str]:
    """The table's own name for each of ours that it has. `given` overrules the usual names."""
    needed = (*PLACE, "file") if from_results else (*PLACE, *INTERVALS)
    unused = (*INTERVALS, *OTHER_INTERVALS) if from_results else ("file",)
    usual = {name: () if name in unused else (name,) for name in NAMES}
    has_files = not from_results and find_column(table, "file")
    remedy = " Or take each file's values with --results DIR." * bool(has_files)
    return match_columns(table, usual, given, needed, remedy)


def occasion_columns(table: pd.DataFrame, used: Mapping[str, str]) -> list[str]:
    """The unused columns whose names say that they tell days or periods apart."""
    return [name for name in table if name not in used.values() and _names_occasion(name)]


def _names_occasion(column: object) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(column)).casefold())
    return _FINER.isdisjoint(words) and any(map(_OCCASION.fullmatch, ["".join(words), *words]))
