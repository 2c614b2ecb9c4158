"""Which of a trial's rows are on placebo."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.study.effect.tables.names import name_key
from hmmecg.study.source_table import listing


def find_treatment(treatments: Iterable[str], name: object, role: str) -> str:
    """The table's own spelling of a treatment."""
    known = {name_key(treatment): treatment for treatment in sorted(set(treatments)) if treatment}
    if name_key(name) not in known:
        raise InputError(
            f"no treatment is named '{name}'. Its treatments are: {listing(known.values())}. "
            f"Give one of them as the {role}."
        )
    return known[name_key(name)]


def name_placebo(ecgs: pd.DataFrame, placebo: object) -> tuple[pd.DataFrame, str, list[str]]:
    """The ECGs, the placebo's name among them, and warnings.

    A table may file its placebo as a dose of 0 of the drug, as SEND does. Any other 0 is no dose:
    it marks placebo, or the ECGs before dosing.
    """
    zero, dosed = ecgs["dose"] == "0", ~ecgs["dose"].isin(["", "0"])
    rival = dosed.groupby([ecgs["treatment"], ecgs["time_h"]]).transform("any")
    later = zero & rival & (ecgs["time_h"] > 0) & ~ecgs["day"].str.contains("-|\u2212")
    vehicle = zero & ecgs["treatment"].isin(ecgs["treatment"][later])
    ecgs = ecgs.assign(dose=ecgs["dose"].mask(zero & ~vehicle, ""))
    others = set(ecgs["treatment"]) - set(ecgs["treatment"][vehicle])
    if not vehicle.any() or name_key(placebo) in map(name_key, others):
        return ecgs, find_treatment(ecgs["treatment"], placebo, "placebo"), []
    name = f"{listing(ecgs['treatment'][vehicle])} 0 {ecgs['dose_unit'][vehicle].iloc[0]}".strip()
    ecgs.loc[vehicle, ["treatment", "dose"]] = name, ""
    return ecgs, name, [f"The placebo is taken to be the dose of 0: {name}."]
