"""A drug's effect on QTc, corrected for baseline and placebo."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.provenance import PROVENANCE
from hmmecg.study.effect.design.arms import place_arms
from hmmecg.study.effect.design.baseline import find_times, place_baseline
from hmmecg.study.effect.estimates.correction import CORRECTIONS, correct, lag_rr
from hmmecg.study.effect.findings import find
from hmmecg.study.effect.report import notes as tell
from hmmecg.study.effect.report.content import Report
from hmmecg.study.effect.result import DrugEffect, result_of
from hmmecg.study.effect.tables.placebo import find_treatment
from hmmecg.study.effect.tables.reading import read_trial
from hmmecg.study.source_table import TableSource

DESIGNS = ("crossover", "parallel")


def drug_effect(
    table: TableSource,
    *,
    placebo: str,
    baseline_time: float | Sequence[float] | None = None,
    baseline_day: int | str | None = None,
    results: str | os.PathLike[str] | None = None,
    design: str | None = None,
    columns: Mapping[str, str] | None = None,
    concentrations: TableSource | None = None,
    dosing: TableSource | None = None,
    analyte: str | Sequence[str] | None = None,
    at: float | Sequence[float] | None = None,
    positive_control: str | None = None,
    assay_time: float | Sequence[float] | None = None,
    correction: str = "fridericia",
    lagged_rr: bool = False,
    pool: bool = False,
) -> DrugEffect:
    """Estimate each treatment's placebo-corrected change in QTc from baseline.

    It is estimated time by time and, where there are concentrations, by a mixed model of them.

    Parameters
    ----------
    table : path or DataFrame
        CDISC's ADEG or EG, or one row per ECG: ``subject``, ``treatment``, ``time_h``, and either
        ``qt_ms`` and ``rr_ms``, or ``qtcf_ms``. Add ``dose``, ``period`` and ``day`` where they
        tell rows apart. ``concentration`` and other intervals are used if they are there. Missing
        values are never filled in.
    placebo : str
        The treatment that the others are compared with.
    baseline_time : float or list of float, optional
        The ``time_h`` of each period's baseline. Several are averaged. With neither this nor
        `baseline_day`, the table's own flags say which ECGs are the baseline.
    baseline_day : int or str, optional
        The ``day`` that gives each time its own baseline. Together with `baseline_time`, that
        time of this day is the baseline of every day. Days are reported apart.
    results : path, optional
        A folder from ``hmmecg analyze --out``. The table then has ``file`` in place of the
        intervals, and each recording's final values are used: the reviewer's, if there are any.
    design : {"crossover", "parallel"}, optional
        By default crossover if any subject has both placebo and another treatment.
    columns : mapping, optional
        The table's own names for the columns above, as in ``{"subject": "RANDID"}``.
    concentrations : path or DataFrame, optional
        ADPC, PC, or a table of ``subject``, ``time_h`` and ``concentration``, to join to the ECGs.
    dosing : path or DataFrame, optional
        SDTM's EX, for an EG that names no treatment. By default ``ex.xpt`` or ``ex.csv`` beside it.
    analyte : str or list of str, optional
        What to model of a drug that has several. By default the one that the drug is named after.
    at : float or list of float, optional
        Concentrations to predict the effect at, beside each dose's Cmax.
    positive_control : str, optional
        The treatment by which to test the trial's sensitivity.
    assay_time : float or list of float, optional
        The times that were planned for that test. By default all after dosing.
    correction : {"fridericia", "population", "individual"}
        How QT is corrected for heart rate. The last two are fitted on the drug-free ECGs.
    lagged_rr : bool
        Correct by the column ``lagged_rr_ms``, which `extract` writes, in place of each ECG's RR.
    pool : bool
        Average the periods or days in which a subject had one treatment at one dose. By default
        they are reported apart.

    Returns
    -------
    DrugEffect
    """
    _check_options(design, correction, _several(at), positive_control, _several(assay_time))
    trial = read_trial(
        table,
        columns,
        results=results,
        concentrations=concentrations,
        dosing=dosing,
        analytes=_several(analyte),
        placebo=placebo,
        baseline_day=baseline_day,
    )
    ecgs, notes = trial.ecgs.assign(ecg=trial.ecgs.index), trial.notes
    counts = _counts(ecgs)
    origins = None if results is None else ecgs.value_counts([*PROVENANCE]).reset_index()
    if blank := counts["without_qtcf"].sum():
        notes.append(f"{blank} of {len(ecgs)} ECGs have no QT or no RR, and were left out.")
    try:
        if "concentration" not in ecgs and (_several(at) or _several(analyte)):
            raise InputError(
                "--at and --analyte need concentrations. Add a column 'concentration', or give "
                "--concentrations."
            )
        ecgs, lag_notes = lag_rr(ecgs) if lagged_rr else (ecgs, [])
        ecgs, baseline, baseline_notes = place_baseline(
            ecgs, _several(baseline_time), baseline_day, design == "parallel", pool
        )
        control = _compared(ecgs, trial.placebo, positive_control)
        ecgs, plan, arm_notes = place_arms(
            ecgs, trial.placebo, baseline, design, pool, trial.has_doses
        )
        ecgs, corrected, rate_notes = correct(ecgs, plan, correction, lagged_rr)
        tested = ecgs[ecgs["after"] & (ecgs["treatment"] == control)]
        times_h = find_times(tested, _several(assay_time), "assay") if len(tested) else ()
        found, model_notes = find(
            ecgs, plan, corrected, trial.substances, _several(at), control, times_h
        )
        if found.effects["effect"].isna().all():
            raise InputError(tell.nothing_to_compare(ecgs, plan))
    except InputError as error:
        raise type(error)(f"{trial.title}: {error}") from None

    notes += [*lag_notes, *baseline_notes, *arm_notes, *rate_notes]
    notes += tell.warnings_of(found) + model_notes
    if counts["waiting"].any():
        notes.append(
            f"{tell.awaiting(counts)} The program's values stand in for them. Run "
            f"`hmmecg review {results}` before relying on this result."
        )
    for note in notes:
        warnings.warn(note, HmmecgWarning, stacklevel=2)
    return result_of(Report(found, counts, origins, trial.own_qtcf, tuple(notes)))


def _several(given: object) -> list[Any]:
    if given is None:
        return []
    return [*given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _check_options(
    design: str | None, correction: str, at: list[float], control: str | None, times: list[float]
) -> None:
    for what, given, choices in (
        ("design", design or DESIGNS[0], DESIGNS),
        ("correction", correction, CORRECTIONS),
    ):
        if given not in choices:
            raise InputError(f"There is no {what} {given!r}. Choose from: {', '.join(choices)}.")
    if wrong := [x for x in at if not (isinstance(x, Real) and 0 <= float(x) < math.inf)]:
        raise InputError(f"--at is {wrong[0]!r}. Give a concentration, as a number from 0.")
    if times and control is None:
        raise InputError("--assay-time needs --positive-control. Name that treatment.")


def _compared(ecgs: pd.DataFrame, placebo: str, positive_control: str | None) -> str | None:
    """Check that there is something to compare, and return the positive control's own name."""
    find_treatment(ecgs["treatment"], placebo, "placebo")  # a run-in's name is gone by now
    drugs = set(ecgs["treatment"]) - {placebo}
    if not drugs:
        raise InputError(f"its only treatment is {placebo}. Add the drug's rows.")
    if positive_control is None:
        return None
    control = find_treatment(ecgs["treatment"], positive_control, "positive control")
    if control == placebo:
        raise InputError(f"{placebo} cannot be the positive control too. Name a drug.")
    return control


def _counts(ecgs: pd.DataFrame) -> pd.DataFrame:
    counted = {"ecgs": 1, "without_qtcf": ecgs["qtcf_ms"].isna(), "waiting": ecgs["awaits_review"]}
    return pd.DataFrame(counted).groupby(ecgs["treatment"].replace("", "no treatment")).sum()
