"""Fit the paper's model: durations, Gaussian mixtures and the likelihood bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.progress import track
from hmmecg.hmm.encoding import N_FEATURES
from hmmecg.hmm.hughes import HughesHmm
from hmmecg.hmm.topology import STATES, Topology, fit_topology
from hmmecg.judge.methods.hughes import HughesJudge
from hmmecg.measure.t_end import AS_DECODED
from hmmecg.model.model import Model
from hmmecg.model.parameters import HughesParameters
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.trainer.augmentation.augment import STRONG, WINDOW_FRAMES, Augmenter
from hmmecg.trainer.calibration.normal_beats import UNFITTED, fit_normal_beats
from hmmecg.trainer.examples import N_FOLDS, Example, equal_records
from hmmecg.trainer.mixtures.discrimination import Windows, fit_mixtures
from hmmecg.trainer.mixtures.phase_labels import phase_topology
from hmmecg.trainer.targets import ANY, bits

COMPONENTS = 12
STEP_LIMITS = (600, 2400)
STEPS_PER_RECORD = 40
WINDOWS_PER_STEP = 3
MIN_FRAMES = 20
ENOUGH_BEATS = 100  # the paper's training set
LONGEST_MINIMA = (8, 2, 8, 4, 14, 4)  # frames of each state; together, one beat at 190 bpm


def fit_hughes(examples: Sequence[Example], progress: bool = False, quick: bool = False) -> Model:
    """From a user's labels, which also stand for what is normal. `quick` is for a fold."""
    _check_states(examples)
    steps = int(np.clip(STEPS_PER_RECORD * len({e.record for e in examples}), *STEP_LIMITS))
    steps //= N_FOLDS if quick else 1
    windows = draw_windows(
        examples, equal_records(examples), WINDOWS_PER_STEP * steps, (), progress
    )
    hmm = fit_segmenter(windows, topology_of(examples), steps, progress)
    n_beats = sum(example.n_beats for example in examples)
    note = (
        f"Labelled beats: {n_beats}. With fewer than {ENOUGH_BEATS}, neither the marks nor the "
        "flags may carry over to other recordings."
    )
    notes = (note,) if n_beats < ENOUGH_BEATS else ()
    normal_beats, bound = fit_normal_beats(hmm, examples, progress=progress)
    parameters = HughesParameters(
        replace(hmm, normal_beats=normal_beats), HughesJudge(bound), AS_DECODED
    )
    return Model(parameters, notes=notes)


def fit_segmenter(
    windows: Windows, waves: Topology, steps: int, progress: bool = False
) -> HughesHmm:
    """All but the novelty test."""
    topology = phase_topology(waves)
    mixtures = fit_mixtures(windows, topology, COMPONENTS, steps, progress)
    return HughesHmm(topology, UNFITTED, mixtures)


def draw_windows(
    examples: Sequence[Example],
    shares: Floats,
    n_windows: int,
    noises: Sequence[Floats] = (),
    progress: bool = False,
) -> Windows:
    """Single leads, stretched, with drug-like T waves and with noise. `shares` add up to one."""
    augmenter = Augmenter(noises, seed=0, often=STRONG._replace(pre_excited=0, blocked=0))
    drawn = augmenter.rng.choice(len(examples), (n_windows, 2), p=shares)
    features = np.empty((n_windows, N_FEATURES, WINDOW_FRAMES), np.float32)
    allowed = np.empty((n_windows, WINDOW_FRAMES), np.uint8)
    for k in track(range(n_windows), "Varying the labelled beats", n_windows, progress):
        window = augmenter.window(examples[drawn[k, 0]], examples[drawn[k, 1]], 1)
        features[k], allowed[k] = window.features[0], window.allowed[0]
    return Windows(features, allowed)


def topology_of(examples: Sequence[Example], longest: Sequence[int] = LONGEST_MINIMA) -> Topology:
    runs = (
        run
        for example in examples
        for lead, target in example.targets.items()
        if lead is not None or example.joint_only
        for run in target.runs()
    )
    return fit_topology(runs, longest)


def _check_states(examples: Sequence[Example]) -> None:
    frames = np.zeros(len(STATES))
    for example in examples:
        for lead in example.labelled_leads:
            target = example.target_of(lead)
            allowed, lengths = target.allowed[1:-1], RATE_HZ * np.diff(target.edges_s)
            for state in range(len(STATES)):
                frames[state] += lengths[(allowed != ANY) & (allowed & bits(state) > 0)].sum()
    if frames.min() < MIN_FRAMES:
        raise InputError(
            f"The labels hold too little of the {STATES[frames.argmin()]} state to learn it. "
            "Label more beats, with the onset and end of P and QRS and the end of T, "
            "or use the hybrid method."
        )
