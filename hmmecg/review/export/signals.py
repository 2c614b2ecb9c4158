"""Exporting a recording's waveform with its final marks, as WFDB or HL7 aECG."""

from __future__ import annotations

from pathlib import Path

from hmmecg.core.errors import InputError
from hmmecg.core.provenance import provenance
from hmmecg.io.formats.aecg.writer import Trial, write_aecg
from hmmecg.io.formats.wfdb.writer import write_annotations, write_record
from hmmecg.review.export.tables import exported_beats
from hmmecg.review.folder import Review
from hmmecg.review.study_table import Ecg

# About an hour of twelve leads at 500 Hz. The format holds every sample as text.
MAX_AECG_SAMPLES = 25_000_000
_STATES = {
    "waiting": "Awaits review: {}.",
    "disputed": "Awaits adjudication between two reads.",
    "reliable": "No review was asked for.",
    "accepted": "Accepted by a reader.",
    "corrected": "Corrected by a reader.",
    "unmeasurable": "Marked as unmeasurable by a reader.",
}


def write_signal(review: Review, name: str, format: str, path: Path, ecg: Ecg | None) -> list[str]:
    """Write the waveform and the marks, and return what the user should know about them."""
    stream, read, summary = review.stream(name), review.read(name), review.summary(name)
    beats = exported_beats(read)
    origin = {key: summary[key] for key in ("method", "model_hash")}
    analysed = f"Analysed by hmmecg {summary['hmmecg_version']}."
    if format == "wfdb":
        write_record(stream, path.with_suffix(""), comments=[*provenance(**origin), analysed])
        write_annotations(beats, stream.fs, path.with_suffix(""))
        return []
    if stream.n_samples * len(stream.leads) > MAX_AECG_SAMPLES:
        raise InputError(f"{name} is too long for an aECG file. Export it as wfdb or csv.")
    state = _STATES[summary["state"]].format(summary["reasons"].replace(";", ", "))
    trial = (
        Trial(ecg.study, ecg.subject, ecg.start_time(), ecg.time_h, ecg.visit) if ecg else Trial()
    )
    note, notes = f"{analysed} {state}", []
    median, summary = read.whole_median(), summary | review.waves(name)
    if write_aecg(
        stream, beats, summary, path, median_beat=median, trial=trial, note=note, **origin
    ):
        notes.append(f"{path.name}: aECG cannot hold missing samples, so they are zeros.")
    if ecg and ecg.time and not ecg.start_time():
        notes.append(f"{path.name} has no time, as '{ecg.time}' is not like 2024-03-01 08:30.")
    return notes
