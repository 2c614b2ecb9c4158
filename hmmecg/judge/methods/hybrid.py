"""The judgement of `hybrid`: calibrated confidences and intervals, for beats and for ECGs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.hmm.hybrid import HybridNotes
from hmmecg.judge.beat_confidence import Calibration, causes_of_doubt, clues
from hmmecg.judge.ecg_clues import without_odd_beat
from hmmecg.judge.ecg_confidence import EcgCalibration
from hmmecg.judge.ecg_review import RR_LIMITS_MS, assess
from hmmecg.judge.flags import joined, shared_flags
from hmmecg.judge.methods.hughes import HughesJudge, with_outliers
from hmmecg.judge.reasons import common_flags
from hmmecg.judge.unfamiliar import lead_group, unfamiliar
from hmmecg.judge.verdict import Assessment, Ecg, Scores, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds

# No calibration can speak for an ECG in which most of the median's beats have one of these. A
# reader would lack the same part of the signal, or the QT is not a sinus beat's, or the calibration
# has met no such beats.
VETOES = (
    "gap", "cut_off", "no_t_wave", "ectopic", "after_ectopic", "clipped",
    "unfamiliar_onset", "unfamiliar_t_end",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class HybridJudge(HughesJudge):
    """The default thresholds and `familiar_limits` have a row for each of the LEAD_GROUPS."""

    calibration: Calibration
    ecg_calibration: EcgCalibration
    beat_thresholds: Floats
    ecg_thresholds: Floats
    familiar_limits: Floats

    def judge_beats(self, beats: Beats[Any], kinds: Kinds) -> Verdict:
        known, qt_ms = clues(beats, self.bound), beats.intervals.qt_ms
        measured = ~np.isnan(qt_ms) & ~kinds.not_ecg
        confidence = np.where(measured, self.calibration.confidence(known), 0.0)
        half_ms = np.where(measured, self.calibration.half_width_ms(known), np.nan)
        asked = self.min_beat_confidence
        group = lead_group(np.bitwise_count(beats.evidence.lead_set))  # recorded at once
        least = self.beat_thresholds[group] if asked is None else asked
        doubt = measured & ~(confidence >= least)
        log_likelihood, lower = beats.notes.log_likelihood, self.bound.lower(beats.notes.length_s)
        novel = self.novel(beats, log_likelihood < lower, doubt)
        flags = with_outliers(self.shared_flags(beats, kinds), beats, novel)
        strange = unfamiliar(beats.notes, kinds.ectopic, self.familiar_limits[group])
        flags |= {name: raised & measured for name, raised in strange.items()}
        flags["uncertain"] = doubt
        if doubt.any():
            flags = joined(flags, {name: doubt & c for name, c in causes_of_doubt(beats).items()})
        low_ms, high_ms = np.maximum(qt_ms - half_ms, 0), qt_ms + half_ms
        line = beats.notes.length_s, self.bound.line(beats.notes.length_s)
        return Verdict(Scores(log_likelihood, lower, confidence, low_ms, high_ms, *line), flags)

    def shared_flags(self, beats: Beats[Any], kinds: Kinds) -> dict[str, Bools]:
        """The network has learned fast hearts, so beats and ECGs have one limit for the rate."""
        return shared_flags(beats, kinds, RR_LIMITS_MS[0])

    def novel(self, beats: Beats[HybridNotes], below: Bools, doubt: Bools) -> Bools:
        """The network knows more than normal beats: a steady bundle branch block is no fault."""
        if not below.any():
            return below
        notes, lead_set = beats.notes, beats.evidence.lead_set
        odd = self.bound.stands_out(notes.length_s, notes.log_likelihood, lead_set)
        return below & (doubt | odd)

    def judge_ecg(self, ecg: Ecg[Any]) -> Assessment | None:
        found = assess(
            without_odd_beat(ecg),
            self.ecg_calibration,
            self.ecg_thresholds,
            self.min_ecg_confidence,
            VETOES,
        )
        # A threshold that the user set for the beats is no verdict on the ECG.
        if found.reasons or self.min_beat_confidence is not None:
            return found
        return found._replace(reasons=_doubts_of_beats(ecg))


def _doubts_of_beats(ecg: Ecg[Any]) -> list[str]:
    """Where the beats overrule a confident ECG. Flat, doubted T waves make an error likelier."""
    if not ecg.verdict.reliable.any():
        return ["no_reliable_beats", *common_flags(ecg.verdict)]
    flat = ecg.verdict.flags.get("flat_t")
    return ["flat_t"] if flat is not None and flat[ecg.members].mean() >= 0.5 else []
