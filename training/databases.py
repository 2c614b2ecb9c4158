"""The training parts of the public databases."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import wfdb

from hmmecg.core.arrays import Floats
from hmmecg.core.labels import LabelledRecord
from hmmecg.core.marks import empty_marks
from hmmecg.dsp.gaps import bridge
from hmmecg.dsp.resample import resample
from hmmecg.fitting.examples import EXAMPLE_HZ, Example
from hmmecg.fitting.targets import ANY, Target, bits
from hmmecg.hmm.topology import QRS, TP, T
from hmmecg.io import open_stream
from hmmecg.io.labels import read_labels
from hmmecg.learning.train import load_examples

N_FOLDS = 4
T_END_LEEWAY_S = 0.06
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ")


@dataclass(frozen=True)
class Material:
    ludb: list[Example]
    qtdb: list[Example]
    beats_only: list[Example]
    noises: list[Floats]
    fold_of: dict[str, int]
    trained_on: tuple[dict, ...]


def gather(data: Path) -> Material:
    ludb, qtdb = training_records(data, "ludb"), training_records(data, "qtdb")
    ludb_examples, ludb_entries, _ = load_examples(ludb, progress=True)
    qtdb_examples, qtdb_entries, _ = load_examples(qtdb, progress=True)
    return Material(
        ludb_examples,
        qtdb_examples,
        [example for example in map(beat_example, qtdb) if example is not None],
        training_noise(data),
        {record.name: k % N_FOLDS for part in (ludb, qtdb) for k, record in enumerate(part)},
        (*ludb_entries, *qtdb_entries),
    )


def training_records(data: Path, database: str) -> list[LabelledRecord]:
    """The records on this folder's list for "ludb" or "qtdb", named with their database."""
    records = []
    for name in (Path(__file__).parent / f"{database}-train.txt").read_text().split():
        [record] = read_labels(data / database / name).records
        records.append(
            LabelledRecord(f"{database}/{name}", record.path, record.marks, record.exhaustive)
        )
    return records


def training_noise(data: Path) -> list[Floats]:
    """Muscle, electrode and wander noise: the first half of each. The rest is left for tests."""
    noises = []
    for kind in ("ma", "em", "bw"):
        record = wfdb.rdrecord(str(data / "nstdb" / kind))
        half = record.p_signal[: record.sig_len // 2]
        noises += list(resample(half, record.fs, EXAMPLE_HZ)[0].T)
    return noises


def with_loose_t_ends(example: Example) -> Example:
    """A QTDB example that accepts any T end near the marked one.

    QTDB's T ends follow a different habit in each record, and some lie on the wave's peak. Held to
    them exactly, a network does worse on unseen records of both databases.
    """
    target, ends_s = example.targets[None], example.marks[None]["t_offset_s"]
    ends_s = ends_s[np.isfinite(ends_s)]
    edges_s = np.sort([*target.edges_s, *(ends_s - T_END_LEEWAY_S), *(ends_s + T_END_LEEWAY_S)])
    middles_s = np.concatenate([[-np.inf], (edges_s[1:] + edges_s[:-1]) / 2, [np.inf]])
    allowed = target.at(middles_s)
    near = (np.abs(middles_s[:, None] - ends_s) < T_END_LEEWAY_S).any(axis=1)
    allowed[near & (allowed & bits(T, TP) > 0)] |= bits(T, TP)
    return replace(example, targets={None: Target(edges_s, allowed)})


def beat_example(record: LabelledRecord) -> Example | None:
    """A whole QTDB record with only its beat annotations, which say where a QRS is and is not.

    QTDB's waves are marked on normal beats alone. These teach the network the others, so windows
    are drawn mostly around beats of another type than the record's usual one.
    """
    if not record.path.with_suffix(".atr").exists():
        return None
    stream = open_stream(record.path)
    notes = wfdb.rdann(str(record.path.with_suffix("")), "atr")
    is_beat = np.isin(notes.symbol, BEAT_SYMBOLS)
    times_s, symbols = notes.sample[is_beat] / stream.fs, np.array(notes.symbol)[is_beat]
    signal = bridge(stream.read(0, stream.n_samples), stream.fs)[0]
    signal = resample(signal - np.median(signal, axis=0), stream.fs, EXAMPLE_HZ)[0].T
    # Annotations sit anywhere from just before a QRS to its end. Its steepest slope is inside it.
    slope = np.abs(np.gradient(signal, axis=1)).sum(axis=0)
    near = np.clip(
        (times_s * EXAMPLE_HZ).astype(int)[:, None] + np.arange(-12, 22), 0, len(slope) - 1
    )
    times_s = near[np.arange(len(near)), slope[near].argmax(axis=1)] / EXAMPLE_HZ
    middles_s = np.concatenate([[0], (times_s[1:] + times_s[:-1]) / 2, [stream.duration_s]])
    edges_s = np.column_stack(
        [
            np.maximum(times_s - 0.16, middles_s[:-1]),
            times_s - 0.008,
            times_s + 0.008,
            np.minimum(times_s + 0.18, middles_s[1:]),
        ]
    )
    allowed = [ANY, *[ANY, bits(QRS), ANY, ANY ^ bits(QRS)] * len(times_s)]
    allowed[-1] = ANY
    kinds, counts = np.unique(symbols, return_counts=True)
    drawn = (symbols != kinds[counts.argmax()]) | (np.arange(len(symbols)) % 60 == 0)
    marks = empty_marks(int(drawn.sum())) | {"r_peak_s": times_s[drawn]}
    target = Target(np.maximum.accumulate(edges_s.ravel()), np.array(allowed, np.uint8))
    return Example(record.name, signal.astype(np.float32), {None: marks}, {None: target}, True)
