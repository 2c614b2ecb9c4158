"""From a recording and a method to the verdict on its beats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from hmmecg.analysis.pieces import MIN_DURATION_S, Collector, Watcher, delineate, store_for_leads
from hmmecg.confidence.beats import Beats, Notes, Verdict
from hmmecg.confidence.flags import Checks, shared_checks
from hmmecg.confidence.method import REACH_BEATS, Method
from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS
from hmmecg.core.recording import Stream

TOGETHER_UP_TO_S = 120.0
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
    by_lead: Sequence[Columns] | None = None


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
    if not by_lead:
        return _judge(delineate(stream, method, progress, watcher), method)
    alone: dict[str, Collector[Notes]] = {
        lead: Collector(store_for_leads(stream)) for lead in stream.leads
    }
    measured = _judge(delineate(stream, method, progress, watcher, alone), method)
    each = (own.finish() for own in alone.values())
    if stream.duration_s <= TOGETHER_UP_TO_S:
        return replace(measured, by_lead=_tables_at_once(list(each), method))
    tables = store_for_leads(stream)
    for beats in each:
        tables.append(_judge(beats, method).table)
    return replace(measured, by_lead=tables)


def _tables_at_once(each: list[Beats[Notes] | None], method: Method[Notes]) -> list[Columns]:
    """Judge the leads as one table, with blank rows between them: few beats cost as much as many.

    A lead that comes and goes is judged apart, since its beats are compared in groups.
    """
    whole = {
        k: b for k, b in enumerate(each) if b is not None and len(b) and b.evidence.lead_set.all()
    }
    tables = {}
    if whole:
        blank = next(iter(whole.values())).blank(REACH_BEATS)
        blank.evidence.lead_set[:] = 1
        joined = Beats.join([part for beats in whole.values() for part in (beats, blank)])
        table, start = _judge(joined, method).table, 0
        for k, beats in whole.items():
            rows, start = slice(start, start + len(beats)), start + len(beats) + REACH_BEATS
            tables[k] = {name: values[rows] for name, values in table.items()}
    return [tables.get(k) or _judge(beats, method).table for k, beats in enumerate(each)]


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
