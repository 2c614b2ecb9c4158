"""What the shipped hybrid model finds familiar, and how far out an ECG may lie."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from databases import Material
from validation import noisy

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.progress import track
from hmmecg.core.recording import Recording
from hmmecg.hmm.familiarity import Familiarity
from hmmecg.hmm.hybrid import HybridHmm
from hmmecg.judge.ecg_clues import usual_scores
from hmmecg.judge.unfamiliar import LEAD_GROUPS, lead_group
from hmmecg.model.parameters import HybridParameters
from hmmecg.trainer.augmentation.artefacts import add_pacing
from hmmecg.trainer.augmentation.augment import MILD, Augmenter
from hmmecg.trainer.augmentation.distortions import DISTORTIONS, Distortion, ordinary_filter
from hmmecg.trainer.augmentation.drug_waves import with_drug_waves
from hmmecg.trainer.calibration.beats import ecgs_of
from hmmecg.trainer.calibration.familiarity import (
    FAMILIAR,
    SURE_MS,
    Strip,
    emitted_strip,
    fit_familiarity,
    misled,
    strip_of,
)
from hmmecg.trainer.examples import EXAMPLE_HZ, Example

WINDOWS = 4  # of each example, altered as for the network
STRIP = int(10 * EXAMPLE_HZ)
# The share of the familiar ECGs that would pass, which each of the scores may send to review.
FALSE_ALARMS = np.array([0.004, 0.01, 0.002, 0.002])
# A Holter's two leads lie further out than resting ones. Else one in six of QTDB's is flagged.
HOLTER_DISTANCE = 0.6
# Lower odds are no sign of a distortion, however rare they are. A mean of many leads is steadier.
LEAST_ODDS = np.array([-1.0, -1.0, -2.0])[:, None]
FEW_FALSE_ALARMS = np.full(4, 0.015)  # in a database of a hundred people or so


def familiarity_of(
    hmm: HybridHmm, material: Material, distortions: Sequence[Distortion] = (*DISTORTIONS.values(),)
) -> Familiarity:
    rng = np.random.default_rng(0)
    found: list[tuple[Floats, int]] = []
    sure = []
    # Faults of conduction are left out, so that they are noticed as well as measured.
    augmenter = Augmenter(material.noises, 0, MILD._replace(retimed=0.3, pre_excited=0, blocked=0))

    def keep(strip: Strip | None) -> None:
        if strip:
            found.append((strip.sample(rng), FAMILIAR))
            sure.extend([found[-1][0]] * (strip.t_spread_ms < SURE_MS))

    # The small databases bring other devices, and most of the paced and wide beats.
    examples = material.rdb + 2 * (material.ludb + material.qtdb + material.beats_only)
    for example in track(examples, "Finding what is familiar", len(examples), True):
        for _ in range(WINDOWS):
            window = augmenter.window(example, material.rdb[rng.integers(len(material.rdb))], 1)
            keep(emitted_strip(hmm, [hmm.emit(window.features[0])]))
        for signal, to_distort in _familiar(example, material, rng):
            keep(strip := strip_of(hmm, signal))
            if strip and to_distort:
                some = [distortions[k] for k in rng.integers(len(distortions), size=to_distort)]
                found += misled(hmm, strip, signal, example.marks[None], some, rng)
    classes = np.concatenate([np.full(len(traits), kind) for traits, kind in found])
    return fit_familiarity(np.vstack([traits for traits, _ in found]), classes, np.vstack(sure))


def familiar_limits(parameters: HybridParameters, material: Material) -> Floats:
    """The widest that any database calls for, among ECGs that `parameters` pass without limits.

    RDB's are its validation records. The small databases have too few of those, so all count.
    """
    rng, limits = np.random.default_rng(0), []
    for examples, shares in (
        (material.part(validation=True).rdb, FALSE_ALARMS),
        (material.ludb, FEW_FALSE_ALARMS),
        (material.qtdb, FEW_FALSE_ALARMS),
    ):
        scores: list[list[Floats]] = [[] for _ in LEAD_GROUPS]
        for signal in (signal for example in examples for signal in _as_brought(example, rng)):
            for ecg in ecgs_of(parameters, Recording(signal.T, EXAMPLE_HZ)):
                if not parameters.judge.judge_ecg(ecg).reasons:
                    scores[lead_group(len(signal))].append(usual_scores(ecg))
        none = np.full(len(shares), -np.inf)
        limits.append([np.diag(np.quantile(s, 1 - shares, axis=0)) if s else none for s in scores])
    widest = np.max(limits, axis=0)
    widest[lead_group(2), 2:] = np.maximum(widest[lead_group(2), 2:], HOLTER_DISTANCE)
    widest[:, :2] = np.maximum(widest[:, :2], LEAST_ODDS)
    return widest


def _as_brought(example: Example, rng: np.random.Generator) -> list[Floats]:
    whole, order = example.signal, rng.permutation(12)
    if len(whole) < 12:
        starts = rng.integers(max(1, whole.shape[1] - STRIP), size=2)
        return [part[:, k : k + STRIP] for k in starts for part in (whole, *whole[:, None])]
    filtered = ordinary_filter(whole, rng)
    single = [whole[[1]], filtered[[1]], whole[order[:1]]]
    return [*single, whole[order[1:3]], filtered[order[3:5]], whole, filtered]


def _familiar(
    example: Example, material: Material, rng: np.random.Generator
) -> Iterator[tuple[Floats, int]]:
    """The example as users might bring it, and how many distortions of that to try."""
    signal, marks = example.signal, example.marks[None]
    if len(signal) < 12:  # Holters, with their paced, wide and ectopic beats
        for start in rng.integers(max(1, signal.shape[1] - STRIP), size=12):
            yield signal[[rng.integers(len(signal))], start : start + STRIP], 0
        return
    leads = [[1], *rng.permutation(12)[:, None]]
    for lead in leads[:4]:
        yield signal[lead], 4 if lead is leads[0] else 3
    if rng.random() < 0.2:
        yield signal, 0
    yield noisy(signal[leads[4][0]], material.noises, rng)[None], 0
    for lead in (leads[0], leads[5]):
        yield ordinary_filter(signal[lead], rng), 0
    if example.has_p_waves:
        for lead in (leads[0], leads[6], leads[7]):
            if altered := with_drug_waves(signal[lead], marks, rng):
                yield altered[0], 0
    else:  # flutter and fast rhythms are few, and look like a filter's work
        for lead in (leads[9], leads[10], leads[11], leads[0]):
            yield signal[lead], 0
    for lead in (leads[0], leads[9]):
        yield _widened(signal[lead], marks, rng.uniform(1.2, 1.9)), 0
    if rng.random() < 0.3:
        paced = signal[leads[8]].astype(float)
        add_pacing(paced, np.nan_to_num(marks["qrs_onset_s"] * EXAMPLE_HZ).astype(int), rng)
        yield paced, 0


def _widened(signal: Floats, marks: Columns, factor: float) -> Floats:
    """With each QRS stretched, as by a bundle branch block or a drug."""
    places = np.arange(signal.shape[1])
    onsets, ends = (EXAMPLE_HZ * marks[name][:, None] for name in ("qrs_onset_s", "qrs_offset_s"))
    moved = np.cumsum(np.where(((places >= onsets) & (places < ends)).any(axis=0), factor, 1))
    return np.array([np.interp(np.arange(moved[-1]), moved, lead) for lead in signal])
