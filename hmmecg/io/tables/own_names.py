"""Which of a user's columns holds what, by its usual names or by --column NAME=THEIRS."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column

_SHOWN = 40


def match_columns(
    table: pd.DataFrame,
    usual: Mapping[str, Sequence[str]],
    given: Mapping[str, str] | None,
    needed: Collection[str],
    remedy: str = "",
) -> dict[str, str]:
    """The table's own name for each of ours that it has.

    `usual` has the names to look for, and `given` overrules them. A column that is `needed` or
    given must be there. `remedy` ends the message if one is not.
    """
    if not isinstance(given := given or {}, Mapping):
        raise InputError("columns maps our names to the table's, as in {'subject': 'RANDID'}.")
    if unknown := [repr(name) for name in given if name not in usual]:
        raise InputError(
            f"No column {' or '.join(unknown)} is used here. In --column NAME=THEIRS, "
            f"NAME is one of: {', '.join(usual)}."
        )
    found = {
        name: theirs if theirs in table.columns else find_column(table, theirs)
        for name, theirs in given.items()
    }
    free = table.drop(columns=[column for column in found.values() if column is not None])
    found |= {name: find_column(free, *usual[name]) for name in usual if name not in given}
    if absent := [name for name in usual if name in (*needed, *given) and found[name] is None]:
        names = ", ".join(f"'{given.get(name, name)}'" for name in absent)
        raise InputError(
            f"{table.attrs.get('path', 'The table')}: no column is named {names}. Its columns "
            f"are: {', '.join(map(str, table.columns[:_SHOWN]))}. Add what is missing, or give "
            f"the table's own name for each, as in --column {absent[0]}=THEIRS.{remedy}"
        )
    return {name: column for name, column in found.items() if column is not None}
