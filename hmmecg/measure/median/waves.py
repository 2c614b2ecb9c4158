"""The waves of a median beat: their sizes in each lead, their frontal axes, and the T's peak.

All is a function of the beat's samples and marks, so it follows a reviewer's marks.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.stacking import LEVEL_S
from hmmecg.measure.median.tangent import ST_S, USUAL_QRS_S

SIZES = (
    "p_mv", "q_mv", "r_mv", "s_mv", "j_mv", "st60_mv", "t_mv", "qrs_area_mv_ms", "t_area_mv_ms",
)  # fmt: skip
T_INTERVALS = ("jtpeak_ms", "tpeak_tend_ms")
AXES = ("p_axis_deg", "qrs_axis_deg", "t_axis_deg")
WAVE_VALUES = T_INTERVALS + AXES
ST60_S = 0.06

# Ours, chosen on the training records of Chapman-Shaoxing and LUDB.
ST_SHARE = 1 / 3  # of the time from J to the T end: no part of the T's size
CREST = 2 / 3  # of the T's height: its peak is the centre of what lies above
LEAST_RISE = 0.05  # of the ST-T's greatest magnitude, for there to be a peak
LEAST_WAVE = 0.015  # of the leads' median QRS range: about 20 µV, in any unit
LEAST_OWN_WAVE = 0.05  # of a small lead's own range, if that is less
SMOOTHING_S = 0.01  # of P and T
BEND_S = 0.004  # a bend is a second difference over this long, and measures noise
LEAST_QRS = 3.5  # its range, in mean bends of the T wave. White noise has about 2.3
MAX_MISFIT = 0.1  # of the limb leads' QRS, as an RMS, that no one vector explains

# How much of a vector pointing (left, down) each lead sees: Einthoven, Goldberger and Frank.
_SIN_60 = math.sqrt(3) / 2
LIMB_VIEWS = {
    "i": (1.0, 0.0),
    "ii": (0.5, _SIN_60),
    "iii": (-0.5, _SIN_60),
    "avr": (-0.75, -_SIN_60 / 2),
    "avl": (0.75, -_SIN_60 / 2),
    "avf": (0.0, _SIN_60),
}
FRANK_VIEWS = {"vx": (1.0, 0.0), "vy": (0.0, 1.0), "x": (1.0, 0.0), "y": (0.0, 1.0)}
_LIMBS = np.array(list(LIMB_VIEWS.values()))


def wave_values(beat: MedianBeat | None) -> dict[str, float]:
    """The summary's WAVE_VALUES."""
    if beat is None:
        return dict.fromkeys(WAVE_VALUES, np.nan)
    j_s, end_s = beat.marks["qrs_offset_s"], beat.marks["t_offset_s"]
    zero, rows = _level_before(beat, "qrs_onset_s"), _rows(beat, _qrs_end_s(beat) + ST_S, end_s)
    peak_s = (rows.start + _t_peak(beat.signal[rows] - zero)) / beat.fs
    p_deg, qrs_deg, t_deg = _axes(beat, zero)
    return {
        "jtpeak_ms": 1000 * (peak_s - j_s),
        "tpeak_tend_ms": 1000 * (end_s - peak_s),
        "p_axis_deg": p_deg,
        "qrs_axis_deg": np.nan if math.isnan(j_s) else qrs_deg,
        "t_axis_deg": t_deg,
    }


