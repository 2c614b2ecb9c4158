"""The training parts of the public databases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from hmmecg.core.arrays import Floats
from hmmecg.core.labels import LabelledRecord
from hmmecg.core.marks import empty_marks
from hmmecg.hmm.topology import QRS, TP, T
from hmmecg.io import open_stream
from hmmecg.io.labels import read_labels
from hmmecg.prepare.gaps import bridge
from hmmecg.prepare.resample import resample
from hmmecg.trainer.api import load_examples
from hmmecg.trainer.examples import EXAMPLE_HZ, Example, equal_records
from hmmecg.trainer.targets import ANY, Target, bits

VALIDATION_EVERY = 5
RDB_HABIT, QTDB_HABIT = 1, 2  # LUDB's is 0
RDB_HZ = 500
T_END_LEEWAY_S = 0.04
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ")
LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]], np.float32)


@dataclass(frozen=True)
class Material:
    """Examples of LUDB and RDB have the 12 leads in their usual order. `beats_only` is QTDB's."""

    ludb: list[Example]
    rdb: list[Example]
    qtdb: list[Example]
    beats_only: list[Example]
    noises: list[Floats]
    validation: frozenset[str]
    trained_on: tuple[dict, ...]

    def part(self, validation: bool) -> Material:
        """The validation records alone, or all the others."""
        lists = (self.ludb, self.rdb, self.qtdb, self.beats_only)
        kept = [[e for e in one if (e.record in self.validation) == validation] for one in lists]
        return Material(*kept, self.noises, self.validation, self.trained_on)

    def folds(self, count: int) -> list[Material]:
        """By record, each with a like share of every database."""
        names = sorted({e.record for one in (self.ludb, self.rdb, self.qtdb) for e in one})
        parts = (replace(self, validation=frozenset(names[k::count])) for k in range(count))
        return [part.part(validation=True) for part in parts]

    def mixed(self, shares: Sequence[float]) -> tuple[list[Example], Floats]:
        """All the examples to train on, and the chance of drawing each.

        `shares` are those of LUDB, RDB, QTDB's waves and QTDB's beat annotations.
        """
        loose = [with_loose_t_ends(example) for example in self.qtdb]
        parts = (self.ludb, self.rdb, loose, self.beats_only)
        chances = [share * equal_records(part) for share, part in zip(shares, parts, strict=True)]
        return [example for part in parts for example in part], np.concatenate(chances)


def gather(data: Path) -> Material:
    ludb, qtdb = training_records(data, "ludb"), training_records(data, "qtdb")
    rdb, shortened = rdb_records(data)
    ludb_examples, ludb_entries, _ = load_examples(ludb, progress=True)
    qtdb_examples, qtdb_entries, _ = load_examples(qtdb, progress=True)
    rdb_examples, rdb_entries, _ = load_examples(rdb, progress=True)
    return Material(
        ludb_examples,
        [
            replace(
                example,
                signal=np.vstack([LIMB_LEADS @ example.signal[:2], example.signal[2:]]),
                habit=RDB_HABIT,
                true_rate=example.record not in shortened,
            )
            for example in rdb_examples
            if len(example.signal) == 8
        ],
        [replace(example, habit=QTDB_HABIT, exact_t_ends=False) for example in qtdb_examples],
        [example for example in map(beat_example, qtdb) if example is not None],
        training_noise(data),
        frozenset(r.name for part in (ludb, rdb, qtdb) for r in part[::VALIDATION_EVERY]),
        (*ludb_entries, *qtdb_entries, *rdb_entries),
    )


def training_records(data: Path, database: str) -> list[LabelledRecord]:
    """The records on this folder's list for "ludb" or "qtdb", named with their database."""
    records = []
    for name in _listed(database):
        [record] = read_labels(data / database / name).records
        records.append(replace(record, name=f"{database}/{name}"))
    return records


def rdb_records(data: Path) -> tuple[list[LabelledRecord], set[str]]:
    """RDB's listed records, and the names of those that have lost some of their baseline."""
    root = data / "rdb"
    by_file = dict(iter(pd.read_csv(root / "marks-train.csv").groupby("file")))
    records = []
    for name in _listed("rdb"):
        table = by_file[f"{name}.hea"]
        marks = empty_marks(len(table))
        for column in table.columns[1:]:
            marks[column.replace("_sample", "_s")] = table[column].to_numpy(float) / RDB_HZ
        records.append(LabelledRecord(f"rdb/{name}", root / f"{name}.hea", {None: marks}, True))
    listed = pd.read_csv(root / "records.csv")
    return records, {f"rdb/{name}" for name in listed.record[listed.bridges > 0]}


def _listed(database: str) -> list[str]:
    return (Path(__file__).parent / f"{database}-train.txt").read_text().split()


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
    signal = signal.astype(np.float32)
    return Example(record.name, signal, {None: marks}, {None: target}, True, QTDB_HABIT, False)
