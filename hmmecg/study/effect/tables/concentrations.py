"""One concentration for each ECG: of one analyte in one unit, from its own row or another table."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.study.effect.tables.ecgs import bad_cells
from hmmecg.study.effect.tables.names import name_key, without_dose
from hmmecg.study.effect.tables.places import NAMED, POINT, read_places, spelling_keys
from hmmecg.study.effect.tables.units import in_one_unit, quantities
from hmmecg.study.source_table import labels, listing, title

_BLOODS = ("plasma", "serum", "blood")
_TIME_DECIMALS = 3
# Ratios beyond which values are hardly of one substance in one unit.
_AT_ONE_TIME, _BETWEEN_SUBJECTS = 1.5, 200


class Substance(NamedTuple):
    """Treatments whose names differ only in a dose have one `drug`. The others may be ""."""

    drug: str
    analyte: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Levels:
    """Each ECG's `concentration`, its `peak` since the ECG before, and each treatment's drug."""

    concentration: pd.Series
    peak: pd.Series
    substances: dict[str, Substance]
    notes: list[str]


def own_levels(
    ecgs: pd.DataFrame,
    table: pd.DataFrame,
    columns: Mapping[str, str],
    on_drug: pd.Series,
    analytes: Collection[str],
) -> Levels:
    """From the ECGs' own rows."""
    samples, notes = _samples(table, columns)
    point = ecgs.groupby(POINT).ngroup()
    pairs = ecgs[POINT].assign(point=point).join(samples)[on_drug]
    chosen, substances = _choose(pairs, analytes, table, notes)
    values = chosen.groupby("point")["value"]
    if (unlike := values.max() > _AT_ONE_TIME * values.min()).any():
        notes.append(
            f"Replicates differ much in concentration at {unlike.sum()} times, and their mean is "
            "used. If they are of several analytes or units, name the column that says so, as in "
            "--column analyte=THEIRS or --column concentration_unit=THEIRS."
        )
    levels = point.map(values.mean())
    return Levels(levels, levels, substances, notes)


def joined_levels(
    ecgs: pd.DataFrame,
    table: pd.DataFrame,
    columns: Mapping[str, str],
    on_drug: pd.Series,
    analytes: Collection[str],
    visits: tuple[pd.Series, pd.Series] | None,
) -> Levels:
    """From a table of samples, by subject and planned time, and by what else it takes.

    `visits` are those of the rows of the ECGs' table and of this one, if both have them.
    """
    (places, _), (samples, notes) = read_places(table, columns), _samples(table, columns)
    point = ecgs.groupby(POINT).ngroup()
    points = ecgs[POINT].assign(point=point)[on_drug].drop_duplicates("point")
    ours, theirs = _keys(points), _keys(places).dropna(subset="time_h")
    shared = [name for name in NAMED if (ours[name] != "").any() and (theirs[name] != "").any()]
    keys = ["time_h", *(name for name in ("subject", "treatment") if name in shared)]
    unknown = {*theirs["treatment"]} - {*spelling_keys(ecgs["treatment"])}
    if {*map(without_dose, unknown)} & {*map(without_dose, ours["treatment"])}:
        for side in (ours, theirs):  # one table names the dose, or spells it otherwise
            side["treatment"] = side["treatment"].map(without_dose)
    if visits and "period" not in shared:
        for side, cells in zip((ours, theirs), visits, strict=True):
            side["visit"] = cells.map(name_key).to_numpy()[side.index]
        shared += ["visit"] * ("treatment" not in shared)
    # Two tables may count days and periods differently, so these are asked only to settle a doubt.
    for name in ("visit", "period", "day", "dose"):
        if name in shared and any(
            (side.groupby(keys)[name].nunique() > 1).any() for side in (ours, theirs)
        ):
            keys.append(name)
    pairs = _pair(ours[keys], theirs[keys]).join(points, on="ecg").join(samples, on="sample")
    if pairs["value"][pairs["exact"]].isna().all():
        raise InputError(
            f"{title(table)}: no concentration has the {', '.join(keys)} of an ECG on a drug. It "
            f"has subjects {listing(places['subject'])} at {listing(places['time_h'])} h. Give "
            "the names and the planned times that the ECGs have."
        )
    chosen, substances = _choose(pairs, analytes, table, notes)
    peaks, chosen = chosen.groupby("point")["value"].max(), chosen[chosen["exact"]]
    dosed = chosen[chosen["value"] > 0]
    doubtful = dosed.groupby("point")["value"].transform("nunique") > 1
    doubtful |= dosed.duplicated("sample")
    if doubtful.any():
        row = dosed[doubtful].iloc[0]
        raise InputError(
            f"{title(table)}: the samples of subject {row['subject']} at {row['time_h']:g} h "
            f"(line {table.index[row['sample']]}) cannot be paired with the ECGs one to one. Give "
            "both tables the treatment, dose, period, day or analyte that tells them apart."
        )
    levels = chosen.groupby("point")["value"].mean()
    return Levels(point.map(levels), point.map(peaks), substances, notes)


