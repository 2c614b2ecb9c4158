"""The judgement of `hybrid`: calibrated confidences and intervals, for beats and for ECGs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hmmecg.core.arrays import Bools
from hmmecg.hmm.hybrid import HybridNotes
from hmmecg.judge.beat_confidence import DEFAULT_THRESHOLD, Calibration, causes_of_doubt, clues
from hmmecg.judge.ecg_confidence import EcgCalibration
from hmmecg.judge.ecg_review import assess
from hmmecg.judge.flags import joined, shared_flags
from hmmecg.judge.methods.hughes import HughesJudge, with_outliers
from hmmecg.judge.verdict import Assessment, Ecg, Representative, Scores, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.tangent import draw_tangent, heeded_distance_ms


@dataclass(frozen=True, eq=False)
class BeatJudge(HughesJudge):
    calibration: Calibration
    default_threshold: ClassVar[float] = DEFAULT_THRESHOLD

    def judge_beats(self, beats: Beats[Any], kinds: Kinds) -> Verdict:
        known, qt_ms = clues(beats, self.bound), beats.intervals.qt_ms
        measured = ~np.isnan(qt_ms) & ~kinds.not_ecg
        confidence = np.where(measured, self.calibration.confidence(known), 0.0)
        half_ms = np.where(measured, self.calibration.half_width_ms(known), np.nan)
        threshold = self.default_threshold if self.min_confidence is None else self.min_confidence
        doubt = measured & ~(confidence >= threshold)
        log_likelihood, lower = beats.notes.log_likelihood, self.bound.lower(beats.notes.length_s)
        novel = self.novel(beats, log_likelihood < lower, doubt)
        as_decoded = beats.with_t_ends(beats.marks.t_offset_s - beats.t_moved_s)
        flags = with_outliers(shared_flags(as_decoded, kinds), beats, novel) | {"uncertain": doubt}
        if doubt.any():
            flags = joined(flags, {name: doubt & c for name, c in causes_of_doubt(beats).items()})
        low_ms, high_ms = np.maximum(qt_ms - half_ms, 0), qt_ms + half_ms
        line = beats.notes.length_s, self.bound.line(beats.notes.length_s)
        return Verdict(Scores(log_likelihood, lower, confidence, low_ms, high_ms, *line), flags)

    def novel(self, beats: Beats[HybridNotes], below: Bools, doubt: Bools) -> Bools:
        """The network knows more than normal beats: a steady bundle branch block is no fault."""
        if not below.any():
            return below
        notes, lead_set = beats.notes, beats.evidence.lead_set
        return below & (
            doubt | self.bound.stands_out(notes.length_s, notes.log_likelihood, lead_set)
        )


@dataclass(frozen=True, eq=False)
class HybridJudge(BeatJudge):
    ecg_calibration: EcgCalibration

    def represent(
        self, median_beat: MedianBeat, beats: Beats[Any], verdict: Verdict
    ) -> Representative | None:
        marks = median_beat.marks
        tangent = draw_tangent(median_beat.signal, median_beat.fs, marks)
        shift_ms = self.ecg_calibration.tangent_pull * heeded_distance_ms(marks, tangent)
        qt_ms = 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
        return Representative(None, qt_ms + shift_ms) if shift_ms else None

    def judge_ecg(self, ecg: Ecg[Any]) -> Assessment | None:
        return assess(ecg, self.ecg_calibration, self.min_confidence)
