"""How unfamiliar each end of a beat's QT is to the network, judged by its inner features.

There are two likelihoods. One is absolute: the distance from Gaussians that were fitted to familiar
beats. The other is a ratio: a small classifier's odds that the beat is a distorted one whose QT
came out wrong. The ratio is the sharper; the distance also sees what no distortion showed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.hmm.boundaries import QRS_OFF, QRS_ON, T_OFF
from hmmecg.hmm.emissions.network import WIDTHS, Inner
from hmmecg.hmm.encoding import N_FEATURES

# All ours, chosen on validation records. Stored models depend on them.
# Where the inner features are read: a boundary, and the frames after it.
_EDGES = [QRS_ON, QRS_ON, T_OFF, T_OFF, QRS_OFF, T_OFF]
_LAGS = np.array([-3, 0, -6, 0, 0, -14])
_BEYOND = 12  # frames before the QRS and after the T, in which the wavelets' sizes are also taken
_N_STRETCHES = 5
N_AT_END = 2 * (WIDTHS[0] + WIDTHS[1])  # the traits start with those of the onset, then the T end's
N_TRAITS = 3 * N_AT_END + _N_STRETCHES * N_FEATURES
SCORES = ("onset_odds", "t_odds", "onset_distance", "t_distance")


def traits(inners: list[Inner], features: list[Floats], edges: Ints) -> Floats:
    """What is known of each beat in each lead: (leads, beats, N_TRAITS). Every beat needs a T."""
    last = features[0].shape[1] - 1
    at = np.minimum(np.maximum(edges[:, _EDGES] + _LAGS, 0), last)
    onset, j_point, end = edges[:, QRS_ON], edges[:, QRS_OFF], edges[:, T_OFF]
    bounds = np.array([onset - _BEYOND, onset, j_point, (j_point + end) // 2, end, end + _BEYOND]).T
    bounds = np.minimum(np.maximum(bounds, 0), last)
    widths = np.maximum(bounds[:, 1:] - bounds[:, :-1], 1).astype(np.float32)
    out = np.empty((len(inners), len(edges), N_TRAITS), np.float32)
    by_place = out[:, :, : 3 * N_AT_END].reshape(*out.shape[:2], len(_LAGS), N_AT_END // 2)
    sums = np.empty((len(inners), N_FEATURES, bounds.size), np.float32)
    for lead, (inner, own) in enumerate(zip(inners, features, strict=True)):
        by_place[lead, :, :, : WIDTHS[0]] = inner.fine[at >> 1]
        by_place[lead, :, :, WIDTHS[0] :] = inner.coarse[at >> 2]
        np.add.reduceat(np.abs(own), bounds.ravel(), axis=1, out=sums[lead])
    sizes = sums.reshape(*sums.shape[:2], *bounds.shape)[..., :-1] / widths + np.float32(0.02)
    out[:, :, 3 * N_AT_END :] = np.log(sizes).transpose(0, 2, 3, 1).reshape(*out.shape[:2], -1)
    return out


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

    def scores(self, traits: Floats) -> Floats:
        """The SCORES, as logarithms, of each row of `traits`: (SCORES, rows)."""
        out = np.empty((len(SCORES), len(traits)), np.float32)
        units = np.maximum(traits @ self.hidden[:-1] + self.hidden[-1], 0)
        out[:2] = (units @ self.output[:-1] + self.output[-1]).T
        ends = traits[:, : 2 * N_AT_END].reshape(len(traits), 2, N_AT_END).transpose(1, 0, 2)
        apart = (ends @ self.whitening)[:, None] - self.whitened_centres[:, :, None]
        out[2:] = np.log(np.einsum("egbk,egbk->egb", apart, apart).min(axis=1) / N_AT_END + 1e-6)
        return out


# Finds nothing strange. It stands in for a model that has no such test, or not yet.
ALL_FAMILIAR = Familiarity(
    np.zeros((N_TRAITS + 1, 1), np.float32),
    np.array([[0, 0], [-20, -20]], np.float32),
    np.zeros((2, N_AT_END, N_AT_END), np.float32),
    np.zeros((2, 1, N_AT_END), np.float32),
)
