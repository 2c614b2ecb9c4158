"""Fit the mixtures of `hughes` to tell the phases apart, by gradient descent in NumPy.

The paper fits each density to its own frames. That spends the components on what is common, such
as the middle of the baseline, and not on where one wave gives way to the next. Here the aim is the
chance that the HMM gives to the labelled paths (maximum mutual information, as in speech
recognition), with a little of the chance that each frame alone gives to its phase.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.core.progress import track
from hmmecg.hmm.emissions.context import N_SIGNED, Context
from hmmecg.hmm.emissions.mixtures import PhaseMixtures, terms
from hmmecg.hmm.emissions.softmax import softmax
from hmmecg.hmm.hughes import PATH_TEMPER
from hmmecg.hmm.inference import forward_backward
from hmmecg.hmm.phases import N_PHASES
from hmmecg.hmm.topology import Topology
from hmmecg.trainer.mixtures.phase_labels import allowed_phases

# All ours, from validation records.
SIGNED_AXES, SIZE_AXES = 20, 12
BATCH = 8  # windows
LEARNING_RATE = 0.02
AXES_RATE = 0.15  # of the components' rate
DECAY = 0.01
FRAMES_ALONE = 0.15  # the share of the steps, at the start, that leave out the paths
FRAME_WEIGHT = 0.02  # afterwards
MISLABELLED = 0.02  # a frame's chance in a wave that the labels rule out
WHITENING_WINDOWS, WHITENING_FLOOR = 200, 0.02


@dataclass(frozen=True)
class Windows:
    """Encoded leads (windows, features, frames), and the waves allowed (windows, frames)."""

    features: Floats
    allowed: Ints


@dataclass(frozen=True)
class Weights:
    """The mixtures in the form that is linear in `terms`, on whitened features; or its gradient.

    `priors` are the phases' log chances for a frame alone. The HMM has no use for them.
    """

    signed_axes: Floats
    size_axes: Floats
    even: Floats
    odd: Floats
    priors: Floats

    @classmethod
    def random(cls, whitening: Whitening, components: int, rng: np.random.Generator) -> Weights:
        def normal(sd: float, *shape: int) -> Floats:
            return rng.normal(0, sd, shape).astype(np.float32)

        n_signed, n_sizes, n = len(whitening.signed), len(whitening.sizes), N_PHASES * components
        return cls(
            normal(0.7 * n_signed**-0.5, SIGNED_AXES, n_signed),
            normal(0.7 * n_sizes**-0.5, SIZE_AXES, n_sizes),
            normal(0.03, n, SIGNED_AXES + 2 * SIZE_AXES + 1),
            normal(0.1, n, SIGNED_AXES),
            normal(0, N_PHASES, 1),
        )

    def arrays(self) -> list[Floats]:
        return list(vars(self).values())


def fit_mixtures(
    windows: Windows, topology: Topology, components: int, steps: int, progress: bool = False
) -> PhaseMixtures:
    rng = np.random.default_rng(0)
    whitening = Whitening.of(windows.features[:WHITENING_WINDOWS])
    weights = Weights.random(whitening, components, rng)
    means, squares = ([np.zeros_like(array) for array in weights.arrays()] for _ in range(2))
    for step in track(range(steps), "Fitting mixtures", steps, progress):
        with_paths = topology if step >= FRAMES_ALONE * steps else None
        parts = [
            gradient(weights, whitening, windows.features[k], windows.allowed[k], with_paths)
            for k in rng.integers(len(windows.allowed), size=BATCH)
        ]
        rate = LEARNING_RATE * min((step + 1) / 50, 1, 1.5 * (1 - step / steps))
        for k, (array, mean, square) in enumerate(
            zip(weights.arrays(), means, squares, strict=True)
        ):
            slope = sum(part.arrays()[k] for part in parts)
            mean += 0.1 * (slope - mean)
            square += max(0.01, 1 / (step + 1)) * (slope**2 - square)
            own_rate = rate * (AXES_RATE if k < 2 else 1)
            array += own_rate * (mean / (np.sqrt(square) + 1e-6) - DECAY * array)
    return as_gaussians(weights, whitening)


@dataclass(frozen=True)
class Whitening:
    """Descent is slow on features that are nearly the same, as neighbouring coefficients are."""

    signed: Floats
    sizes: Floats
    mean_sizes: Floats

    @classmethod
    def of(cls, features: Floats) -> Whitening:
        def inverse_root(rows: Floats) -> Floats:
            values, vectors = np.linalg.eigh(rows @ rows.T / rows.shape[1])
            return (vectors / np.sqrt(values + WHITENING_FLOOR) @ vectors.T).astype(np.float32)

        context = np.hstack([Context(own).between(0, own.shape[1]) for own in features])
        mean = context[N_SIGNED:].mean(axis=1, keepdims=True)
        return cls(inverse_root(context[:N_SIGNED]), inverse_root(context[N_SIGNED:] - mean), mean)


def gradient(
    weights: Weights,
    whitening: Whitening,
    features: Floats,
    allowed: Ints,
    topology: Topology | None,
) -> Weights:
    """Of one window's log chance: of its frames alone or, given a `topology`, of its paths."""
    context = Context(features).between(0, len(allowed))
    context[N_SIGNED:] -= whitening.mean_sizes
    signed = weights.signed_axes @ whitening.signed @ context[:N_SIGNED]
    sizes = weights.size_axes @ whitening.sizes @ context[N_SIGNED:]
    even_terms = terms(signed, sizes)
    odd_scores = weights.odd @ signed
    scores, chosen = _likeliest(weights.even @ even_terms, odd_scores)

    loose, exact = allowed_phases(allowed)
    alone = softmax(scores + weights.priors)
    labelled = alone * exact
    by_frame = pull = labelled / labelled.sum(axis=0) - alone
    if topology is not None:
        emit = softmax(np.float32(PATH_TEMPER) * scores) + np.float32(1e-12)
        kept = np.where(loose, emit, np.float32(MISLABELLED) * emit)
        due, claimed = (
            forward_backward(own, topology.trans, topology.min_frames)[0] for own in (kept, emit)
        )
        pull = due - claimed + np.float32(FRAME_WEIGHT) * by_frame

    both = np.hstack([weights.even, weights.odd])
    inputs = np.ascontiguousarray(np.vstack([even_terms, signed]).T)
    on_both, on_inputs = _pull_back(pull, chosen, odd_scores, both, inputs, len(even_terms))
    on_squares, on_sizes, _, on_signed = np.split(
        on_inputs.T, np.cumsum([len(signed) + len(sizes), len(sizes), 1])
    )
    on_signed = on_signed + 2 * signed * on_squares[: len(signed)]
    on_sizes = on_sizes + 2 * sizes * on_squares[len(signed) :]
    return Weights(
        on_signed @ context[:N_SIGNED].T @ whitening.signed,
        on_sizes @ context[N_SIGNED:].T @ whitening.sizes,
        on_both[:, : len(even_terms)],
        on_both[:, len(even_terms) :],
        by_frame.sum(axis=1, keepdims=True),
    )


