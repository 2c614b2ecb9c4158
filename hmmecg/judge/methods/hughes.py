"""The paper's judgement: a beat is novel if its likelihood is low for its length."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hmmecg.core.arrays import Bools
from hmmecg.hmm.delineator import HmmNotes
from hmmecg.judge.beat_confidence import qt_jump_ms
from hmmecg.judge.flags import joined, shared_flags
from hmmecg.judge.likelihood import LikelihoodBound
from hmmecg.judge.verdict import Judge, Scores, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds

MAX_JUMP_MS = 50.0  # from the neighbours' QT; beyond it a person should look, whatever the odds


@dataclass(frozen=True, eq=False)
class HughesJudge(Judge):
    """A threshold of None is the model's default."""

    bound: LikelihoodBound
    min_beat_confidence: float | None = field(default=None, kw_only=True)
    min_ecg_confidence: float | None = field(default=None, kw_only=True)

    def judge_beats(self, beats: Beats[HmmNotes], kinds: Kinds) -> Verdict:
        length_s, log_likelihood = beats.notes.length_s, beats.notes.log_likelihood
        lower = self.bound.lower(length_s)
        confidence = self.bound.quantile(length_s, log_likelihood)
        flags = with_outliers(shared_flags(beats, kinds), beats, log_likelihood < lower)
        flags["uncertain"] = confidence < (self.min_beat_confidence or 0.0)
        low_ms, high_ms = np.full((2, len(beats)), np.nan)
        line = length_s, self.bound.line(length_s)
        return Verdict(Scores(log_likelihood, lower, confidence, low_ms, high_ms, *line), flags)


def with_outliers(
    flags: Mapping[str, Bools], beats: Beats[HmmNotes], novel: Bools
) -> dict[str, Bools]:
    unexplained = ~np.logical_or.reduce(list(flags.values()))
    return joined(
        flags, {"novel": novel, "unsteady": (qt_jump_ms(beats) > MAX_JUMP_MS) & unexplained}
    )
