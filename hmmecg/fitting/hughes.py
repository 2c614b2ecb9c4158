"""Fit the paper's model: durations, Gaussian mixtures and the likelihood bound."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hmmecg.confidence.likelihood import UNFITTED, LikelihoodBound
from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.errors import InputError
from hmmecg.core.progress import track
from hmmecg.dsp.conditioning import RATE_HZ, condition
from hmmecg.dsp.piece import Piece
from hmmecg.fitting.examples import EXAMPLE_HZ, Example, beat_times
from hmmecg.fitting.targets import ANY, bits, single_state
from hmmecg.hmm.encoding import N_FEATURES, encode, frame_times
from hmmecg.hmm.method import HmmMethod
from hmmecg.hmm.mixture_checks import levelling
from hmmecg.hmm.mixtures import Mixtures
from hmmecg.hmm.model import Model
from hmmecg.hmm.parameters import Parameters
from hmmecg.hmm.topology import N_STATES, STATES, Topology, fit_topology
from hmmecg.measures.pairing import pair_times

COMPONENTS = 16
FRAMES_PER_COMPONENT = 150
MAX_FRAMES = 15_000  # per state
MIN_FRAMES = 20
REGULARISATION = 2e-3
MIRROR_ROUNDS = 4
REWEIGHT_FRAMES = 60_000
REWEIGHT_ROUNDS = 30
MAX_BOUND_LEADS = 1500
MIN_BEATS = 5
ENOUGH_BEATS = 100  # the paper's training set
LONGEST_MINIMA = (8, 2, 8, 4, 14, 4)  # frames of each state; together, one beat at 190 bpm


def fit_hughes(
    examples: Sequence[Example], components: int = COMPONENTS, progress: bool = False
) -> Model:
    topology = topology_of(examples)
    features, allowed = _labelled_frames(examples)
    mixtures = _fit_mixtures(features, allowed, components, progress)
    mixtures = _reweighted(mixtures, features, allowed)
    unbounded = Parameters(topology, mixtures, UNFITTED, _t_habit(examples))
    n_beats = sum(example.n_beats for example in examples)
    note = (
        f"Labelled beats: {n_beats}. With fewer than {ENOUGH_BEATS}, neither the marks nor the "
        "flags may carry over to other recordings."
    )
    notes = (note,) if n_beats < ENOUGH_BEATS else ()
    return Model(replace(unbounded, bound=fit_bound(examples, unbounded, progress)), notes=notes)


def topology_of(examples: Sequence[Example], longest: Sequence[int] = LONGEST_MINIMA) -> Topology:
    runs = (
        run
        for example in examples
        for lead, target in example.targets.items()
        if lead is not None or example.joint_only
        for run in target.runs()
    )
    return fit_topology(runs, longest)


def fit_bound(
    examples: Sequence[Example], parameters: Parameters, progress: bool = False
) -> LikelihoodBound:
    """Regress the labelled beats' likelihoods, as the model itself segments them, on length."""
    leads = list(_each_lead(examples))
    leads = leads[:: -(-len(leads) // MAX_BOUND_LEADS)]
    rows = []
    for example, lead in track(leads, "Fitting the likelihood bound", len(leads), progress):
        signal = example.signal[lead, :, None].astype(float)
        piece = Piece(signal, np.ones(signal.shape, bool), EXAMPLE_HZ, ("",))
        beats = HmmMethod(parameters).delineate(piece)
        found = pair_times(beat_times(example.marks_of(lead)), beats.marks.qrs_onset_s)
        notes = beats.notes.take(found[found >= 0])
        rows.append([notes.length_s, notes.log_likelihood])
    length_s, log_likelihood = np.concatenate(rows, axis=1)
    if len(length_s) < MIN_BEATS:
        raise InputError(
            f"The fitted model finds only {len(length_s)} of the labelled beats. "
            "Check that the marks are in seconds and belong to these recordings, or label more."
        )
    return LikelihoodBound.fit(length_s, log_likelihood)


def _t_habit(examples: Sequence[Example]) -> float:
    """How many frames after a T wave has levelled out the labellers usually end it."""
    overruns = []
    for example, lead in _each_lead(examples):
        marks = example.marks_of(lead)
        starts_s = np.fmax(marks["qrs_offset_s"] + 0.04, marks["qrs_onset_s"] + 0.14)
        starts, ends = RATE_HZ * starts_s, RATE_HZ * marks["t_offset_s"]
        starts[starts < 0] = np.nan
        levelled = levelling(condition(example.signal[lead], EXAMPLE_HZ), starts, ends)[0]
        overruns += list((ends - levelled)[starts < ends])
    return float(np.median(overruns)) if overruns else 0.0


def _each_lead(examples: Sequence[Example]) -> Iterator[tuple[Example, int]]:
    return ((example, lead) for example in examples for lead in example.labelled_leads)


def _labelled_frames(examples: Sequence[Example]) -> tuple[Floats, Ints]:
    features, allowed = [], []
    for example, lead in _each_lead(examples):
        encoded = encode(condition(example.signal[lead], EXAMPLE_HZ)).T
        states = example.target_of(lead).at(frame_times(len(encoded)))
        features.append(encoded[states != ANY])
        allowed.append(states[states != ANY])
    return np.concatenate(features), np.concatenate(allowed)


def _fit_mixtures(features: Floats, allowed: Ints, components: int, progress: bool) -> Mixtures:
    rng, states = np.random.default_rng(0), single_state(allowed)
    frames = []
    for state, name in enumerate(STATES):
        own = features[states == state]
        if len(own) < MIN_FRAMES:  # fall back on the frames that may be in this state
            own = features[allowed & bits(state) > 0]
        if len(own) < MIN_FRAMES:
            raise InputError(
                f"The labels hold too little of the {name} state to learn it. Label more beats, "
                "with the onset and end of P and QRS and the end of T, or use the hybrid method."
            )
        frames.append(rng.permutation(own)[:MAX_FRAMES].astype(float))
    counts = [min(components, max(1, len(own) // FRAMES_PER_COMPONENT)) for own in frames]
    shape = (N_STATES, max(counts))
    # A state with fewer components than the others is filled up with weightless ones.
    weights, means = np.full(shape, 1e-30), np.zeros((*shape, N_FEATURES))
    precisions = np.tile(np.eye(N_FEATURES), (*shape, 1, 1))
    for state in track(range(N_STATES), "Fitting mixtures", N_STATES, progress):
        own = (state, slice(counts[state]))
        weights[own], means[own], precisions[own] = _fit_mirrored(frames[state], counts[state])
    return Mixtures(weights, means, precisions)


def _fit_mirrored(frames: Floats, components: int) -> tuple[Floats, Floats, Floats]:
    """Alternate between fitting a mixture and turning each frame to its likelier sign."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    mixture = GaussianMixture(
        components, reg_covar=REGULARISATION, max_iter=8, warm_start=True, random_state=0
    )
    flip = frames[:, -1] < 0
    for _ in range(MIRROR_ROUNDS):
        frames = np.where(flip[:, None], -frames, frames)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # each round is short on purpose
            mixture.fit(frames)
        flip = mixture.score_samples(-frames) > mixture.score_samples(frames)
    return mixture.weights_, mixture.means_, mixture.precisions_


def _reweighted(mixtures: Mixtures, features: Floats, allowed: Ints) -> Mixtures:
    """Shift each state's weight toward the components that tell it from the other states.

    Beyond the paper. Fitted by likelihood alone, the wide T mixture claims the baseline after it.
    """
    chosen = np.random.default_rng(0).permutation(len(features))[:REWEIGHT_FRAMES]
    densities, _ = mixtures.component_densities(np.ascontiguousarray(features[chosen].T))
    may_be = allowed[chosen] >> np.arange(N_STATES)[:, None] & 1
    priors = (may_be / may_be.sum(axis=0)).mean(axis=1)
    everywhere = densities.reshape(*mixtures.weights.shape, -1) * priors[:, None, None]
    labelled = everywhere * may_be[:, None]
    gains = np.ones(mixtures.weights.shape)
    for _ in range(REWEIGHT_ROUNDS):
        due, claimed = (part @ (1 / np.tensordot(gains, part)) for part in (labelled, everywhere))
        gains *= (due + 1) / (claimed + 1)
        gains /= (gains * mixtures.weights).sum(axis=1, keepdims=True)
    return replace(mixtures, weights=gains * mixtures.weights)
