"""Writing an HL7 annotated ECG: the rhythm, the median beat, and marks under their authors."""

from __future__ import annotations

import uuid
from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, Protocol
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.files import atomic_path
from hmmecg.core.provenance import provenance
from hmmecg.core.recording import NO_DATE, Recording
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


def write_aecg(
    recording: Recording,
    beats: Columns,
    summary: Mapping[str, Any],
    path: Path,
    *,
    median_beat: MedianBeat | None = None,
    method: str = "",
    model_hash: str = "",
    study: str | None = None,
    subject: str | None = None,
    start_time: datetime | None = None,
    note: str = "",
) -> None:
    """`beats` and `summary` have a `reviewer`, which is blank where the values are the program's.

    Beats that are not `reliable` are left out, as other programs would average them in. A study,
    a subject or a start time that is not given is marked as unknown.
    """
    software = ", ".join(provenance(method, model_hash))
    reliable = np.asarray(beats.get("reliable", np.ones(len(beats["r_peak_s"]))), bool)
    notes = [f"Written by {software}.", note]
    if not reliable.all():
        notes.append(f"{(~reliable).sum()} of {len(reliable)} beats are unreliable and left out.")
    if np.isnan(recording.signal).any():
        notes.append("Missing samples are written as zeros.")

    root = Element("AnnotatedECG", xmlns="urn:hl7-org:v3", type="Observation")
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    _add(root, "id", root=str(uuid.uuid4()))
    _add(root, "code", code="93000", codeSystem="2.16.840.1.113883.6.12", codeSystemName="CPT-4")
    _add(root, "text").text = _text(" ".join(filter(None, notes)))
    period = _period(start_time, recording.duration_s)
    root.append(period)
    _add_trial(root, study, subject)
    series = _add(root, "component/series")
    _fill_series(series, "RHYTHM", period, recording)

    # The recording's own intervals come first, where readers look for them.
    authors = dict.fromkeys([summary["reviewer"], *beats["reviewer"][reliable]])
    sets = {author: _annotation_set(series, author, software) for author in authors}
    _add_intervals(sets[summary["reviewer"]], summary)
    for row in np.flatnonzero(reliable):
        beat = {name: beats[name][row] for name in beats}
        container = _annotation(sets[beat["reviewer"]], "BEAT")
        _add_waves(container, beat)
        _add_intervals(container, beat)
    if median_beat is not None:
        derived = _add(series, "derivation/derivedSeries")
        _fill_series(derived, "REPRESENTATIVE_BEAT", period, median_beat)
        final = _annotation_set(derived, summary["reviewer"], software)
        _add_waves(final, median_beat.marks)
        _add_intervals(final, summary)
    indent(root, " ")
    with atomic_path(path) as partial:
        ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)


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
        _add(period, side, value=f"{at:%Y%m%d%H%M%S.%f}"[:-3], **unknown)
    return period


def _add_trial(root: Element, study: str | None, subject: str | None) -> None:
    assignment = _add(root, "componentOf/timepointEvent/componentOf/subjectAssignment")
    scope = str(uuid.uuid5(_NAMES, _text(study or "")))
    for place, name in (("subject/trialSubject", subject), ("componentOf/clinicalTrial", study)):
        identity = {"root": scope, "extension": _text(name)} if name else {"nullFlavor": "UNK"}
        _add(assignment, f"{place}/id", **identity)


def _fill_series(series: Element, kind: str, period: Element, ecg: Recording | MedianBeat) -> None:
    _add(series, "id", root=str(uuid.uuid4()))
    _add(series, "code", code=kind, **_ACT)
    series.append(period)
    sequences = _add(series, "component/sequenceSet")
    times = _add(sequences, "component/sequence")
    _add(times, "code", code="TIME_RELATIVE", **_ACT)
    steps = _add(times, "value", "GLIST_PQ")
    _add(steps, "head", value="0", unit="s")
    _add(steps, "increment", value=np.format_float_positional(1 / ecg.fs), unit="s")
    taken = set()
    for lead, signal_mv in zip(ecg.leads, ecg.signal.T, strict=True):
        code = _LEAD_CODES.get(lead.upper())
        code = code if code and code not in taken else "CONFIG"
        taken.add(code)
        sequence = _add(sequences, "component/sequence")
        _add(sequence, "code", code=f"MDC_ECG_LEAD_{code}", displayName=_text(lead), **_MDC)
        _add_samples(_add(sequence, "value", "SLIST_PQ"), 1000 * signal_mv)


def _add_samples(value: Element, signal_uv: Floats) -> None:
    signal_uv = np.nan_to_num(signal_uv)
    exponent = np.ceil(np.log10(np.abs(signal_uv).max(initial=0) or 1)) - SIGNIFICANT_DIGITS
    scale_uv = float(f"1e{exponent:.0f}")
    _add(value, "origin", value="0", unit="uV")
    _add(value, "scale", value=np.format_float_positional(scale_uv, trim="-"), unit="uV")
    counts = np.round(signal_uv / scale_uv).astype(np.int64)
    _add(value, "digits").text = " ".join(map(str, counts.tolist()))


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


def _in_ms(value_ms: float) -> dict[str, str]:
    return {"value": f"{value_ms:.1f}", "unit": "ms"}
