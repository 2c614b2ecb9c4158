"""Carry what is familiar over to a fine-tuned network, and extend it to a user's device."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmecg import simulate
from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.marks import MARKS, QRS_ONSET, T_OFFSET
from hmmecg.hmm.emissions.network import Network
from hmmecg.hmm.familiarity import Familiarity, at_ends, trait_blocks
from hmmecg.hmm.hybrid import HybridHmm, traits_of
from hmmecg.judge.beat_confidence import TOLERANCE_MS
from hmmecg.judge.unfamiliar import lead_group
from hmmecg.measure.pairing import pair_times
from hmmecg.model.parameters import HybridParameters
from hmmecg.trainer.augmentation.distortions import DISTORTIONS
from hmmecg.trainer.calibration.familiarity import (
    GAUSSIANS,
    WRONG_ONSET,
    Strip,
    blame,
    piece_of,
    strip_of,
)
from hmmecg.trainer.examples import EXAMPLE_HZ, Example, beat_times

# All ours, from validation records.
STRIP_S, N_STRIPS, N_SIMULATED = 10.0, 40, 20
MANY_FLAGGED = 0.1  # of the strips, beyond three that may be chance
BELOW, ABOVE = 3.5, 1.5  # the limit on the odds: where familiar and distorted beats should lie
CONTRAST_WEIGHT, PENALTY = 2.0, 0.3
MAP_PENALTY = 0.1


class Labelled(NamedTuple):
    """`signal` is (leads, samples) at EXAMPLE_HZ."""

    signal: Floats
    marks: Columns


def with_network(hmm: HybridHmm, network: Network, examples: Sequence[Example]) -> HybridHmm:
    """Fine-tuning moves the inner features, so a linear map takes them back to the old ones.

    The map is folded into the familiarity's first layers.
    """
    tuned, rng, pairs = replace(hmm, network=network), np.random.default_rng(0), []
    families = list(DISTORTIONS.values())
    for k, (signal, marks) in enumerate([*_strips(examples, rng), *_simulated(rng)]):
        lead = signal[[rng.integers(len(signal))]]
        for piece in map(piece_of, (lead, families[k % len(families)](lead, marks, rng))):
            emissions = hmm.emissions(piece)
            decoded = hmm.decode(emissions, piece.traces_valid)
            pairs.append(
                [traits_of(decoded, own)[1][0] for own in (emissions, tuned.emissions(piece))]
            )
    old, new = (np.vstack(part).astype(float) for part in zip(*pairs, strict=True))
    back, offset = np.eye(old.shape[1]), np.zeros(old.shape[1])
    blocks = trait_blocks(old.shape[1])
    for block in blocks:
        x, moved = new[:, block] - new[:, block].mean(axis=0), old[:, block] - new[:, block]
        penalty = MAP_PENALTY * len(x) * np.diag(x.var(axis=0) + 1e-3)
        change = np.linalg.solve(x.T @ x + penalty, x.T @ moved)
        back[block, block] += change
        offset[block] = moved.mean(axis=0) - new[:, block].mean(axis=0) @ change
    known = hmm.familiarity
    ends = list(zip(blocks, known.whitening, known.whitened_centres, strict=False))
    parts = (
        np.vstack([back @ known.hidden[:-1], known.hidden[-1] + offset @ known.hidden[:-1]]),
        known.output,
        [back[block, block] @ whitening for block, whitening, _ in ends],
        [centres - offset[block] @ whitening for block, whitening, centres in ends],
    )
    mapped = Familiarity(*(np.array(part, np.float32) for part in parts))
    # A regression draws all traits toward their mean, which would shorten every distance.
    lost = (known.scores(old) - mapped.scores(new))[2:].mean(axis=1)
    gain = np.exp(lost / 2)[:, None, None]
    whitening, centres = mapped.whitening * gain, mapped.whitened_centres * gain
    return replace(
        tuned, familiarity=replace(mapped, whitening=whitening, whitened_centres=centres)
    )


def with_own_device(
    parameters: HybridParameters, examples: Sequence[Example]
) -> HybridParameters | None:
    """Strips whose QT the labels confirm become familiar. None if few of them are flagged.

    The Gaussians gain centres. The classifier gains a unit for each end, which lowers the odds of
    such strips, but not of distortions of them, nor of strips whose QT was wrong.
    """
    hmm, limits = parameters.hmm, parameters.judge.familiar_limits
    rng, habit_ms = np.random.default_rng(0), parameters.adjustment.habit_ms
    right: list[tuple[Labelled, Strip]] = []
    wrong: list[Strip] = []
    for whole in _strips(examples, rng):
        n_leads = len(whole.signal)
        singles = rng.permutation(n_leads)[: 2 * (n_leads > 1)]
        for one in (whole, *(whole._replace(signal=whole.signal[[k]]) for k in singles)):
            if (strip := strip_of(hmm, one.signal)) is None:
                continue
            if _is_right(strip, one.marks, habit_ms[T_OFFSET] - habit_ms[QRS_ONSET]):
                right.append((one, strip))
            else:
                wrong.append(strip)
    own = [strip for _, strip in right]
    flagged = [(np.median(_excess(hmm, limits, s), axis=1) > 0).any() for s in own]
    if sum(flagged) < 3 + MANY_FLAGGED * len(own):
        return None

    others = [(one, s) for one in _simulated(rng) if (s := strip_of(hmm, one.signal))]
    distorted = [found for one, s in right + others for found in _distorted(hmm, one, s, rng)]
    units = []
    for end in (0, 1):
        contrast = wrong + [strip for strip, at_onset in distorted if at_onset != end]
        x, excess = _rows(hmm, limits, own, end)
        x_far, far = _rows(hmm, limits, contrast + [strip for _, strip in others], end)
        units.append(_lowering(x, excess + BELOW, x_far, np.maximum(far - ABOVE, 0)))
    known = hmm.familiarity
    parts = (
        np.column_stack([known.hidden, *units]),
        np.vstack([known.output[:-1], -np.eye(2), known.output[-1]]),
        known.whitening,
        np.concatenate([known.whitened_centres, _centres(known, own)], axis=1),
    )
    familiarity = Familiarity(*(np.array(part, np.float32) for part in parts))
    return replace(parameters, hmm=replace(hmm, familiarity=familiarity))


def _strips(examples: Sequence[Example], rng: np.random.Generator) -> Iterator[Labelled]:
    """Short stretches around labelled beats, in the leads that were labelled."""
    length = int(STRIP_S * EXAMPLE_HZ)
    n_each = [max(1, example.n_beats // 10) for example in examples]
    # Every example's first strip comes before any example's second.
    turns = [(turn, rng.random(), k) for k, n in enumerate(n_each) for turn in range(n)]
    for *_, k in sorted(turns)[:N_STRIPS]:
        example = examples[k]
        lead = None if example.joint_only else int(rng.choice(example.labelled_leads))
        signal = example.signal if lead is None else example.signal[[lead]]
        middle = int(rng.choice(beat_times(example.marks[lead])) * EXAMPLE_HZ)
        start = max(0, min(middle - length // 2, signal.shape[1] - length))
        times_s = beat_times(example.marks[lead]) - start / EXAMPLE_HZ
        inside = (times_s >= 0) & (times_s < STRIP_S)
        marks = {name: example.marks[lead][name][inside] - start / EXAMPLE_HZ for name in MARKS}
        yield Labelled(signal[:, start : start + length].astype(float), marks)


def _simulated(rng: np.random.Generator) -> Iterator[Labelled]:
    """They stand for every other device."""
    for seed in range(N_SIMULATED):
        heart = simulate.ecg(
            STRIP_S,
            EXAMPLE_HZ,
            leads=("I", "II", "V2", "V5")[seed % 4],
            heart_rate_bpm=rng.uniform(50, 95),
            qrs_ms=rng.uniform(75, 125),
            t_mv=rng.uniform(0.1, 0.5) * rng.choice((1, 1, -1)),
            noise_mv=rng.uniform(0.003, 0.02),
            seed=seed,
        )
        marks = {name: heart.beats[name].to_numpy() for name in MARKS}
        yield Labelled(heart.recording.signal.T, marks)


def _is_right(strip: Strip, marks: Columns, habit_ms: float) -> bool:
    rows = pair_times(marks["qrs_onset_s"], strip.onsets_ms / 1000)
    true_ms = 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
    errors_ms = (strip.ends_ms - strip.onsets_ms)[rows] + habit_ms - true_ms
    errors_ms = errors_ms[(rows >= 0) & np.isfinite(true_ms)]
    return len(errors_ms) > 0 and bool(abs(np.median(errors_ms)) <= TOLERANCE_MS)


def _distorted(
    hmm: HybridHmm, one: Labelled, plain: Strip, rng: np.random.Generator
) -> Iterator[tuple[Strip, bool]]:
    """Each distortion that makes the QT wrong, and whether its onset is to blame."""
    families = list(DISTORTIONS.values())
    # Labels may lack the J point, or most beats, so waves are placed by the model's own marks.
    onsets_s, ends_s = plain.onsets_ms / 1000, plain.ends_ms / 1000
    marks = {"qrs_onset_s": onsets_s, "qrs_offset_s": onsets_s + 0.1, "t_offset_s": ends_s}
    for k in rng.permutation(len(families))[: len(families) if len(one.signal) < 3 else 2]:
        strip = strip_of(hmm, families[k](one.signal, marks, rng))
        if strip and (end := blame(plain, strip)):
            yield strip, end == WRONG_ONSET


def _excess(hmm: HybridHmm, limits: Floats, strip: Strip) -> Floats:
    """How far each beat's scores lie over their limits: (SCORES, beats)."""
    scores = hmm.familiarity.scores(np.concatenate(strip.traits))
    joint = (scores.reshape(-1, *strip.weights.shape) * strip.weights).sum(axis=1)
    return joint - limits[lead_group(len(strip.traits))][:, None]


