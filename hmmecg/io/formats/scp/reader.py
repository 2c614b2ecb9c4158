"""An SCP-ECG file's rhythm data, with the reference beat added back where it was subtracted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.errors import InputError
from hmmecg.core.leads import unique_names
from hmmecg.core.recording import Stream
from hmmecg.io.channels import resting_ecg
from hmmecg.io.formats.common.lead_codes import LEAD_BY_CODE
from hmmecg.io.formats.common.machine import measurements
from hmmecg.io.formats.common.strips import Strip, in_time
from hmmecg.io.formats.scp import sections as scp
from hmmecg.io.formats.scp.coding import Table, decode_lead, read_tables
from hmmecg.io.formats.scp.details import device_and_start, global_measurements
from hmmecg.io.formats.scp.sections import CONVERT, Section
from hmmecg.io.limits import DAMAGED, check_channels, check_size, stated_rate, whole_rate

# The format allows a lead 64 kB, so twelve leads stay far below these.
MAX_BYTES = 16 << 20
MAX_CODED_BYTES = 2 << 20
MAX_SAMPLES = 20_000_000  # over all leads
_SUBTRACTED, _ALL_AT_ONCE = 1, 4
# Calibration signals in version 1, and leads that were worked out from others in version 2.
_NOT_RECORDED = (*range(31, 61), *range(79, 86))


class _Lead(NamedTuple):
    """Sample numbers count from 1, and include the last."""

    first: int
    last: int
    code: int


@dataclass(frozen=True)
class _Block:
    """The rhythm data or the reference beat, still coded."""

    nanovolts: int
    interval_us: int
    differences: int
    bimodal: bool
    leads: list[bytes]

    def samples(self, k: int, n_samples: int, tables: list[Table]) -> Floats:
        counts = decode_lead(self.leads[k], n_samples, tables, self.differences)
        if len(counts) < max(1, n_samples - 1):  # some devices count one too many
            raise InputError(
                f"a lead unpacks to {len(counts)} of its {n_samples} samples. {DAMAGED}"
            )
        return counts * (self.nanovolts / 1e6 or 1.0)


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path, MAX_BYTES)
    sections = scp.split_sections(path.read_bytes())
    if scp.RHYTHM not in sections or scp.LEADS not in sections:
        held = "only a reference beat" if scp.REFERENCE in sections else "no samples"
        raise InputError(f"this SCP-ECG file holds {held}. Export the ECG with its rhythm strip.")
    leads, subtracted = _leads(sections[scp.LEADS])
    rhythm = _block(sections[scp.RHYTHM], len(leads))
    if rhythm.bimodal:
        raise InputError(
            "SCP-ECG with bimodal compression, which thins out the samples between QRS "
            "complexes, is not read. Export it without, or convert it to HL7 aECG or DICOM."
        )
    rate = stated_rate(_rate(rhythm.interval_us), fs)
    tables = read_tables(sections.get(scp.TABLES))
    signals = [
        rhythm.samples(k, lead.last - lead.first + 1, tables) for k, lead in enumerate(leads)
    ]
    if subtracted:
        _add_reference_beat(signals, leads, rhythm, sections, tables)

    every = range(len(leads))
    picked = [k for k in every if leads[k].code not in _NOT_RECORDED] or list(every)
    # A cart that records in turn may list a lead twice, and then it is one lead.
    numbered = unique_names("" for _ in leads)
    strips = [
        Strip(LEAD_BY_CODE.get(leads[k].code, numbered[k]), signals[k], (leads[k].first - 1) / rate)
        for k in picked
    ]
    device, began = device_and_start(sections.get(scp.HEADER))
    metadata: dict[str, object] = {
        "format": "SCP-ECG",
        "unit": "mV" if rhythm.nanovolts else "unknown",
    }
    if left_out := [f"lead code {leads[k].code}" for k in every if k not in picked]:
        metadata["left_out"] = left_out
    if device:
        metadata["device"] = device
    if scp.MEASUREMENTS in sections:
        metadata |= measurements(global_measurements(sections[scp.MEASUREMENTS]))
    return replace(resting_ecg(in_time(strips, rate)[0], rate, metadata), start_time=began)


def _rate(interval_us: int) -> float | None:
    """The interval is rounded to whole microseconds, so 2778 stands for 360 Hz."""
    return whole_rate(1e6 / interval_us, 1e6 / interval_us**2) if interval_us else None


def _leads(section: Section) -> tuple[list[_Lead], bool]:
    """The leads, and whether the reference beat was subtracted from them."""
    count, flags = section.fields("BB")
    check_channels(count)
    leads = [_Lead(*row) for row in section.rows("IIB", count)]
    if any(lead.last < lead.first for lead in leads) or _span(leads) * count > MAX_SAMPLES:
        raise InputError(f"its leads claim impossible numbers of samples. {DAMAGED}")
    at_once = flags >> 3  # eight are enough for all twelve leads
    in_turn = not flags & _ALL_AT_ONCE and 0 < at_once < min(count, 8)
    if in_turn and len({lead.first for lead in leads}) == 1:
        raise InputError(
            f"SCP-ECG with leads recorded {at_once} at a time, but with no times for them, "
            f"is not read. {CONVERT}"
        )
    return leads, bool(flags & _SUBTRACTED)


def _span(leads: list[_Lead]) -> int:
    return max(lead.last for lead in leads) - min(lead.first for lead in leads) + 1


def _block(section: Section, n_leads: int) -> _Block:
    nanovolts, interval_us, differences, bimodal = section.fields("HHBB")
    sizes = section.fields(f"{n_leads}H")
    if sum(sizes) > MAX_CODED_BYTES:
        raise InputError(f"claims over {MAX_CODED_BYTES >> 20} MB of coded samples. {DAMAGED}")
    return _Block(nanovolts, interval_us, differences, bool(bimodal), [*map(section.take, sizes)])


def _add_reference_beat(
    signals: list[Floats],
    leads: list[_Lead],
    rhythm: _Block,
    sections: dict[int, Section],
    tables: list[Table],
) -> None:
    if scp.BEATS not in sections or scp.REFERENCE not in sections:
        raise InputError(f"a reference beat was subtracted from it, but is missing. {DAMAGED}")
    reference = _block(sections[scp.REFERENCE], len(leads))
    if reference.interval_us != rhythm.interval_us or not rhythm.interval_us:
        raise InputError(
            f"SCP-ECG whose subtracted reference beat has a rate of its own is not read. {CONVERT}"
        )
    if not (reference.nanovolts and rhythm.nanovolts):
        raise InputError(f"its reference beat cannot be added back without a gain. {DAMAGED}")
    length_ms, fiducial, n_beats = sections[scp.BEATS].fields("HHH")
    length = 1000 * length_ms // reference.interval_us
    zones = [
        (max(first, at - fiducial + 1), min(last, at - fiducial + length), at - fiducial + 1)
        for kind, first, at, last in sections[scp.BEATS].rows("HIII", n_beats)
        if kind == 0 and last  # it is subtracted only from beats of the dominant kind
    ]
    numbers, within = _covered(zones, 2 * _span(leads))
    for k, (signal, lead) in enumerate(zip(signals, leads, strict=True)):
        beat = reference.samples(k, length, tables)
        rows = numbers - lead.first
        kept = (rows >= 0) & (rows < len(signal)) & (within < len(beat))
        np.add.at(signal, rows[kept], beat[within[kept]])


def _covered(zones: list[tuple[int, int, int]], limit: int) -> tuple[Ints, Ints]:
    """The number of each sample in the zones, and its index in the reference beat.

    A zone is its first and last sample, and the one on which the reference beat begins.
    """
    sizes = [last - first + 1 for first, last, _ in zones]
    if min(sizes, default=1) < 1 or sum(sizes) > limit:
        raise InputError(f"the places where a reference beat was subtracted are wrong. {DAMAGED}")
    numbers = np.concatenate([np.arange(0), *(np.arange(a, b + 1) for a, b, _ in zones)])
    return numbers, numbers - np.repeat(np.array([zone[2] for zone in zones], int), sizes)