def as_gaussians(weights: Weights, whitening: Whitening) -> PhaseMixtures:
    """A parabola that is added to all components changes no chance, and makes each a Gaussian."""
    n_signed, n_axes = len(weights.signed_axes), len(weights.signed_axes) + len(weights.size_axes)
    even, size_axes = weights.even.astype(float), weights.size_axes @ whitening.sizes
    precisions = 1 + 2 * (even[:, :n_axes].max(axis=0) - even[:, :n_axes])
    centres = np.hstack([weights.odd, even[:, n_axes:-1]]) / precisions
    log_weights = even[:, -1] + 0.5 * (precisions * centres**2 - np.log(precisions)).sum(axis=1)
    centres[:, n_signed:] += (size_axes @ whitening.mean_sizes).T
    return PhaseMixtures(
        weights.signed_axes @ whitening.signed,
        size_axes,
        (log_weights - np.logaddexp.reduce(log_weights)).reshape(N_PHASES, -1),
        centres.reshape(N_PHASES, -1, n_axes),
        precisions.reshape(N_PHASES, -1, n_axes) ** -0.5,
    )


@kernel
def _likeliest(even: Floats, odd: Floats) -> tuple[Floats, Ints]:
    """Each phase's best score in each frame, and the row of the component that gave it."""
    n_components, n = len(even) // N_PHASES, even.shape[1]
    best, chosen = np.full((N_PHASES, n), -1e30, np.float32), np.zeros((N_PHASES, n), np.int32)
    for row in range(len(even)):
        own, rows = best[row // n_components], chosen[row // n_components]
        for t in range(n):
            score = even[row, t] + abs(odd[row, t])
            rows[t] = np.int32(row) if score > own[t] else rows[t]
            own[t] = score if score > own[t] else own[t]
    return best, chosen


@kernel
def _pull_back(
    pull: Floats, chosen: Ints, odd_scores: Floats, weights: Floats, inputs: Floats, n_even: int
) -> tuple[Floats, Floats]:
    """From the gradient on the phases' scores to those on `weights` and on `inputs`."""
    on_weights, on_inputs = np.zeros_like(weights), np.zeros_like(inputs)
    for phase in range(len(pull)):
        for t in range(len(inputs)):
            size, row = pull[phase, t], chosen[phase, t]
            if abs(size) > 1e-4:
                signed = size if odd_scores[row, t] > 0 else -size
                for k in range(inputs.shape[1]):
                    own = size if k < n_even else signed
                    on_weights[row, k] += own * inputs[t, k]
                    on_inputs[t, k] += own * weights[row, k]
    return on_weights, on_inputs
