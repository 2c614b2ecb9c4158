"""A device's own measurements, from among an aECG's annotations by several authors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np

from hmmecg.io.formats.aecg.elements import code_of, quantity
from hmmecg.io.formats.common.machine import measurements

_MEASUREMENTS = {
    "TIME_PD_QT": "qt_ms", "TIME_PD_QTC": "qtc_ms", "TIME_PD_QTCB": "qtcb_ms",
    "TIME_PD_QTCF": "qtcf_ms", "TIME_PD_QTC_BAZETT": "qtcb_ms", "TIME_PD_QTC_FREDERICIA": "qtcf_ms",
    "TIME_PD_PR": "pr_ms", "TIME_PD_QRS": "qrs_ms", "TIME_PD_RR": "rr_ms",
    "HEART_RATE": "heart_rate_bpm", "ANGLE_P_FRONT": "p_axis_deg",
    "ANGLE_QRS_FRONT": "qrs_axis_deg", "ANGLE_T_FRONT": "t_axis_deg",
}  # fmt: skip


def device_measurements(series: Element) -> dict[str, float]:
    """The recording device's values or, if it gave none, one other program's. Never a person's.

    A set of annotations with no author counts as the recording device's, after those that name it.
    """
    by_author: dict[str | None, list[Element]] = {}
    for place in ("derivation/derivedSeries/subjectOf/annotationSet", "subjectOf/annotationSet"):
        for authored in series.iterfind(place):
            if not _by_person(authored):
                by_author.setdefault(_device(authored), []).append(authored)
    recorder = _device(series)
    own = by_author.pop(recorder, []) + by_author.pop(None, [])
    return next(filter(None, (measurements(_values(s)) for s in (own, *by_author.values()))), {})


def _by_person(authored: Element) -> bool:
    return authored.find("author//assignedPerson") is not None


def _device(element: Element) -> str | None:
    """The name of the device that is this element's author, if it has an author."""
    if element.find("author") is None:
        return None
    names = (
        element.findtext(f"author//{tag}") for tag in ("manufacturerModelName", "softwareName")
    )
    return next(filter(None, names), "").strip().lower()


def _values(sets: Sequence[Element]) -> Iterator[tuple[str, object]]:
    """The values for the whole ECG, and then the medians of those given beat by beat."""
    for place in ("component/annotation", "component/annotation//annotation"):
        for authored in sets:
            values: dict[str, list[float]] = {}
            for annotation in authored.iterfind(place):
                name = _MEASUREMENTS.get(code_of(annotation).upper().removeprefix("MDC_ECG_"))
                one_lead = sum("_LEAD_" in code_of(b) for b in annotation.iter("boundary")) == 1
                value = annotation.find("value[@value]")
                if name and not one_lead and value is not None:
                    with suppress(ValueError):
                        number, unit = quantity(value, 0)
                        values.setdefault(name, []).append(number * (1000 if unit == "s" else 1))
            yield from ((name, np.median(found)) for name, found in values.items())
