"""Which of a trial table's columns holds what."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column
from hmmecg.study.source_table import title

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
_SHOWN = 40


def match_columns(
    table: pd.DataFrame, given: Mapping[str, str] | None, from_results: bool
) -> dict[str, str]:
    """The table's own name for each of ours that it has. `given` overrules the usual names."""
    if not isinstance(given := given or {}, Mapping):
        raise InputError("columns maps our names to the table's, as in {'subject': 'RANDID'}.")
    if unknown := [repr(name) for name in given if name not in NAMES]:
        raise InputError(
            f"A study has no column {' or '.join(unknown)}. In --column NAME=THEIRS, "
            f"NAME is one of: {', '.join(NAMES)}."
        )
    found = {
        name: theirs if theirs in table.columns else find_column(table, theirs)
        for name, theirs in given.items()
    }
    needed = (*PLACE, "file") if from_results else (*PLACE, *INTERVALS)
    unused = (*INTERVALS, *OTHER_INTERVALS) if from_results else ("file",)
    free = table.drop(columns=[column for column in found.values() if column is not None])
    found |= {name: find_column(free, name) for name in NAMES if name not in (*given, *unused)}
    if absent := [name for name in NAMES if name in (*needed, *given) and found[name] is None]:
        names = ", ".join(f"'{given.get(name, name)}'" for name in absent)
        has_files = not from_results and {*absent} & {*INTERVALS} and find_column(table, "file")
        raise InputError(
            f"{title(table)}: no column is named {names}. Its columns are: "
            f"{', '.join(map(str, table.columns[:_SHOWN]))}. Add what is missing, or give the "
            f"table's own name for each, as in --column {absent[0]}=THEIRS."
            + " Or take each file's values with --results DIR."
            * bool(has_files)
        )
    return {name: column for name, column in found.items() if column is not None}


def occasion_columns(table: pd.DataFrame, used: Mapping[str, str]) -> list[str]:
    """The unused columns whose names say that they tell days or periods apart."""
    return [name for name in table if name not in used.values() and _names_occasion(name)]


def _names_occasion(column: object) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(column)).casefold())
    return _FINER.isdisjoint(words) and any(map(_OCCASION.fullmatch, ["".join(words), *words]))
