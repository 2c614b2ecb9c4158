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
from hmmecg.measure.kinds import Kinds, classify
from hmmecg.measure.median.stacker import Stacker
from hmmecg.prepare.pieces import Piece, Span

TOGETHER_UP_TO_S = 120.0
HELD_S = 7200.0  # a longer recording's wait in temporary files: a day's would fill 330 MB

Measured = tuple[Beats[Any], Kinds]


class SingleLeads:
    def __init__(self, stream: Stream, method: Method) -> None:
        self._method, self._duration_s = method, stream.duration_s
        self._joiners = {lead: Joiner(stream.fs, self._store()) for lead in stream.leads}
        self._stackers = {lead: Stacker(stream.select([lead])) for lead in stream.leads}

    def delineate(self, piece: Piece, span: Span) -> Delineation[Any]:
        """Keep each lead's beats, and give the marks of all the leads together."""
        joint, *each = self._method.delineator.delineate_with_leads(piece)
        for lead, found in zip(piece.each_lead, each, strict=True):
            [name] = lead.leads
            own = self._joiners[name].add(measure_beats(lead, found), span)
            if self._method.heeds_tangent:
                self._stackers[name].see(lead, span, own)
        return joint

    def tables(self) -> Sequence[Columns]:
        each = map(self._measured, self._joiners)
        if self._duration_s <= TOGETHER_UP_TO_S:
            return self._tables_at_once(list(each))
        tables = self._store()
        for measured in each:
            tables.append(self._table(measured))
        return tables

    def _store(self) -> list[Any] | Spool[Any]:
        return [] if self._duration_s <= HELD_S else Spool()

    def _measured(self, lead: str) -> Measured | None:
        beats, stacker = self._joiners[lead].finish(), self._stackers.pop(lead)
        if not beats:
            return None
        kinds = classify(beats)
        if self._method.heeds_tangent:
            stacker.finish(beats, kinds)
        return self._method.finalise(beats, kinds, stacker), kinds

    def _tables_at_once(self, each: list[Measured | None]) -> list[Columns]:
        """Judge the leads as one table, with blank rows between: few beats cost as much as many.

        A lead that comes and goes is judged apart, since its beats are compared in groups.
        """
        whole = {k: own for k, own in enumerate(each) if own and own[0].evidence.lead_set.all()}
        tables = {}
        if whole:
            beats, kinds = zip(*whole.values(), strict=True)
            blank, no_kinds = beats[0].blank(REACH_BEATS), kinds[0].blank(REACH_BEATS)
            blank.evidence.lead_set[:] = 1
            joined = (
                Beats.join([part for own in beats for part in (own, blank)]),
                Kinds.join([part for own in kinds for part in (own, no_kinds)]),
            )
            table, start = self._table(joined), 0
            for k, own in zip(whole, beats, strict=True):
                rows, start = slice(start, start + len(own)), start + len(own) + REACH_BEATS
                tables[k] = {name: values[rows] for name, values in table.items()}
        return [tables.get(k) or self._table(own) for k, own in enumerate(each)]

    def _table(self, measured: Measured | None) -> Columns:
        if measured is None:
            return no_beats()
        return columns_of(measured[0], self._method.judge.judge_beats(*measured))
