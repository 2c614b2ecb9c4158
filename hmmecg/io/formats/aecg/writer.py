"""Writing an HL7 annotated ECG: the rhythm, the median beat, and marks under their authors."""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats
from hmmecg.core.files import atomic_path
from hmmecg.core.provenance import provenance
from hmmecg.core.recording import NO_DATE, Recording, Stream
from hmmecg.io.formats.common.lead_codes import LEAD_BY_CODE

_MDC = {"codeSystem": "2.16.840.1.113883.6.24", "codeSystemName": "MDC"}
_ACT = {"codeSystem": "2.16.840.1.113883.5.4", "codeSystemName": "ActCode"}
_WAVES = (
    ("PWAVE", "p_onset_s", None, "p_offset_s"),
    ("QRSWAVE", "qrs_onset_s", "r_peak_s", "qrs_offset_s"),
    ("TWAVE", "t_onset_s", "t_peak_s", "t_offset_s"),
)
_INTERVALS = {
    "RR": "rr_ms", "PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTcB": "qtcb_ms",
    "QTcF": "qtcf_ms",
}  # fmt: skip
# The PTB database calls Frank's leads vx, vy and vz.
_LEAD_CODES = {name.upper(): name.upper() for name in LEAD_BY_CODE.values()} | {
    "-AVR": "AVRneg", "VX": "X", "VY": "Y", "VZ": "Z",
}  # fmt: skip
# An identifier needs a root. A name of the caller's has none, so one is made from the name.
_NAMES = uuid.uuid5(uuid.NAMESPACE_OID, "hmmecg")
SIGNIFICANT_DIGITS = 6
BLOCK_SAMPLES = 1 << 17


class MedianBeat(Protocol):
    """``signal`` is (samples, leads) in mV, and ``marks`` are in seconds within it."""

    @property
    def signal(self) -> Floats: ...
    @property
    def fs(self) -> float: ...
    @property
    def leads(self) -> Sequence[str]: ...
    @property
    def marks(self) -> Mapping[str, float]: ...


class Trial(NamedTuple):
    """An ECG's place in a trial. ``time_h`` is the planned time, in hours from the dose."""

    study: str = ""
    subject: str = ""
    start_time: datetime | None = None
    time_h: float | None = None
    visit: str = ""


class _Later:
    """The samples and the beats, which are made only as they are written: a tree of a day's would
    fill the memory. Each stands in the tree as a text that no user can have given.
    """

    def __init__(self) -> None:
        self._token = uuid.uuid4().hex
        self._parts: list[Iterable[str]] = []

    def add(self, part: Iterable[str]) -> str:
        self._parts.append(part)
        return f"{self._token}:{len(self._parts) - 1}:{self._token}"

    def filled(self, text: str) -> Iterator[str]:
        for k, piece in enumerate(
            re.split(rf"(?:<!--)?{self._token}:(\d+):{self._token}(?:-->)?", text)
        ):
            yield from self._parts[int(piece)] if k % 2 else [piece]


def write_aecg(
    stream: Stream,
    beats: Columns,
    summary: Mapping[str, Any],
    path: Path,
    *,
    median_beat: MedianBeat | None = None,
    method: str = "",
    model_hash: str = "",
    trial: Trial = Trial(),  # noqa: B008 (immutable)
    note: str = "",
) -> bool:
    """Write the file, and say whether missing samples had to become zeros.

    `beats` and `summary` have a `reviewer`, which is blank where the values are the program's.
    A beat that is not `reliable` has only its R peak: other programs would average its intervals
    in, and without it they would measure RR across the gap. What `trial` lacks is unknown.
    """
    software, later = ", ".join(provenance(method, model_hash)), _Later()
    reliable = np.asarray(beats.get("reliable", np.ones(len(beats["r_peak_s"]))), bool)
    has_gaps = any(np.isnan(block).any() for block in _blocks(stream))
    notes = [f"Written by {software}.", note]
    if not reliable.all():
        notes.append(
            f"{(~reliable).sum()} of {len(reliable)} beats are unreliable, and have only an R peak."
        )
    notes += ["Missing samples are written as zeros."] * has_gaps
    if stream.metadata.get("unit") == "unknown":
        notes.append("The source states no unit, so its samples were taken as mV.")

    root = Element("AnnotatedECG", xmlns="urn:hl7-org:v3", type="Observation")
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    _add(root, "id", root=str(uuid.uuid4()))
    _add(root, "code", code="93000", codeSystem="2.16.840.1.113883.6.12", codeSystemName="CPT-4")
    _add(root, "text").text = _text(" ".join(filter(None, notes)))
    period = _period(trial.start_time, stream.duration_s)
    root.append(period)
    _add_trial(root, trial)
    series = _add(root, "component/series")
    _fill_series(series, "RHYTHM", period, stream, later)

    # FDA's reader takes only the first set, so that has the intervals and every R peak.
    for author in dict.fromkeys([summary["reviewer"], *beats["reviewer"][reliable]]):
        annotations = _annotation_set(series, author, software)
        if first := author == summary["reviewer"]:
            _add_intervals(annotations, summary)
        own = reliable & (beats["reviewer"] == author)
        annotations.append(Comment(later.add(_beats(beats, own, first))))
    if median_beat is not None:
        derived = _add(series, "derivation/derivedSeries")
        samples = Stream.of(Recording(median_beat.signal, median_beat.fs, median_beat.leads))
        _fill_series(derived, "REPRESENTATIVE_BEAT", period, samples, later)
        final = _annotation_set(derived, summary["reviewer"], software)
        # FDA's reader takes the waves' limits only from within a beat.
        _add_waves(_annotation(final, "BEAT"), median_beat.marks)
        _add_intervals(final, summary)
    indent(root, " ")
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write("<?xml version='1.0' encoding='utf-8'?>\n")
        file.writelines(later.filled(tostring(root, "unicode")))
    return has_gaps


