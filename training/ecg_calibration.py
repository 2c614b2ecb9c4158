"""Calibrate the confidence of whole ECGs on records that the network has not seen."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from databases import Material
from validation import noisy

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.leads import STANDARD_LEADS
from hmmecg.core.recording import Recording
from hmmecg.judge.ecg_clues import Clues
from hmmecg.judge.ecg_confidence import EcgCalibration, Spread
from hmmecg.judge.ecg_review import doubts_of
from hmmecg.judge.unfamiliar import lead_group
from hmmecg.model.parameters import Parameters
from hmmecg.trainer.augmentation.artefacts import add_flutter, add_pacing
from hmmecg.trainer.augmentation.drug_waves import with_drug_waves
from hmmecg.trainer.calibration.beats import Errors
from hmmecg.trainer.calibration.ecgs import ecg_errors, fit_ecg_calibration
from hmmecg.trainer.examples import EXAMPLE_HZ, Example

# How much each way of using hmmecg counts.
SHARES = {
    "12 leads": 0.21,
    "2 leads": 0.1,
    "lead II": 0.15,
    "any lead": 0.07,
    "LUDB, own lead": 0.06,
    "noisy": 0.07,
    "flat and noisy": 0.05,
    "altered, 12 leads": 0.06,
    "altered, 2 leads": 0.04,
    "altered, 1 lead": 0.09,
    "flutter": 0.05,
    "paced": 0.03,
    "clipped": 0.02,
}
ALL, LEAD_II = list(range(12)), [1]


class Case(NamedTuple):
    use: str
    recording: Recording
    qt_ms: float


def calibrate_ecgs(material: Material, parameters: Parameters) -> EcgCalibration:
    """`parameters` must already have the beats' calibration, and never have seen `material`."""
    parts: dict[str, list[Errors]] = {use: [] for use in SHARES}
    for use, recording, qt_ms in cases(material, np.random.default_rng(0)):
        parts[use].append(ecg_errors(parameters, recording, qt_ms))
    errors = {use: Errors.join(found).weighing(SHARES[use]) for use, found in parts.items()}
    calibration = fit_ecg_calibration(Errors.join(list(errors.values())))
    for use, part in errors.items():
        print(f"{use}: {_report(part, calibration, parameters.judge.ecg_thresholds)}")
    return calibration


def _report(errors: Errors, calibration: EcgCalibration, thresholds: Floats) -> str:
    spread = calibration.spread(errors.clues)
    (low_ms, high_ms), confidence = spread.interval_ms(), spread.confidence()
    inside = (low_ms <= -errors.error_ms) & (-errors.error_ms <= high_ms)
    n_leads = np.exp(errors.clues[:, Clues._fields.index("n_leads")]).round()
    each = zip(map(Spread, *spread), thresholds[lead_group(n_leads)], strict=True)
    sure = np.array([not doubts_of(*one, thresholds.min()) for one in each])
    return (
        f"{len(sure)} ECGs, mean absolute error {np.abs(errors.error_ms).mean():.1f} ms, "
        f"bias {errors.error_ms.mean():.1f} ms, {errors.right.mean():.1%} right at a mean "
        f"confidence of {confidence.mean():.1%}, {inside.mean():.1%} in an interval of "
        f"{np.median(high_ms - low_ms):.0f} ms; {1 - sure.mean():.1%} in doubt, and "
        f"{np.mean(sure & ~errors.right):.1%} wrong though not in doubt"
    )


def cases(material: Material, rng: np.random.Generator) -> Iterator[Case]:
    """Each record as users might bring it, with its readers' QT."""

    def case(use: str, leads: list[int], signal: Floats, marks: Columns) -> Iterator[Case]:
        qt_ms = 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
        if np.isfinite(qt_ms).any():
            recording = Recording(signal.T, EXAMPLE_HZ, [STANDARD_LEADS[k] for k in leads])
            yield Case(use, recording, float(np.nanmedian(qt_ms)))

    def some(count: int) -> list[int]:
        return rng.permutation(12)[:count].tolist()

    def with_noise(signal: Floats) -> Floats:
        return np.array([noisy(lead, material.noises, rng) for lead in signal])

    for example in material.ludb:
        yield from case("12 leads", ALL, example.signal, example.marks[None])
        for lead in example.labelled_leads:
            yield from case("LUDB, own lead", [lead], example.signal[[lead]], example.marks[lead])
    for example in material.rdb:
        signal, marks = example.signal, example.marks[None]
        plain = {"12 leads": ALL, "2 leads": some(2), "lead II": LEAD_II, "any lead": some(1)}
        for use, leads in plain.items():
            yield from case(use, leads, signal[leads], marks)
        for leads in (LEAD_II, some(rng.choice((1, 2, 2, 3, 12)))):
            yield from case("noisy", leads, with_noise(signal[leads]), marks)
        if not example.has_p_waves:
            continue
        for leads in (ALL, ALL, some(2), some(2), some(1), LEAD_II, LEAD_II, LEAD_II):
            if altered := with_drug_waves(signal[leads], marks, rng):
                use = {1: "altered, 1 lead", 2: "altered, 2 leads", 12: "altered, 12 leads"}
                yield from case(use[len(leads)], leads, *altered)
        for leads in (LEAD_II, some(rng.choice((1, 1, 2)))):
            if flat := with_drug_waves(signal[leads], marks, rng, "flat"):
                yield from case("flat and noisy", leads, with_noise(flat[0]), flat[1])
        for leads in (LEAD_II, some(rng.choice((1, 2, 12)))):
            yield from case("flutter", leads, _fluttering(example, leads, rng), marks)
        leads = some(rng.choice((1, 1, 2)))
        yield from case("paced", leads, _paced(example, leads, rng), marks)
        leads = some(rng.choice((1, 1, 2)))
        yield from case("clipped", leads, _clipped(signal[leads], rng), marks)


def _onsets(example: Example) -> np.ndarray:
    return np.nan_to_num(example.marks[None]["qrs_onset_s"] * EXAMPLE_HZ).round().astype(int)


def _fluttering(example: Example, leads: list[int], rng: np.random.Generator) -> Floats:
    signal = example.signal[leads].astype(float)
    add_flutter(signal, _onsets(example), rng)
    return signal


def _paced(example: Example, leads: list[int], rng: np.random.Generator) -> Floats:
    signal = example.signal[leads].astype(float)
    add_pacing(signal, _onsets(example) - rng.integers(0, 4), rng)
    return signal


def _clipped(signal: Floats, rng: np.random.Generator) -> Floats:
    """The first lead rests against a rail for a part of each beat."""
    turned = signal * rng.choice((-1.0, 1.0))
    turned[0] = np.maximum(turned[0], np.quantile(turned[0], rng.uniform(0.1, 0.85)))
    return turned
