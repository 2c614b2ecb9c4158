"""Writing a WFDB record, and wave marks as annotations in the manner of the QT Database."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.files import atomic_path, write_text
from hmmecg.core.recording import NO_DATE, Stream

ANNOTATOR = "ann"
MISSING, LARGEST = -32768, 32767  # of signal format 16
BLOCK_SAMPLES = 1 << 18
# Onset, peak, end and the peak's symbol. A wave's place here goes into the `num` field.
_WAVES = (
    ("p_onset_s", None, "p_offset_s", "p"),
    ("qrs_onset_s", "r_peak_s", "qrs_offset_s", "N"),
    ("t_onset_s", "t_peak_s", "t_offset_s", "t"),
)


def record_name(name: str) -> str:
    """The name in the few characters that WFDB allows."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)


def write_record(
    stream: Stream,
    record: Path,
    *,
    start_time: datetime | None = None,
    comments: Iterable[str] = (),
) -> None:
    """Write RECORD.dat and RECORD.hea a block at a time, which the wfdb package cannot.

    The stream's own start time is written only if it is given, as it can identify a patient.
    """
    peak = np.zeros(len(stream.leads))
    for block in _blocks(stream):
        peak = np.fmax(peak, np.fmax.reduce(np.abs(block)))
    gain = 10 ** np.floor(np.log10(LARGEST / np.where(peak > 0, peak, 1)))
    first, checksum = None, np.zeros(len(peak), np.int64)
    with atomic_path(f"{record}.dat") as partial, partial.open("wb") as file:
        for block in _blocks(stream):
            counts = np.nan_to_num((block * gain).round(), nan=MISSING).astype("<i2")
            first = counts[0] if first is None else first
            checksum += counts.sum(axis=0, dtype=np.int64)
            file.write(counts.tobytes())
    lines = [f"{record.name} {len(peak)} {stream.fs:.12g} {stream.n_samples}"]
    if start_time:
        lines[0] += f" {start_time:%H:%M:%S.%f}".removesuffix(".000000")
        lines[0] += f" {start_time:%d/%m/%Y}" if start_time.date() != NO_DATE else ""
    unit = "NU" if stream.metadata.get("unit") == "unknown" else "mV"
    for k, lead in enumerate(stream.leads):
        lines.append(
            f"{record.name}.dat 16 {np.format_float_positional(gain[k], trim='-')}(0)/{unit} "
            f"16 0 {0 if first is None else first[k]} {checksum[k].astype(np.int16)} 0 "
            + " ".join(lead.split())
        )
    lines += ["# " + " ".join(comment.split()) for comment in comments]
    write_text(f"{record}.hea", "\n".join(lines) + "\n")


def write_annotations(beats: Columns, fs: float, record: Path) -> None:
    """Write RECORD.ann. Each QRS carries its beat's `source` and `review` as a note, and has
    subtype 1 if the beat is not `reliable`.
    """
    import wfdb

    notes = np.array(
        [f"{a} {b}".strip() for a, b in zip(beats["source"], beats["review"], strict=True)], object
    )
    times_s, symbols, numbers, texts = [], [], [], []
    for number, (onset, peak, end, symbol) in enumerate(_WAVES):
        peak_s = beats[peak] if peak else np.full(len(notes), np.nan)
        # Brackets need a symbol between them, so a wave with no peak gets one half way.
        start_s = np.fmin(beats[onset], beats[end])
        middle_s = (start_s + np.fmax(beats[onset], beats[end])) / 2
        note = notes if symbol == "N" else np.where(np.isnan(peak_s), "midpoint", "")
        times_s += [beats[onset], np.where(np.isnan(peak_s), middle_s, peak_s), beats[end]]
        symbols += ["(", symbol, ")"]
        numbers += [number] * 3
        texts += [np.full(len(notes), ""), note, np.full(len(notes), "")]
    all_s = np.column_stack(times_s).ravel()
    order = np.argsort(all_s, kind="stable")[: np.isfinite(all_s).sum()]
    subtypes = np.outer(~beats["reliable"], np.array(symbols) == "N").ravel().astype(int)
    with atomic_path(f"{record}.{ANNOTATOR}") as partial, tempfile.TemporaryDirectory() as scratch:
        if not order.size:
            partial.write_bytes(bytes(2))  # only the end mark; wrann refuses an empty list
            return
        wfdb.wrann(
            "marks",
            ANNOTATOR,
            np.round(all_s[order] * fs).astype(np.int64),
            np.array(symbols)[order % len(symbols)].tolist(),
            subtype=subtypes[order],
            num=np.array(numbers)[order % len(symbols)],
            aux_note=np.column_stack(texts).ravel()[order].tolist(),
            fs=fs,
            write_dir=scratch,
        )
        partial.write_bytes(Path(scratch, f"marks.{ANNOTATOR}").read_bytes())


def _blocks(stream: Stream) -> Iterator[Floats]:
    for start in range(0, stream.n_samples, BLOCK_SAMPLES):
        yield stream.read(start, min(start + BLOCK_SAMPLES, stream.n_samples))
