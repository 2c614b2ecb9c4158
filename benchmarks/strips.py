"""Labelled test signals, and QT errors on them. Not a benchmark itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

import hmmecg
from hmmecg.io.labels import read_labels
from hmmecg.measure.pairing import pair_times

CONTEXT_S = 20.0
NOISE_DB = 6.0


@dataclass(frozen=True)
class Strip:
    signal: np.ndarray
    fs: float
    marks: pd.DataFrame
    lead: str | None
    path: Path


def strips(records: Path) -> Iterator[Strip]:
    """Each set of marks, with the lead or leads that it was made on."""
    for record in read_labels(records).records:
        recording = hmmecg.read(record.path)
        for lead, columns in record.marks.items():
            marks = pd.DataFrame(columns)
            start = max(0, int((marks.min(axis=None) - CONTEXT_S) * recording.fs))
            signal = recording.signal[
                start : int((marks.max(axis=None) + CONTEXT_S) * recording.fs)
            ]
            if lead is not None:
                signal = signal[:, recording.leads.index(lead)].copy()
            yield Strip(signal, recording.fs, marks - start / recording.fs, lead, record.path)


def with_noise(clean: Iterable[Strip], data: Path, kinds: Iterable[str]) -> Iterator[Strip]:
    """LUDB's strips with each kind of noise in turn, from the half of NSTDB not trained on."""
    rng = np.random.default_rng(0)
    recorded = [hmmecg.read(data / "nstdb" / f"{kind}.hea").signal[:, 0] for kind in kinds]
    noises = [resample_poly(noise[len(noise) // 2 :], 500, 360) for noise in recorded]
    for k, strip in enumerate(clean):
        source, n = noises[k % len(noises)], len(strip.signal)
        noise = source[rng.integers(len(source) - n) :][:n]
        noise = (noise - noise.mean()) / noise.std() * strip.signal.std() * 10 ** (-NOISE_DB / 20)
        yield replace(strip, signal=strip.signal + noise)


def labelled_qts(
    delineate: Callable[[np.ndarray, float], pd.DataFrame], chosen: Iterable[Strip]
) -> pd.DataFrame:
    """One row per labelled QT: `true_ms`, `error_ms`, and the columns of the beat found there."""
    parts = []
    for strip in chosen:
        beats = delineate(strip.signal, strip.fs)
        rows = pair_times(strip.marks["qrs_onset_s"].to_numpy(), beats["qrs_onset_s"].to_numpy())
        true_ms = 1000 * (strip.marks["t_offset_s"] - strip.marks["qrs_onset_s"])
        parts.append(beats.reindex(rows).assign(true_ms=true_ms.to_numpy()))
    table = pd.concat(parts, ignore_index=True).dropna(subset="true_ms")
    measured_ms = 1000 * (table["t_offset_s"] - table["qrs_onset_s"])
    return table.assign(error_ms=measured_ms - table["true_ms"])


def error_figures(table: pd.DataFrame) -> dict[str, float]:
    size_ms = table["error_ms"].abs()
    return {
        "measured (%)": 100 * size_ms.notna().mean(),
        "bias (ms)": table["error_ms"].mean(),
        "mean absolute error (ms)": size_ms.mean(),
        "within 20 ms (%)": 100 * (size_ms <= 20).mean(),
        "gross (%)": 100 * (size_ms.dropna() > 50).mean(),
    }