def wave_sizes(beat: MedianBeat | None, leads: tuple[str, ...]) -> Columns:
    """``lead`` and SIZES. A size is NaN without its marks, or in a lead that shows no QRS."""
    sizes = {name: np.full(len(leads), np.nan) for name in SIZES}
    if beat is not None:
        spans, fs, j_s = _spans(beat), beat.fs, beat.marks["qrs_offset_s"]
        signal = beat.signal - _level_before(beat, "qrs_onset_s")
        if len(qrs := signal[_rows(beat, beat.marks["qrs_onset_s"], j_s)]):
            sizes["q_mv"], sizes["r_mv"], sizes["s_mv"] = _q_r_s(qrs)
            sizes["j_mv"], sizes["qrs_area_mv_ms"] = qrs[-1], _area_ms(qrs, fs)
        if len(st_t := signal[_rows(beat, j_s, beat.marks["t_offset_s"])]):
            sizes["t_area_mv_ms"] = _area_ms(st_t, fs)
        sizes["p_mv"] = _height(beat.signal[spans.p] - _level_before(beat, "p_onset_s"), fs)
        first_s = j_s + ST60_S - LEVEL_S / 2
        sizes["st60_mv"] = _mean(signal[_rows(beat, first_s, first_s + LEVEL_S)])
        sizes["t_mv"] = _height(signal[spans.t], fs)
        dead = _without_qrs(beat, spans)
        sizes = {name: np.where(dead, np.nan, own) for name, own in sizes.items()}
    return {"lead": np.array(leads), **sizes}


class _Spans(NamedTuple):
    """Rows of the signal. A wave that is not marked has none."""

    p: slice
    qrs: slice
    t: slice


def _spans(beat: MedianBeat) -> _Spans:
    marks = beat.marks
    j_s, end_s = _qrs_end_s(beat), marks["t_offset_s"]
    return _Spans(
        _rows(beat, marks["p_onset_s"], marks["p_offset_s"]),
        _rows(beat, marks["qrs_onset_s"], j_s),
        _rows(beat, j_s + ST_SHARE * (end_s - j_s), end_s),
    )


def _qrs_end_s(beat: MedianBeat) -> float:
    """J or, for a method that marks none, a guess that is good enough to find the T wave by."""
    j_s = beat.marks["qrs_offset_s"]
    return beat.marks["qrs_onset_s"] + USUAL_QRS_S if math.isnan(j_s) else j_s


def _rows(beat: MedianBeat, first_s: float, last_s: float) -> slice:
    first, stop = first_s * beat.fs + 0.5, last_s * beat.fs + 1.5
    inside = 0 <= first < stop - 1 and stop < len(beat.signal)
    return slice(int(first), int(stop)) if inside else slice(0, 0)


def _mean(wave: Floats) -> Floats:
    return np.add.reduce(wave, dtype=np.float64) / (len(wave) or np.nan)


def _level_before(beat: MedianBeat, mark: str) -> Floats:
    """Not the signal's own zero, which lies within the QRS if a reviewer moves its onset back."""
    return _mean(beat.signal[_rows(beat, beat.marks[mark] - LEVEL_S, beat.marks[mark])])


def _area_ms(wave: Floats, fs: float) -> Floats:
    return np.asarray(np.trapezoid(wave, dx=1000 / fs, axis=0))


def _height(wave: Floats, fs: float) -> Floats:
    """The point farthest from zero, after smoothing."""
    width, total = max(1, round(SMOOTHING_S * fs)), wave.cumsum(axis=0)
    means = (total[width:] - total[:-width]) / width
    if not len(means):
        return _mean(wave)
    return means[np.abs(means).argmax(axis=0), np.arange(wave.shape[1])]


