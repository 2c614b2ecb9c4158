"""A drug's effect on QTcF, corrected for baseline and placebo."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.provenance import PROVENANCE
from hmmecg.study.effect import notes as tell
from hmmecg.study.effect import stats
from hmmecg.study.effect.baseline import Baseline, place_baseline
from hmmecg.study.effect.concentration import model_exposure
from hmmecg.study.effect.findings import Findings
from hmmecg.study.effect.names import name_key
from hmmecg.study.effect.report import awaiting
from hmmecg.study.effect.result import DrugEffect
from hmmecg.study.effect.table import read_ecgs
from hmmecg.study.source_table import TableSource, listing, open_table, title

DESIGNS = ("crossover", "parallel")
_EFFECT_NAMES = {"effect": "ddqtcf_ms", "low": "low_ms", "high": "high_ms"}
_CHANGE_NAMES = {
    "value": "qtcf_ms",
    "baseline": "baseline_qtcf_ms",
    "change": "dqtcf_ms",
    "corrected": "ddqtcf_ms",
}


def drug_effect(
    table: TableSource,
    *,
    placebo: str,
    baseline_time: float | None = None,
    baseline_day: int | str | None = None,
    results: str | os.PathLike[str] | None = None,
    design: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> DrugEffect:
    """Estimate each treatment's placebo-corrected change in QTcF from baseline.

    It is estimated time by time and, where the table has concentrations, by a mixed model of them.

    Parameters
    ----------
    table : path or DataFrame
        One row per ECG: ``subject``, ``treatment``, ``time_h``, ``qt_ms`` and ``rr_ms``. Add
        ``period`` if a subject has one treatment twice, and ``day`` if times repeat on several
        days. ``concentration``, ``pr_ms``, ``qrs_ms`` and ``qt_tangent_ms`` are used if they are
        there. Missing values are never filled in.
    placebo : str
        The treatment that the others are compared with.
    baseline_time : float, optional
        The ``time_h`` of each period's baseline.
    baseline_day : int or str, optional
        The ``day`` that gives each time its own baseline. Together with `baseline_time`, that one
        time of this day is the baseline of every day. Days are reported apart.
    results : path, optional
        A folder from ``hmmecg analyze --out``. The table then has ``file`` in place of the
        intervals, and each recording's final values are used: the reviewer's, if there are any.
    design : {"crossover", "parallel"}, optional
        By default crossover if any subject has both placebo and another treatment.
    columns : mapping, optional
        The table's own names for the columns above, as in ``{"subject": "RANDID"}``.

    Returns
    -------
    DrugEffect
    """
    if design not in (None, *DESIGNS):
        raise InputError(f"There is no design {design!r}. Choose from: {', '.join(DESIGNS)}.")
    source, folder = open_table(table)
    ecgs, notes = read_ecgs(source, folder, results, columns, baseline_day)
    counts = _counts(ecgs)
    origins = None if results is None else ecgs.value_counts([*PROVENANCE]).reset_index()
    try:
        _find_placebo(ecgs, placebo)  # a wrong name is the plainer fault, so it is told first
        ecgs, baseline, shared = place_baseline(
            ecgs, baseline_time, baseline_day, design == "parallel"
        )
        placebo = _find_placebo(ecgs, placebo)
        on_placebo = ecgs["treatment"] == placebo
        crossed = ecgs["subject"][~on_placebo].isin(ecgs["subject"][on_placebo]).any()
        design = design or ("crossover" if crossed else "parallel")
        found = _find(ecgs, stats.Terms(placebo, baseline, design == "crossover"), counts, origins)
    except InputError as error:
        raise InputError(f"{title(source)}: {error}") from None

    notes += shared
    if blank := counts["without_qtcf"].sum():
        notes.append(
            f"{blank} of {counts['ecgs'].sum()} ECGs have no QT or no RR, and were left out."
        )
    notes += found.notes
    if waiting := int(counts["waiting"].sum()):
        notes.append(
            f"{awaiting(counts)} The program's values stand in for them. Run "
            f"`hmmecg review {results}` before relying on this result."
        )
    for note in notes:
        warnings.warn(note, HmmecgWarning, stacklevel=2)
    return DrugEffect(
        effects=found.effects,
        outliers=found.outliers,
        missing=found.missing,
        changes=found.changes,
        design=design,
        placebo=placebo,
        baseline_time=baseline.time_h,
        n_awaiting_review=None if results is None else waiting,
        notes=tuple(notes),
        baseline_day=baseline.day,
        measures=found.measures,
        concentration=found.exposure.table if found.exposure else None,
        _found=replace(found, notes=tuple(notes)),
    )


def _find(
    ecgs: pd.DataFrame, terms: stats.Terms, counts: pd.DataFrame, origins: pd.DataFrame | None
) -> Findings:
    points = stats.changes(ecgs, "qtcf_ms", terms)
    effects = stats.effects(points, terms)
    if effects["effect"].isna().all():
        raise InputError(tell.nothing_to_compare(ecgs, terms))
    missing, others = stats.missing(ecgs, points, terms), stats.other_effects(ecgs, terms)
    furthest = stats.furthest(others)
    notes = tell.losses(ecgs, points, effects, terms) + tell.repeats(points)
    if absent := missing["without_qtcf"].sum():
        notes.append(
            f"Times at which a subject has no QTcF at all: {absent}. missing.csv says where."
        )
    notes += tell.heart_rate(furthest, terms)
    exposure, baseline = None, terms.baseline
    if "concentration" in ecgs:
        exposure, more = model_exposure(ecgs, points, terms)
        notes += more
    changes = _public(points, baseline).rename(columns=_CHANGE_NAMES)
    return Findings(
        effects=_public(effects, baseline).rename(columns=_EFFECT_NAMES),
        outliers=stats.outliers(points),
        missing=_public(missing, baseline),
        changes=changes if changes["period"].any() else changes.drop(columns="period"),
        measures=_public(others, baseline),
        exposure=exposure and replace(exposure, course=_public(exposure.course, baseline)),
        design="crossover" if terms.paired else "parallel",
        placebo=terms.placebo,
        baseline=baseline,
        peaks=_public(stats.peaks(effects), baseline).rename(columns=_EFFECT_NAMES),
        furthest=_public(furthest, baseline),
        counts=counts,
        origins=origins,
        notes=tuple(notes),
    )


def _public(table: pd.DataFrame, baseline: Baseline) -> pd.DataFrame:
    """With the days by name, if there are any, and without the working columns."""
    table = table.drop(columns=["at_baseline", "after"], errors="ignore")
    if not baseline.days:
        return table.drop(columns="day")
    return table.assign(day=[baseline.days[place] for place in table["day"]])


def _counts(ecgs: pd.DataFrame) -> pd.DataFrame:
    counted = {"ecgs": 1, "without_qtcf": ecgs["qtcf_ms"].isna(), "waiting": ecgs["awaits_review"]}
    return pd.DataFrame(counted).groupby(ecgs["treatment"].replace("", "no treatment")).sum()


def _find_placebo(ecgs: pd.DataFrame, placebo: object) -> str:
    treatments = {name_key(name): name for name in sorted(ecgs["treatment"].unique()) if name}
    found = treatments.get(name_key(placebo))
    if found is None:
        raise InputError(
            f"no treatment is named '{placebo}'. Its treatments are: "
            f"{listing(treatments.values())}. Give one of them as the placebo."
        )
    if len(treatments) == 1:
        raise InputError(f"its only treatment is {found}. Add the drug's rows.")
    return str(found)