def _beats(beats: Columns, own: Bools, with_peaks: bool) -> Iterator[str]:
    for row in np.flatnonzero(own | with_peaks):
        beat = {name: column[row] for name, column in beats.items()} if own[row] else {}
        beat["r_peak_s"] = beats["r_peak_s"][row] if with_peaks else np.nan
        holder = Element("holder")
        container = _annotation(holder, "BEAT")
        _add_waves(container, beat)
        _add_intervals(container, beat)
        yield tostring(holder[0], "unicode") + "\n"


def _blocks(stream: Stream) -> Iterator[Floats]:
    for start in range(0, stream.n_samples, BLOCK_SAMPLES):
        yield stream.read(start, min(start + BLOCK_SAMPLES, stream.n_samples))


def _add(parent: Element, path: str, kind: str = "", /, **attributes: str) -> Element:
    """Add a chain of new elements. The last, which is returned, gets the type and attributes."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.attrib |= ({"xsi:type": kind} if kind else {}) | attributes
    return parent


def _text(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return "".join(c if c.isprintable() else "?" for c in text)


def _period(start: datetime | None, duration_s: float) -> Element:
    """FDA's reader cannot open a waveform with no time, so an unknown one gets a stand-in too."""
    start = start or datetime.combine(NO_DATE, time())
    unknown = {"nullFlavor": "UNK"} if start.date() == NO_DATE else {}
    period = Element("effectiveTime")
    for side, at in (("low", start), ("high", start + timedelta(seconds=duration_s))):
        _add(period, side, value=f"{at:%Y%m%d%H%M%S.%f}"[:-3] + f"{at:%z}"[:5], **unknown)
    return period


def _add_trial(root: Element, trial: Trial) -> None:
    assignment = _add(root, "componentOf/timepointEvent/componentOf/subjectAssignment")
    scope = str(uuid.uuid5(_NAMES, _text(trial.study)))
    names = {"subject/trialSubject": trial.subject, "componentOf/clinicalTrial": trial.study}
    for place, name in names.items():
        identity = {"root": scope, "extension": _text(name)} if name else {"nullFlavor": "UNK"}
        _add(assignment, f"{place}/id", **identity)
    if trial.time_h is None:
        return

    def add_code(parent: Element, name: str) -> None:
        known = {"code": "_".join(name.split()), "codeSystem": scope, "displayName": name}
        _add(parent, "code", **(known if name else {"nullFlavor": "UNK"}))

    # The visit goes here alone, since FDA's index would list the event's code as the time point.
    point = _add(root, "definition/relativeTimepoint")
    add_code(point, f"{trial.time_h:g} h")
    pause = _add(point, "componentOf")
    _add(pause, "pauseQuantity", value=f"{3600 * trial.time_h:.10g}", unit="s")
    add_code(visit := _add(pause, "protocolTimepointEvent"), _text(trial.visit).strip())
    add_code(_add(visit, "component/referenceEvent"), "Dose")


