"""Fit what counts as familiar: from ordinary beats, and from the same beats distorted."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Columns, Floats, Ints
from hmmecg.hmm.boundaries import QRS_ON, T_OFF
from hmmecg.hmm.delineator import MS_PER_FRAME
from hmmecg.hmm.familiarity import Familiarity, at_ends
from hmmecg.hmm.hybrid import HybridHmm, NetworkEmission, traits_of
from hmmecg.measure.pairing import pair_times
from hmmecg.prepare.pieces import Piece
from hmmecg.trainer.augmentation.distortions import Distortion
from hmmecg.trainer.examples import EXAMPLE_HZ

FAMILIAR, WRONG_ONSET, WRONG_T_END = range(3)
# All ours, from validation records.
WRONG_MS = 15.0  # a distortion that moves the QT by less teaches nothing
SURE_MS = 15.0  # the Gaussians are fitted where the T end's spread is less
BEATS_TAKEN = 2
UNITS, EPOCHS, PENALTY = 64, 8, 0.05
GAUSSIANS, SHRINKAGE = 8, 0.02


@dataclass(frozen=True, eq=False)
class Strip:
    """A short ECG as the network sees it. `traits` is (leads, beats, traits)."""

    traits: Floats
    onsets_ms: Floats
    ends_ms: Floats
    t_spread_ms: float
    weights: Floats  # of the leads, (leads, beats)

    def sample(self, rng: np.random.Generator) -> Floats:
        """A few beats of each lead, as rows: more would only repeat them."""
        some = rng.permutation(self.traits.shape[1])[:BEATS_TAKEN]
        return self.traits[:, some].reshape(-1, self.traits.shape[2]).astype(np.float16)


def piece_of(signal: Floats) -> Piece:
    samples = np.asarray(signal.T, float)
    return Piece(samples, np.ones(samples.shape, bool), EXAMPLE_HZ, ("",) * len(signal))


def strip_of(hmm: HybridHmm, signal: Floats) -> Strip | None:
    """`signal` is (leads, samples) at EXAMPLE_HZ. None with under three whole beats."""
    return emitted_strip(hmm, hmm.emissions(piece_of(signal)))


def emitted_strip(hmm: HybridHmm, emissions: Sequence[NetworkEmission]) -> Strip | None:
    decoded = hmm.decode(emissions, np.ones((len(emissions), emissions[0].logits.shape[1]), bool))
    rows, traits = traits_of(decoded, emissions)
    if len(rows) < 3:
        return None
    places_ms, spreads_ms = (
        decoded.places[rows] * MS_PER_FRAME,
        decoded.spreads[rows] * MS_PER_FRAME,
    )
    spread_ms = float(np.median(spreads_ms[:, T_OFF]))
    weights = decoded.end_weights[:, rows]
    return Strip(traits, places_ms[:, QRS_ON], places_ms[:, T_OFF], spread_ms, weights)


def misled(
    hmm: HybridHmm,
    plain: Strip,
    signal: Floats,
    marks: Columns,
    distortions: Sequence[Distortion],
    rng: np.random.Generator,
) -> Iterator[tuple[Floats, int]]:
    """Traits from each distortion that makes the QT wrong, and which end is to blame."""
    for distort in distortions:
        strip = strip_of(hmm, distort(signal.astype(float), marks, rng))
        if strip and (end := blame(plain, strip)):
            yield strip.sample(rng), end


def blame(plain: Strip, strip: Strip) -> int | None:
    """The end that has moved the more, if a distortion has made the QT wrong."""
    rows = pair_times(plain.onsets_ms / 1000, strip.onsets_ms / 1000)
    if not (paired := rows >= 0).any():
        return None
    onset_ms = np.median((strip.onsets_ms[rows] - plain.onsets_ms)[paired])
    end_ms = np.median((strip.ends_ms[rows] - plain.ends_ms)[paired])
    if abs(end_ms - onset_ms) <= WRONG_MS:
        return None
    return WRONG_ONSET if abs(onset_ms) > abs(end_ms) else WRONG_T_END


def fit_familiarity(traits: Floats, classes: Ints, sure: Floats) -> Familiarity:
    """`classes` has FAMILIAR or the wrong end for each row of `traits`.

    `sure` are the traits of familiar beats whose T end was plain to the network.
    """
    gaussians = [_gaussians(end.astype(float)) for end in at_ends(sure)]
    parts = (*_classifier(traits.astype(np.float32), classes), *zip(*gaussians, strict=True))
    return Familiarity(*(np.array(part, np.float32) for part in parts))


def _classifier(traits: Floats, classes: Ints) -> tuple[Floats, Floats]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    centre, scale = traits.mean(axis=0), traits.std(axis=0) + np.float32(1e-3)
    traits = (traits - centre) / scale
    fit = MLPClassifier((UNITS,), alpha=PENALTY, batch_size=256, max_iter=1, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for rate in np.geomspace(2e-3, 5e-5, EPOCHS):  # a new fit from the last one's weights
            fit.set_params(learning_rate_init=rate, warm_start=True).fit(traits, classes)
    weights = fit.coefs_[0] / scale[:, None]
    hidden = np.vstack([weights, fit.intercepts_[0] - centre @ weights])
    logits = np.vstack([fit.coefs_[1], fit.intercepts_[1]])
    return hidden, logits[:, [WRONG_ONSET, WRONG_T_END]] - logits[:, [FAMILIAR]]


def _gaussians(traits: Floats) -> tuple[Floats, Floats]:
    """The whitening that they share, and their whitened centres."""
    from sklearn.cluster import KMeans

    scale = traits.std(axis=0) + 1e-3
    clusters = KMeans(GAUSSIANS, n_init=1, max_iter=20, random_state=0).fit(traits / scale)
    residuals = traits / scale - clusters.cluster_centers_[clusters.labels_]
    covariance = np.cov(residuals.T) + SHRINKAGE * np.eye(len(scale))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
    return whitening / scale[:, None], clusters.cluster_centers_ @ whitening
