"""Writing an HL7 annotated ECG: the waveform, and a set of marks for each author."""

from __future__ import annotations

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from hmmecg._version import __version__
from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.files import atomic_path
from hmmecg.core.leads import STANDARD_LEADS
from hmmecg.core.recording import Recording

_MDC = {"codeSystem": "2.16.840.1.113883.6.24", "codeSystemName": "MDC"}
_ACT = {"codeSystem": "2.16.840.1.113883.5.4", "codeSystemName": "ActCode"}
_WAVES = (
    ("PWAVE", "p_onset_s", None, "p_offset_s"),
    ("QRSWAVE", "qrs_onset_s", "r_peak_s", "qrs_offset_s"),
    ("TWAVE", "t_onset_s", "t_peak_s", "t_offset_s"),
)
_INTERVALS = {"RR": "rr_ms", "PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms"}
SIGNIFICANT_DIGITS = 6


def write_aecg(
    recording: Recording, beats: Columns, summary: Mapping[str, Any], path: Path
) -> None:
    """`beats` and `summary` have a `reviewer`, which is blank where the values are the program's.

    Nothing about the patient or the time of day is known here, so times are relative.
    """
    root = Element("AnnotatedECG", xmlns="urn:hl7-org:v3", type="Observation")
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    _add(root, "id", root=str(uuid.uuid4()))
    _add(root, "code", code="93000", codeSystem="2.16.840.1.113883.6.12", codeSystemName="CPT-4")
    _add(root, "effectiveTime/center", nullFlavor="UNK")
    series = _add(root, "component/series")
    _add(series, "code", code="RHYTHM", **_ACT)
    _add(series, "effectiveTime", nullFlavor="UNK")
    _add_waveform(_add(series, "component/sequenceSet"), recording)

    # The recording's own intervals come first, where readers look for them.
    authors = dict.fromkeys([summary["reviewer"], *beats["reviewer"]])
    sets = {author: _annotation_set(series, author) for author in authors}
    _add_intervals(sets[summary["reviewer"]], summary)
    for row in range(len(beats["r_peak_s"])):
        _add_beat(sets[beats["reviewer"][row]], {name: beats[name][row] for name in beats})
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


def _add_waveform(sequences: Element, recording: Recording) -> None:
    time = _add(sequences, "component/sequence")
    _add(time, "code", code="TIME_RELATIVE", **_ACT)
    steps = _add(time, "value", "GLIST_PQ")
    _add(steps, "head", value="0", unit="s")
    _add(steps, "increment", value=np.format_float_positional(1 / recording.fs), unit="s")
    for lead, signal_mv in zip(recording.leads, recording.signal.T, strict=True):
        sequence = _add(sequences, "component/sequence")
        code = f"MDC_ECG_LEAD_{lead.upper() if lead in STANDARD_LEADS else 'CONFIG'}"
        _add(sequence, "code", code=code, displayName=_text(lead), **_MDC)
        _add_samples(_add(sequence, "value", "SLIST_PQ"), 1000 * signal_mv)


def _add_samples(value: Element, signal_uv: Floats) -> None:
    signal_uv = np.nan_to_num(signal_uv)
    exponent = np.ceil(np.log10(np.abs(signal_uv).max(initial=0) or 1)) - SIGNIFICANT_DIGITS
    scale_uv = float(f"1e{exponent:.0f}")
    _add(value, "origin", value="0", unit="uV")
    _add(value, "scale", value=np.format_float_positional(scale_uv, trim="-"), unit="uV")
    counts = np.round(signal_uv / scale_uv).astype(np.int64)
    _add(value, "digits").text = " ".join(map(str, counts.tolist()))


def _annotation_set(series: Element, reviewer: str) -> Element:
    annotations = _add(series, "subjectOf/annotationSet")
    author = _add(annotations, "author/assignedEntity/assignedAuthorType")
    if reviewer:
        _add(author, "assignedPerson/name").text = _text(reviewer)
    else:
        _add(author, "assignedDevice/softwareName").text = f"hmmecg {__version__}"
    return annotations


def _annotation(parent: Element, code: str, value: str = "") -> Element:
    annotation = _add(parent, "component/annotation")
    _add(annotation, "code", code=f"MDC_ECG_{code}", **_MDC)
    if value:
        _add(annotation, "value", "CE", code=f"MDC_ECG_{code}_{value}", **_MDC)
    return annotation


def _add_beat(annotations: Element, beat: Mapping[str, Any]) -> None:
    container = _annotation(annotations, "BEAT")
    for wave, onset, peak, end in _WAVES:
        limits = {"low": beat[onset], "high": beat[end]}
        limits = {side: at_s for side, at_s in limits.items() if np.isfinite(at_s)}
        has_peak = peak is not None and np.isfinite(beat[peak])
        if not limits and not has_peak:
            continue
        annotation = _annotation(container, "WAVC", wave)
        if limits:
            span = _boundary(annotation, "IVL_PQ")
            for side, at_s in limits.items():
                _add(span, side, **_in_ms(1000 * at_s))
        if peak and has_peak:
            point = _boundary(_annotation(annotation, "WAVC", "PEAK"), "PQ")
            point.attrib |= _in_ms(1000 * beat[peak])
    _add_intervals(container, beat)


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