def _q_r_s(qrs: Floats) -> Floats:
    """The lowest point before the first R, the highest, and the lowest after it; 0 if absent."""
    ranges = np.ptp(qrs, axis=0)
    known = np.sort(ranges[~np.isnan(ranges)])
    usual = known[len(known) // 2] if len(known) else np.nan
    least = np.minimum(LEAST_WAVE * usual, LEAST_OWN_WAVE * ranges)
    after_r = np.logical_or.accumulate(qrs > np.maximum(qrs[0], 0) + least)
    before, after = qrs * ~after_r, qrs * after_r
    sizes = np.array([before.min(axis=0), after.max(axis=0), after.min(axis=0)])
    return np.where(sizes * [[-1], [1], [-1]] <= least, 0.0, sizes)


def _without_qrs(beat: MedianBeat, spans: _Spans) -> Bools:
    """A lead that has come off reads near zero, which is no measurement."""
    qrs, t = beat.signal[spans.qrs], beat.signal[spans.t][:: max(1, round(BEND_S * beat.fs))]
    noise = _mean(np.abs(t[2:] - 2 * t[1:-1] + t[:-2]))
    return (np.ptp(qrs, axis=0) if len(qrs) else np.nan) <= LEAST_QRS * noise


def _t_peak(st_t: Floats) -> float:
    """The centre of the area under the crest of the magnitude, as a place in `st_t`.

    Of two lobes, each counts by its part of that area, so the peak glides from one to the other as
    their heights change. Heights count from the lowest magnitude so far, which keeps a shifted ST
    segment from passing for the T wave.
    """
    if not st_t.size:
        return np.nan
    magnitude = np.sqrt(np.einsum("tk,tk->t", st_t, st_t))
    rise = magnitude - np.minimum.accumulate(magnitude)
    if math.isnan(rise[-1]):
        whole = ~np.isnan(st_t).any(axis=0)
        return np.nan if whole.all() else _t_peak(st_t[:, whole])
    top = rise.argmax()
    if rise[top] <= LEAST_RISE * magnitude[top]:
        return np.nan
    crest = np.maximum(rise - CREST * rise[top], 0)
    return float(crest.dot(np.arange(len(crest))) / np.add.reduce(crest))


def _axes(beat: MedianBeat, zero: Floats) -> list[float]:
    """For P, QRS and T, the direction that best explains the six limb leads' net heights."""
    if (frontal := _frontal(beat.leads)) is None:
        return [np.nan] * len(AXES)
    spans = _spans(beat)
    qrs = beat.signal[spans.qrs] - zero
    # Three leads that agree vouch for each other, which saves looking at each.
    if len(frontal.columns) < 3 or not frontal.fits(qrs):
        dead = _without_qrs(beat, spans) | np.isnan(qrs).any(axis=0)
        frontal = _frontal(tuple("" if dead[k] else lead for k, lead in enumerate(beat.leads)))
        if frontal is None or not frontal.fits(qrs):
            return [np.nan] * len(AXES)
    limbs = frontal.to_limbs @ beat.signal.T[frontal.columns]
    edges = [edge for rows in spans for edge in (rows.start, rows.stop)]
    net = (np.maximum.reduceat(limbs, edges, 1) + np.minimum.reduceat(limbs, edges, 1))[:, ::2]
    zeros = np.array([_level_before(beat, "p_onset_s"), zero, zero]).T[frontal.columns]
    # The six views are evenly spread, so this is least squares, but for a factor.
    vectors = ((net - 2 * frontal.to_limbs @ zeros).T @ _LIMBS).tolist()
    return [
        math.degrees(math.atan2(down, left)) if rows.stop and (left or down) else np.nan
        for (left, down), rows in zip(vectors, spans, strict=True)
    ]


class _Frontal(NamedTuple):
    """Which leads see the frontal plane; from them to the six, and to what no vector explains."""

    columns: Ints
    to_limbs: Floats
    to_misfit: Floats

    def fits(self, qrs: Floats) -> bool:
        """Whether the leads obey Einthoven's law. With unequal gains they do not."""
        own = qrs.T[self.columns]
        misfit = self.to_misfit @ own
        return bool(np.vdot(misfit, misfit) < MAX_MISFIT**2 * np.vdot(own, own))


@lru_cache(maxsize=64)
def _frontal(leads: tuple[str, ...]) -> _Frontal | None:
    """The limb leads or, failing those, Frank's. The two sets are on different scales."""
    for known in (LIMB_VIEWS, FRANK_VIEWS):
        columns = [k for k, lead in enumerate(leads) if lead.lower() in known]
        views = np.array([known[leads[k].lower()] for k in columns])
        if len(columns) > 1 and np.linalg.matrix_rank(views) == 2:
            to_vector = np.linalg.pinv(views)
            to_misfit = np.eye(len(columns)) - views @ to_vector
            return _Frontal(np.array(columns), _LIMBS @ to_vector, to_misfit)
    return None
