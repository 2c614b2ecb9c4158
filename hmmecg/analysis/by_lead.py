"""Each lead measured alone, in the same pass as all of them together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hmmecg.analysis.beat_table import columns_of, no_beats
from hmmecg.analysis.methods import Method
from hmmecg.core.arrays import Columns
from hmmecg.core.delineation import Delineation
from hmmecg.core.recording import Stream
from hmmecg.core.spool import Spool
from hmmecg.judge.verdict import REACH_BEATS
from hmmecg.measure.beats import Beats, measure_beats
from hmmecg.measure.joining import Joiner
from hmmecg.measure.kinds import classify
from hmmecg.prepare.pieces import Piece, Span

TOGETHER_UP_TO_S = 120.0
HELD_S = 7200.0  # a longer recording's wait in temporary files: a day's would fill 330 MB


class SingleLeads:
    def __init__(self, stream: Stream, method: Method) -> None:
        self._method, self._duration_s = method, stream.duration_s
        self._joiners = {lead: Joiner(stream.fs, self._store()) for lead in stream.leads}

    def delineate(self, piece: Piece, span: Span) -> Delineation[Any]:
        """Keep each lead's beats, and give the marks of all the leads together."""
        joint, *each = self._method.delineator.delineate_with_leads(piece)
        for lead, found in zip(piece.each_lead, each, strict=True):
            self._joiners[lead.leads[0]].add(measure_beats(lead, found), span)
        return joint

    def tables(self) -> Sequence[Columns]:
        each = (joiner.finish() for joiner in self._joiners.values())
        if self._duration_s <= TOGETHER_UP_TO_S:
            return self._tables_at_once(list(each))
        tables = self._store()
        for beats in each:
            tables.append(self._table(beats))
        return tables

    def _store(self) -> list[Any] | Spool[Any]:
        return [] if self._duration_s <= HELD_S else Spool()

    def _tables_at_once(self, each: list[Beats[Any] | None]) -> list[Columns]:
        """Judge the leads as one table, with blank rows between: few beats cost as much as many.

        A lead that comes and goes is judged apart, since its beats are compared in groups.
        """
        whole = {
            k: beats for k, beats in enumerate(each) if beats and beats.evidence.lead_set.all()
        }
        tables = {}
        if whole:
            blank = next(iter(whole.values())).blank(REACH_BEATS)
            blank.evidence.lead_set[:] = 1
            joined = Beats.join([part for beats in whole.values() for part in (beats, blank)])
            table, start = self._table(joined), 0
            for k, beats in whole.items():
                rows, start = slice(start, start + len(beats)), start + len(beats) + REACH_BEATS
                tables[k] = {name: values[rows] for name, values in table.items()}
        return [tables.get(k) or self._table(beats) for k, beats in enumerate(each)]

    def _table(self, beats: Beats[Any] | None) -> Columns:
        if not beats:
            return no_beats()
        kinds = classify(beats)
        beats = self._method.finalise(beats, kinds)
        return columns_of(beats, self._method.judge.judge_beats(beats, kinds))
