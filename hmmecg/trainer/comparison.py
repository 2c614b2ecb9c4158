"""A model's results on labelled examples, beside the labels, as `evaluate` pairs them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hmmecg.analysis.methods import choose
from hmmecg.analysis.pipeline import run
from hmmecg.core.arrays import Columns
from hmmecg.core.recording import Recording, Stream
from hmmecg.evaluation import scores
from hmmecg.evaluation.pairs import join
from hmmecg.judge.ecg_clues import gather_clues, without_odd_beat
from hmmecg.judge.habit import HabitJudge
from hmmecg.judge.methods.hybrid import HybridJudge
from hmmecg.judge.verdict import Ecg
from hmmecg.model.model import Model
from hmmecg.model.parameters import Parameters
from hmmecg.trainer.examples import EXAMPLE_HZ, Example

LEAST_GAIN_MS = 0.2


@dataclass(frozen=True, eq=False)
class Comparison:
    """A row for each labelled mark, QT and ECG, with its ``record`` and its ``error_ms``."""

    marks: pd.DataFrame
    beats: pd.DataFrame
    ecgs: pd.DataFrame

    @classmethod
    def join(cls, parts: Sequence[Comparison]) -> Comparison:
        tables = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(pd.concat(own, ignore_index=True) for own in tables))

    def of(self, records: Collection[str]) -> Comparison:
        return Comparison(*(t[t["record"].isin(records)] for t in vars(self).values()))

    @property
    def record_errors_ms(self) -> pd.Series:
        """Each record's mean absolute QT error."""
        return self.beats["error_ms"].abs().groupby(self.beats["record"]).mean().dropna()


def compare(parameters: Parameters, examples: Sequence[Example]) -> Comparison:
    method, parts = choose(model=Model(parameters)), []
    for example in examples:
        for stream, marks in _as_labelled(example):
            found = run(stream, method)
            rows = [
                {"start_s": w.start_s, "end_s": w.end_s, **vars(w.summary)} for w in found.windows
            ]
            names = rows[0].keys() - {"reasons"}
            windows = {name: np.array([row[name] for row in rows]) for name in names}
            ecgs = scores.pair_ecgs(marks, windows)
            ecgs["lean_ms"] = np.full(len(ecgs["error_ms"]), _lean_ms(parameters, found.ecgs))
            pairs = (
                scores.pair_marks(marks, found.table, exhaustive=False),
                scores.pair_qts(marks, found.table),
                ecgs,
            )
            parts.append(
                [p | {"record": np.full(len(p["error_ms"]), example.record, object)} for p in pairs]
            )
    return Comparison(*(pd.DataFrame(join(own)) for own in zip(*parts, strict=True)))


def is_better(new: Comparison, old: Comparison) -> bool:
    """Whether the records' errors fall by more than their standard error, and enough to matter.

    They are the errors of the QT or, if the labels have none, of the marks.
    """
    gains_ms = (old.record_errors_ms - new.record_errors_ms).dropna()
    if gains_ms.empty:
        sizes = [f.marks["error_ms"].abs().groupby(f.marks["record"]).mean() for f in (old, new)]
        gains_ms = (sizes[0] - sizes[1]).dropna()
    return bool(gains_ms.mean() > max(LEAST_GAIN_MS, gains_ms.sem()))


def _lean_ms(parameters: Parameters, ecgs: Sequence[Ecg[Any]]) -> float:
    """How much later than its mode the middle of an ECG's interval lies, on average."""
    judge, leans_ms = parameters.judge, []
    for ecg in ecgs:
        if isinstance(judge, HybridJudge) and np.isfinite(ecg.qt_ms):
            own = HabitJudge(judge, parameters.adjustment.habit_ms).without_habit(ecg)
            clues = gather_clues(without_odd_beat(own))
            spread = judge.ecg_calibration.spread(clues.logs())
            leans_ms.append(np.mean(spread.interval_ms()) - spread.mode_ms)
    return float(np.mean(leans_ms)) if leans_ms else 0.0


def _as_labelled(example: Example) -> Iterator[tuple[Stream, Columns]]:
    """Each set of marks, with the leads that it was made on."""
    whole = Stream.of(Recording(example.signal.T, EXAMPLE_HZ, example.leads))
    for lead, marks in example.marks.items():
        if lead is not None or example.joint_only:
            yield whole.select(None if lead is None else [whole.leads[lead]]), marks
