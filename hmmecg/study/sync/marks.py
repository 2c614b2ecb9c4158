"""The marks to synchronise: the signal around each, its ECG's rhythm, and which to leave out."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.classical import wavelet_qrs
from hmmecg.core.arrays import Columns, Floats, Ints
from hmmecg.core.errors import InputError
from hmmecg.core.leads import find_leads
from hmmecg.core.progress import track
from hmmecg.core.recording import Stream
from hmmecg.io import open_stream
from hmmecg.io.channels import describe
from hmmecg.io.tables.reader import find_column, mark_times, numbers, require_column
from hmmecg.prepare.resample import resample
from hmmecg.review.file_lookup import locate
from hmmecg.study.source_table import texts
from hmmecg.study.sync.groups import QRS_ONSET, T_END

WINDOWS = {"qrs_onset_s": QRS_ONSET, "t_offset_s": T_END}
REASONS = {
    "unreadable_file": "the recording could not be read",
    "unknown_lead": "the recording has no such lead",
    "missing_mark": "the QRS onset or the T end is empty",
    "outside_recording": "a mark lies outside the recording (is it in its column's unit?)",
    "marks_out_of_order": "the T end is not after the QRS onset",
    "no_signal": "the window around a mark is flat, has a gap or runs past the recording's end",
    "too_few_leads": "the ECG has too few measurable leads (see --min-leads)",
    "unstable_rr": "the ECG's RR interval is unstable (see --max-rr-deviation)",
}
ECG_S = 60.0  # each minute of a longer recording counts as one ECG
RHYTHM_MARGIN_S = 10.0  # so that one mark in a ten-second ECG brings in all its beats
RHYTHM_LEADS = 4
EDGE_S = 0.1  # a QRS this near an end is cut, so its time is not to be trusted


@dataclass
class Marks:
    """One row per row of the table.

    ``columns`` has both marks, `lead` (its position in the recording), `ecg` (a number), `rr_ms`
    (that ECG's mean) and `excluded`. ``errors`` are the files and leads that could not be read.
    """

    columns: Columns
    traces: dict[str, Floats]
    errors: list[str] = field(default_factory=list)
    most_leads: int = 0

    def exclude(self, rows: Ints, reason: str) -> None:
        """The first reason given for a row stays."""
        self.columns["excluded"][self.kept(rows)] = reason

    def kept(self, rows: Ints) -> Ints:
        return rows[self.columns["excluded"][rows] == ""]


def read_marks(
    table: pd.DataFrame,
    folder: Path,
    fs: float | None,
    min_leads: int,
    max_rr_deviation: float,
    progress: bool,
) -> Marks:
    """Read each recording once. `fs` is for the files to which the table gives no rate."""
    files, leads = (texts(table, _required(table, name)) for name in ("file", "lead"))
    found = {mark: _times(table, mark) for mark in WINDOWS}
    columns: Columns = {mark: times.copy() for mark, (times, _) in found.items()}
    columns |= {name: np.full(len(table), -1) for name in ("lead", "ecg")}
    columns |= {"rr_ms": _optional(table, "rr_ms"), "excluded": np.full(len(table), "", object)}
    traces = {
        mark: np.empty((len(table), len(window.offsets_s)), np.float32)
        for mark, window in WINDOWS.items()
    }
    marks, rates, lead_names = Marks(columns, traces), _optional(table, "fs"), np.array(leads)
    recordings = table.groupby(np.array(files)).indices
    for name, rows in track(recordings.items(), "Reading ECGs", len(recordings), progress):
        try:
            if not name:
                raise InputError(f"Line {table.index[rows[0]]} names no file.")
            rate = next((float(rate) for rate in rates[rows] if rate == rate), fs)
            stream = open_stream(locate(folder, name), rate)
            for mark, (_, in_samples) in found.items():
                columns[mark][rows] /= stream.fs if in_samples else 1
            _check_rows(marks, rows, lead_names[rows], name, stream)
            rows = marks.kept(rows)
            minutes = columns["qrs_onset_s"][rows] // ECG_S
            for minute in np.unique(minutes):
                _read_ecg(marks, rows[minutes == minute], stream, min_leads, max_rr_deviation)
        except InputError as error:
            marks.errors.append(str(error))
            marks.exclude(rows, "unreadable_file")
    return marks


def _required(table: pd.DataFrame, name: str) -> str:
    try:
        return require_column(table, name)
    except InputError as error:
        raise InputError(
            f"{error} For an analysed folder, `hmmecg export DIR --table by_lead --out marks.csv` "
            "writes a table that fits."
        ) from None


def _times(table: pd.DataFrame, mark: str) -> tuple[Floats, bool]:
    """The mark in seconds, or in samples if the second item says so."""
    return mark_times(table, mark) or (numbers(table, _required(table, mark)), False)


def _optional(table: pd.DataFrame, name: str) -> Floats:
    column = find_column(table, name)
    return numbers(table, column).copy() if column else np.full(len(table), np.nan)


def _check_rows(marks: Marks, rows: Ints, leads: np.ndarray, name: str, stream: Stream) -> None:
    for lead in dict.fromkeys(leads.tolist()):
        spelling = lead if lead in stream.leads else describe(lead).name
        try:
            marks.columns["lead"][rows[leads == lead]] = find_leads([spelling], stream.leads)[0]
        except InputError as error:
            marks.errors.append(f"{name}: {error}")
            marks.exclude(rows[leads == lead], "unknown_lead")
    times_s = np.stack([marks.columns[mark][rows] for mark in WINDOWS])
    outside = (times_s < 0) | (times_s > stream.duration_s)
    marks.exclude(rows[np.isnan(times_s).any(axis=0)], "missing_mark")
    marks.exclude(rows[outside.any(axis=0)], "outside_recording")
    marks.exclude(rows[times_s[1] <= times_s[0]], "marks_out_of_order")


def _read_ecg(
    marks: Marks, rows: Ints, stream: Stream, min_leads: int, max_rr_deviation: float
) -> None:
    columns = marks.columns
    columns["ecg"][rows] = rows[0]
    start = max(0, int((columns["qrs_onset_s"][rows].min() - RHYTHM_MARGIN_S) * stream.fs))
    stop = int((columns["t_offset_s"][rows].max() + RHYTHM_MARGIN_S) * stream.fs)
    signal = stream.read(start, min(stop, stream.n_samples))
    for mark, window in WINDOWS.items():
        times_s = columns[mark][rows, None] + window.offsets_s
        traces = _sample(signal, columns["lead"][rows], times_s * stream.fs - start)
        marks.traces[mark][rows] = traces
        marks.exclude(rows[~(np.ptp(window.unshifted(traces), axis=1) > 0)], "no_signal")

    leads = pd.Series(columns["lead"][marks.kept(rows)]).value_counts().index
    marks.most_leads = max(marks.most_leads, len(leads))
    if len(leads) < min_leads:
        marks.exclude(rows, "too_few_leads")
        return
    rr_ms = rr_intervals_ms(signal[:, leads[:RHYTHM_LEADS]], stream.fs)
    if not len(rr_ms):  # a median beat has no rhythm, but the table may give its RR
        rr_ms = columns["rr_ms"][rows]
        rr_ms = rr_ms[rr_ms > 0]
    columns["rr_ms"][rows] = rr_ms.mean() if len(rr_ms) else np.nan
    if len(rr_ms) and 100 * np.abs(rr_ms / np.median(rr_ms) - 1).max() > max_rr_deviation:
        marks.exclude(rows, "unstable_rr")


def _sample(signal: Floats, leads: Ints, positions: Floats) -> Floats:
    """Each row of positions read from its own lead, between samples too. NaN beyond the ends."""
    traces = np.empty(positions.shape)
    for lead in np.unique(leads):
        traces[leads == lead] = np.interp(
            positions[leads == lead], np.arange(len(signal)), signal[:, lead], np.nan, np.nan
        )
    return traces


def rr_intervals_ms(signal: Floats, fs: float) -> Floats:
    """RR intervals from the signal, since a table's marks may skip beats. None spans a gap."""
    known = np.isfinite(signal)
    bridged = pd.DataFrame(signal).interpolate(limit_direction="both").to_numpy()
    leads, rate = resample(bridged, fs, wavelet_qrs.FS_HZ)
    valid = known[np.linspace(0, len(known) - 1, len(leads)).astype(int)]
    beats = wavelet_qrs.detect_qrs([wavelet_qrs.transform(lead) for lead in leads.T], valid)
    beats = beats[np.minimum(beats, len(leads) - beats) > EDGE_S * rate]
    unbroken = np.diff(np.cumsum(~valid.any(axis=1))[beats]) == 0
    return 1000 * np.diff(beats)[unbroken] / rate
