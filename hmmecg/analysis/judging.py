"""From a recording and a method to the verdict on its beats."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from hmmecg.analysis.pieces import MIN_DURATION_S, Watcher, delineate
from hmmecg.confidence.beats import Beats, Notes, Verdict
from hmmecg.confidence.flags import Checks, shared_checks
from hmmecg.confidence.method import Method
from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS
from hmmecg.core.recording import Stream

_TYPES = {"reliable": bool, "flags": object, "t_shape": object}


@dataclass(frozen=True, eq=False)
class Measured(Generic[Notes]):
    """`table` has BEAT_COLUMNS. If there is no beat, `why_none` says why.

    `by_lead`, if it was asked for, has a table like it for each lead alone.
    """

    table: Columns
    beats: Beats[Notes] | None = None
    checks: Checks | None = None
    verdict: Verdict | None = None
    why_none: str = ""
    by_lead: list[Columns] | None = None


def measure(
    stream: Stream,
    method: Method[Notes],
    progress: bool = False,
    watcher: Watcher | None = None,
    by_lead: bool = False,
) -> Measured[Notes]:
    if stream.duration_s < MIN_DURATION_S:
        nothing: Measured[Notes] = _nothing("too_short")
        return replace(nothing, by_lead=[nothing.table] * len(stream.leads) if by_lead else None)
    joint, alone = delineate(stream, method, progress, watcher, by_lead)
    measured = _judge(joint.finish(), method)
    if not by_lead:
        return measured
    return replace(measured, by_lead=[_judge(own.finish(), method).table for own in alone.values()])


def _judge(beats: Beats[Notes] | None, method: Method[Notes]) -> Measured[Notes]:
    if beats is None:
        return _nothing("no_signal")
    if not len(beats):
        return _nothing("no_beats")
    checks = shared_checks(beats)
    verdict = method.judge(beats, checks)
    return Measured(_table(verdict), beats, checks, verdict)


def _table(verdict: Verdict) -> Columns:
    t_shape = np.full(len(verdict.marks), "", object)
    if verdict.t_shape is not None:
        t_shape = np.where(np.isnan(verdict.marks.t_offset_s), t_shape, verdict.t_shape)
    return {
        **verdict.marks.columns(),
        **verdict.intervals.columns(),
        **verdict.scores.columns(),
        "reliable": verdict.reliable,
        "flags": verdict.flag_texts(),
        "t_shape": t_shape,
    }


def _nothing(reason: str) -> Measured[Notes]:
    table: Columns = {name: np.empty(0, _TYPES.get(name, float)) for name in BEAT_COLUMNS}
    return Measured(table, why_none=reason)
