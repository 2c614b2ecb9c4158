"""The one step between a beat's marks as an HMM decodes them and its final marks.

A T end has two estimates: the beat's own, and the tangent's on the median beat, which has far less
noise. They are averaged by their variances, so a plain T wave keeps nearly its own mark.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.marks import MARKS, Marks
from hmmecg.core.rolling import following, rolling_median
from hmmecg.measure.beats import Beats, put_in_order
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.stacker import Stacker
from hmmecg.measure.median.tangent import draw_tangent

# All ours, from validation records.
NEIGHBOURS = 4
SPREADS = 4  # a T end that lies further from its neighbours' truly differs from them
HEEDED_MS = (-40.0, 60.0)  # of the tangent's distance from the median beat's T end


@dataclass(frozen=True, eq=False)
class Adjustment:
    """`habit_ms` is how much later the model's readers put each of the MARKS.

    `tangent_weight` is one over the tangent's SD in ms. With 0, each T end stays as decoded.
    """

    habit_ms: Floats
    tangent_weight: float

    def final(self, beats: Beats[Any], kinds: Kinds, stacker: Stacker) -> Beats[Any]:
        if (shifts_ms := self.shifts_ms(beats, kinds, stacker)) is not None:
            moved_s = beats.marks.t_offset_s + shifts_ms / 1000
            beats = beats.with_t_ends(_within_reach(beats.marks, moved_s))
        if not self.habit_ms.any():
            return beats
        times_s = beats.marks.stacked() + self.habit_ms[:, None] / 1000
        put_in_order(times_s)
        return beats.with_marks(Marks(*times_s))

    def shifts_ms(self, beats: Beats[Any], kinds: Kinds, stacker: Stacker) -> Floats | None:
        """How far each T end moves, if any does."""
        if not self.tangent_weight:
            return None
        later_ms = np.zeros(len(beats))
        for median in filter(None, stacker.medians(beats.marks)):
            later_ms[median.rows] = tangent_later_ms(median.beat)
        spread_ms = beats.notes.t_spread_ms
        way_ms = way_to_tangent_ms(beats.marks, spread_ms, kinds.ectopic, later_ms)
        return tangents_share(spread_ms, self.tangent_weight) * way_ms


def tangents_share(spread_ms: Floats, weight: Floats | float) -> Floats:
    ratio = (spread_ms * weight) ** 2
    return ratio / (1 + ratio)


def tangent_later_ms(beat: MedianBeat) -> float:
    """Without a P wave, what is left of the atrial waves makes the tangent too poor a guide."""
    if math.isnan(beat.marks["p_onset_s"]):
        return 0.0
    end_s = draw_tangent(beat.signal, beat.fs, beat.marks).end_s
    later_ms = 1000 * (end_s - beat.marks["t_offset_s"])
    return 0.0 if math.isnan(later_ms) else min(max(later_ms, HEEDED_MS[0]), HEEDED_MS[1])


def way_to_tangent_ms(
    marks: Marks, spread_ms: Floats, ectopic: Bools, later_ms: Floats | float
) -> Floats:
    """By way of the usual T end of the beats around, so that a change of QT is followed."""
    delay_ms = np.where(ectopic, np.nan, 1000 * (marks.t_offset_s - marks.r_peak_s))
    apart_ms, most_ms = rolling_median(delay_ms, NEIGHBOURS, True) - delay_ms, SPREADS * spread_ms
    way_ms = np.minimum(np.maximum(apart_ms, -most_ms), most_ms) + later_ms
    return np.where(np.isnan(way_ms), 0.0, way_ms)


def _within_reach(marks: Marks, t_offset_s: Floats) -> Floats:
    next_s = following(np.fmin(marks.p_onset_s, marks.qrs_onset_s))
    latest_s = np.where(np.isnan(next_s), np.inf, np.maximum(next_s, marks.t_offset_s))
    return np.minimum(np.maximum(t_offset_s, marks.t_peak_s), latest_s)


AS_DECODED = Adjustment(np.zeros(len(MARKS)), 0.0)
