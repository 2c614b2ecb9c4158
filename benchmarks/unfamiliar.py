"""Turn PTB's ECGs into kinds that are rare or absent in training, and count the silent errors.

An answer is silent if its QT is over 25 ms off, or its rate over 10% off, and it asks for no
review. The right answer is that of the unchanged ECG, which must have P waves and must pass.

With --held-out, what is familiar is fitted again three times, each without some families of
distortion, and is scored on the kinds nearest to them. That takes about ten minutes.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal as filters
from timing import parser_with_data

import hmmecg
from hmmecg.core.leads import STANDARD_LEADS

FS = 250.0
LEADS = {"12 leads": None, "II": "II"}
Change = Callable[[np.ndarray, pd.DataFrame], np.ndarray]  # (samples, leads), and its beats


class Kind(NamedTuple):
    change: Change
    added_ms: float = 0.0


def filtered(kind: str, hz: float | list[float], order: int) -> Change:
    sections = filters.butter(order, hz, kind, fs=FS, output="sos")
    return lambda signal, beats: filters.sosfilt(sections, signal - signal[0], axis=0)


def at_each(signal: np.ndarray, starts_s: pd.Series, wave: np.ndarray) -> np.ndarray:
    """The signal with `wave`, (samples, leads), added from each of these times."""
    pulses = np.zeros((len(signal), 1))
    pulses[(FS * starts_s[starts_s.between(0, len(signal) / FS - 0.01)]).astype(int)] = 1
    return signal + filters.fftconvolve(pulses, wave, axes=0)[: len(signal)]


def pre_excited(signal: np.ndarray, beats: pd.DataFrame) -> np.ndarray:
    """A ramp from 40 ms before each QRS, to 30% of each lead's main wave at the R peak."""
    beats = beats.dropna(subset="qrs_onset_s")
    peaks, onsets = ((FS * beats[name]).astype(int) for name in ("r_peak_s", "qrs_onset_s"))
    rise = 10 + int(np.median(peaks - onsets))
    shape = np.interp(np.arange(rise + 8), (0, rise - 3, rise + 7), (0, 0.3, 0))
    heights = np.median(signal[peaks] - signal[onsets], axis=0)
    return at_each(signal, beats["qrs_onset_s"] - 0.04, np.outer(shape, heights))


def blocked(signal: np.ndarray, beats: pd.DataFrame) -> np.ndarray:
    """A second P wave, 70 ms before each T end."""
    starts = (FS * beats["p_onset_s"].dropna()).astype(int)
    wave = np.median([signal[start : start + 30] for start in starts], axis=0)
    return at_each(signal, beats["t_offset_s"] - 0.07, wave - np.linspace(wave[0], wave[-1], 30))


def j_waves(signal: np.ndarray, beats: pd.DataFrame) -> np.ndarray:
    wave = np.outer(np.hanning(22), 0.4 * np.ptp(signal, axis=0))
    return at_each(signal, beats["qrs_offset_s"] - 0.02, wave)


def tremor(signal: np.ndarray, beats: pd.DataFrame) -> np.ndarray:
    wave = np.sin(2 * np.pi * 5.3 * np.arange(len(signal)) / FS)
    return signal + np.outer(wave, 0.1 * np.ptp(signal, axis=0))


KINDS = {
    "unchanged": Kind(lambda signal, beats: signal),
    "delta wave": Kind(pre_excited, 40),
    "blocked P": Kind(blocked),
    "J wave": Kind(j_waves),
    "5 to 15 Hz": Kind(filtered("band", [5, 15], 1)),
    "3 to 40 Hz": Kind(filtered("band", [3, 40], 2)),
    "under 6 Hz": Kind(filtered("low", 6, 2)),
    "slope": Kind(lambda signal, beats: np.gradient(signal, axis=0)),
    "squared": Kind(lambda signal, beats: (signal - np.median(signal, axis=0)) ** 2),
    "tremor": Kind(tremor),
    "backward": Kind(lambda signal, beats: signal[::-1]),
    "leads in turn": Kind(lambda signal, beats: np.c_[signal[:1250, :6], signal[1250:, 6:]]),
}
HELD_OUT = {
    ("high_passed",): ("5 to 15 Hz", "3 to 40 Hz", "slope"),
    ("high_passed", "low_passed", "coloured"): ("5 to 15 Hz", "3 to 40 Hz", "under 6 Hz", "slope"),
    ("with_waves", "bent", "with_rhythm"): ("delta wave", "J wave", "squared", "tremor"),
}


