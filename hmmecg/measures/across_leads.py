"""How the leads compare: QT dispersion, beat-to-beat stability, T amplitude and the T axis."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.core.recording import Stream
from hmmecg.measures.pairing import pair_times

# Martínez and others (2006), section 2.4.
RUN_BEATS = 10
STABLE_RR_SHARE = 0.2

N_STEADIEST = 3
MIN_BEATS_FOR_SD = 3
LEVEL_S = 0.02  # levels are averaged over this long, which also cancels most mains hum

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


def compare_leads(beats: pd.DataFrame, by_lead: pd.DataFrame, stream: Stream) -> AcrossLeads:
    """Compare the leads of `stream`, on the same heartbeats in each."""
    stable = _stable(beats)
    run = _first_run(stable)
    joint, alone = _columns(beats), _columns(by_lead)
    names, reliable = by_lead["lead"].to_numpy(object), by_lead["reliable"].to_numpy(bool)
    is_beat = np.append(~_flagged(by_lead, "not_ecg"), False)
    rows, runs, live = [], [], []
    for lead in stream.leads:
        own = np.flatnonzero(names == lead)
        trusted = own[reliable[own]]
        # Row -1, which is all NaN, stands for a beat that the lead missed.
        same = np.append(own, -1)[pair_times(joint["r_peak_s"][:-1], alone["r_peak_s"][own])]
        live.append(2 * is_beat[same[run]].sum() > len(run))
        runs.append({name: values[same[run]] for name, values in alone.items()})
        rows.append(
            {
                "lead": lead,
                "n_reliable": len(trusted),
                "qt_ms": _median(alone["qt_ms"][trusted if len(trusted) else own]),
                "sd_qt_ms": _sd(alone["qt_ms"][same[stable]], MIN_BEATS_FOR_SD),
                **_stability(runs[-1]),
            }
        )
    runs.append({name: values[run] for name, values in joint.items()})
    amplitudes = _t_amplitudes(runs, stream)
    amplitudes[:, ~np.array(live)] = np.nan  # a dead lead reads zero, which is no measurement
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    measured = np.flatnonzero(table["n_reliable"])
    has_run = np.isfinite(table["sqt10_ms"][measured]).any()
    spread_ms = table["sqt10_ms" if has_run else "sd_qt_ms"]
    steadiest = sorted(measured[np.isfinite(spread_ms[measured])], key=spread_ms.__getitem__)
    return AcrossLeads(
        pd.DataFrame(table | {"t_amplitude_mv": np.diag(amplitudes)}),
        float(np.ptp(table["qt_ms"][measured])) if len(measured) > 1 else np.nan,
        tuple(stream.leads[k] for k in steadiest[:N_STEADIEST]),
        _frontal_axis(amplitudes[-1], stream.leads),
    )


def _columns(table: pd.DataFrame) -> Columns:
    """The columns that are compared, each with NaN appended."""
    names = ("qrs_onset_s", "r_peak_s", "t_peak_s", "t_offset_s", "qt_ms")
    return {name: np.append(table[name].to_numpy(float), np.nan) for name in names}


def _flagged(table: pd.DataFrame, pattern: str) -> Bools:
    flags = table["flags"].tolist()
    having = {joined for joined in set(flags) if re.search(pattern, str(joined))}
    return np.array([joined in having for joined in flags], bool)


def _median(values: Floats) -> float:
    values = np.sort(values[np.isfinite(values)])
    middle = len(values) // 2
    return float(values[middle] + values[~middle]) / 2 if len(values) else np.nan


def _sd(values: Floats, at_least: int) -> float:
    values = values[np.isfinite(values)]
    if len(values) < at_least:
        return np.nan
    values = values - values.sum() / len(values)
    return math.sqrt(values @ values / (len(values) - 1))


def _stable(beats: pd.DataFrame) -> Bools:
    """Whole, non-ectopic beats whose RR is near the median."""
    rr_ms = beats["rr_ms"].to_numpy(float, copy=True)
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


def _stability(run: Columns) -> dict[str, float]:
    return {
        "sqt10_ms": _sd(run["qt_ms"], RUN_BEATS),
        "sqrson10_ms": _sd(1000 * (run["qrs_onset_s"] - run["r_peak_s"]), RUN_BEATS),
        "stend10_ms": _sd(1000 * (run["t_offset_s"] - run["r_peak_s"]), RUN_BEATS),
    }


def _t_amplitudes(runs: list[Columns], stream: Stream) -> Floats:
    """Shape (runs, leads): every lead's mean height at the T peaks of each set of marks.

    A height counts from the line that joins the levels before the QRS and after the T wave.
    """
    times_s = np.array(
        [(r["qrs_onset_s"] - LEVEL_S, r["t_peak_s"], r["t_offset_s"] + LEVEL_S) for r in runs]
    )
    heights = np.full((times_s.shape[2], len(runs), len(stream.leads)), np.nan)
    for beat_s, height in zip(times_s.T, heights, strict=True):
        marked = np.isfinite(beat_s).all(axis=0)
        if marked.any():
            before_s, peak_s, after_s = beat_s[:, marked, None]
            before, peak, after = _levels(stream, beat_s[:, marked])
            drift = (after - before) * (peak_s - before_s) / (after_s - before_s)
            height[marked] = peak - before - drift
    counts = np.isfinite(heights).sum(axis=0)
    return np.nansum(heights, axis=0) / np.where(counts, counts, np.nan)


def _levels(stream: Stream, times_s: Floats) -> Floats:
    """Every lead's mean over LEVEL_S around each time, along a new last axis."""
    width = max(1, round(LEVEL_S * stream.fs))
    first = np.rint(times_s * stream.fs - (width - 1) / 2).astype(int)
    samples = np.clip(first[..., None] + np.arange(width), 0, stream.n_samples - 1)
    start, stop = int(samples.min()), int(samples.max()) + 1
    return stream.read(start, stop)[samples - start].mean(axis=-2)


def _frontal_axis(amplitudes: Floats, leads: tuple[str, ...]) -> float:
    """The direction of the one vector that best explains the frontal leads' amplitudes."""
    views = np.array([FRONTAL_VIEWS.get(lead.lower(), (np.nan, np.nan)) for lead in leads])
    known = np.isfinite(views[:, 0]) & np.isfinite(amplitudes)
    (left, down), _, rank, _ = np.linalg.lstsq(views[known], amplitudes[known])
    return float(np.degrees(np.arctan2(down, left))) if rank == 2 else np.nan
