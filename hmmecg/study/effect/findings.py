"""What a trial's analysis found. Its tables name arms and days by their places in the design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from hmmecg.study.effect.design.arms import Design
from hmmecg.study.effect.estimates import by_time, outliers
from hmmecg.study.effect.estimates.assay import assay
from hmmecg.study.effect.estimates.concentration import Exposure, model_exposure
from hmmecg.study.effect.estimates.correction import Correction
from hmmecg.study.effect.tables.concentrations import Substance


@dataclass(frozen=True)
class Findings:
    """`points` are the subjects' changes in QTc, and `measures` the effects on everything else.

    `arms` describes each arm, and `means` each of its times.
    """

    design: Design
    correction: Correction
    points: pd.DataFrame
    effects: pd.DataFrame
    measures: pd.DataFrame
    arms: pd.DataFrame
    means: pd.DataFrame
    outliers: pd.DataFrame
    other_outliers: pd.DataFrame
    missing: pd.DataFrame
    exposure: Exposure | None
    assay: pd.DataFrame | None


def find(
    ecgs: pd.DataFrame,
    design: Design,
    correction: Correction,
    substances: Mapping[str, Substance],
    at: Sequence[float],
    control: str | None,
    assay_times_h: tuple[float, ...],
) -> tuple[Findings, list[str]]:
    """Every estimate, and the concentration models' warnings."""
    points = by_time.changes(ecgs, "qtc_ms", design)
    # Heart rate even if there is none, so that the tables of other measures have their columns.
    names = [n for n in by_time.OTHER_MEASURES if n == "heart_rate_bpm" or ecgs[n].notna().any()]
    others = {name: by_time.changes(ecgs, name, design) for name in names}
    exposure, notes, sensitivity = None, list[str](), None
    if "concentration" in ecgs:
        exposure, notes = model_exposure(ecgs, points, design, substances, at)
    if control:
        at_cmax = exposure.predictions if exposure else None
        sensitivity = assay(points, at_cmax, design, control, assay_times_h)
    found = Findings(
        design=design,
        correction=correction,
        points=points,
        effects=by_time.effects(points, design),
        measures=by_time.other_effects(others, design),
        arms=_describe_arms(ecgs, points, others["heart_rate_bpm"], design),
        means=by_time.arm_means(points, design),
        outliers=outliers.qtc_outliers(points, design),
        other_outliers=outliers.other_outliers(others, design),
        missing=by_time.missing(ecgs, points, design),
        exposure=exposure,
        assay=sensitivity,
    )
    return found, notes


def _describe_arms(
    ecgs: pd.DataFrame, points: pd.DataFrame, rates: pd.DataFrame, design: Design
) -> pd.DataFrame:
    own = points.assign(rate=rates["baseline"]).groupby(["arm", *design.person])
    table = (
        own[["baseline", "rate"]]
        .mean()
        .groupby("arm")
        .agg(
            subjects=("baseline", "size"),
            baseline_ms=("baseline", "mean"),
            baseline_sd_ms=("baseline", "std"),
            baseline_bpm=("rate", "mean"),
        )
    )
    table.insert(1, "ecgs", ecgs.groupby("arm").size())
    return table.reset_index()
