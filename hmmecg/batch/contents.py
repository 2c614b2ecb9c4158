"""What a results folder keeps of one analysis: its row of the summary, and its files' bytes."""

from __future__ import annotations

import io
import math
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from hmmecg.batch.beat_file import WHOLE, pack_beats
from hmmecg.batch.folder import MEDIAN_BEATS
from hmmecg.io.tables.writer import csv_text
from hmmecg.measures.summary import Summary, has_long_qtc

if TYPE_CHECKING:
    import pandas as pd

    from hmmecg.analysis.api import Analysis
    from hmmecg.measures.median_beat import MedianBeat

SUMMARY_FIELDS = tuple(item.name for item in fields(Summary))
DECIMALS = 6  # a microsecond, for a mark
ROWS_AT_ONCE = 2000


def describe(result: Analysis) -> dict[str, Any]:
    """The part of the row that needs no measurement of single leads."""
    beats = result.beats
    confidence = beats["confidence"].dropna()
    flags = {flag for joined in set(beats["flags"].tolist()) for flag in joined.split(";") if flag}
    return {name: getattr(result.summary, name) for name in SUMMARY_FIELDS} | {
        "reasons": list(result.summary.reasons),
        "beat_confidence": float(confidence.median()) if len(confidence) else math.nan,
        "flags": sorted(flags),
        "long_qt_spans_s": _long_qt_spans(result),
        "duration_s": result.duration_s,
        "fs_hz": result.fs,
        "leads": list(result.leads),
        "machine_qt_ms": result._stream.metadata.get("machine_qt_ms"),
    }


def describe_leads(result: Analysis) -> dict[str, Any]:
    across = result.across_leads
    return {
        "qt_dispersion_ms": float(across.qt_dispersion_ms),
        "steadiest_leads": list(across.steadiest_leads),
        "t_axis_deg": float(across.t_axis_deg),
    }


def contents_of(result: Analysis) -> dict[str, bytes]:
    """By subfolder."""
    tables = {
        "beats": result.beats,
        "by_lead": result.by_lead,
        "across_leads": result.across_leads.table,
    }
    beats: dict[int | str, MedianBeat | None] = {
        row: window.median_beat for row, window in enumerate(result._windows)
    }
    if len(beats) > 1:
        beats[WHOLE] = result.median_beat
    return {name: _csv_bytes(table) for name, table in tables.items()} | {
        # Not rounded, so that a summary made from them again is the same.
        "windows": csv_text(result.windows).encode(),
        MEDIAN_BEATS: pack_beats(beats),
    }


def _csv_bytes(table: pd.DataFrame) -> bytes:
    """In blocks, since formatting a day's beats at once takes several times their size."""
    content = io.BytesIO()
    for first in range(0, max(len(table), 1), ROWS_AT_ONCE):
        block = table.iloc[first : first + ROWS_AT_ONCE].round(DECIMALS)
        content.write(csv_text(block, header=not first).encode())
    return content.getvalue()


def _long_qt_spans(result: Analysis) -> list[list[int]]:
    """Where QTc is long, in whole seconds: a window, or in it the beats that raised the reason."""
    spans: list[list[int]] = []
    for window in result._windows:
        if "long_qt" not in window.summary.reasons:
            continue
        start_s, end_s = window.start_s, window.end_s
        if not has_long_qtc(vars(window.summary)):
            beats = result.beats[result.beats["r_peak_s"].between(start_s, end_s)]
            if len(long := beats[beats["flags"].str.contains("long_qt")]):
                start_s, end_s = long["qrs_onset_s"].min(), long["t_offset_s"].max()
        if spans and start_s <= spans[-1][1] + 1:
            spans[-1][1] = math.ceil(end_s)
        else:
            spans.append([math.floor(start_s), math.ceil(end_s)])
    return spans
