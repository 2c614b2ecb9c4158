"""The methods `hybrid` and `hughes`: marks from the decoder, and the confidence in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmecg.confidence.beats import Beats, Delineation, Scores, Verdict
from hmmecg.confidence.calibration import (
    DEFAULT_THRESHOLD,
    FORMAT_1_THRESHOLD,
    causes_of_doubt,
    clues,
    qt_jump_ms,
)
from hmmecg.confidence.ecg import Assessment, Ecg
from hmmecg.confidence.ecg_assessment import assess
from hmmecg.confidence.flags import Checks
from hmmecg.confidence.method import Method
from hmmecg.confidence.notes import HmmNotes
from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.marks import Marks
from hmmecg.dsp.conditioning import RATE_HZ
from hmmecg.dsp.piece import Piece
from hmmecg.hmm.decoding import Decoded, decode
from hmmecg.hmm.emission import Emission, emit
from hmmecg.hmm.kernels import span_likelihoods
from hmmecg.hmm.marking import P_OFF, P_ON, QRS_OFF, QRS_ON, T_OFF, T_ON, beat_spans, refine
from hmmecg.hmm.mixture_checks import false_p, trimmed_t_ends
from hmmecg.hmm.novelty import LONGEST_BEAT_FRAMES, state_sums
from hmmecg.hmm.parameters import Parameters
from hmmecg.hmm.peaks import r_peaks, t_peaks
from hmmecg.hmm.steadying import steadied_t_ends
from hmmecg.measures.intervals import Intervals

MAX_JUMP_MS = 50.0  # from the neighbours' QT; beyond it a person should look, whatever the odds
_MS_PER_FRAME = 1000 / RATE_HZ


@dataclass(frozen=True)
class HmmMethod(Method[HmmNotes]):
    parameters: Parameters
    min_confidence: float | None = None

    @property
    def tangent_pull(self) -> float:
        calibration = self.parameters.ecg_calibration
        return 0.0 if calibration is None else calibration.tangent_pull

    def assess(self, ecg: Ecg[HmmNotes]) -> Assessment | None:
        calibration = self.parameters.ecg_calibration
        return None if calibration is None else assess(ecg, calibration, self.min_confidence)

    def delineate(self, piece: Piece) -> Delineation[HmmNotes]:
        return self.mark(piece, self.emissions(piece))

    def delineate_with_leads(self, piece: Piece) -> list[Delineation[HmmNotes]]:
        emissions = self.emissions(piece)
        joint = self.mark(piece, emissions)
        alone = zip(piece.each_lead, emissions, strict=True)
        return [joint, *(self.mark(lead, [emission]) for lead, emission in alone)]

    def emissions(self, piece: Piece) -> list[Emission]:
        return [emit(trace, self.parameters) for trace in piece.traces]

    def mark(self, piece: Piece, emissions: Sequence[Emission]) -> Delineation[HmmNotes]:
        """The second half of `delineate`, from an emission for each of the piece's leads."""
        decoded = decode(emissions, piece.traces_valid, self.parameters)
        edges, times_s = decoded.edges, decoded.places / RATE_HZ
        weights = decoded.lead_weights[:, np.maximum(edges[:, T_OFF], edges[:, QRS_OFF]) - 1]
        first = piece.leads.index("II") if "II" in piece.leads else 0
        r_peak = r_peaks(piece.traces, edges, decoded.lead_weights, first)
        t_peak = t_peaks(piece.traces, edges, np.ascontiguousarray(weights))
        length, log_likelihood = self._likelihoods(piece, edges, emissions, weights)
        if self.parameters.network is None:
            times_s[false_p(piece, decoded), :QRS_ON] = np.nan
        if self.parameters.t_runs_on:
            times_s[:, T_OFF] = (
                trimmed_t_ends(piece, decoded, weights, self.parameters.t_habit) / RATE_HZ
            )
        marks = Marks(
            p_onset_s=times_s[:, P_ON],
            p_offset_s=times_s[:, P_OFF],
            qrs_onset_s=times_s[:, QRS_ON],
            r_peak_s=r_peak / RATE_HZ,
            qrs_offset_s=times_s[:, QRS_OFF],
            t_onset_s=times_s[:, T_ON],
            t_peak_s=np.minimum(np.maximum(t_peak / RATE_HZ, times_s[:, T_ON]), times_s[:, T_OFF]),
            t_offset_s=times_s[:, T_OFF],
        )
        notes = HmmNotes(
            length_s=length / RATE_HZ,
            log_likelihood=log_likelihood,
            onset_spread_ms=decoded.spreads[:, QRS_ON] * _MS_PER_FRAME,
            t_spread_ms=decoded.spreads[:, T_OFF] * _MS_PER_FRAME,
            lead_scatter_ms=_lead_scatter(decoded, emissions, weights) * _MS_PER_FRAME,
            n_leads=np.full(len(edges), len(piece.leads)),
        )
        return Delineation(marks, notes)

    def judge(self, beats: Beats[HmmNotes], checks: Checks) -> Verdict:
        bound, calibration = self.parameters.bound, self.parameters.calibration
        length_s, log_likelihood = beats.notes.length_s, beats.notes.log_likelihood
        lower = bound.lower(length_s)
        flags = {
            "novel": log_likelihood < lower,
            "unsteady": (qt_jump_ms(beats.intervals.qt_ms) > MAX_JUMP_MS) & ~checks.any_raised(),
        }
        if calibration is None:
            confidence = bound.quantile(length_s, log_likelihood)
            flags["uncertain"] = confidence < (self.min_confidence or 0.0)
            scores = Scores(log_likelihood, lower, confidence, *np.full((2, len(beats)), np.nan))
            return Verdict(beats.marks, beats.intervals, scores, checks.with_flags(flags))

        t_offset_s = steadied_t_ends(
            beats.marks, beats.evidence, beats.notes.t_spread_ms, checks.ectopic
        )
        marks = replace(beats.marks, t_offset_s=t_offset_s)
        intervals = Intervals.of(marks, beats.intervals.rr_ms)
        known, qt_ms = clues(beats, t_offset_s, bound), intervals.qt_ms
        measured = ~np.isnan(qt_ms) & ~checks.not_ecg
        confidence = np.where(measured, calibration.confidence(known), 0.0)
        half_ms = np.where(measured, calibration.half_width_ms(known), np.nan)
        low_ms, high_ms = np.maximum(qt_ms - half_ms, 0), qt_ms + half_ms
        default = FORMAT_1_THRESHOLD if self.parameters.novelty is None else DEFAULT_THRESHOLD
        threshold = default if self.min_confidence is None else self.min_confidence
        flags["uncertain"] = doubt = measured & ~(confidence >= threshold)
        if self.parameters.novelty is not None and flags["novel"].any():
            # The network knows more than normal beats: a steady bundle branch block is no fault.
            odd = bound.stands_out(length_s, log_likelihood, beats.evidence.lead_set)
            flags["novel"] &= doubt | odd
        if doubt.any():
            for name, cause in causes_of_doubt(beats).items():
                flags[name] = flags.get(name, False) | doubt & cause
        scores = Scores(log_likelihood, lower, confidence, low_ms, high_ms)
        return Verdict(marks, intervals, scores, checks.with_flags(flags))

    def _likelihoods(
        self, piece: Piece, edges: Ints, emissions: Sequence[Emission], weights: Floats
    ) -> tuple[Ints, Floats]:
        """Each beat's number of frames, and their log likelihood averaged over leads."""
        spans, first_states = beat_spans(edges, piece.traces.shape[1], LONGEST_BEAT_FRAMES)
        novelty, topology = self.parameters.novelty, self.parameters.topology
        total = np.zeros(len(spans))
        for trace, lead, weight in zip(piece.traces, emissions, weights, strict=True):
            if novelty is not None:
                total += weight * novelty.log_likelihoods(state_sums(trace, edges, spans))
            elif lead.densities is not None:
                total += weight * span_likelihoods(
                    *lead.densities, topology.trans, topology.min_frames, spans, first_states
                )
        return spans[:, 1] - spans[:, 0], total


def _lead_scatter(decoded: Decoded, emissions: Sequence[Emission], weights: Floats) -> Floats:
    """Weighted RMS distance, in frames, of each lead's own T end from the joint one."""
    if emissions[0].inner is None or len(weights) == 1:
        return np.zeros(len(decoded.edges))
    ends = np.array([refine(decoded.edges, lead.chances)[0][:, T_OFF] for lead in emissions])
    return np.sqrt((weights * (ends - decoded.places[:, T_OFF]) ** 2).sum(axis=0))
