"""Labelled stretches of signal, held in memory for fitting."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats
from hmmecg.core.labels import LabelledRecord
from hmmecg.core.leads import find_leads
from hmmecg.core.marks import MARKS
from hmmecg.core.recording import Stream
from hmmecg.prepare.gaps import bridge
from hmmecg.prepare.resample import resample
from hmmecg.trainer.targets import Target, target_of

EXAMPLE_HZ = 250.0
CONTEXT_S = 8.0
SAME_BEAT_S = 0.15
N_FOLDS, MIN_RECORDS = 3, 6


@dataclass(frozen=True)
class Example:
    """`signal` is (leads, samples) at EXAMPLE_HZ; times count from its first sample.

    `marks` and `targets` are keyed by a lead's row, and by None for all leads together.
    `joint_only` says that people marked all leads together, and none alone. `habit` numbers
    the group of readers, 0 being the one to follow. `exact_t_ends` is False where T ends are only a
    guide, and `true_rate` where the baseline between beats has been shortened.
    """

    record: str
    signal: Floats
    marks: dict[int | None, Columns]
    targets: dict[int | None, Target]
    joint_only: bool
    habit: int = 0
    exact_t_ends: bool = True
    true_rate: bool = True
    # These three are as in the `LabelledRecord` and its stream.
    exhaustive: bool = False
    from_program: bool = False
    leads: tuple[str, ...] | None = None

    @cached_property
    def has_p_waves(self) -> bool:
        return bool(np.isfinite(self.marks[None]["p_onset_s"]).mean() > 0.5)

    @property
    def labelled_leads(self) -> list[int]:
        own = [lead for lead in self.marks if lead is not None]
        return own or list(range(len(self.signal)))

    @property
    def n_beats(self) -> int:
        return len(self.marks[None]["qrs_onset_s"])

    def marks_of(self, lead: int) -> Columns:
        return self.marks.get(lead, self.marks[None])

    def target_of(self, lead: int) -> Target:
        return self.targets.get(lead, self.targets[None])

    def moved(self, by_s: Floats) -> Example:
        """With each of the MARKS moved by so much."""
        marks = {
            lead: {name: own[name] + shift_s for name, shift_s in zip(MARKS, by_s, strict=True)}
            for lead, own in self.marks.items()
        }
        return replace(self, marks=marks, targets=_targets(marks, self.signal, self.exhaustive))


@dataclass(frozen=True)
class Fold:
    fitted: list[Example]
    held_out: list[Example]

    @property
    def records(self) -> set[str]:
        """Those that are fitted."""
        return {example.record for example in self.fitted}


def folds_of(examples: Sequence[Example]) -> list[Fold]:
    """Each record is held out once. There are none with fewer than MIN_RECORDS.

    Records with the same signal, as two readers' are, stay together.
    """
    first: dict[str, int] = {}
    for example in examples:
        first.setdefault(example.record, hash(example.signal.tobytes()))
    place = {key: k % N_FOLDS for k, key in enumerate(dict.fromkeys(first.values()))}
    return [
        Fold(
            [example for example in examples if place[first[example.record]] != k],
            [example for example in examples if place[first[example.record]] == k],
        )
        for k in range(N_FOLDS * (len(place) >= MIN_RECORDS))
    ]


def examples_of(record: LabelledRecord, stream: Stream) -> list[Example]:
    """One example for each cluster of marks, with some signal on either side."""
    by_row = {
        None if lead is None else find_leads([lead], stream.leads)[0]: marks
        for lead, marks in record.marks.items()
    }
    times_s = np.sort(np.concatenate([beat_times(marks) for marks in by_row.values()]))
    times_s = times_s[(times_s >= 0) & (times_s < stream.duration_s)]
    examples = []
    for cluster in np.split(times_s, np.flatnonzero(np.diff(times_s) > 2 * CONTEXT_S) + 1):
        if not len(cluster):
            continue
        start = max(0, int((cluster[0] - CONTEXT_S) * stream.fs))
        stop = min(stream.n_samples, int((cluster[-1] + CONTEXT_S) * stream.fs))
        bridged, valid = bridge(stream.read(start, stop), stream.fs)
        live = np.flatnonzero(valid.any(axis=0)).tolist()
        signal = resample(bridged[:, live], stream.fs, EXAMPLE_HZ)[0].T
        marks: dict[int | None, Columns] = {}
        for row, table in by_row.items():
            inside = (beat_times(table) >= cluster[0]) & (beat_times(table) <= cluster[-1])
            if live and inside.any() and (row is None or row in live):
                shifted = {name: table[name][inside] - start / stream.fs for name in MARKS}
                marks[None if row is None else live.index(row)] = shifted
        if marks:
            example = make_example(record.name, signal, marks, record.exhaustive)
            leads = tuple(stream.leads[k] for k in live)
            examples.append(replace(example, from_program=record.from_program, leads=leads))
    return examples


def make_example(
    record: str, signal: Floats, marks: dict[int | None, Columns], exhaustive: bool
) -> Example:
    joint_only = list(marks) == [None]
    if None not in marks:
        marks = {**marks, None: consensus(list(marks.values()))}
    signal = np.ascontiguousarray(signal - np.median(signal, axis=1, keepdims=True), np.float32)
    targets = _targets(marks, signal, exhaustive)
    return Example(record, signal, marks, targets, joint_only, exhaustive=exhaustive)


def _targets(
    marks: dict[int | None, Columns], signal: Floats, exhaustive: bool
) -> dict[int | None, Target]:
    return {
        lead: target_of(table, _follows(table, signal, exhaustive), exhaustive)
        for lead, table in marks.items()
    }


def equal_records(examples: Sequence[Example]) -> Floats:
    """Shares that add up to one, and give each record the same."""
    totals: Counter[str] = Counter()
    for example in examples:
        totals[example.record] += example.n_beats
    return np.array([e.n_beats / totals[e.record] for e in examples]) / len(totals)


def beat_times(marks: Columns) -> Floats:
    """A time for each row: its QRS onset, or failing that its nearest mark."""
    times_s = marks["qrs_onset_s"]
    for name in (*MARKS[3:], *MARKS[1::-1]):
        times_s = np.where(np.isnan(times_s), marks[name], times_s)
    return times_s


def consensus(tables: list[Columns]) -> Columns:
    """The median over leads of each mark that at least half of a beat's leads have."""
    times_s = np.concatenate([beat_times(table) for table in tables])
    rows = np.concatenate([np.column_stack([table[name] for name in MARKS]) for table in tables])
    order = np.argsort(times_s)
    beats = np.split(rows[order], np.flatnonzero(np.diff(times_s[order]) > SAME_BEAT_S) + 1)
    beats = [beat for beat in beats if 3 * len(beat) >= len(tables)] or beats
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a wave that no lead has
        medians = np.array([np.nanmedian(beat, axis=0) for beat in beats])
    medians[np.array([np.isfinite(beat).mean(axis=0) < 0.5 for beat in beats])] = np.nan
    return dict(zip(MARKS, medians.T, strict=True))


def _follows(marks: Columns, signal: Floats, exhaustive: bool) -> Bools:
    """Whether each row directly follows the one before: no steep slope lies between them."""
    times_s = beat_times(marks)
    follows = np.zeros(len(times_s), bool)
    slope = np.abs(signal[:, 4:] - signal[:, :-4]).sum(axis=0)
    onsets = np.clip(times_s * EXAMPLE_HZ, 0, len(slope) - 1).astype(int)
    for i in range(1, len(times_s)):
        ended_s = marks["t_offset_s"][i - 1]
        if np.isfinite(ended_s) and times_s[i] - ended_s < 2.0:
            between = slope[int(ended_s * EXAMPLE_HZ) : max(onsets[i] - 8, 0)]
            limit = (0.9 if exhaustive else 0.4) * slope[onsets[i] : onsets[i] + 30].max()
            follows[i] = len(between) < 0.3 * EXAMPLE_HZ or between.max() < limit
    return follows