def strips(data: Path) -> Iterator[np.ndarray]:
    for name in (Path(__file__).parent / "subsets" / "ptbdb-test.txt").read_text().split():
        signal = hmmecg.read(data / "ptbdb" / f"{name}.hea").signal[:10_000, :12]
        yield filters.resample_poly(signal, 1, 4, padtype="line")


def answers(signals: list[np.ndarray], kinds: list[str], model: hmmecg.Model) -> pd.DataFrame:
    def analyze(signal: np.ndarray, leads: str | None) -> hmmecg.Analysis:
        recording = hmmecg.Recording(signal, FS, STANDARD_LEADS)
        return hmmecg.analyze(recording, leads=leads, model=model)

    rows = []
    for signal in signals:
        before = {name: analyze(signal, leads) for name, leads in LEADS.items()}
        beats = before["12 leads"].beats
        if before["12 leads"].summary.needs_review or beats["p_onset_s"].count() < 3:
            continue
        for kind in kinds:
            changed = KINDS[kind].change(signal, beats)
            for name, leads in LEADS.items():
                was, now = before[name].summary, analyze(changed, leads).summary
                error_ms = now.qt_ms - was.qt_ms - KINDS[kind].added_ms
                wrong = abs(error_ms) > 25 or abs(now.heart_rate_bpm / was.heart_rate_bpm - 1) > 0.1
                rows.append(
                    (kind, name, error_ms, now.needs_review, wrong and not now.needs_review)
                )
    return pd.DataFrame(rows, columns=["kind", "leads", "error_ms", "review", "silent"])


def figures(table: pd.DataFrame) -> pd.DataFrame:
    groups = table.groupby(["kind", "leads"], sort=False)
    shares = 100 * groups[["review", "silent"]].mean()
    return shares.assign(bias_ms=groups["error_ms"].median(), n=groups.size()).unstack(sort=False)


def held_out(data: Path, signals: list[np.ndarray]) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "training"))
    from calibration import with_limits
    from databases import gather
    from familiar_beats import familiarity_of

    from hmmecg.judge.unfamiliar import NO_LIMITS
    from hmmecg.model.model import parameters_of
    from hmmecg.trainer.augmentation.distortions import DISTORTIONS

    material, shipped = gather(data), parameters_of(hmmecg.load_model("hybrid"))
    shipped = replace(shipped, judge=replace(shipped.judge, familiar_limits=NO_LIMITS))
    for families, kinds in HELD_OUT.items():
        others = [distort for name, distort in DISTORTIONS.items() if name not in families]
        familiarity = familiarity_of(shipped.hmm, material.part(validation=False), others)
        refitted = replace(shipped, hmm=replace(shipped.hmm, familiarity=familiarity))
        table = answers(signals, list(kinds), hmmecg.Model(with_limits(refitted, material)))
        print(f"\nWithout {', '.join(families)}\n{figures(table).round(1).to_string()}", flush=True)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--model", default="hybrid")
    parser.add_argument("--held-out", action="store_true")
    args = parser.parse_args()
    signals = list(strips(args.data))
    if args.held_out:
        return held_out(args.data, signals)
    table = answers(signals, list(KINDS), hmmecg.load_model(args.model))
    print(figures(table).round(1).to_string())


if __name__ == "__main__":
    main()
