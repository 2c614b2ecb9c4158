"""The judge of a `hybrid` model of format 2, which gives the values that it gave."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hmmecg.core.arrays import Bools
from hmmecg.judge.ecg_review import assess
from hmmecg.judge.flags import shared_flags
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.judge.verdict import Assessment, Ecg, Representative, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.tangent import Tangent, draw_tangent

MAX_HEEDED_MS = 40.0
VETOES = (
    "gap", "cut_off", "no_t_wave", "ectopic", "after_ectopic", "interrupted", "clipped", "novel",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class HybridJudge2(HybridJudge):
    """`tangent_pull` is the share of the way that the median's T end moves to a later tangent's."""

    tangent_pull: float

    def shared_flags(self, beats: Beats[Any], kinds: Kinds) -> dict[str, Bools]:
        return shared_flags(beats.with_t_ends(beats.marks.t_offset_s - beats.t_moved_s), kinds)

    def represent(
        self, median_beat: MedianBeat, beats: Beats[Any], verdict: Verdict
    ) -> Representative | None:
        marks = median_beat.marks
        tangent = draw_tangent(median_beat.signal, median_beat.fs, marks)
        shift_ms = self.tangent_pull * heeded_distance_ms(marks, tangent)
        qt_ms = 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
        return Representative(None, qt_ms + shift_ms) if shift_ms else None

    def judge_ecg(self, ecg: Ecg[Any]) -> Assessment | None:
        return assess(
            ecg, self.ecg_calibration, self.ecg_thresholds, self.min_ecg_confidence, VETOES
        )


def heeded_distance_ms(marks: Mapping[str, float], tangent: Tangent) -> float:
    """How much later the tangent ends than the marked T wave, as far as that is worth heeding.

    An earlier tangent is usual on an ordinary T wave, and says nothing against the mark. Without a
    P wave, what is left of the atrial waves makes the tangent too poor a guide.
    """
    distance_ms = 1000 * (tangent.end_s - marks["t_offset_s"])
    if math.isnan(distance_ms + marks["p_onset_s"]):
        return 0.0
    return min(max(distance_ms, 0.0), MAX_HEEDED_MS)
