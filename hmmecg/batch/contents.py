"""What a results folder keeps of one analysis: its row of the summary, and its files' bytes."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any, TypeAlias

import numpy as np

from hmmecg.analysis.result import Analysis
from hmmecg.batch.beat_file import WHOLE, pack_beats
from hmmecg.batch.folder import MEDIAN_BEATS
from hmmecg.batch.table_text import ROWS_AT_ONCE, csv_blocks, csv_line
from hmmecg.core.arrays import Columns
from hmmecg.judge.reasons import long_runs_span_s
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.summary import Summary, has_long_qtc

SUMMARY_FIELDS = tuple(item.name for item in fields(Summary))
# By subfolder. A table's text is made as it is read, since a day's would fill 250 MB.
Contents: TypeAlias = dict[str, Iterable[bytes]]


def describe(result: Analysis) -> dict[str, Any]:
    """The part of the row that needs no measurement of single leads."""
    beats = result._table
    confidence = beats["confidence"][~np.isnan(beats["confidence"])]
    flags = {flag for joined in set(beats["flags"].tolist()) for flag in joined.split(";") if flag}
    return {name: getattr(result.summary, name) for name in SUMMARY_FIELDS} | {
        "reasons": list(result.summary.reasons),
        "beat_confidence": statistics.median(confidence.tolist() or [math.nan]),
        "flags": sorted(flags),
        "long_qt_spans_s": _long_qt_spans(result),
        "duration_s": result.duration_s,
        "fs_hz": result.fs,
        "leads": list(result.leads),
        "machine_qt_ms": result._stream.metadata.get("machine_qt_ms"),
        "unit": result._unit,
    }


def contents_of(result: Analysis) -> tuple[dict[str, Any], Contents]:
    """The rest of the row, and the files. DataFrames would add a fifth to a short ECG's time."""
    each_lead = result._lead_tables()
    across = result._compared()
    row = {
        "qt_dispersion_ms": float(across.qt_dispersion_ms),
        "steadiest_leads": list(across.steadiest_leads),
    }
    beats: dict[int | str, MedianBeat | None] = {
        k: window.median_beat for k, window in enumerate(result._windows)
    }
    if len(beats) > 1:
        beats[WHOLE] = result.median_beat
    windows = result._window_rows()
    return row, {
        "beats": csv_blocks(result._table),
        "by_lead": _by_lead_blocks(result.leads, each_lead, len(result._table["flags"])),
        "across_leads": csv_blocks(across.table),
        "waves": csv_blocks(
            result._wave_sizes | {"unit": np.full(len(result.leads), result._unit)}
        ),
        # Not rounded, so that a summary made from them again is the same.
        "windows": [csv_line(windows[0]), *(csv_line(own.values()) for own in windows)],
        MEDIAN_BEATS: [pack_beats(beats)],
    }


def _by_lead_blocks(
    leads: tuple[str, ...], each_lead: Sequence[Columns], n_beats: int
) -> Iterator[bytes]:
    """A long recording's tables are fetched one at a time, and a short one's written as one."""
    if n_beats * len(leads) <= ROWS_AT_ONCE:
        table = {"lead": np.array(leads, object).repeat([len(own["flags"]) for own in each_lead])}
        table |= {name: np.concatenate([own[name] for own in each_lead]) for name in each_lead[0]}
        yield from csv_blocks(table)
        return
    for k, (lead, own) in enumerate(zip(leads, each_lead, strict=True)):
        names = np.broadcast_to(np.array(lead, object), len(own["flags"]))
        yield from csv_blocks({"lead": names, **own}, header=not k)


def _long_qt_spans(result: Analysis) -> list[list[int]]:
    """Whole seconds: each window with a long QTc, or its part that has one. Neighbours join."""
    spans: list[list[int]] = []
    for start_s, end_s, summary, _ in result._windows:
        if "long_qt" not in summary.reasons:
            continue
        if not has_long_qtc(vars(summary)):
            start_s, end_s = long_runs_span_s(result._table, start_s, end_s)
        if spans and start_s <= spans[-1][1]:
            spans[-1][1] = math.ceil(end_s)
        else:
            spans.append([math.floor(start_s), math.ceil(end_s)])
    return spans
