"""Hughes and Tarassenko's method as a scikit-learn estimator."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn import exceptions
from sklearn.base import BaseEstimator
from sklearn.mixture import GaussianMixture
from sklearn.utils import check_random_state

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.errors import HmmecgError, InputError
from hmmecg.core.leads import unique_names
from hmmecg.hmm.inference import viterbi
from hmmecg.hmm.posterior import log_likelihood, state_posterior
from hmmecg.hmm.topology import Topology
from hmmecg.judge.likelihood import BOUND_LEVEL, LikelihoodBound
from hmmecg.toolkit import checks, states, wavelets
from hmmecg.toolkit.segmentation import Segmentation

MAX_STATES = 127  # the decoder keeps a state in a byte
LEAST_CYCLES = 3  # a line and the scatter about it
# Ours, from LUDB's training records.
MIXTURE_SAMPLES = 5000  # of each state; neighbours are alike, so more add time and little else
LEAST_VARIANCE = 0.01
FOLDS = 3


class NotFittedError(InputError, exceptions.NotFittedError):
    """Both hmmecg's error and scikit-learn's."""


class Segmenter(BaseEstimator):
    """Segment any cyclic signal into your own states, by an HMM with minimum durations.

    Each sample is encoded by the undecimated wavelet transform, and each state emits from a
    Gaussian mixture. A label that has several places in the cycle, as an ECG's baseline has, gets
    a state for each.

    Parameters
    ----------
    fs : float
        The sampling rate of every signal, in Hz. It must be given.
    wavelet : str or pywt.Wavelet
        Any of ``pywt.wavelist(kind="discrete")``.
    levels : int
        The number of scales. The coarsest spans ``2**levels`` samples, which should be between
        the longest wave and a whole cycle.
    n_mixtures : int
        Gaussians for each state. One with few labelled samples gets fewer.
    min_durations : "auto", None, float or mapping
        "auto" takes the 2.5th percentile of the labelled durations, and None gives a plain HMM.
        Or give seconds: for all, or by label, with "auto" for those left out.
    transitions : "auto", mapping or array of shape (classes, classes)
        "auto" allows the moves that the labels show. A mapping gives the labels that may follow
        each label. A matrix is taken as `transmat_`, with one state for each label.
    cycle_start : label, optional
        A cycle begins with this label. By default it begins as the longest usual state ends.
    normalize : bool
        Scale each signal to its own median and range. Turn it off if absolute values tell the
        states apart, or if signals hold less than a cycle.
    random_state : int, RandomState or None
        Seeds the mixtures.

    Attributes
    ----------
    classes_ : ndarray, shape (classes,)
        The labels, sorted.
    states_ : tuple of str
        The states' names, such as "rest after T". They follow the order of `classes_`.
    state_labels_ : ndarray, shape (states,)
        Each state's label.
    transmat_ : ndarray, shape (states, states)
        The chance of each move at a sample, once a state has lasted its minimum.
    min_durations_s_ : ndarray, shape (states,)
        At least one sample.
    mixtures_ : list of sklearn.mixture.GaussianMixture
        Each state's density of the features.
    """

    def __init__(
        self,
        fs: float | None = None,
        wavelet: Any = "haar",
        levels: int = 7,
        n_mixtures: int = 8,
        min_durations: Any = "auto",
        random_state: Any = 0,
        *,
        transitions: Any = "auto",
        cycle_start: Any = None,
        normalize: bool = True,
    ) -> None:
        self.fs = fs
        self.wavelet = wavelet
        self.levels = levels
        self.n_mixtures = n_mixtures
        self.min_durations = min_durations
        self.random_state = random_state
        self.transitions = transitions
        self.cycle_start = cycle_start
        self.normalize = normalize

    def fit(self, signals: Sequence[Any], labels: Sequence[Any]) -> Segmenter:
        """Learn the states, their durations and densities, and the bound on a cycle's likelihood.

        Parameters
        ----------
        signals : list of array_like, each of shape (samples,) or (samples, channels)
            They may differ in length.
        labels : list of array_like, each of shape (samples,)
            Text or numbers, and None, NaN or "" where a sample has no label.
        """
        self.__dict__.pop("_bound", None)  # a fit that fails must not leave half of two models
        checks.check_options(self.fs, self.wavelet, self.levels, self.n_mixtures, self.random_state)
        self._fs = float(self.fs or 0)
        arrays = checks.as_signals(signals, self._fs)
        checks.check_channels(arrays, arrays[0].shape[1])
        self.classes_, codes = checks.as_codes(labels, arrays)
        self._encoding = wavelets.Encoding.fit(arrays, self.wavelet, self.levels, self.normalize)
        runs = self._fit_states(codes)
        features = [self._features(signal) for signal in arrays]
        self.mixtures_ = self._fit_mixtures(features, runs)
        for name, mixture in zip(self.states_, self.mixtures_, strict=True):
            if mixture is None:
                raise InputError(f"Only one sample is labelled {name}. Label more, or drop it.")
        self._bound = self._fit_bound(features, codes, runs)
        return self

    def _fit_states(self, codes: list[Ints]) -> pd.DataFrame:
        """Gives the labelled runs, each with its `state`."""
        classes = self.classes_.tolist()
        if not 2 <= len(classes) <= MAX_STATES:
            raise InputError(
                f"The labels have {len(classes)} different values. Give from 2 to {MAX_STATES}."
            )
        runs, given = states.labelled_runs(codes), self.transitions
        learned = isinstance(given, Mapping) or (isinstance(given, str) and given == "auto")
        places, runs["state"] = states.places_in_cycle(runs)
        if not learned or len(places) > MAX_STATES:
            places, runs["state"] = (
                [(k, states.UNKNOWN) for k in range(len(classes))],
                runs["label"],
            )
        self._codes = np.array([label for label, _ in places])
        self.state_labels_ = self.classes_[self._codes]
        self.states_ = tuple(
            f"{classes[label]}" + f" after {classes[before]}" * (before != states.UNKNOWN)
            for label, before in places
        )

        min_frames, mean_frames = states.durations(runs, len(places))
        minima_s = checks.given_minima_s(self.min_durations, classes)[self._codes]
        wanted = np.where(np.isnan(minima_s), min_frames, np.ceil(minima_s * self._fs - 1e-6))
        if wanted.max() >= max(map(len, codes)):
            raise InputError(
                f"A minimum duration of {wanted.max() / self._fs:g} s outlasts every signal. "
                "Give min_durations in seconds."
            )
        min_frames = np.maximum(wanted, 1).astype(np.int64)
        if learned:
            counts = states.count_moves(runs, len(places))
            if isinstance(given, Mapping):
                counts = states.allowed_moves(counts, places, checks.given_arcs(given, classes))
            if not counts.any():
                raise InputError(
                    "No signal's labels change from one state to another. Label whole cycles, "
                    "or give transitions."
                )
            self._topology = states.with_mean_durations(counts, min_frames, mean_frames)
        else:
            self._topology = Topology(checks.given_matrix(given, classes), min_frames)
        self.transmat_, self.min_durations_s_ = self._topology.trans, min_frames / self._fs

        # The moves, from one state to another, that begin a cycle.
        self._begins = np.zeros(self.transmat_.shape, bool)
        if self.cycle_start is None:
            self._begins[states.last_in_cycle(runs, self._codes, mean_frames)] = True
        else:
            first = checks.index_of(self.cycle_start, classes, "cycle_start")
            self._begins[:, self._codes == first] = True
        np.fill_diagonal(self._begins, False)
        return runs

    def _fit_mixtures(self, features: list[Floats], runs: pd.DataFrame) -> list[Any]:
        """None for a state with too few samples in these runs."""
        random, mixtures = check_random_state(self.random_state), []
        for state in range(len(self.states_)):
            own = runs.loc[runs["state"] == state, ["signal", "start", "stop"]].to_numpy()
            parts = [features[k][start:stop] for k, start, stop in own]
            mixtures.append(_fit_mixture(parts, self.n_mixtures, random))
        return mixtures

    def _fit_bound(
        self, features: list[Floats], codes: list[Ints], runs: pd.DataFrame
    ) -> LikelihoodBound | None:
        """From the cycles that are mostly labelled, if enough are: the rest may be anything.

        Each signal, or each third of the only one, is scored by mixtures that have not seen it.
        """
        folds = [np.full(len(own), k % FOLDS) for k, own in enumerate(codes)]
        if len(codes) == 1:
            cuts = np.percentile(runs["start"], 100 * np.arange(1, FOLDS) / FOLDS)
            folds = [np.digitize(np.arange(len(codes[0])), cuts)]
        of_run = np.array([folds[k][start] for k, start in runs[["signal", "start"]].to_numpy()])
        log_emits = [np.empty((len(self.states_), len(own))) for own in codes]
        for fold in np.unique(np.concatenate(folds)):
            others = self._fit_mixtures(features, runs[of_run != fold])
            others = [a or b for a, b in zip(others, self.mixtures_, strict=True)]
            for own, log_emit, parts in zip(features, log_emits, folds, strict=True):
                if fold in parts:
                    log_emit[:, parts == fold] = _log_emit(own[parts == fold], others)
        found = [*map(self._cycles, log_emits)]
        shares = [
            np.mean(own[start:stop] != states.UNKNOWN)
            for own, (spans, _) in zip(codes, found, strict=True)
            for start, stop in spans
        ]
        if len(shares) < LEAST_CYCLES:
            return None
        spans, scores = (np.concatenate(parts) for parts in zip(*found, strict=True))
        vouched = np.array(shares) >= min(0.5, sorted(shares)[-LEAST_CYCLES])
        length_s, scores = np.diff(spans[vouched])[:, 0] / self._fs, scores[vouched]
        bound = LikelihoodBound.fit(length_s, scores)
        # Likelihoods have a longer lower tail than the normal one that the regression assumes.
        depths = (bound.line(length_s) - scores) / (bound.line(length_s) - bound.lower(length_s))
        wider = max(1, float(np.quantile(depths, BOUND_LEVEL, method="lower")))
        return replace(bound, residual_sd=wider * bound.residual_sd)

    def transform(self, signals: Sequence[Any]) -> list[Floats]:
        """Each signal's features, shape (samples, channels * (levels + 2)).

        A channel has its details from fine to coarse, its smooth, and its level above the smooth.
        """
        return [self._features(signal) for signal in self._checked(signals)]

    def predict(self, signals: Sequence[Any]) -> list[np.ndarray]:
        """Each signal's labels along the Viterbi path, shape (samples,)."""
        each = (_log_emit(self._features(own), self.mixtures_) for own in self._checked(signals))
        return [self.state_labels_[self._path(log_emit)] for log_emit in each]

    def predict_proba(self, signals: Sequence[Any]) -> list[Floats]:
        """Each signal's posterior by forward-backward, shape (samples, classes).

        It is too sure of itself, since the HMM takes overlapping features as independent.
        """
        owns = np.eye(len(self._fitted().classes_))[self._codes]
        return [self.segmentation(signal).posterior @ owns for signal in self._checked(signals)]

    def score(self, signals: Sequence[Any], labels: Sequence[Any]) -> float:
        """The share of the labelled samples that `predict` gets right."""
        arrays = self._checked(signals)
        classes, codes = checks.as_codes(labels, arrays)
        true, found = np.concatenate(codes), np.concatenate(self.predict(arrays))
        known = true != states.UNKNOWN
        return float(np.mean(classes.astype(object)[true[known]] == found[known].astype(object)))

    def cycles(self, signal: Any) -> pd.DataFrame:
        """The whole cycles of one signal, and how familiar each is.

        Returns
        -------
        DataFrame
            ``start_s``, ``length_s``, ``log_likelihood`` over all paths, the one-sided 99%
            ``log_likelihood_bound`` for a cycle of that length, and ``novel`` for those below it.
        """
        features = self._features(self._checked_one(signal))
        spans, scores = self._cycles(_log_emit(features, self.mixtures_))
        if self._bound is None:
            raise InputError(
                f"The training signals held fewer than {LEAST_CYCLES} whole cycles, so there is "
                "no bound. Fit to more."
            )
        length_s = np.diff(spans)[:, 0] / self._fs
        bound = self._bound.lower(length_s)
        return pd.DataFrame(
            {
                "start_s": spans[:, 0] / self._fs,
                "length_s": length_s,
                "log_likelihood": scores,
                "log_likelihood_bound": bound,
                "novel": scores < bound,
            }
        )

    def segmentation(self, signal: Any) -> Segmentation:
        """One signal's path, posterior, emissions and features, with a ``plot()``."""
        values = self._checked_one(signal)
        features = self._encoding.features(values)
        log_emit = _log_emit(features.reshape(len(values), -1), self.mixtures_)
        topology = self._topology
        return Segmentation(
            times_s=np.arange(len(values)) / self._fs,
            states=self.states_,
            labels=tuple(self.state_labels_.tolist()),
            path=self._path(log_emit).astype(int),
            posterior=state_posterior(log_emit, topology.log_trans, topology.min_frames).T,
            log_emission=log_emit.T,
            features=features,
            feature_names=self._encoding.names,
            leads=getattr(signal, "leads", unique_names([""] * values.shape[1])),
            signal=self._encoding.scaled(values),
        )

    def to_hmmlearn(self) -> Any:
        """The plain HMM, with the same densities and mean durations, as hmmlearn's ``GMMHMM``.

        It takes the features of `transform`, and its states are `states_`. With
        ``min_durations=None`` it decodes the same path. Its ``fit`` goes on from these values.
        """
        mixtures = self._fitted().mixtures_
        try:
            from hmmlearn.hmm import GMMHMM
        except ImportError:
            raise HmmecgError("to_hmmlearn needs hmmlearn: pip install hmmlearn") from None
        n_mix = max(mixture.n_components for mixture in mixtures)
        model = GMMHMM(len(mixtures), n_mix, covariance_type="full", init_params="")
        model.n_features = mixtures[0].n_features_in_
        model.startprob_ = np.full(len(mixtures), 1 / len(mixtures))
        model.transmat_ = self._topology.unconstrained().trans
        # hmmlearn wants as many Gaussians for every state, so a smaller mixture's are repeated.
        own = [(mixture, np.arange(n_mix) % mixture.n_components) for mixture in mixtures]
        model.weights_ = np.array([(m.weights_ / np.bincount(rows))[rows] for m, rows in own])
        model.means_ = np.array([m.means_[rows] for m, rows in own])
        model.covars_ = np.array([m.covariances_[rows] for m, rows in own])
        return model

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_bound")

    def _fitted(self) -> Segmenter:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This Segmenter is not fitted. Call fit(signals, labels) first.")
        return self

    def _checked(self, signals: Sequence[Any]) -> list[Floats]:
        arrays = checks.as_signals(signals, self._fitted()._fs)
        checks.check_channels(arrays, len(self._encoding.centre))
        return arrays

    def _checked_one(self, signal: Any) -> Floats:
        return self._checked([checks.as_signal(signal, self._fitted()._fs)])[0]

    def _features(self, signal: Floats) -> Floats:
        return self._encoding.features(signal).reshape(len(signal), -1)

    def _path(self, log_emit: Floats) -> Ints:
        return viterbi(log_emit, self._topology.log_trans, self._topology.min_frames)[0]

    def _cycles(self, log_emit: Floats) -> tuple[Ints, Floats]:
        """Each whole cycle's (start, stop), and its log likelihood."""
        path, topology = self._path(log_emit), self._topology
        spans = list(pairwise(1 + np.flatnonzero(self._begins[path[:-1], path[1:]])))
        scores = [
            log_likelihood(log_emit[:, start:stop], topology.log_trans, topology.min_frames)
            for start, stop in spans
        ]
        return np.array(spans, int).reshape(-1, 2), np.array(scores)


def _fit_mixture(parts: list[Floats], most: int, random: Any) -> GaussianMixture | None:
    if sum(map(len, parts)) < 2:
        return None
    samples = np.concatenate(parts)
    samples = samples[random.permutation(len(samples))[:MIXTURE_SAMPLES]]
    count = int(np.clip(len(samples) // (2 * samples.shape[1]), 1, most))
    mixture = GaussianMixture(
        count, tol=0.01, reg_covar=LEAST_VARIANCE, random_state=random.randint(2**31 - 1)
    )
    with warnings.catch_warnings():  # of a flat state, with fewer values than Gaussians
        warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
        return mixture.fit(samples)


def _log_emit(features: Floats, mixtures: list[GaussianMixture]) -> Floats:
    return np.array([mixture.score_samples(features) for mixture in mixtures])
