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
from hmmecg.core.jit import kernel
from hmmecg.core.recording import Stream
from hmmecg.measure.pairing import pair_times

# Martínez and others (2006), section 2.4.
RUN_BEATS = 10
STABLE_RR_SHARE = 0.2

N_STEADIEST = 3
MIN_BEATS_FOR_SD = 3
LEVEL_S = 0.02  # levels are averaged over this long, which also cancels most mains hum
_COMPARED = ("qrs_onset_s", "r_peak_s", "t_peak_s", "t_offset_s", "qt_ms")

# How much of a vector pointing (left, down) each lead sees: Einthoven, Goldberger and Frank.
_SIN_60 = np.sqrt(3) / 2
FRONTAL_VIEWS = {
    "i": (1.0, 0.0),
    "ii": (0.5, _SIN_60),
    "iii": (-0.5, _SIN_60),
    "avr": (-0.75, -_SIN_60 / 2),
    "avl": (0.75, -_SIN_60 / 2),
    "avf": (0.0, _SIN_60),
    "vx": (1.0, 0.0),
    "vy": (0.0, 1.0),
    "x": (1.0, 0.0),
    "y": (0.0, 1.0),
}


@dataclass(frozen=True, eq=False)
class AcrossLeads:
    """The leads side by side, each measured alone. NaN is a figure that the leads do not allow.

    Attributes
    ----------
    table : DataFrame
        One row per ``lead``. ``qt_ms`` is the median of its ``n_reliable`` beats, or with none of
        all its beats. ``sd_qt_ms`` is the SD of QT over all beats with a stable RR. ``sqt10_ms``,
        ``sqrson10_ms`` and ``stend10_ms`` are the SDs of QT, and of QRS onset and T end from the
        R peak, in the first ten stable beats in a row. ``t_amplitude_mv`` is signed.
    qt_dispersion_ms : float
        The longest ``qt_ms`` less the shortest, among leads with a reliable beat.
    steadiest_leads : tuple of str
        Up to three leads, steadiest first, by ``sqt10_ms`` or, failing that, ``sd_qt_ms``.
    t_axis_deg : float
        The frontal T axis, -180 to 180: 0 is toward lead I and 90 toward aVF.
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


def compare_leads(beats: Columns, by_lead: Sequence[Columns], stream: Stream) -> Comparison:
    """Compare the leads of `stream`, on the same heartbeats in each."""
    stable = _stable(beats)
    run = _first_run(stable)
    runs = np.full((len(by_lead), len(_COMPARED), len(run)), np.nan)
    n_reliable, live = np.zeros(len(by_lead), int), np.zeros(len(by_lead), bool)
    qt_ms, sd_qt_ms = np.empty((2, len(by_lead)))
    for k, own in enumerate(by_lead):
        same = pair_times(beats["r_peak_s"], own["r_peak_s"])
        paired = same[run] >= 0
        rows = same[run][paired]
        runs[k][:, paired] = np.array([own[name][rows] for name in _COMPARED])
        live[k] = 2 * sum("not_ecg" not in flags for flags in own["flags"][rows]) > len(run)
        n_reliable[k] = np.count_nonzero(own["reliable"])
        qt_ms[k] = _median(own["qt_ms"][own["reliable"]] if n_reliable[k] else own["qt_ms"])
        sd_qt_ms[k] = _sd(own["qt_ms"][same[stable & (same >= 0)]], MIN_BEATS_FOR_SD)
    joint = np.broadcast_to([beats[name][run] for name in _COMPARED], runs.shape)
    amplitudes = _t_amplitudes(np.array([runs, joint]), stream)
    amplitudes[:, ~live] = np.nan  # a dead lead reads zero, which is no measurement
    table: Columns = {
        "lead": np.array(stream.leads),
        "n_reliable": n_reliable,
        "qt_ms": qt_ms,
        "sd_qt_ms": sd_qt_ms,
        **_stability(runs),
        "t_amplitude_mv": amplitudes[0],
    }
    measured = np.flatnonzero(n_reliable)
    has_run = np.isfinite(table["sqt10_ms"][measured]).any()
    spread_ms = table["sqt10_ms" if has_run else "sd_qt_ms"]
    steadiest = sorted(measured[np.isfinite(spread_ms[measured])], key=spread_ms.__getitem__)
    return Comparison(
        table,
        float(np.ptp(qt_ms[measured])) if len(measured) > 1 else np.nan,
        tuple(stream.leads[k] for k in steadiest[:N_STEADIEST]),
        _frontal_axis(amplitudes[1], stream.leads),
    )


def _flagged(table: Columns, pattern: str) -> Bools:
    flags = table["flags"].tolist()
    having = {joined for joined in set(flags) if re.search(pattern, str(joined))}
    return np.array([joined in having for joined in flags], bool)


def _median(values: Floats) -> float:
    values = np.sort(values[np.isfinite(values)])
    middle = len(values) // 2
    return float(values[middle] + values[~middle]) / 2 if len(values) else np.nan


@kernel
def _sd(values: Floats, at_least: int) -> float:
    count, mean, squares = 0, 0.0, 0.0
    for value in values:
        if not np.isnan(value):
            count += 1
            squares += (value - mean) ** 2 * (count - 1) / count
            mean += (value - mean) / count
    return math.sqrt(squares / (count - 1)) if count >= at_least else np.nan


def _stable(beats: Columns) -> Bools:
    """Whole, non-ectopic beats whose RR is near the median."""
    rr_ms = beats["rr_ms"].copy()
    if len(rr_ms) > 1:
        rr_ms[0] = rr_ms[1]  # the first beat has no RR, and a 10 s strip has no beat to spare
    median_ms = _median(rr_ms)
    spoilt = _flagged(beats, "ectopic|gap|cut_off|not_ecg")
    return (np.abs(rr_ms - median_ms) <= STABLE_RR_SHARE * median_ms) & ~spoilt


def _first_run(stable: Bools) -> Ints:
    """The first ten stable beats in a row, or else up to nine stable beats from anywhere."""
    rows = np.flatnonzero(stable)
    last = RUN_BEATS - 1
    starts = np.flatnonzero(rows[last:] - rows[:-last] == last)
    # Too few for the stability figures, but enough for amplitudes.
    return rows[starts[0] :][:RUN_BEATS] if len(starts) else rows[:last]


def _stability(runs: Floats) -> Columns:
    """`runs` is (leads, _COMPARED, beats). An SD needs every beat of a whole run."""
    onset_s, peak_s, _, end_s, qt_ms = runs.transpose(1, 0, 2)
    values_ms = np.array([qt_ms, 1000 * (onset_s - peak_s), 1000 * (end_s - peak_s)])
    sds_ms = np.full(values_ms.shape[:2], np.nan)
    if runs.shape[2] == RUN_BEATS:
        sds_ms = values_ms.std(axis=2, ddof=1)
    return dict(zip(("sqt10_ms", "sqrson10_ms", "stend10_ms"), sds_ms, strict=True))


def _t_amplitudes(runs: Floats, stream: Stream) -> Floats:
    """Each lead's mean height at the T peaks of (sets, leads, _COMPARED, beats): (sets, leads).

    A height counts from the line that joins the levels before the QRS and after the T wave.
    """
    onset_s, _, peak_s, end_s, _ = runs.transpose(2, 0, 1, 3)
    times_s = np.array([onset_s - LEVEL_S, peak_s, end_s + LEVEL_S])
    marked, levels = np.isfinite(times_s).all(axis=0), np.full(times_s.shape, np.nan)
    # The beats may lie hours apart, so each minute is read by itself.
    minutes = np.where(marked, onset_s // 60, np.nan)
    for minute in set(minutes[marked].tolist()):
        near = minutes == minute
        levels[:, near] = _levels(stream, times_s[:, near], near.nonzero()[1])
    before, peak, after = levels
    heights = peak - before - (after - before) * (peak_s - times_s[0]) / (times_s[2] - times_s[0])
    counts = np.isfinite(heights).sum(axis=-1)
    return np.nansum(heights, axis=-1) / np.where(counts, counts, np.nan)


def _levels(stream: Stream, times_s: Floats, leads: Ints) -> Floats:
    """The mean over LEVEL_S around each time, in the lead of its column."""
    width = max(1, round(LEVEL_S * stream.fs))
    first = np.rint(times_s * stream.fs - (width - 1) / 2).astype(int)
    samples = np.clip(first[..., None] + np.arange(width), 0, stream.n_samples - 1)
    start, stop = int(samples.min()), int(samples.max()) + 1
    return stream.read(start, stop)[samples - start, leads[:, None]].mean(axis=-1)


def _frontal_axis(amplitudes: Floats, leads: tuple[str, ...]) -> float:
    """The direction of the one vector that best explains the frontal leads' amplitudes."""
    views = np.array([FRONTAL_VIEWS.get(lead.lower(), (np.nan, np.nan)) for lead in leads])
    known = np.isfinite(views[:, 0]) & np.isfinite(amplitudes)
    (left, down), _, rank, _ = np.linalg.lstsq(views[known], amplitudes[known])
    return float(np.degrees(np.arctan2(down, left))) if rank == 2 else np.nan
