"""A model that has learned its readers' habit is judged as if it had not.

The clues read the signal around each mark. A habit moves the marks, but makes none more doubtful.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from hmmecg.core.arrays import Floats
from hmmecg.core.marks import MARKS, QRS_ONSET, T_OFFSET, Marks
from hmmecg.judge.verdict import Assessment, Ecg, Judge, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.tangent import draw_tangent


@dataclass(frozen=True, eq=False)
class HabitJudge(Judge):
    """`habit_ms` is that of the model's `Adjustment`. The intervals move with it."""

    judge: Judge
    habit_ms: Floats

    @property
    def qt_habit_ms(self) -> float:
        return float(self.habit_ms[T_OFFSET] - self.habit_ms[QRS_ONSET])

    def judge_beats(self, beats: Beats[Any], kinds: Kinds) -> Verdict:
        verdict = self.judge.judge_beats(self._without(beats), kinds)
        low_ms, high_ms = verdict.scores.qt_low_ms, verdict.scores.qt_high_ms
        scores = replace(
            verdict.scores,
            qt_low_ms=(low_ms + self.qt_habit_ms).clip(0),
            qt_high_ms=high_ms + self.qt_habit_ms,
        )
        return replace(verdict, scores=scores)

    def judge_ecg(self, ecg: Ecg[Any]) -> Assessment | None:
        found = self.judge.judge_ecg(self.without_habit(ecg))
        return found and found._replace(
            qt_low_ms=max(found.qt_low_ms + self.qt_habit_ms, 0.0),
            qt_high_ms=found.qt_high_ms + self.qt_habit_ms,
        )

    def without_habit(self, ecg: Ecg[Any]) -> Ecg[Any]:
        beat, shifts_s = ecg.median_beat, zip(MARKS, self.habit_ms / 1000, strict=True)
        marks = {name: beat.marks[name] - float(shift_s) for name, shift_s in shifts_s}
        return replace(
            ecg,
            median_beat=replace(beat, marks=marks),
            tangent=draw_tangent(beat.signal, beat.fs, marks),
            beats=self._without(ecg.beats),
            qt_ms=ecg.qt_ms - self.qt_habit_ms,
        )

    def _without(self, beats: Beats[Any]) -> Beats[Any]:
        return beats.with_marks(Marks(*(beats.marks.stacked() - self.habit_ms[:, None] / 1000)))
