"""A trial's arms: each treatment at each dose and, unless they are pooled, on each occasion."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from hmmecg.study.effect.design.baseline import Baseline, day_name
from hmmecg.study.effect.design.doses import SERIES, known_doses
from hmmecg.study.effect.tables.names import last_number
from hmmecg.study.source_table import listing

_ARM = ["treatment", "dose", "rank"]


@dataclass(frozen=True)
class Design:
    """What is compared with what.

    `arms` is indexed by the ECGs' `arm`. It has `treatment`, `dose`, `occasion`, the `rank` of that
    from 1, a `label` of all three, and the arm that is its `control`. `person` names the columns
    that tell people apart, and `shown` those of `arms` that the result's tables get.
    """

    arms: pd.DataFrame
    placebo: str
    baseline: Baseline
    paired: bool
    person: list[str]
    shown: list[str]

    @property
    def name(self) -> str:
        return "crossover" if self.paired else "parallel"

    def on_placebo(self, table: pd.DataFrame) -> pd.Series:
        return table["arm"].map(self.arms["treatment"]) == self.placebo

    def public(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the arm as its columns, the days by name, and no working columns."""
        return self._named(table, self.arms[self.shown])

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """The same, with the whole arm's label as `treatment`."""
        return self._named(table, self.arms[["label"]].set_axis(["treatment"], axis=1))

    def place(self, row: pd.Series) -> str:
        """A row's arm and time, for a sentence."""
        days = self.baseline.days
        day = f" of {day_name(days[int(row['day'])])}" if days else ""
        return f"{self.arms['label'][int(row['arm'])]} at {row['time_h']:g} h{day}"

    def _named(self, table: pd.DataFrame, names: pd.DataFrame) -> pd.DataFrame:
        working = ["at_baseline", "after", "course", "treatment"]
        table = table.drop(columns=working, errors="ignore").reset_index(drop=True)
        place = table.columns.get_loc("arm")
        own = names.reindex(table.pop("arm")).reset_index(drop=True)
        table = pd.concat([table.iloc[:, :place], own, table.iloc[:, place:]], axis=1)
        if not self.baseline.days or "day" not in table:
            return table.drop(columns="day", errors="ignore")
        days = self.baseline.days
        return table.assign(day=[None if pd.isna(k) else days[int(k)] for k in table["day"]])


def place_arms(
    ecgs: pd.DataFrame,
    placebo: str,
    baseline: Baseline,
    design: str | None,
    pool: bool,
    has_doses: bool,
) -> tuple[pd.DataFrame, Design, list[str]]:
    """The ECGs with their `arm`, the design, and warnings."""
    on_placebo = ecgs["treatment"] == placebo
    crossed = ecgs["subject"][~on_placebo].isin(ecgs["subject"][on_placebo]).any()
    paired = design == "crossover" if design else bool(crossed)
    # In parallel groups, the same name in two groups is two people.
    person = ["subject"] if paired else ["subject", "treatment", *["course"] * bool(design)]
    ecgs = ecgs.assign(dose=_doses_in_force(ecgs).mask(on_placebo, ""))
    given = _occasions(ecgs, person)
    notes = _repeats(given, pool)
    if pool:
        given = given.assign(rank=1, occasion="")
    ecgs = ecgs.join(given.set_index([*SERIES, "dose"])["rank"], on=[*SERIES, "dose"])
    ecgs["rank"] = ecgs["rank"].fillna(1).astype(int)

    arms = ecgs[_ARM].drop_duplicates()
    arms = arms.assign(amount=pd.to_numeric(arms["dose"], errors="coerce"))
    arms = arms.sort_values(["treatment", "amount", "dose", "rank"], ignore_index=True)
    ecgs = ecgs.join(arms.reset_index(names="arm").set_index(_ARM)["arm"], on=_ARM)
    arms = arms.join(given.groupby(_ARM)[["occasion", "period"]].agg(_only), on=_ARM)
    arms[["occasion", "period"]] = arms[["occasion", "period"]].fillna("")
    arms["control"] = [
        _control(arm, arms[arms["treatment"] == placebo]) for _, arm in arms.iterrows()
    ]
    has_doses |= bool((arms.groupby("treatment")["dose"].nunique() > 1).any())
    units = arms["treatment"].map(ecgs.groupby("treatment")["dose_unit"].max())
    doses = (arms["dose"] + " " + units.where(arms["amount"].notna(), "")).str.strip()
    labels = (arms["treatment"] + " " + doses).str.strip() if has_doses else arms["treatment"]
    arms["label"] = labels + (" (" + arms["occasion"] + ")").where(arms["occasion"] != "", "")
    if arms["amount"].count() == arms["dose"].ne("").sum():
        arms["dose"] = arms["amount"]
    shown = ["treatment", *["dose"] * has_doses, *["occasion"] * bool(arms["occasion"].any())]
    return ecgs, Design(arms, placebo, baseline, paired, person, shown), notes


