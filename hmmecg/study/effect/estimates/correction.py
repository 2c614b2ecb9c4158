"""Correcting QT for heart rate: by Fridericia's cube root, or by a power fitted off the drug."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.measure.intervals import FRIDERICIA_EXPONENT, correct_qt
from hmmecg.study.effect.design.arms import Design
from hmmecg.study.source_table import listing

CORRECTIONS = {"fridericia": "QTcF", "population": "QTcP", "individual": "QTcI"}
JTPEAK_EXPONENT = 0.58  # Johannesen and others, 2014
# Ours. An error of 0.1 in the power is about 6 ms when the rate goes from 60 to 70 bpm.
MIN_ECGS, MAX_POWER_SE = 6, 0.1
_BEYOND_RANGE = 0.2  # the share of a drug's ECGs that may lie outside the fitted rates


@dataclass(frozen=True)
class Correction:
    """`powers` has each subject's `n_ecgs` off the drug, their range of RR, their `own_exponent`
    with its `se`, and the `exponent` that was used. `population` is the one that they share.

    `ecgs` has each ECG's `rr_ms`, `qt_ms`, `qtc_ms`, `person` and whether it is `drug_free`.
    """

    method: str
    lagged: bool
    population: float
    powers: pd.DataFrame
    ecgs: pd.DataFrame

    @property
    def name(self) -> str:
        return CORRECTIONS[self.method]


def lag_rr(ecgs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """With the RR of the last minutes in place of each ECG's own, except in its heart rate."""
    known = ecgs["lagged_rr_ms"].notna()
    if not known.any():
        raise InputError(
            "--lagged-rr needs a column 'lagged_rr_ms', as `hmmecg extract` writes. Add one, or "
            "name yours with --column lagged_rr_ms=THEIRS."
        )
    _require_qt(ecgs, "--lagged-rr")
    rr_ms = ecgs["lagged_rr_ms"].fillna(ecgs["rr_ms"])
    lagged = ecgs.assign(
        rr_ms=rr_ms, qtcf_ms=ecgs["qtcf_ms"].mask(known, correct_qt(ecgs["qt_ms"], rr_ms))
    )
    note = f"{(~known).sum()} of {len(ecgs)} ECGs have no lagged RR, and keep their own."
    return lagged, [note] * (not known.all())


def correct(
    ecgs: pd.DataFrame, design: Design, method: str, lagged: bool
) -> tuple[pd.DataFrame, Correction, list[str]]:
    """The ECGs with `qtc_ms` and the other corrected measures, the correction, and warnings."""
    person = ecgs.groupby(design.person).ngroup()
    # Before a later occasion's dose, the drug may still be there.
    free = design.on_placebo(ecgs) | (~ecgs["after"] & (ecgs["rank"] == 1))
    seen = ecgs[["subject", "treatment", "ecg", "rr_ms", "qt_ms"]].assign(
        person=person, drug_free=free
    )
    seen = seen.dropna().drop_duplicates("ecg")
    powers, population, population_se = _fit_powers(seen[seen["drug_free"]])
    people = ecgs[design.person].groupby(person).first().drop(columns="course", errors="ignore")
    powers = people.join(powers).fillna({"n_ecgs": 0}).astype({"n_ecgs": int})
    powers["exponent"], qtc_ms, notes = FRIDERICIA_EXPONENT, ecgs["qtcf_ms"], []
    if method != "fridericia":
        _require_qt(ecgs, f"--correction {method}")
        if not population_se <= MAX_POWER_SE:
            raise InputError(
                "its drug-free ECGs are too few, or too alike in heart rate, to fit a correction. "
                "Add some, or use --correction fridericia."
            )
        own = (powers["n_ecgs"] >= MIN_ECGS) & (powers["se"] <= MAX_POWER_SE)
        powers["exponent"] = powers["own_exponent"].where(
            own & (method == "individual"), population
        )
        if method == "individual" and not own.all():
            notes.append(
                f"{(~own).sum()} of {len(own)} subjects have too few drug-free ECGs, or too narrow "
                "a range of heart rates, for a correction of their own, and get the population's: "
                f"subject {listing(powers['subject'][~own])}."
            )
        notes += _beyond_range(seen, powers, method == "individual")
        qtc_ms = correct_qt(ecgs["qt_ms"], ecgs["rr_ms"], person.map(powers["exponent"]))
    jtpeakc_ms = pd.Series(correct_qt(ecgs["jtpeak_ms"], ecgs["rr_ms"], JTPEAK_EXPONENT))
    ecgs = ecgs.assign(
        qtc_ms=qtc_ms,
        qtcf_tangent_ms=correct_qt(ecgs["qt_tangent_ms"], ecgs["rr_ms"]),
        jtpeakc_ms=jtpeakc_ms.fillna(ecgs["jtpeakc_ms"]),
    )
    return (
        ecgs,
        Correction(method, lagged, population, powers, seen.join(qtc_ms.rename("qtc_ms"))),
        notes,
    )


def _require_qt(ecgs: pd.DataFrame, option: str) -> None:
    if ecgs["qt_ms"].isna().all():
        raise InputError(f"{option} needs QT and RR, and it has QTcF alone. Add them.")


def _fit_powers(free: pd.DataFrame) -> tuple[pd.DataFrame, float, float]:
    """Least squares of log QT on log RR: each person's slope, and one for all with its SE.

    Each person has their own level, since between people QT follows RR otherwise than within one.
    """
    logs = np.log(free[["rr_ms", "qt_ms"]].astype(float))
    x, y = (logs - logs.groupby(free["person"]).transform("mean")).to_numpy().T
    products = pd.DataFrame({"xx": x * x, "xy": x * y, "yy": y * y, "df": 1.0}, free.index)
    sums = products.groupby(free["person"]).sum()
    sums["df"] -= 1
    sums.loc[-1] = sums.sum()
    slope = sums["xy"] / sums["xx"].where(sums["xx"] > 1e-12)
    left = (sums["yy"] - slope * sums["xy"]).clip(lower=0) / (sums["df"] - 1).where(sums["df"] > 1)
    se = (left / sums["xx"]) ** 0.5
    ranges = free.groupby("person")["rr_ms"].agg(n_ecgs="size", rr_low_ms="min", rr_high_ms="max")
    return ranges.assign(own_exponent=slope, se=se), float(slope.loc[-1]), float(se.loc[-1])


def _beyond_range(seen: pd.DataFrame, powers: pd.DataFrame, individual: bool) -> list[str]:
    dosed = seen[~seen["drug_free"]]
    low, high = powers["rr_low_ms"].min(), powers["rr_high_ms"].max()
    if individual:
        low, high = (dosed["person"].map(powers[end]) for end in ("rr_low_ms", "rr_high_ms"))
    shares = ((dosed["rr_ms"] < low) | (dosed["rr_ms"] > high)).groupby(dosed["treatment"]).mean()
    return [
        f"{share:.0%} of the ECGs on {drug} have a heart rate beyond those that their correction "
        "was fitted on."
        for drug, share in shares[shares > _BEYOND_RANGE].items()
    ]
