"""ISHNE Holter files (Badilini, 1998): a fixed header, then the leads' 16-bit samples in turn."""

from __future__ import annotations

import struct
import warnings
from pathlib import Path

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.leads import STANDARD_LEADS, unique_names
from hmmecg.core.recording import Stream
from hmmecg.io.formats.common.clock import start_time
from hmmecg.io.limits import DAMAGED, stated_rate

# The samples' count and offset, the number of leads, their codes, their nV per count, the rate.
_HEADER = struct.Struct("<14x I 4x I 130x h 12h 24x 12h 42x H 248x")
_START = struct.Struct("<138x 3h 6x 3h")  # day, month, year; hour, minute, second
_LEADS = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), start=2))
_LEAD_FAULT = -32768


def open_stream(path: Path, fs: float | None) -> Stream:
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
    if len(header) < _HEADER.size:
        raise InputError(f"ends within its ISHNE header. {DAMAGED}")
    promised, offset, n_leads, *per_lead, rate = _HEADER.unpack(header)
    size = path.stat().st_size
    if not 1 <= n_leads <= 12:
        raise InputError(f"declares {n_leads} leads, and ISHNE allows 1 to 12. {DAMAGED}")
    if not _HEADER.size <= offset <= size - 2 * n_leads:
        raise InputError(f"has no samples where its header says they begin. {DAMAGED}")
    held = (size - offset) // (2 * n_leads)
    # Some makers count the samples of one lead, and some those of all.
    if promised > held and promised != held * n_leads:
        message = (
            f"{path}: the header promises {promised} samples, and the file holds {held} for each "
            "lead. Those were read."
        )
        warnings.warn(message, HmmecgWarning, stacklevel=2)
    nanovolts = np.array(per_lead[12 : 12 + n_leads], float)
    calibrated = bool((nanovolts > 0).all())
    gains = nanovolts / 1e6 if calibrated else 1.0

    def read(start: int, stop: int) -> Floats:
        shape = stop - start, n_leads
        at = offset + 2 * n_leads * start
        counts = np.fromfile(path, "<i2", shape[0] * n_leads, offset=at).reshape(shape)
        return np.where(counts == _LEAD_FAULT, np.nan, counts * gains)

    began = _START.unpack_from(header)
    return Stream(
        stated_rate(rate if rate < 0x8000 else None, fs),  # -9 stands for unknown
        unique_names(_LEADS.get(code, "") for code in per_lead[:n_leads]),
        # A few spare bytes are a trailer. Many show that the count is wrong.
        promised if 0.99 * held <= promised < held else held,
        read,
        {"format": "ISHNE", "unit": "mV" if calibrated else "unknown"},
        start_time=start_time(began[2::-1], began[3:]),
    )
