"""A long recording is a series of windows. Its answer is pooled from theirs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.marks import MARKS, QRS_ONSET
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.stacking import column_medians
from hmmecg.measure.median.waves import AXES, T_INTERVALS
from hmmecg.measure.summary import Summary, rate_values

WINDOW_S = 300.0
SHORTEST_S = 30.0  # a shorter remainder joins the last window
MIN_BEATS = 30
MIN_USABLE_SHARE = 1 / 3  # of the beats
_MEDIANS = ("pr_ms", "qrs_ms", "qt_ms", "qt_tangent_ms", "confidence", "qt_low_ms", "qt_high_ms")


class Window(NamedTuple):
    start_s: float
    end_s: float
    summary: Summary
    median_beat: MedianBeat | None


def window_edges_s(duration_s: float) -> list[float]:
    count = int(max(duration_s - SHORTEST_S, 0) // WINDOW_S) + 1
    return [*(k * WINDOW_S for k in range(count)), duration_s]


def usable(summaries: Sequence[Summary]) -> list[bool]:
    """Which windows have a QT that is in no doubt. A long one counts like any other."""
    return [
        bool(np.isfinite(s.qt_ms)) and s.n_beats >= MIN_BEATS and set(s.reasons) <= {"long_qt"}
        for s in summaries
    ]


def pool(summaries: Sequence[Summary]) -> Summary:
    """Medians over the usable windows or, if those are few, over all that have a QT."""
    if len(summaries) == 1:
        return summaries[0]
    rows, enough = _basis(summaries)
    basis = [summaries[k] for k in rows]
    values = {name: _median([getattr(s, name) for s in basis]) for name in _MEDIANS}
    values |= pool_waves([vars(s) for s in basis])
    timed = [s for s in basis if np.isfinite(s.rr_ms)]
    n_timed = sum(s.n_beats for s in timed)
    rr_ms = sum(s.rr_ms * s.n_beats for s in timed) / n_timed if n_timed else np.nan
    counts = Counter(reason for s in summaries for reason in s.reasons)
    reasons = [] if enough else ["few_usable_windows"]
    reasons += [name for name, n in counts.most_common(3) if not enough and 4 * n >= len(summaries)]
    reasons += ["long_qt"] * ("long_qt" in counts)
    return Summary(
        n_beats=sum(s.n_beats for s in summaries),
        n_reliable=sum(s.n_reliable for s in summaries),
        needs_review=bool(reasons),
        reasons=tuple(dict.fromkeys(reasons)),
        **values,
        **rate_values(values["qt_ms"], rr_ms),
    )


def pool_waves(each: Sequence[Mapping[str, float]]) -> dict[str, float]:
    medians = {name: _median([own[name] for own in each]) for name in T_INTERVALS}
    return medians | {name: _median_angle([own[name] for own in each]) for name in AXES}


def pool_beats(windows: Sequence[Window]) -> MedianBeat | None:
    """The median of the median beats that `pool` rests on, with marks that give its intervals."""
    if len(windows) == 1:
        return windows[0].median_beat
    rows, _ = _basis([window.summary for window in windows])
    return median_of([beat for k in rows if (beat := windows[k].median_beat) is not None])


def median_of(beats: Sequence[MedianBeat]) -> MedianBeat | None:
    if len(beats) < 2:
        return beats[0] if beats else None
    fs, leads = beats[0].fs, beats[0].leads
    befores = [round(beat.fiducial_s * fs) for beat in beats]
    before = max(befores)
    after = max(len(beat.signal) - own for beat, own in zip(beats, befores, strict=True))
    signal = np.empty((before + after, len(leads)), np.float32)
    for lead in range(len(leads)):
        table = np.full((len(beats), len(signal)), np.nan, np.float32)
        for row, beat, own in zip(table, beats, befores, strict=True):
            row[before - own :][: len(beat.signal)] = beat.signal[:, lead]
        signal[:, lead] = column_medians(table)
    times_s = np.array([[beat.marks[name] - beat.fiducial_s for beat in beats] for name in MARKS])
    onset_s = _median(times_s[QRS_ONSET])
    if np.isfinite(onset_s):
        times_s += onset_s - times_s[QRS_ONSET]
    marks = {name: before / fs + _median(own_s) for name, own_s in zip(MARKS, times_s, strict=True)}
    r_peaks_s = np.concatenate([beat.r_peaks_s for beat in beats])
    aligned_s = np.concatenate([beat.aligned_s for beat in beats])
    return MedianBeat(signal, fs, leads, marks, r_peaks_s, aligned_s, before / fs)


def _basis(summaries: Sequence[Summary]) -> tuple[list[int], bool]:
    """The windows to pool, and whether enough of them are usable."""
    rows = [k for k, good in enumerate(usable(summaries)) if good]
    n_beats = [summary.n_beats for summary in summaries]
    if rows and sum(n_beats[k] for k in rows) >= MIN_USABLE_SHARE * sum(n_beats):
        return rows, True
    measured = [k for k, summary in enumerate(summaries) if np.isfinite(summary.qt_ms)]
    full = [k for k in measured if n_beats[k] >= MIN_BEATS]
    return full or measured or list(range(len(summaries))), False


def _median(values: Sequence[float] | Floats) -> float:
    known = [value for value in values if np.isfinite(value)]
    return float(np.median(known)) if known else np.nan


def _median_angle(values_deg: Sequence[float]) -> float:
    """Around their mean direction, so that 179 and -179 give 180 and not 0."""
    turns = np.exp(1j * np.radians(values_deg))
    mean = np.exp(1j * np.angle(np.nansum(turns)))
    return float(np.angle(mean * np.exp(1j * _median(np.angle(turns * mean.conj()))), deg=True))