def _pair(ecgs: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    """Each `sample` with the `ecg` at its `exact` time or, for the sake of Cmax, the next one."""
    samples = samples.rename(columns={"time_h": "drawn_h"}).reset_index(names="sample")
    pairs = ecgs.reset_index(names="ecg").merge(samples).query("time_h >= drawn_h")
    pairs = pairs[pairs["time_h"] == pairs.groupby("sample")["time_h"].transform("min")]
    return pairs[["ecg", "sample"]].assign(exact=pairs["time_h"] == pairs["drawn_h"])


def _keys(places: pd.DataFrame) -> pd.DataFrame:
    keys = {name: spelling_keys(places[name]) for name in NAMED}
    return pd.DataFrame({**keys, "time_h": places["time_h"].round(_TIME_DECIMALS)})


def _samples(table: pd.DataFrame, columns: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    found = quantities(table, columns["concentration"], columns.get("concentration_unit"))
    wrong = found["wrong"] | (found["value"] < 0)
    names = {name: [*labels(table, columns.get(name))] for name in ("analyte", "specimen")}
    samples = found[["unit"]].assign(value=found["value"].mask(wrong), **names)
    return samples, bad_cells(table, columns["concentration"], wrong.to_numpy())


def _choose(
    pairs: pd.DataFrame, analytes: Collection[str], table: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, Substance]]:
    """Of each drug's samples, those of one analyte in blood, in one unit."""
    pairs = pairs.dropna(subset="value")
    known = {*pairs["analyte"].map(name_key)}
    if absent := [name for name in analytes if name_key(name) not in known]:
        raise InputError(
            f"{title(table)}: no analyte is named '{absent[0]}'. Its analytes are: "
            f"{listing(pairs['analyte']) or 'none'}. Give one, or --column analyte=THEIRS."
        )
    parts, substances, doubts = [pairs[:0]], dict[str, Substance](), []
    for _, rows in pairs.groupby(pairs["treatment"].map(without_dose).map(name_key)):
        treatments = rows["treatment"].unique()
        drug = (len(treatments) > 1 and without_dose(treatments[0])) or listing(treatments)
        specimens = rows["specimen"].str.lower()
        if blood := next((b for b in _BLOODS if specimens.str.contains(b).any()), None):
            rows = rows[specimens.str.contains(blood)]
        keys = rows["analyte"].map(name_key)
        names = rows["analyte"].groupby(keys).first()
        key = _analyte(drug, [*names.index], analytes)
        if key is None:
            doubts.append(f"{drug} has the analytes {listing(names.replace('', 'unnamed'))}")
            continue
        if len(others := names.drop(key)):
            notes.append(
                f"{drug} is modelled on {names[key]}, and not on {listing(others)}. "
                "--analyte chooses another."
            )
        rows = rows[keys == key]
        try:
            values, unit = in_one_unit(rows["value"], rows["unit"], f"the concentrations of {drug}")
        except InputError as error:
            raise InputError(f"{title(table)}: {error}") from None
        parts.append(rows.assign(value=values))
        substances |= dict.fromkeys(treatments, Substance(drug, names[key], unit))
        peaks = values.groupby([rows[name] for name in ("treatment", "dose", "subject")]).max()
        arms = peaks[peaks > 0].groupby(["treatment", "dose"])
        if (arms.max() > _BETWEEN_SUBJECTS * arms.min()).any():
            notes.append(
                f"{drug}: the subjects' peak concentrations differ over {_BETWEEN_SUBJECTS}-fold. "
                "If their units differ, name that column with --column concentration_unit=THEIRS."
            )
    remedy = "Name the one to model with --analyte."
    if doubts and not substances:
        raise InputError(f"{title(table)}: {'; '.join(doubts)}. {remedy}")
    notes += [f"{doubt}, and so no concentration model. {remedy}" for doubt in doubts]
    return pd.concat(parts), substances


def _analyte(drug: str, keys: list[str], asked: Collection[str]) -> str | None:
    """The one that was asked for, or the only one, or the one that the drug is named after."""
    named = [k for k in keys if k and re.search(rf"(?<!\w){re.escape(k)}(?!\w)", name_key(drug))]
    wanted = [key for key in keys if key in map(name_key, asked)]
    own = [key for key in keys if key in (name_key(drug), "parent")]
    choices = (wanted, [key for key in wanted if key in named]) if wanted else (keys, own, named)
    return next((found[0] for found in choices if len(found) == 1), None)
