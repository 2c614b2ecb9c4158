"""Groups of doubtful windows that look alike, so that one decision can cover each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.summary import LONG_QTC_MS
from hmmecg.review.final.columns import differ
from hmmecg.review.final.replay import Read
from hmmecg.review.final.windows import waiting

# All ours. The spans count from the R peak.
QRS_S = np.arange(-0.08, 0.08, 0.004)
ST_T_S = np.arange(0.1, 0.5, 0.008)
MAX_DISTANCE = 0.45  # between two traces, as a share of their size
MAX_MARK_S = 0.015


def open_groups(read: Read) -> list[list[int]]:
    """The largest group first. Every window of a group is like its first.

    They agree in the shape of the QRS and of the ST-T, in where the QT's ends are marked, and in
    whether the QT is long. So a shift that mends one mends them all.
    """
    windows = read.windows
    rows = np.flatnonzero(waiting(windows))
    if not (read.has_windows and len(rows)):
        return []
    beats = [read.program.medians[k] for k in rows.tolist()]
    alike = _alike_in(beats, QRS_S) & _alike_in(beats, ST_T_S)
    for marks_s in (windows["qrs_onset_s"][rows], windows["t_offset_s"][rows]):
        alike &= ~differ(marks_s[:, None], marks_s, MAX_MARK_S)
    long_qtc = np.fmax(windows["qtcf_ms"], windows["qtcb_ms"])[rows] > LONG_QTC_MS
    for kind in (long_qtc, *(windows[name][rows] for name in ("long", "unmeasurable", "disputed"))):
        alike &= kind[:, None] == kind
    np.fill_diagonal(alike, True)
    groups, left = [], np.ones(len(rows), bool)
    while left.any():
        first = int(np.argmax(np.where(left, alike[:, left].sum(axis=1), 0)))
        others = np.flatnonzero(alike[first] & left)
        groups.append(rows[[first, *others[others != first]]].tolist())
        left[others] = False
    return groups


def _alike_in(beats: Sequence[MedianBeat | None], times_s: Floats) -> Bools:
    """Windows with no median beat are like each other, and like no other."""
    n_leads = max((len(beat.leads) for beat in beats if beat), default=1)
    traces = np.zeros((len(beats), len(times_s) * n_leads))
    for trace, beat in zip(traces, beats, strict=True):
        if beat:
            places = np.round((beat.marks["r_peak_s"] + times_s) * beat.fs).astype(int)
            trace[:] = np.nan_to_num(beat.signal.take(places, axis=0, mode="clip")).ravel()
    energy = (traces**2).sum(axis=1)
    both = energy[:, None] + energy
    return np.asarray(both - 2 * traces @ traces.T <= MAX_DISTANCE**2 * both / 2)
