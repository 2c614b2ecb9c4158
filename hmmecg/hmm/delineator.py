"""From a piece's traces to its marks: encode and emit each lead, decode them together, mark."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.delineation import Delineation, Delineator
from hmmecg.core.marks import Marks
from hmmecg.core.rows import Rows
from hmmecg.hmm.boundaries import (
    QRS_OFF,
    QRS_ON,
    T_OFF,
    beat_spans,
    boundaries,
    refine,
)
from hmmecg.hmm.emissions.emission import Emission
from hmmecg.hmm.emissions.softmax import below_best, softmax
from hmmecg.hmm.encoding import encode
from hmmecg.hmm.inference import viterbi
from hmmecg.hmm.normal_beats import LONGEST_BEAT_FRAMES, BeatDensity
from hmmecg.hmm.peaks import r_peaks, t_peaks
from hmmecg.hmm.topology import STATES, Topology
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.prepare.pieces import Piece

GAP_MARGIN_FRAMES = 25
GAP_PENALTY = 30.0  # on a lead's log weight near its gaps, and once more within them
LOG_FLOOR = -25.0
MS_PER_FRAME = 1000 / RATE_HZ

E = TypeVar("E", bound=Emission)


@dataclass(frozen=True, eq=False)
class HmmNotes(Rows):
    """What the HMM knows of each beat besides its marks."""

    length_s: Floats  # up to the next beat's start
    log_likelihood: Floats  # of that stretch
    onset_spread_ms: Floats  # of the posterior at the QRS onset
    t_spread_ms: Floats  # and at the T end


@dataclass(frozen=True)
class Decoded:
    """`edges`, `places` and `spreads` are (beats, 6), as `boundaries` and `refine` give them.

    The leads' weights are (leads, frames), and (leads, beats) at the beats' ends.
    """

    edges: Ints
    places: Floats
    spreads: Floats
    lead_weights: Floats
    end_weights: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Hmm(Delineator[HmmNotes], Generic[E]):
    """What `hybrid` and `hughes` share. They differ in their emissions."""

    topology: Topology
    normal_beats: BeatDensity
    states: ClassVar[tuple[str, ...]] = STATES
    waves: ClassVar[tuple[str, ...]] = STATES  # that of each state

    @abstractmethod
    def emit(self, features: Floats) -> E:
        """From one lead's encoding."""

    @abstractmethod
    def infer(self, log_emit: Floats, alone: E | None) -> tuple[Ints, Floats]:
        """Each frame's wave, and the chances (waves, frames) that place the marks.

        `alone` is `log_emit`'s only source, if it has one.
        """

    def best_path(self, log_emit: Floats) -> Ints:
        """Each frame's state."""
        return viterbi(log_emit, self.topology.log_trans, self.topology.min_frames)[0]

    def fuse(self, emissions: Sequence[E], lead_weights: Floats) -> Floats:
        """The logits of several leads together."""
        return np.einsum("lsf,lf->sf", [lead.logits for lead in emissions], lead_weights)

    def delineate(self, piece: Piece) -> Delineation[HmmNotes]:
        return self._delineate(piece, self.emissions(piece))

    def delineate_with_leads(self, piece: Piece) -> list[Delineation[HmmNotes]]:
        emissions = self.emissions(piece)
        joint = self._delineate(piece, emissions)
        alone = zip(piece.each_lead, emissions, strict=True)
        return [joint, *(self._delineate(lead, [emission]) for lead, emission in alone)]

    def _delineate(self, piece: Piece, emissions: Sequence[E]) -> Delineation[HmmNotes]:
        decoded = self.decode(emissions, piece.traces_valid)
        return Delineation(self.marks(piece, decoded), self.notes(piece, decoded, emissions))

    def emissions(self, piece: Piece) -> list[E]:
        return [self.emit(encode(trace)) for trace in piece.traces]

    def log_emission(self, emissions: Sequence[E], valid: Bools) -> tuple[Floats, Floats]:
        """All the leads' scores (states, frames), and the leads' weights. `valid` is like those."""
        if len(emissions) == 1:
            lead_weights, fused = np.ones(valid.shape, np.float32), emissions[0].logits
        else:
            log_weights = np.array([lead.log_weight for lead in emissions])
            if not valid.all():
                log_weights -= GAP_PENALTY * (_near_gaps(valid).astype(np.float32) + ~valid)
            lead_weights = softmax(log_weights)
            fused = self.fuse(emissions, lead_weights)
        log_emit = below_best(fused, LOG_FLOOR)
        _rest_in_gaps(log_emit, valid)
        return log_emit, lead_weights

    def decode(self, emissions: Sequence[E], valid: Bools) -> Decoded:
        log_emit, lead_weights = self.log_emission(emissions, valid)
        alone = emissions[0] if len(emissions) == 1 and valid.all() else None
        path, chances = self.infer(log_emit, alone)
        edges = boundaries(path)
        at_ends = lead_weights[:, np.maximum(edges[:, T_OFF], edges[:, QRS_OFF]) - 1]
        return Decoded(edges, *refine(edges, chances), lead_weights, np.ascontiguousarray(at_ends))

    def boundaries_s(self, piece: Piece, decoded: Decoded) -> Floats:
        return decoded.places / RATE_HZ

    def marks(self, piece: Piece, decoded: Decoded) -> Marks:
        first = piece.leads.index("II") if "II" in piece.leads else 0
        r_peak_s = r_peaks(piece.traces, decoded.edges, decoded.lead_weights, first) / RATE_HZ
        t_peak_s = t_peaks(piece.traces, decoded.edges, decoded.end_weights) / RATE_HZ
        p_on, p_off, qrs_on, qrs_off, t_on, t_off = self.boundaries_s(piece, decoded).T
        t_peak_s = np.minimum(np.maximum(t_peak_s, t_on), t_off)
        return Marks(p_on, p_off, qrs_on, r_peak_s, qrs_off, t_on, t_peak_s, t_off)

    def notes(self, piece: Piece, decoded: Decoded, emissions: Sequence[E]) -> HmmNotes:
        spans = beat_spans(decoded.edges, piece.traces.shape[1], LONGEST_BEAT_FRAMES)
        total = np.zeros(len(spans))
        for trace, weight in zip(piece.traces, decoded.end_weights, strict=True):
            total += weight * self.normal_beats.of_beats(trace, decoded.edges, spans, self.topology)
        return HmmNotes(
            length_s=(spans[:, 1] - spans[:, 0]) / RATE_HZ,
            log_likelihood=total,
            onset_spread_ms=decoded.spreads[:, QRS_ON] * MS_PER_FRAME,
            t_spread_ms=decoded.spreads[:, T_OFF] * MS_PER_FRAME,
        )


def _near_gaps(valid: Bools) -> Bools:
    if valid.all():
        return ~valid
    from scipy.ndimage import minimum_filter1d

    return ~minimum_filter1d(valid, 2 * GAP_MARGIN_FRAMES + 1)


def _rest_in_gaps(log_emit: Floats, valid: Bools) -> None:
    """Deep inside a gap of every lead, nothing but baseline is likely."""
    if not valid.all():
        deep = ~_near_gaps(np.logical_and.reduce(~valid))
        log_emit[:, deep] = LOG_FLOOR
        log_emit[-1, deep] = 0  # the last state, of waves or of phases
