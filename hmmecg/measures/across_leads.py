"""How the leads compare: QT dispersion, beat-to-beat stability, T amplitude and the T axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmecg.arrays import Bools, Floats, Ints
from hmmecg.measures.pairing import pair_times
from hmmecg.recording import Stream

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
    rows = []
    for column, lead in enumerate(stream.leads):
        own = by_lead[by_lead["lead"] == lead].reset_index(drop=True)
        partner = pair_times(_floats(beats, "r_peak_s"), _floats(own, "r_peak_s"))
        trusted = own["reliable"].to_numpy(bool)
        qt_ms = _floats(own, "qt_ms")
        in_run = own.reindex(partner[run])  # a beat that the lead missed becomes a row of NaN
        rows.append(
            {
                "lead": lead,
                "n_reliable": int(trusted.sum()),
                "qt_ms": _median(qt_ms[trusted] if trusted.any() else qt_ms),
                "sd_qt_ms": _sd(np.append(qt_ms, np.nan)[partner[stable]], MIN_BEATS_FOR_SD),
                **_stability(in_run),
                "t_amplitude_mv": _t_amplitudes(in_run, stream)[column],
            }
        )
    table = pd.DataFrame(rows)
    measured = table[table["n_reliable"] > 0]
    spread = "sqt10_ms" if measured["sqt10_ms"].notna().any() else "sd_qt_ms"
    steadiest = measured.dropna(subset=spread).sort_values(spread, kind="stable")
    return AcrossLeads(
        table,
        float(np.ptp(_floats(measured, "qt_ms"))) if len(measured) > 1 else np.nan,
        tuple(steadiest["lead"][:N_STEADIEST]),
        _frontal_axis(_t_amplitudes(beats.iloc[run], stream), stream.leads),
    )


def _floats(table: pd.DataFrame, column: str) -> Floats:
    return table[column].to_numpy(float)


def _median(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _sd(values: Floats, at_least: int) -> float:
    values = values[np.isfinite(values)]
    return float(np.std(values, ddof=1)) if len(values) >= at_least else np.nan


def _stable(beats: pd.DataFrame) -> Bools:
    """Whole, non-ectopic beats whose RR is near the median."""
    rr_ms = _floats(beats, "rr_ms").copy()
    if len(rr_ms) > 1:
        rr_ms[0] = rr_ms[1]  # the first beat has no RR, and a 10 s strip has no beat to spare
    median_ms = _median(rr_ms)
    spoilt = beats["flags"].astype(str).str.contains("ectopic|gap|cut_off|not_ecg").to_numpy(bool)
    return (np.abs(rr_ms - median_ms) <= STABLE_RR_SHARE * median_ms) & ~spoilt


def _first_run(stable: Bools) -> Ints:
    """The first ten stable beats in a row, or else up to nine stable beats from anywhere."""
    rows = np.flatnonzero(stable)
    last = RUN_BEATS - 1
    starts = np.flatnonzero(rows[last:] - rows[:-last] == last)
    # Too few for the stability figures, but enough for amplitudes.
    return rows[starts[0] :][:RUN_BEATS] if len(starts) else rows[:last]


def _stability(run: pd.DataFrame) -> dict[str, float]:
    peak_s = _floats(run, "r_peak_s")
    return {
        "sqt10_ms": _sd(_floats(run, "qt_ms"), RUN_BEATS),
        "sqrson10_ms": _sd(1000 * (_floats(run, "qrs_onset_s") - peak_s), RUN_BEATS),
        "stend10_ms": _sd(1000 * (_floats(run, "t_offset_s") - peak_s), RUN_BEATS),
    }


def _t_amplitudes(run: pd.DataFrame, stream: Stream) -> Floats:
    """Every lead's mean height at these T peaks, over the line from before QRS to after T."""
    times_s = run[["qrs_onset_s", "t_peak_s", "t_offset_s"]].to_numpy(float)
    heights = []
    for onset_s, peak_s, end_s in times_s[np.isfinite(times_s).all(axis=1)]:
        before_s, after_s = onset_s - LEVEL_S, end_s + LEVEL_S
        before, peak, after = (_level(stream, time_s) for time_s in (before_s, peak_s, after_s))
        heights.append(
            peak - before - (after - before) * (peak_s - before_s) / (after_s - before_s)
        )
    return pd.DataFrame(heights, columns=range(len(stream.leads)), dtype=float).mean().to_numpy()


def _level(stream: Stream, time_s: float) -> Floats:
    width = max(1, round(LEVEL_S * stream.fs))
    start = min(max(0, round(time_s * stream.fs - (width - 1) / 2)), stream.n_samples - 1)
    return stream.read(start, min(start + width, stream.n_samples)).mean(axis=0)


def _frontal_axis(amplitudes: Floats, leads: tuple[str, ...]) -> float:
    """The direction of the one vector that best explains the frontal leads' amplitudes."""
    views = np.array([FRONTAL_VIEWS.get(lead.lower(), (np.nan, np.nan)) for lead in leads])
    # A dead lead reads zero, which is not a measurement.
    known = np.isfinite(views[:, 0]) & (np.abs(amplitudes) > 1e-12)
    (left, down), _, rank, _ = np.linalg.lstsq(views[known], amplitudes[known])
    return float(np.degrees(np.arctan2(down, left))) if rank == 2 else np.nan
