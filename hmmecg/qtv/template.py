"""Choosing a lead, and having the HMM mark its template beat."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from hmmecg.analysis.api import analyze
from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.prepare.gaps import bridge
from hmmecg.qtv.beats import Beats, cut_beats
from hmmecg.qtv.measure import t_to_noise
from hmmecg.qtv.methods import TemplateMarks

MARK_RANGES_MS = {"qrs_onset_ms": (-250, 0), "qrs_offset_ms": (0, 250), "t_offset_ms": (120, 850)}
SHORTEST_ST_T_MS = 80
SHORTEST_S = 2.0
MOST_SAMPLES = 25_000_000  # a day at 250 Hz takes about 2 GB
COMPARED_S = 360.0  # of signal on which leads are compared
EXCERPTS = 3
STRIP_BEATS = 9
STRIP_FS = 500.0
SMALL_T = 0.15  # of the QRS's height
LEAST_T_TO_NOISE = 1.5


@dataclass(frozen=True)
class Template:
    """A lead's beats from `start_s` on, and the marks of their mean."""

    lead: str
    unit: str
    start_s: float
    beats: Beats
    marks: TemplateMarks


def checked_marks(marks: Mapping[str, float] | None) -> dict[str, float]:
    if marks is None:
        return {}
    if not isinstance(marks, Mapping) or not set(marks) <= set(MARK_RANGES_MS):
        raise InputError(f"marks is {marks!r}. Give a dict of any of: {', '.join(MARK_RANGES_MS)}.")
    for name, value in marks.items():
        low, high = MARK_RANGES_MS[name]
        if not (isinstance(value, Real) and low <= value <= high):
            raise InputError(
                f"{name} is {value!r}. Give ms from the R peak, between {low} and {high}."
            )
    return {name: float(value) for name, value in marks.items()}


def marks_in_ms(marks: TemplateMarks) -> dict[str, float]:
    return {name: 1000 * getattr(marks, name.replace("_ms", "_s")) for name in MARK_RANGES_MS}


def make_template(
    stream: Stream,
    lead: str | None,
    given_ms: dict[str, float],
    start_s: float | None = None,
    end_s: float | None = None,
) -> Template:
    """The template of `lead`, or of the best lead that the model can mark."""
    where = f"{stream.files[0]}: " if stream.files else ""
    start, stop = _span(stream, start_s, end_s, where)
    candidates = stream.select(lead)
    if lead is not None and len(candidates.leads) > 1:
        raise InputError(f"The lead is {lead!r}. Name one lead.")
    problem = "No run of similar heartbeats was found. Check the sampling rate and the signal."
    for name in _best_first(candidates, start, stop):
        beats = _cut(stream.select([name]).read(start, stop), stream.fs)
        if beats is None:
            continue
        found_ms = _delineate(beats) | given_ms
        onset_ms, offset_ms, t_end_ms = (found_ms.get(mark, math.nan) for mark in MARK_RANGES_MS)
        if math.isfinite(onset_ms + t_end_ms):
            offset_ms = float(
                np.fmin(np.nan_to_num(offset_ms, nan=50), t_end_ms - SHORTEST_ST_T_MS)
            )
            marks = TemplateMarks(onset_ms / 1000, offset_ms / 1000, t_end_ms / 1000)
            unit = str(stream.metadata.get("unit", "mV"))
            return Template(name, unit, start / stream.fs, beats, marks)
        problem = (
            "No QRS and T wave could be marked on the mean beat. Check the sampling rate, try "
            "another lead, or give the marks with marks=, or --qrs-onset and --t-offset."
        )
    raise InputError(where + problem)


def _span(
    stream: Stream, start_s: float | None, end_s: float | None, where: str
) -> tuple[int, int]:
    start_s, end_s = start_s or 0, stream.duration_s if end_s is None else end_s
    if not (isinstance(start_s, Real) and isinstance(end_s, Real) and start_s >= 0 <= end_s):
        raise InputError(f"The stretch is {start_s!r} to {end_s!r}. Give seconds from 0 up.")
    start, stop = (round(min(s, stream.duration_s) * stream.fs) for s in (start_s, end_s))
    if stop - start < SHORTEST_S * stream.fs:
        raise InputError(
            f"{where}The stretch from {start_s:g} to {end_s:g} s of this {stream.duration_s:g} s "
            "recording is too short for QT variability. Give a few minutes."
        )
    if stop - start > MOST_SAMPLES:
        raise InputError(
            f"{where}{(stop - start) / stream.fs / 3600:.1f} hours are too long for one template. "
            "Choose a few minutes with start_s= and end_s=, or --start and --end."
        )
    return start, stop


def _cut(column: Floats, fs: float) -> Beats | None:
    signal, valid = bridge(column, fs)
    return cut_beats(signal[:, 0], valid[:, 0], fs)


def _best_first(stream: Stream, start: int, stop: int) -> list[str]:
    if len(stream.leads) == 1:
        return list(stream.leads)
    # A long recording is sampled throughout, since a lead may be good at first and come loose.
    most = round(COMPARED_S * stream.fs)
    count = 1 if stop - start <= most else EXCERPTS
    length = min(stop - start, most // count)
    scores = np.zeros(len(stream.leads))
    for first in np.linspace(start, stop - length, count, dtype=int):
        for k, column in enumerate(stream.read(first, first + length).T):
            if beats := _cut(column[:, None], stream.fs):
                covered = min(1, beats.typical.sum() * beats.usual_rr_s / beats.duration_s)
                scores[k] += math.sqrt(t_to_noise(beats)) * covered
    return [stream.leads[k] for k in np.argsort(-scores, kind="stable")]


def _delineate(beats: Beats) -> dict[str, float]:
    """The marks that the HMM finds on a strip made of the mean beat, in ms from R."""
    time_s, cycle = beats.cycle(STRIP_FS)
    found_ms = _mark_strip(time_s, cycle)
    if t_to_noise(beats) < LEAST_T_TO_NOISE:
        return {name: value for name, value in found_ms.items() if name != "t_offset_ms"}
    if "qrs_offset_ms" in found_ms:
        # A T wave too small to mark in one beat is clear in the mean of many, once magnified.
        st_s = found_ms["qrs_offset_ms"] / 1000 + 0.02
        after = time_s > st_s
        share = np.ptp(cycle[after]) / np.ptp(cycle) if after.any() else 1
        if 0 < share < SMALL_T:
            level = np.interp(time_s, (st_s, time_s[-1]), (cycle[after][0], cycle[-1]))
            larger = np.where(after, level + (cycle - level) * SMALL_T / share, cycle)
            return _mark_strip(time_s, larger) | {
                name: value for name, value in found_ms.items() if name != "t_offset_ms"
            }
    return found_ms


def _mark_strip(time_s: Floats, cycle: Floats) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HmmecgWarning)
        found = analyze(np.tile(cycle, STRIP_BEATS), STRIP_FS).beats
    period_s = len(cycle) / STRIP_FS
    origins_s = np.round((found["r_peak_s"] + time_s[0]) / period_s) * period_s - time_s[0]
    usable = (found["r_peak_s"] - origins_s).abs().lt(0.15) & ~found["flags"].str.contains(
        "not_ecg"
    )
    marks_ms = {}
    for name, (low, high) in MARK_RANGES_MS.items():
        values_ms = (1000 * (found[name.replace("_ms", "_s")] - origins_s))[usable].dropna()
        if len(values_ms) > STRIP_BEATS / 2:
            marks_ms[name] = float(np.clip(values_ms.median(), low, high))
    return marks_ms
