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
from hmmecg.hmm.emissions.network import Inner, Network
from hmmecg.hmm.encoding import N_FEATURES

# All ours, chosen on validation records. Stored models depend on them.
# Where the inner features are read: a boundary, and the frames after it.
_PLACES = np.array([(QRS_ON, -3), (QRS_ON, 0), (T_OFF, -6), (T_OFF, 0), (QRS_OFF, 0), (T_OFF, -14)])
_BEYOND = 12  # frames before the QRS and after the T, in which the wavelets' sizes are also taken
N_SIZES = 5 * N_FEATURES  # in five stretches of the beat
SCORES = ("onset_odds", "t_odds", "onset_distance", "t_distance")


def trait_blocks(n_traits: int) -> list[slice]:
    """The inner features at the QRS onset, at the T end and between. The N_SIZES follow them."""
    size = (n_traits - N_SIZES) // 3
    return [slice(k * size, (k + 1) * size) for k in range(3)]


def at_ends(rows: Floats) -> Floats:
    """The first two `trait_blocks` of (rows, traits), as (2, rows, block)."""
    size = trait_blocks(rows.shape[1])[0].stop
    return rows[:, : 2 * size].reshape(len(rows), 2, size).transpose(1, 0, 2)


def traits(inners: list[Inner], features: list[Floats], edges: Ints) -> Floats:
    """What is known of each beat in each lead: (leads, beats, traits). Every beat needs a T."""
    n_inner = len(_PLACES) * sum(part.shape[1] for part in inners[0])
    out = np.empty((len(inners), len(edges), n_inner + N_SIZES), np.float32)
    for inner, own, rows in zip(inners, features, out, strict=True):
        _gather(inner.fine, inner.coarse, own, edges, _PLACES, rows)
    sizes = out[:, :, n_inner:]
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

    For each end, the Gaussians share a `whitening` (2, block, block), and have their
    `whitened_centres` (2, Gaussians, block).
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
        whitened, (across, own) = at_ends(traits) @ self.whitening, self._terms
        squares = np.minimum.reduce(whitened @ across + own, 2) + np.vecdot(whitened, whitened)
        out[2:] = np.log(np.maximum(squares, 0) / whitened.shape[2] + 1e-6)
        return out


def all_familiar(network: Network) -> Familiarity:
    """Finds nothing strange. It stands in for a model that has no such test, or not yet."""
    block = 2 * sum(network.widths[1:3])
    return Familiarity(
        np.zeros((3 * block + N_SIZES + 1, 1), np.float32),
        np.array([[0, 0], [-20, -20]], np.float32),
        np.zeros((2, block, block), np.float32),
        np.zeros((2, 1, block), np.float32),
    )
