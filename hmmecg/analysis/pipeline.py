"""The steps in order, from a stream to its beats, windows and summary."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hmmecg.analysis.beat_table import columns_of, no_beats
from hmmecg.analysis.by_lead import SingleLeads
from hmmecg.analysis.methods import Method
from hmmecg.core.arrays import Columns
from hmmecg.core.recording import Stream
from hmmecg.judge.summary import doubted, ecg_of, summarise, without_beats
from hmmecg.judge.verdict import Ecg, Verdict
from hmmecg.measure.beats import Beats, measure_beats
from hmmecg.measure.joining import Joiner
from hmmecg.measure.kinds import classify
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.stacker import Stacker
from hmmecg.measure.summary import Summary
from hmmecg.measure.windows import Window, pool, pool_beats
from hmmecg.prepare.pieces import MIN_DURATION_S, pieces


@dataclass(frozen=True, eq=False)
class Outcome:
    """`table` has BEAT_COLUMNS, as has each of `by_lead`, if that was asked for."""

    table: Columns
    windows: tuple[Window, ...]
    summary: Summary
    median_beat: MedianBeat | None
    by_lead: Sequence[Columns] | None
    ecgs: tuple[Ecg[Any], ...] = ()  # the windows as the judge saw them, to calibrate it by


def run(stream: Stream, method: Method, progress: bool = False, by_lead: bool = False) -> Outcome:
    joiner: Joiner[Any] = Joiner(stream.fs, [])
    stacker, singles = Stacker(stream), SingleLeads(stream, method) if by_lead else None

    # Prepare, encode and decode a piece at a time, so that a day needs no more memory than an hour.
    for piece, span in pieces(stream, progress):
        found = singles.delineate(piece, span) if singles else method.delineator.delineate(piece)
        stacker.see(piece, span, joiner.add(measure_beats(piece, found), span))
    beats, lead_tables = joiner.finish(), singles.tables() if singles else None
    if not beats:
        return _empty(stream, stacker.edges_s, beats is None, lead_tables)

    # Measure. From here on, no mark moves.
    kinds = classify(beats)
    stacker.finish(beats, kinds)
    beats = method.finalise(beats, kinds, stacker)

    # Judge the beats, then each window, and pool the windows.
    verdict = method.judge.judge_beats(beats, kinds)
    judged = list(_each_window(method, stacker, beats, verdict))
    windows = [window for window, _ in judged]
    summary, median_beat = pool([window.summary for window in windows]), pool_beats(windows)
    ecgs = tuple(ecg for _, ecg in judged if ecg)
    table = columns_of(beats, verdict)
    return Outcome(table, *_with_doubts(stream, windows, summary), median_beat, lead_tables, ecgs)


def _each_window(
    method: Method, stacker: Stacker, beats: Beats[Any], verdict: Verdict
) -> Iterator[tuple[Window, Ecg[Any] | None]]:
    for edges_s, median in zip(
        pairwise(stacker.edges_s), stacker.medians(beats.marks), strict=True
    ):
        if median is None:
            yield Window(*edges_s, without_beats("no_beats"), None), None
            continue
        median_beat, rows, members = median
        whole = rows.stop - rows.start == len(beats)
        own, own_verdict = (beats, verdict) if whole else (beats.take(rows), verdict.take(rows))
        ecg, reasons = ecg_of(method.judge, median_beat, members, own, own_verdict)
        yield Window(*edges_s, summarise(method.judge, ecg, reasons), ecg.median_beat), ecg


def _empty(
    stream: Stream, edges_s: list[float], dead: bool, by_lead: Sequence[Columns] | None
) -> Outcome:
    short = stream.duration_s < MIN_DURATION_S
    summary = without_beats("too_short" if short else "no_signal" if dead else "no_beats")
    windows = [Window(*own_s, summary, None) for own_s in pairwise(edges_s)]
    return Outcome(no_beats(), *_with_doubts(stream, windows, summary), None, by_lead)


def _with_doubts(
    stream: Stream, windows: Sequence[Window], summary: Summary
) -> tuple[tuple[Window, ...], Summary]:
    """After pooling, since a doubt about the whole file cannot tell one window from another."""
    doubts = tuple(stream.metadata.get("doubts", ()))
    own = tuple(window._replace(summary=doubted(window.summary, doubts)) for window in windows)
    return own, doubted(summary, doubts)
