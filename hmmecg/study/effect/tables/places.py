"""Where in a trial each row of a table belongs: whose it is, on what, and when."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import numbers
from hmmecg.study.effect.tables.names import day_key, name_key
from hmmecg.study.effect.tables.units import in_one_unit, quantities
from hmmecg.study.source_table import listing, texts, title

NAMED = ("subject", "treatment", "period", "day", "dose")
POINT = [*NAMED, "time_h"]


def read_places(table: pd.DataFrame, columns: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """POINT and `dose_unit` for each row, counted from 0; and warnings.

    All but `time_h` are text, and "" where the table has none.
    """
    places = pd.DataFrame({"time_h": numbers(table, columns["time_h"]), "dose_unit": ""})
    for name in NAMED:
        places[name] = texts(table, columns[name]) if name in columns else ""
    if "dose" in columns:
        doses = quantities(table, columns["dose"], columns.get("dose_unit"))
        places["dose"] = doses["text"].where(doses["wrong"], "")  # such as "low"
        for _, own in doses.dropna(subset="value").groupby(places["treatment"].map(name_key)):
            what = f"the doses of {places['treatment'][own.index[0]]}"
            try:
                values, unit = in_one_unit(own["value"], own["unit"], what)
            except InputError as error:
                raise InputError(f"{title(table)}: {error}") from None
            places.loc[own.index, "dose"] = values.map("{:.10g}".format)
            places.loc[own.index, "dose_unit"] = unit
    return places, _join_spellings(places)


def spelling_keys(names: pd.Series) -> pd.Series:
    """What every spelling of each name in one of the NAMED columns has in common."""
    key = day_key if names.name == "day" else name_key
    return names.map({name: key(name) for name in names.unique()})


def _join_spellings(places: pd.DataFrame) -> list[str]:
    """Give each name its most usual spelling, in place."""
    notes = []
    for column in NAMED:
        names, keys = places[column], spelling_keys(places[column])
        if keys.nunique() < names.nunique():
            usual = names.groupby(keys, sort=False).transform(lambda same: same.mode()[0])
            others = listing(names[names != usual])
            notes.append(f"Joined to the {column} that differs only in spelling: {others}.")
            places[column] = usual
    return notes
