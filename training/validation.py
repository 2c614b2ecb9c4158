"""Calibrate the confidence on errors that networks make on records they have not seen."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmmecg.arrays import Columns, Floats
from hmmecg.confidence.calibration import CLUES, Calibration
from hmmecg.fitting.calibrate import Errors, errors_of, fit_calibration
from hmmecg.fitting.examples import Example
from hmmecg.hmm.model import Model
from hmmecg.progress import track

# How much each way of using hmmecg counts.
SHARES = {"one lead": 0.5, "one noisy lead": 0.15, "several leads": 0.15, "two Holter leads": 0.2}
NOISE_DB = (0.0, 18.0)


def calibrate_on_folds(
    ludb: Sequence[Example],
    qtdb: Sequence[Example],
    noises: Sequence[Floats],
    unseen: Mapping[str, Model],
) -> Calibration:
    """`unseen` maps each record to a model that was trained without it."""
    errors = fold_errors(ludb, qtdb, noises, unseen)
    calibration = fit_calibration(
        Errors.join([errors[use].weighing(SHARES[use]) for use in SHARES])
    )
    for use, part in errors.items():
        size_ms = np.abs(part.error_ms)
        print(
            f"{use}: {len(size_ms)} QTs, mean absolute error {size_ms.mean():.1f} ms, "
            f"{part.right.mean():.1%} right at a mean confidence of "
            f"{calibration.confidence(part.clues).mean():.1%}, "
            f"{np.mean(size_ms <= calibration.half_width_ms(part.clues)):.1%} in the interval"
        )
    return calibration


def fold_errors(
    ludb: Sequence[Example],
    qtdb: Sequence[Example],
    noises: Sequence[Floats],
    unseen: Mapping[str, Model],
) -> dict[str, Errors]:
    rng = np.random.default_rng(0)
    blank = Calibration(*np.zeros((2, len(CLUES) + 1)))
    parts: dict[str, list[Errors]] = {use: [] for use in SHARES}
    for example in track(ludb, "Measuring unseen records", len(ludb)):
        model = replace(unseen[example.record], _calibration=blank)
        for use, signal, marks in _uses(example, noises, rng):
            parts[use].append(errors_of(model, signal, marks))
    for example in qtdb:
        model = replace(unseen[example.record], _calibration=blank)
        parts["two Holter leads"].append(errors_of(model, example.signal, example.marks[None]))
    return {use: Errors.join(found) for use, found in parts.items()}


def _uses(
    example: Example, noises: Sequence[Floats], rng: np.random.Generator
) -> Iterator[tuple[str, Floats, Columns]]:
    def noisy(signal: Floats) -> Floats:
        source = noises[rng.integers(len(noises))]
        noise = source[rng.integers(len(source) - len(signal)) :][: len(signal)]
        return signal + noise * signal.std() / noise.std() / 10 ** (rng.uniform(*NOISE_DB) / 20)

    leads = example.labelled_leads
    for lead in leads:
        yield "one lead", example.signal[[lead]], example.marks[lead]
        yield "one noisy lead", noisy(example.signal[lead])[None], example.marks[lead]
    # A cardiologist reads one lead, so each joint QT is held against one lead's marks.
    for count in (2, 3, 8, 12):
        chosen = rng.permutation(leads)[:count]
        signal = np.array([noisy(x) if rng.random() < 0.25 else x for x in example.signal[chosen]])
        yield "several leads", signal, example.marks[chosen[0]]
