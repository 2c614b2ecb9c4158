"""Calibrate each beat's confidence on errors in records that the network has not seen."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from databases import Material

from hmmecg.core.arrays import Columns, Floats
from hmmecg.judge.beat_confidence import Calibration
from hmmecg.judge.verdict import Ecg
from hmmecg.measure.t_end import (
    AS_DECODED,
    Adjustment,
    tangent_later_ms,
    tangents_share,
    way_to_tangent_ms,
)
from hmmecg.model.parameters import Parameters
from hmmecg.trainer.augmentation.drug_waves import with_drug_waves
from hmmecg.trainer.calibration.beats import Errors, errors_of, fit_calibration

# How much each way of using hmmecg counts.
SHARES = {
    "LUDB, one lead": 0.2,
    "LUDB, one noisy lead": 0.08,
    "LUDB, several leads": 0.05,
    "RDB, one lead": 0.17,
    "RDB, several leads": 0.2,
    "altered, one lead": 0.1,
    "altered, several leads": 0.1,
    "QTDB, two leads": 0.1,
}
READERS_TERM = 5.0  # large, so that the penalty on weights hardly shrinks it
READING_ORDER = (1, 10, 9, 11, 0, 8, 7, 3, 5, 2, 4, 6)  # II, V5, V4, V6, I, ... as rows
FOLDS, WEIGHTS = 4, np.linspace(0, 0.15, 16)
NOISE_DB = (0.0, 18.0)


def calibrate(material: Material, parameters: Parameters) -> Calibration:
    return fit(unseen_errors(material, parameters))


def fit(errors: dict[str, Errors]) -> Calibration:
    # QTDB's readers scatter more than the others. A term for that, dropped after the fit, keeps it
    # from being blamed on having two leads.
    parts = []
    for use, part in errors.items():
        readers = np.full((len(part.clues), 1), READERS_TERM * use.startswith("QTDB"))
        parts.append(replace(part, clues=np.hstack([readers, part.clues])).weighing(SHARES[use]))
    fitted = fit_calibration(Errors.join(parts))
    calibration = Calibration(fitted.odds[1:], fitted.half_width[1:])
    for use, part in errors.items():
        size_ms = np.abs(part.error_ms)
        print(
            f"{use}: {len(size_ms)} QTs, mean absolute error {size_ms.mean():.1f} ms, "
            f"bias {part.error_ms.mean():.1f} ms, {part.right.mean():.1%} right at a mean "
            f"confidence of {calibration.confidence(part.clues).mean():.1%}, "
            f"{np.mean(size_ms <= calibration.half_width_ms(part.clues)):.1%} in the interval"
        )
    return calibration


def fit_adjustment(material: Material, parameters: Parameters) -> Adjustment:
    """The tangent's weight, by cross-validation over records, on readers' marks alone."""

    def shifts_ms(ecg: Ecg) -> Floats:
        later_ms, spread_ms = tangent_later_ms(ecg.median_beat), ecg.beats.notes.t_spread_ms
        ectopic = ecg.verdict.flags["ectopic"]
        way_ms = way_to_tangent_ms(ecg.beats.marks, spread_ms, ectopic, later_ms)
        return tangents_share(spread_ms[:, None], WEIGHTS) * way_ms[:, None]

    def errors_ms(fold: Material) -> Floats:
        parts = unseen_errors(fold, parameters, shifts_ms)
        read = [part.weighing(SHARES[use]) for use, part in parts.items() if "altered" not in use]
        errors = Errors.join(read).weighing(1)
        return errors.weight @ np.abs(errors.error_ms[:, None] + errors.clues)

    table = np.array([errors_ms(fold) for fold in material.folds(FOLDS)])
    best = (table.sum(axis=0) - table).argmin(axis=1)  # of each fold's others
    moved_ms, unmoved_ms = table[np.arange(FOLDS), best].mean(), table[:, 0].mean()
    print(f"Tangent's weight {WEIGHTS[best]}: an error of {moved_ms:.2f} ms, for {unmoved_ms:.2f}")
    return replace(AS_DECODED, tangent_weight=float(WEIGHTS[best].mean() * (moved_ms < unmoved_ms)))


def unseen_errors(
    material: Material, parameters: Parameters, describe: Callable[[Ecg], Floats] | None = None
) -> dict[str, Errors]:
    parts: dict[str, list[Errors]] = {use: [] for use in SHARES}
    for use, signal, marks in _uses(material, np.random.default_rng(0)):
        parts[use].append(errors_of(parameters, signal, marks, describe))
    return {use: Errors.join(found) for use, found in parts.items()}


def noisy(signal: Floats, noises: Sequence[Floats], rng: np.random.Generator) -> Floats:
    source = noises[rng.integers(len(noises))]
    noise = source[rng.integers(len(source) - len(signal)) :][: len(signal)]
    return signal + noise * signal.std() / noise.std() / 10 ** (rng.uniform(*NOISE_DB) / 20)


def _uses(material: Material, rng: np.random.Generator) -> Iterator[tuple[str, Floats, Columns]]:
    def some_noisy(signal: Floats) -> Floats:
        return np.array(
            [noisy(x, material.noises, rng) if rng.random() < 0.2 else x for x in signal]
        )

    def several() -> np.ndarray:
        return rng.permutation(12)[: rng.choice((2, 2, 3, 8, 12))]

    def one() -> list[int]:
        return [1 if rng.random() < 0.5 else int(rng.integers(12))]

    for example in material.qtdb:
        yield "QTDB, two leads", example.signal, example.marks[None]
    for example in material.ludb:
        for lead in example.labelled_leads:
            trace, marks = example.signal[lead], example.marks[lead]
            yield "LUDB, one lead", trace[None], marks
            yield "LUDB, one noisy lead", noisy(trace, material.noises, rng)[None], marks
        # A joint QT is held against the marks of the one lead that a cardiologist would read.
        for chosen in (several() for _ in range(3)):
            marks = example.marks_of(min(chosen, key=READING_ORDER.index))
            yield "LUDB, several leads", some_noisy(example.signal[chosen]), marks
    for example in material.rdb:
        marks = example.marks[None]
        yield "RDB, one lead", example.signal[one()], marks
        yield "RDB, several leads", some_noisy(example.signal[several()]), marks
        for use, chosen in (("altered, one lead", one()), ("altered, several leads", several())):
            altered = example.has_p_waves and with_drug_waves(example.signal[chosen], marks, rng)
            if altered:
                yield use, *altered