def _fill_series(series: Element, kind: str, period: Element, ecg: Stream, later: _Later) -> None:
    _add(series, "id", root=str(uuid.uuid4()))
    _add(series, "code", code=kind, **_ACT)
    series.append(period)
    sequences = _add(series, "component/sequenceSet")
    times = _add(sequences, "component/sequence")
    _add(times, "code", code="TIME_RELATIVE", **_ACT)
    steps = _add(times, "value", "GLIST_PQ")
    _add(steps, "head", value="0", unit="s")
    _add(steps, "increment", value=np.format_float_positional(1 / ecg.fs), unit="s")
    taken, peaks_mv = set(), np.zeros(len(ecg.leads))
    for block in _blocks(ecg):
        peaks_mv = np.fmax(peaks_mv, np.fmax.reduce(np.abs(block)))
    for k, lead in enumerate(ecg.leads):
        code = _LEAD_CODES.get(lead.upper())
        code = code if code and code not in taken else "CONFIG"
        taken.add(code)
        sequence = _add(sequences, "component/sequence")
        _add(sequence, "code", code=f"MDC_ECG_LEAD_{code}", displayName=_text(lead), **_MDC)
        _add_samples(_add(sequence, "value", "SLIST_PQ"), ecg, k, peaks_mv[k], later)


def _add_samples(value: Element, stream: Stream, lead: int, peak_mv: float, later: _Later) -> None:
    exponent = np.ceil(np.log10(1000 * peak_mv or 1)) - SIGNIFICANT_DIGITS
    scale_uv = float(f"1e{exponent:.0f}")
    _add(value, "origin", value="0", unit="uV")
    _add(value, "scale", value=np.format_float_positional(scale_uv, trim="-"), unit="uV")

    def digits() -> Iterator[str]:
        for k, block in enumerate(_blocks(stream)):
            counts = np.round(1000 * np.nan_to_num(block[:, lead]) / scale_uv).astype(np.int64)
            yield " " * bool(k) + " ".join(map(str, counts.tolist()))

    _add(value, "digits").text = later.add(digits())


def _annotation_set(series: Element, reviewer: str, software: str) -> Element:
    annotations = _add(series, "subjectOf/annotationSet")
    author = _add(annotations, "author/assignedEntity/assignedAuthorType")
    if reviewer:
        _add(author, "assignedPerson/name").text = _text(reviewer)
    else:
        _add(author, "assignedDevice/softwareName").text = _text(software)
    return annotations


def _annotation(parent: Element, code: str, value: str = "") -> Element:
    annotation = _add(parent, "component/annotation")
    _add(annotation, "code", code=f"MDC_ECG_{code}", **_MDC)
    if value:
        _add(annotation, "value", "CE", code=f"MDC_ECG_{code}_{value}", **_MDC)
    return annotation


def _add_waves(container: Element, marks: Mapping[str, Any]) -> None:
    for wave, onset, peak, end in _WAVES:
        limits = {"low": marks.get(onset, np.nan), "high": marks.get(end, np.nan)}
        limits = {side: at_s for side, at_s in limits.items() if np.isfinite(at_s)}
        has_peak = peak is not None and np.isfinite(marks.get(peak, np.nan))
        if not limits and not has_peak:
            continue
        annotation = _annotation(container, "WAVC", wave)
        if limits:
            span = _boundary(annotation, "IVL_PQ")
            for side, at_s in limits.items():
                _add(span, side, **_in_ms(1000 * at_s))
        if peak and has_peak:
            point = _boundary(_annotation(annotation, "WAVC", "PEAK"), "PQ")
            point.attrib |= _in_ms(1000 * marks[peak])


def _boundary(annotation: Element, kind: str) -> Element:
    """The value that places an annotation in time, on all leads together."""
    region = _add(annotation, "support/supportingROI", classCode="ROIBND")
    _add(region, "code", code="ROIPS", **_ACT)
    boundary = _add(region, "component/boundary")
    _add(boundary, "code", code="TIME_RELATIVE", **_ACT)
    return _add(boundary, "value", kind)


def _add_intervals(parent: Element, values: Mapping[str, Any]) -> None:
    for code, name in _INTERVALS.items():
        if np.isfinite(values.get(name, np.nan)):
            _add(_annotation(parent, f"TIME_PD_{code}"), "value", "PQ", **_in_ms(values[name]))
    for wave in ("P", "QRS", "T"):
        if np.isfinite(axis_deg := values.get(f"{wave.lower()}_axis_deg", np.nan)):
            angle = _annotation(parent, f"ANGLE_{wave}_FRONT")
            _add(angle, "value", "PQ", value=str(round(axis_deg)), unit="deg")


def _in_ms(value_ms: float) -> dict[str, str]:
    return {"value": f"{value_ms:.1f}", "unit": "ms"}
