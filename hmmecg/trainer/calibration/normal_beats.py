"""Fit the densities of normal beats, and the bound on their likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.progress import track
from hmmecg.hmm.boundaries import QRS_ON, beat_spans
from hmmecg.hmm.delineator import Hmm
from hmmecg.hmm.encoding import encode
from hmmecg.hmm.normal_beats import (
    CHANGE,
    HISS,
    LONGEST_BEAT_FRAMES,
    N_NOVELTY_FEATURES,
    NormalBeats,
    state_sums,
)
from hmmecg.hmm.topology import N_STATES, ST, TP, P, T
from hmmecg.judge.likelihood import LikelihoodBound
from hmmecg.measure.pairing import pair_times
from hmmecg.prepare.conditioning import RATE_HZ, condition
from hmmecg.trainer.examples import EXAMPLE_HZ, Example, beat_times

MAX_LEADS = 2500
MIN_BEATS = 5
# Ours, from training records. Each feature's variance is widened by this many times its usual one
# outside the QRS. Else the many quiet frames would count for more than the few that are far out.
WIDENING = (0.0, 3.0, 8.0)
LEAST_VARIANCE = 1e-5
_QUIET = [P, ST, T, TP]
UNFITTED = NormalBeats(np.ones((N_STATES, N_NOVELTY_FEATURES)))  # stands in until there is an HMM


def fit_normal_beats(
    hmm: Hmm[Any],
    examples: Sequence[Example],
    max_hiss: float = np.inf,
    max_change: float = np.inf,
    progress: bool = False,
) -> tuple[NormalBeats, LikelihoodBound]:
    """From these labelled beats, as `hmm` segments them.

    A lead is left out if the RMS of its hiss outside the QRS is over `max_hiss`, and a beat if
    that of its change is over `max_change`. A few wild beats would double the bound's distance.
    """
    leads = [(example, lead) for example in examples for lead in example.labelled_leads]
    chosen = np.sort(np.random.default_rng(0).permutation(len(leads))[:MAX_LEADS])
    found = [
        _labelled_sums(hmm, *leads[k])
        for k in track(chosen, "Fitting the likelihood bound", len(chosen), progress)
    ]
    sums = np.concatenate([own[: len(own) * (_quiet(own)[HISS] <= max_hiss**2)] for own in found])
    change = sums[:, :TP, CHANGE].sum(axis=1) / np.maximum(sums[:, :TP, -1].sum(axis=1), 1)
    sums = sums[change <= max_change**2]
    if len(sums) < MIN_BEATS:
        raise InputError(
            f"The fitted model finds only {len(sums)} of the labelled beats. "
            "Check that the marks are in seconds and belong to these recordings, or label more."
        )
    totals = sums.sum(axis=0)
    # A state that was hardly seen takes after the others.
    variances = (totals[:, :-1] + _quiet(sums)) / (totals[:, -1:] + 1)
    novelty = NormalBeats(
        variances + np.multiply(WIDENING, variances[_QUIET].mean(0)) + LEAST_VARIANCE
    )
    bound = LikelihoodBound.fit(sums[..., -1].sum(axis=1) / RATE_HZ, novelty.log_likelihoods(sums))
    return novelty, bound


def _labelled_sums(hmm: Hmm[Any], example: Example, lead: int) -> Floats:
    trace = condition(example.signal[lead], EXAMPLE_HZ)
    edges = hmm.decode([hmm.emit(encode(trace))], np.ones((1, len(trace)), bool)).edges
    rows = pair_times(beat_times(example.marks_of(lead)), edges[:, QRS_ON] / RATE_HZ)
    spans = beat_spans(edges, len(trace), LONGEST_BEAT_FRAMES)
    return state_sums(trace, edges, spans)[rows[rows >= 0]]


def _quiet(sums: Floats) -> Floats:
    """Each feature's mean square outside the QRS."""
    totals = sums[:, _QUIET].sum(axis=(0, 1))
    return totals[:-1] / max(totals[-1], 1)