def _doses_in_force(ecgs: pd.DataFrame) -> pd.Series:
    """Where a dose rises within a course, a row with none has the last one, or the first."""
    rows = ecgs.sort_values(["day", "time_h"], kind="stable")
    series = [rows[key] for key in SERIES]
    doses = known_doses(rows).groupby(series).ffill().groupby(series).bfill()
    return doses.fillna("").astype(str).reindex(ecgs.index)


def _occasions(ecgs: pd.DataFrame, person: list[str]) -> pd.DataFrame:
    """Each series's `rank` among a person's of that treatment and dose, and its `occasion`.

    That is the period's name if everyone has the same ones, a count if not, and "" if it is single.
    """
    given = ecgs.loc[~ecgs["at_baseline"], [*SERIES, "dose"]].drop_duplicates()
    # A placebo's courses are named after the doses that it matches.
    names = (given["period"] + " " + given["course"].where(given["dose"] == "", "")).str.strip()
    order = sorted(names.unique(), key=lambda name: _in_order(name.split(", ")))
    given = given.assign(place=names.map(order.index), name=names).reset_index(drop=True)
    own = given.groupby([*dict.fromkeys([*person, "treatment", "dose"])])["place"]
    arm = [given["treatment"], given["dose"]]
    most = own.transform("size").groupby(arm).transform("max")
    common = given.groupby(arm)["place"].transform("nunique") == most
    rank = given.groupby(arm)["place"].rank("dense").where(common, own.rank("first")).astype(int)
    occasion = given["name"].where(
        common, rank.map("repeat {}".format).replace("repeat 1", "first")
    )
    occasion = occasion.mask(occasion.str.isdigit() & (given["period"] != ""), "period " + occasion)
    return given.assign(rank=rank, occasion=occasion.where(most > 1, ""))


def _in_order(parts: list[str]) -> list[float]:
    return [math.inf if (number := last_number(part)) is None else number for part in parts]


def _only(names: pd.Series) -> str:
    return str(names.iloc[0]) if names.nunique() == 1 else ""


def _control(arm: pd.Series, placebos: pd.DataFrame) -> int:
    """The placebo of the same dose or period if there is one. Else that of the same rank."""
    same = (placebos["occasion"] == arm["dose"]) & (arm["dose"] != "")
    same |= (placebos["period"] == arm["period"]) & (arm["period"] != "")
    rows = placebos[same] if same.sum() == 1 else placebos[placebos["rank"] <= arm["rank"]]
    return int(rows.index[-1])


def _repeats(given: pd.DataFrame, pool: bool) -> list[str]:
    """Averaging is right for a replicate crossover, but halves an effect if one was no dose."""
    again = given[given["rank"] > 1]
    if again.empty:
        return []
    done = (
        "Each subject counts once, with the mean of their changes from each period's own baseline."
        if pool
        else "Each occasion is reported apart, against the placebo of the same rank, or the last "
        "one. To average them, give --pool."
    )
    return [
        f"Given in more than one period to {again['subject'].nunique()} of the subjects: "
        f"{listing(again['treatment'])}. {done} If the periods are days with one baseline, give "
        "--column day=THEIRS and --baseline-day."
    ]
