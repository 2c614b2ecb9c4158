"""What an SCP-ECG file says besides its samples. A flaw here never makes it unreadable."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from hmmecg.core.errors import InputError
from hmmecg.io.formats.common.clock import start_time
from hmmecg.io.formats.scp.sections import Section

_DEVICE, _DATE, _TIME, _END = 14, 25, 26, 255
_LOWEST_CODE = 19999  # from here on a value says why there is no measurement
_BAZETT = 1


def device_and_start(header: Section | None) -> tuple[str, datetime | None]:
    """From section 1, whose other fields hold the patient's details and go no further."""
    fields = {}
    with suppress(InputError):
        while header and (tag := header.fields("B")[0]) != _END:
            fields[tag] = header.take(*header.fields("H"))
    model = fields.get(_DEVICE, b"")[8:14].partition(b"\0")[0].decode("latin-1").strip()
    date = fields.get(_DATE, b"")
    began = start_time([int.from_bytes(date[:2], "little"), *date[2:4]], fields.get(_TIME, b"")[:3])
    return model if model.isprintable() else "", began


def global_measurements(section: Section) -> Iterator[tuple[str, object]]:
    """From section 7, for the dominant beat. Older files end before the rate and the QTc."""
    with suppress(InputError):
        n_beats, n_spikes, rr_ms, _pp_ms = section.fields("BBHH")
        yield "rr_ms", rr_ms
        for p_on, _p_off, qrs_on, qrs_off, t_off, *axes in [*section.rows("5H3h", n_beats)][:1]:
            spans = {"pr_ms": (p_on, qrs_on), "qrs_ms": (qrs_on, qrs_off), "qt_ms": (qrs_on, t_off)}
            yield from ((name, b - a) for name, (a, b) in spans.items() if 0 < a < b < _LOWEST_CODE)
            yield from zip(("p_axis_deg", "qrs_axis_deg", "t_axis_deg"), axes, strict=True)
        section.take(10 * n_spikes)
        section.take(*section.fields("H"))  # each beat's type
        rate_bpm, _atrial_bpm, qtc_ms, formula = section.fields("HHHB")
        yield "heart_rate_bpm", rate_bpm
        yield "qtcb_ms" if formula == _BAZETT else "qtc_ms", qtc_ms