def _rows(hmm: HybridHmm, limits: Floats, strips: list[Strip], end: int) -> tuple[Floats, Floats]:
    """A few beats of each strip: their traits over the leads, and the excess of this end's odds."""
    traits = [np.einsum("lbt,lb->bt", s.traits, s.weights)[1:4] for s in strips]
    return np.vstack(traits), np.concatenate([_excess(hmm, limits, s)[end, 1:4] for s in strips])


def _lowering(own: Floats, least: Floats, others: Floats, most: Floats) -> Floats:
    """A unit's weights and bias: it gives `own` rows the `least`, and `others` at `most` this."""
    from scipy.optimize import minimize

    x, goal = np.vstack([own, others]).astype(float), np.concatenate([least, most])
    sign = np.repeat([1.0, -1.0], [len(own), len(others)])
    weight = np.where(sign > 0, (goal > 0) / len(own), CONTRAST_WEIGHT / len(others))
    centre, scale = x.mean(axis=0), x.std(axis=0) + 1e-2
    x = np.column_stack([(x - centre) / scale, np.ones(len(x))])

    def cost(w: Floats) -> tuple[float, Floats]:
        short = np.maximum(sign * (goal - x @ w), 0)
        return weight @ short**2 + PENALTY * w @ w, 2 * (PENALTY * w - (weight * sign * short) @ x)

    w = minimize(
        cost, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B", options={"maxiter": 200}
    ).x
    return np.append(w[:-1] / scale, w[-1] - w[:-1] / scale @ centre)


def _centres(known: Familiarity, strips: list[Strip]) -> Floats:
    from sklearn.cluster import KMeans

    traits = np.vstack([lead[1:4] for s in strips for lead in s.traits])
    weights = np.concatenate([s.weights[:, 1:4].ravel() for s in strips])
    fit = KMeans(GAUSSIANS, n_init=1, max_iter=20, random_state=0)
    whitened = at_ends(traits) @ known.whitening
    return np.array([fit.fit(own, sample_weight=weights).cluster_centers_ for own in whitened])
