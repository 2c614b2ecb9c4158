"""How the leads compare: QT dispersion, beat-to-beat stability, T amplitude and the T axis."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.measure.pairing import pair_times

# Martínez and others (2006), section 2.4.
RUN_BEATS = 10
STABLE_RR_SHARE = 0.2

N_STEADIEST = 3
MIN_BEATS_FOR_SD = 3
_COMPARED = ("qrs_onset_s", "r_peak_s", "t_offset_s", "qt_ms")


@dataclass(frozen=True, eq=False)
class AcrossLeads:
    """The leads side by side, each timed alone. NaN is a figure that the leads do not allow.

    Attributes
    ----------
    table : DataFrame
        One row per ``lead``. ``qt_ms`` is the median of its ``n_reliable`` beats, or with none of
        all its beats. ``sd_qt_ms`` is the SD of QT over all beats with a stable RR. ``sqt10_ms``,
        ``sqrson10_ms`` and ``stend10_ms`` are the SDs of QT, and of QRS onset and T end from the
        R peak, in the first ten stable beats in a row. ``t_amplitude_mv`` is ``t_mv`` of `waves`.
        A beat is stable if it is whole and not ectopic, and its RR is within 20% of the median.
        The first takes the second's RR, so that a 10 s strip at 60 bpm has ten. Without ten those
        SDs are NaN; ``sd_qt_ms`` needs three.
    qt_dispersion_ms : float
        The longest ``qt_ms`` less the shortest, among leads with a reliable beat.
    steadiest_leads : tuple of str
        Up to three leads, steadiest first, by ``sqt10_ms`` or, failing that, ``sd_qt_ms``.
    t_axis_deg : float
        The summary's.
    """

    table: pd.DataFrame
    qt_dispersion_ms: float
    steadiest_leads: tuple[str, ...]
    t_axis_deg: float


class Comparison(NamedTuple):
    """AcrossLeads before its DataFrame, which costs as much as all the rest."""

    table: Columns
    qt_dispersion_ms: float
    steadiest_leads: tuple[str, ...]
    t_axis_deg: float

    def framed(self) -> AcrossLeads:
        return AcrossLeads(pd.DataFrame(self.table), *self[1:])


def compare_leads(
    beats: Columns, by_lead: Sequence[Columns], waves: Columns, t_axis_deg: float
) -> Comparison:
    """Compare the leads of `waves`, on the same heartbeats in each."""
    stable = _stable(beats)
    run = _first_run(stable)
    runs = np.full((len(by_lead), len(_COMPARED), len(run)), np.nan)
    n_reliable = np.zeros(len(by_lead), int)
    qt_ms, sd_qt_ms = np.empty((2, len(by_lead)))
    for k, own in enumerate(by_lead):
        same = pair_times(beats["r_peak_s"], own["r_peak_s"])
        paired = same[run] >= 0
        rows = same[run][paired]
        runs[k][:, paired] = np.array([own[name][rows] for name in _COMPARED])
        n_reliable[k] = np.count_nonzero(own["reliable"])
        qt_ms[k] = _median(own["qt_ms"][own["reliable"]] if n_reliable[k] else own["qt_ms"])
        sd_qt_ms[k] = _sd(own["qt_ms"][same[stable & (same >= 0)]], MIN_BEATS_FOR_SD)
    table: Columns = {
        "lead": waves["lead"],
        "n_reliable": n_reliable,
        "qt_ms": qt_ms,
        "sd_qt_ms": sd_qt_ms,
        **_stability(runs),
        "t_amplitude_mv": waves["t_mv"],
    }
    measured = np.flatnonzero(n_reliable)
    has_run = np.isfinite(table["sqt10_ms"][measured]).any()
    spread_ms = table["sqt10_ms" if has_run else "sd_qt_ms"]
    steadiest = sorted(measured[np.isfinite(spread_ms[measured])], key=spread_ms.__getitem__)
    return Comparison(
        table,
        float(np.ptp(qt_ms[measured])) if len(measured) > 1 else np.nan,
        tuple(str(waves["lead"][k]) for k in steadiest[:N_STEADIEST]),
        t_axis_deg,
    )


def _flagged(table: Columns, pattern: str) -> Bools:
    flags = table["flags"].tolist()
    having = {joined for joined in set(flags) if re.search(pattern, str(joined))}
    return np.array([joined in having for joined in flags], bool)


def _median(values: Floats) -> float:
    values = np.sort(values[np.isfinite(values)])
    middle = len(values) // 2
    return float(values[middle] + values[~middle]) / 2 if len(values) else np.nan


def _sd(values: Floats, at_least: int) -> float:
    known = values[~np.isnan(values)]
    if len(known) < at_least:
        return np.nan
    apart = known - known.sum() / len(known)
    return math.sqrt(apart @ apart / (len(known) - 1))


def _stable(beats: Columns) -> Bools:
    """Whole, non-ectopic beats whose RR is near the median."""
    rr_ms = beats["rr_ms"].copy()
    if len(rr_ms) > 1:
        rr_ms[0] = rr_ms[1]  # the first beat has no RR, and a 10 s strip has no beat to spare
    median_ms = _median(rr_ms)
    spoilt = _flagged(beats, "ectopic|gap|cut_off|not_ecg")
    return (np.abs(rr_ms - median_ms) <= STABLE_RR_SHARE * median_ms) & ~spoilt


def _first_run(stable: Bools) -> Ints:
    """The first ten stable beats in a row, if there are such."""
    rows = np.flatnonzero(stable)
    last = RUN_BEATS - 1
    starts = np.flatnonzero(rows[last:] - rows[:-last] == last)
    return rows[starts[0] :][:RUN_BEATS] if len(starts) else rows[:0]


def _stability(runs: Floats) -> Columns:
    """`runs` is (leads, _COMPARED, beats). An SD needs every beat of a whole run."""
    onset_s, peak_s, end_s, qt_ms = runs.transpose(1, 0, 2)
    values_ms = np.array([qt_ms, 1000 * (onset_s - peak_s), 1000 * (end_s - peak_s)])
    sds_ms = np.full(values_ms.shape[:2], np.nan)
    if runs.shape[2] == RUN_BEATS:
        sds_ms = values_ms.std(axis=2, ddof=1)
    return dict(zip(("sqt10_ms", "sqrson10_ms", "stend10_ms"), sds_ms, strict=True))
