"""Calibrate the confidence on errors that networks make on records they have not seen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from databases import Material

from hmmecg.confidence.calibration import CLUES, Calibration
from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.progress import track
from hmmecg.fitting.calibrate import Errors, errors_of, fit_calibration
from hmmecg.fitting.examples import Example
from hmmecg.hmm.network import Network
from hmmecg.hmm.parameters import Parameters

# How much each way of using hmmecg counts.
SHARES = {"one lead": 0.5, "one noisy lead": 0.15, "several leads": 0.15, "two Holter leads": 0.2}
READERS_TERM = 5.0  # large, so that the penalty on weights hardly shrinks it
READING_ORDER = (1, 10, 9, 11, 0, 8, 7, 3, 5, 2, 4, 6)  # II, V5, V4, V6, I, ... as LUDB's rows
NOISE_DB = (0.0, 18.0)


def calibrate(material: Material, model: Parameters, folds: Sequence[Network]) -> Calibration:
    """`folds[k]` was trained without fold k, and `model` on everything."""
    errors = unseen_errors(material, model, folds)
    # QTDB's readers scatter more than LUDB's. A term for that, dropped after the fit, keeps it from
    # being blamed on having two leads, and leaves the confidence at the level of LUDB's readers.
    parts = []
    for use, part in errors.items():
        readers = np.full((len(part.clues), 1), READERS_TERM * (use == "two Holter leads"))
        parts.append(replace(part, clues=np.hstack([readers, part.clues])).weighing(SHARES[use]))
    fit = fit_calibration(Errors.join(parts))
    calibration = Calibration(fit.odds[1:], fit.half_width[1:])
    for use, part in errors.items():
        size_ms = np.abs(part.error_ms)
        print(
            f"{use}: {len(size_ms)} QTs, mean absolute error {size_ms.mean():.1f} ms, "
            f"bias {part.error_ms.mean():.1f} ms, median error {np.median(part.error_ms):.1f} ms, "
            f"{part.right.mean():.1%} right at a mean confidence of "
            f"{calibration.confidence(part.clues).mean():.1%}, "
            f"{np.mean(size_ms <= calibration.half_width_ms(part.clues)):.1%} in the interval"
        )
    return calibration


def unseen_errors(
    material: Material, model: Parameters, folds: Sequence[Network]
) -> dict[str, Errors]:
    """The folds' errors, with their clues moved to the level of the final network's.

    A network that trains longer has sharper posteriors, and would otherwise seem surer than it is.
    """
    rng = np.random.default_rng(0)
    final = replace(model, calibration=Calibration(*np.zeros((2, len(CLUES) + 1))))
    parts: dict[str, list[Errors]] = {use: [] for use in SHARES}
    for k, network in track(enumerate(folds), "Measuring unseen records", len(folds)):
        fold = replace(final, network=network)
        seen = [example for example in material.ludb if material.fold_of[example.record] != k]
        shift = _mean_clues(final, seen) - _mean_clues(fold, seen)
        for example in material.ludb + material.qtdb:
            if material.fold_of[example.record] == k:
                for use, signal, marks in _uses(example, material.noises, rng):
                    errors = errors_of(fold, signal, marks)
                    parts[use].append(replace(errors, clues=errors.clues + shift))
    return {use: Errors.join(found) for use, found in parts.items()}


def _mean_clues(model: Parameters, examples: Sequence[Example]) -> Floats:
    leads = [(example, lead) for example in examples for lead in example.labelled_leads][::5]
    parts = [errors_of(model, one.signal[[lead]], one.marks[lead]) for one, lead in leads]
    return Errors.join(parts).clues.mean(axis=0)


def _uses(
    example: Example, noises: Sequence[Floats], rng: np.random.Generator
) -> Iterator[tuple[str, Floats, Columns]]:
    def noisy(signal: Floats) -> Floats:
        source = noises[rng.integers(len(noises))]
        noise = source[rng.integers(len(source) - len(signal)) :][: len(signal)]
        return signal + noise * signal.std() / noise.std() / 10 ** (rng.uniform(*NOISE_DB) / 20)

    if example.joint_only:
        yield "two Holter leads", example.signal, example.marks[None]
        return
    leads = example.labelled_leads
    for lead in leads:
        yield "one lead", example.signal[[lead]], example.marks[lead]
        yield "one noisy lead", noisy(example.signal[lead])[None], example.marks[lead]
    # A joint QT is held against the marks of the one lead that a cardiologist would read.
    for count in (2, 3, 8, 12):
        chosen = rng.permutation(leads)[:count]
        signal = np.array([noisy(x) if rng.random() < 0.25 else x for x in example.signal[chosen]])
        yield "several leads", signal, example.marks[min(chosen, key=READING_ORDER.index)]
