"""Doses and concentrations, in the units that laboratories write."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.numbers import parse_numbers
from hmmecg.study.effect.tables.names import name_key
from hmmecg.study.source_table import labels, listing

_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "mc": -6, "m": -3, "d": -1, "k": 3, "": 0}
_PART = re.compile(rf"({'|'.join(_POWERS)})(g|mol|l|m)")
_QUANTITY = re.compile(r"(\d[\d.,]*(?:[eE][-+]?\d+)?) ?(\D.*)")


def parse_unit(unit: str) -> tuple[str, int] | None:
    """What a unit measures and its power of ten, as ("g/l", -6) for ng/mL. None if unknown."""
    text = re.sub(r"[.*· ](\w+) ?\^?[-\u2212]1$", r"/\1", name_key(unit))
    parts = [_PART.fullmatch(part) for part in re.split(r"[ _]per[ _]| ?/ ?|[ _]", text)]
    if None in parts:
        return None
    above, *below = filter(None, parts)
    kind = "/".join(part[2] for part in (above, *below))
    power = _POWERS[above[1]] - sum(_POWERS[part[1]] for part in below)
    return ("mol/l" if kind == "m" else kind), power


def header_unit(column: str) -> str:
    """The unit in a name such as "dose_mg" or "Concentration (ng/mL)", or ""."""
    unit = re.sub(r"^[^\W_]+[ _(\[]*|[)\]]$", "", str(column).strip())
    return unit if parse_unit(unit) else ""


def quantities(table: pd.DataFrame, column: str, unit_column: str | None) -> pd.DataFrame:
    """Each cell's `text`, `value` and `unit`, and whether it is `wrong`: neither number nor empty.

    The unit may stand in the cell, in a column of its own or in the header.
    """
    cells, units = labels(table, column), labels(table, unit_column)
    parts = {cell: _split(cell) for cell in set(cells)}
    values, wrong = parse_numbers([parts[c][0] for c in cells], table.attrs.get("decimal_mark"))
    units = [
        parts[c][1] or unit or header_unit(column) for c, unit in zip(cells, units, strict=True)
    ]
    return pd.DataFrame({"text": [*cells], "value": values, "unit": units, "wrong": wrong})


def _split(cell: str) -> tuple[str, str]:
    found = _QUANTITY.fullmatch(cell)
    return (found[1], found[2]) if found and parse_unit(found[2]) else (cell, "")


def in_one_unit(values: pd.Series, units: pd.Series, what: str) -> tuple[pd.Series, str]:
    """The values in the most usual of their units, and that unit. Zero needs none."""
    used = units[values > 0]
    named = used[used != ""]
    if named.empty:
        return values, ""
    usual = named.mode()[0]
    scales = {unit: parse_unit(unit) or (name_key(unit), 0) for unit in named.unique()}
    if len(set(scales.values())) == 1:
        return values, usual
    if len(named) < len(used) or len({kind for kind, _ in scales.values()}) > 1:
        raise InputError(
            f"{what} are in units that cannot be converted to each other: "
            f"{listing(used.replace('', 'none'))}. Give them all in one."
        )
    factors = {unit: math.pow(10, power - scales[usual][1]) for unit, (_, power) in scales.items()}
    return values * np.array([factors.get(unit, 1) for unit in units]), usual
