"""Mixtures must see every state, so a kind of mark that the labels lack is taken from a model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.measure.pairing import pair_times
from hmmecg.model.parameters import Parameters
from hmmecg.prepare.pieces import Piece
from hmmecg.trainer.examples import EXAMPLE_HZ, Example, beat_times, make_example

FILLABLE = ("p_onset_s", "p_offset_s", "qrs_offset_s", "t_onset_s")  # never the QT's own marks
FEW = 5


def lacking_marks(examples: Sequence[Example]) -> list[str]:
    return [
        name
        for name in FILLABLE
        if sum(np.isfinite(example.marks[None][name]).sum() for example in examples) < FEW
    ]


def completed(example: Example, names: Sequence[str], parameters: Parameters) -> Example:
    """The example with a model's marks of these kinds, where they fit between the person's."""
    marks = {}
    for lead, own in example.marks.items():
        if lead is not None or example.joint_only:
            signal = (example.signal if lead is None else example.signal[[lead]]).T.astype(float)
            piece = Piece(signal, np.ones(signal.shape, bool), EXAMPLE_HZ, ("",) * signal.shape[1])
            marks[lead] = _merged(own, parameters.hmm.delineate(piece).marks.columns(), names)
    return make_example(example.record, example.signal, marks, exhaustive=False)


def _merged(own: Columns, found: Columns, names: Sequence[str]) -> Columns:
    rows = pair_times(beat_times(own), found["qrs_onset_s"])
    table, merged = np.array([own[name] for name in MARKS]), dict(own)
    for name in names:
        times_s, k = np.append(found[name], np.nan)[rows], MARKS.index(name)
        misfits = (times_s <= table[:k]).any(axis=0) | (times_s >= table[k + 1 :]).any(axis=0)
        merged[name] = np.where(np.isfinite(own[name]) | misfits, own[name], times_s)
    return merged
