"""How unfamiliar each end of a beat's QT is to the network, judged by its inner features.

There are two likelihoods. One is absolute: the distance from Gaussians that were fitted to familiar
beats. The other is a ratio: a small classifier's odds that the beat is a distorted one whose QT
came out wrong. The ratio is the sharper; the distance also sees what no distortion showed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel, unsigned
from hmmecg.hmm.boundaries import QRS_OFF, QRS_ON, T_OFF
from hmmecg.hmm.emissions.network import WIDTHS, Inner
from hmmecg.hmm.encoding import N_FEATURES

# All ours, chosen on validation records. Stored models depend on them.
# Where the inner features are read: a boundary, and the frames after it.
_PLACES = np.array([(QRS_ON, -3), (QRS_ON, 0), (T_OFF, -6), (T_OFF, 0), (QRS_OFF, 0), (T_OFF, -14)])
_BEYOND = 12  # frames before the QRS and after the T, in which the wavelets' sizes are also taken
_N_STRETCHES = 5
N_AT_END = 2 * (WIDTHS[0] + WIDTHS[1])  # the traits start with those of the onset, then the T end's
N_TRAITS = 3 * N_AT_END + _N_STRETCHES * N_FEATURES
SCORES = ("onset_odds", "t_odds", "onset_distance", "t_distance")


def traits(inners: list[Inner], features: list[Floats], edges: Ints) -> Floats:
    """What is known of each beat in each lead: (leads, beats, N_TRAITS). Every beat needs a T."""
    out = np.empty((len(inners), len(edges), N_TRAITS), np.float32)
    for inner, own, rows in zip(inners, features, out, strict=True):
        _gather(inner.fine, inner.coarse, own, edges, _PLACES, rows)
    sizes = out[:, :, 3 * N_AT_END :]
    np.log(sizes, out=sizes)
    return out


@kernel
def _gather(
    fine: Floats, coarse: Floats, features: Floats, edges: Ints, places: Ints, out: Floats
) -> None:
    last = features.shape[1] - 1
    for i in range(len(edges)):
        k = 0
        for place in range(len(places)):
            at = min(max(edges[i, places[place, 0]] + places[place, 1], 0), last)
            for c in range(fine.shape[1]):
                out[i, unsigned(k + c)] = fine[at >> 1, c]
            k += fine.shape[1]
            for c in range(coarse.shape[1]):
                out[i, unsigned(k + c)] = coarse[at >> 2, c]
            k += coarse.shape[1]
        onset, j_point, end = edges[i, QRS_ON], edges[i, QRS_OFF], edges[i, T_OFF]
        start = max(onset - _BEYOND, 0)
        for bound in (onset, j_point, (j_point + end) // 2, end, end + _BEYOND):
            stop = min(bound, last)
            count = max(stop - start, 1)
            for row in range(len(features)):
                total = 0.0
                for t in range(start, start + count):
                    total += abs(features[row, unsigned(t)])
                out[i, k + row] = total / count + 0.02
            start, k = stop, k + len(features)


@dataclass(frozen=True, eq=False)
class Familiarity:
    """`hidden` and `output` are the classifier's layers, each with its bias as the last row.

    For each end, the Gaussians share a `whitening` (2, N_AT_END, N_AT_END), and have their
    `whitened_centres` (2, Gaussians, N_AT_END).
    """

    hidden: Floats
    output: Floats
    whitening: Floats
    whitened_centres: Floats

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        """Of the squared distance from each centre, so that one product serves them all."""
        centres = self.whitened_centres
        return -2 * centres.transpose(0, 2, 1).copy(), np.vecdot(centres, centres)[:, None]

    def scores(self, traits: Floats) -> Floats:
        """The SCORES, as logarithms, of each row of `traits`: (SCORES, rows)."""
        out = np.empty((len(SCORES), len(traits)), np.float32)
        units = np.maximum(traits @ self.hidden[:-1] + self.hidden[-1], 0)
        out[:2] = (units @ self.output[:-1] + self.output[-1]).T
        ends = traits[:, : 2 * N_AT_END].reshape(len(traits), 2, N_AT_END).transpose(1, 0, 2)
        whitened, (across, own) = ends @ self.whitening, self._terms
        squares = np.minimum.reduce(whitened @ across + own, 2) + np.vecdot(whitened, whitened)
        out[2:] = np.log(np.maximum(squares, 0) / N_AT_END + 1e-6)
        return out


# Finds nothing strange. It stands in for a model that has no such test, or not yet.
ALL_FAMILIAR = Familiarity(
    np.zeros((N_TRAITS + 1, 1), np.float32),
    np.array([[0, 0], [-20, -20]], np.float32),
    np.zeros((2, N_AT_END, N_AT_END), np.float32),
    np.zeros((2, 1, N_AT_END), np.float32),
)
