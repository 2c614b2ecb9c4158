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
from hmmecg.fitting.artefacts import add_flutter, add_pacing
from hmmecg.fitting.drug_waves import with_drug_waves
from hmmecg.fitting.examples import EXAMPLE_HZ, Example

ALL, LEAD_II = list(range(12)), [1]


class Case(NamedTuple):
    use: str
    record: str
    recording: Recording
    qt_ms: float


def cases(material: Material, rng: np.random.Generator) -> Iterator[Case]:
    """Each record as users might bring it, with its readers' QT."""

    def case(use: str, leads: list[int], signal: Floats, marks: Columns) -> Iterator[Case]:
        qt_ms = 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
        if np.isfinite(qt_ms).any():
            recording = Recording(signal.T, EXAMPLE_HZ, [STANDARD_LEADS[k] for k in leads])
            yield Case(use, example.record, recording, float(np.nanmedian(qt_ms)))

    def some(count: int) -> list[int]:
        return rng.permutation(12)[:count].tolist()

    def with_noise(leads: list[int]) -> Floats:
        return np.array([noisy(example.signal[k], material.noises, rng) for k in leads])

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
            yield from case("noisy", leads, with_noise(leads), marks)
        if not example.has_p_waves:
            continue
        for leads in (ALL, ALL, some(2), some(2), some(1), LEAD_II, LEAD_II, LEAD_II):
            if altered := with_drug_waves(signal[leads], marks, rng):
                use = {1: "altered, 1 lead", 2: "altered, 2 leads", 12: "altered, 12 leads"}
                yield from case(use[len(leads)], leads, *altered)
        for leads in (LEAD_II, some(rng.choice((1, 2, 12)))):
            yield from case("flutter", leads, _fluttering(example, leads, rng), marks)
        leads = some(rng.choice((1, 1, 2)))
        yield from case("paced", leads, _paced(example, leads, rng), marks)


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
