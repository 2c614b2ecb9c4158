"""The HMM of `hybrid`, whose emissions come from a network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.hmm.boundaries import QRS_ON, T_OFF, refine
from hmmecg.hmm.delineator import GAP_MARGIN_FRAMES, MS_PER_FRAME, Decoded, Hmm, HmmNotes
from hmmecg.hmm.emissions.emission import Emission
from hmmecg.hmm.emissions.network import Inner, Network
from hmmecg.hmm.emissions.softmax import softmax
from hmmecg.hmm.encoding import encode
from hmmecg.hmm.familiarity import SCORES, Familiarity, traits
from hmmecg.hmm.topology import N_STATES
from hmmecg.prepare.pieces import Piece

_TRAITS_AT_ONCE = 512  # beats times leads, which bounds the memory


@dataclass(frozen=True, eq=False)
class NetworkEmission(Emission):
    inner: Inner
    features: Floats


@dataclass(frozen=True, eq=False)
class HybridNotes(HmmNotes):
    lead_scatter_ms: Floats  # of each lead's own T end about the joint one
    n_leads: Ints
    # As `Familiarity` scores them, averaged over the leads. NaN without a T wave.
    onset_odds: Floats
    t_odds: Floats
    onset_distance: Floats
    t_distance: Floats


@dataclass(frozen=True, eq=False, repr=False)
class HybridHmm(Hmm[NetworkEmission]):
    network: Network
    familiarity: Familiarity

    def emit(self, features: Floats) -> NetworkEmission:
        return _emission(*self.network(features), features)

    def emissions(self, piece: Piece) -> list[NetworkEmission]:
        encoded = [encode(trace) for trace in piece.traces]
        found = zip(self.network.each(encoded), encoded, strict=True)
        return [_emission(*outputs, features) for outputs, features in found]

    def fuse(self, emissions: Sequence[NetworkEmission], lead_weights: Floats) -> Floats:
        return self.network.together([lead.inner for lead in emissions], lead_weights)

    def infer(self, log_emit: Floats, alone: NetworkEmission | None) -> tuple[Ints, Floats]:
        """The network has already seen both sides of each frame, so its chances place the marks."""
        return self.best_path(log_emit), alone.chances if alone else softmax(log_emit)

    def notes(
        self, piece: Piece, decoded: Decoded, emissions: Sequence[NetworkEmission]
    ) -> HybridNotes:
        return HybridNotes(
            **vars(super().notes(piece, decoded, emissions)),
            lead_scatter_ms=_lead_scatter(decoded, emissions) * MS_PER_FRAME,
            n_leads=np.full(len(decoded.edges), len(piece.leads)),
            **dict(zip(SCORES, self._strangeness(piece, decoded, emissions), strict=True)),
        )

    def _strangeness(
        self, piece: Piece, decoded: Decoded, emissions: Sequence[NetworkEmission]
    ) -> Floats:
        out = np.full((len(SCORES), len(decoded.edges)), np.nan)
        weights = decoded.end_weights
        if not piece.valid.all():
            weights = _clear_of_gaps(weights, piece.traces_valid, decoded.edges)
        count = max(1, _TRAITS_AT_ONCE // len(emissions))
        for first in range(0, len(decoded.edges), count):
            rows, known = traits_of(decoded, emissions, slice(first, first + count))
            scores = self.familiarity.scores(known.reshape(-1, known.shape[2]))
            by_lead = scores.reshape(len(SCORES), len(emissions), len(rows))
            out[:, rows] = np.add.reduce(by_lead * weights.take(rows, axis=1), 1)
        return out


def traits_of(
    decoded: Decoded, emissions: Sequence[NetworkEmission], among: slice = slice(0, None)
) -> tuple[Ints, Floats]:
    """The beats that have a whole QT, and their `traits`."""
    places = decoded.places[among]
    rows = among.start + (places[:, QRS_ON] < places[:, T_OFF]).nonzero()[0]
    inners, features = [lead.inner for lead in emissions], [lead.features for lead in emissions]
    return rows, traits(inners, features, decoded.edges.take(rows, axis=0))


def _clear_of_gaps(weights: Floats, valid: Bools, edges: Ints) -> Floats:
    """A bridged gap is strange, but says nothing of the ECG. NaN where every lead has one near."""
    missing = np.cumsum(~valid, axis=1)
    before = missing.take(edges[:, QRS_ON] - GAP_MARGIN_FRAMES, axis=1, mode="clip")
    after = missing.take(edges[:, T_OFF] + GAP_MARGIN_FRAMES, axis=1, mode="clip")
    weights = weights * (before == after)
    total = weights.sum(axis=0)
    return weights / np.where(total > 0, total, np.nan)


def _emission(outputs: Floats, inner: Inner, features: Floats) -> NetworkEmission:
    return NetworkEmission(outputs[:N_STATES], outputs[N_STATES], inner, features)


def _lead_scatter(decoded: Decoded, emissions: Sequence[Emission]) -> Floats:
    """Weighted RMS distance, in frames, of each lead's own T end from the joint one."""
    if len(emissions) == 1:
        return np.zeros(len(decoded.edges))
    ends = np.array([refine(decoded.edges, lead.chances)[0][:, T_OFF] for lead in emissions])
    return np.sqrt((decoded.end_weights * (ends - decoded.places[:, T_OFF]) ** 2).sum(axis=0))
