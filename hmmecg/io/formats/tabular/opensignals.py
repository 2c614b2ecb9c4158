"""OpenSignals text files, from BITalino and biosignalsplux devices."""

from __future__ import annotations

import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Recording, Stream
from hmmecg.io.gaps import with_gaps
from hmmecg.io.limits import DAMAGED, check_size, stated_rate
from hmmecg.io.tables.counters import read_counter
from hmmecg.io.tables.reader import numbers
from hmmecg.io.tables.sheet import parse_sheet
from hmmecg.io.text import decode

# The mV that the converter's range spans: supply voltage over gain, from the sensors' data sheets.
_RANGE_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019}


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path)
    text = decode(path.read_bytes())
    header = re.search(r"^# *(\{.*\})", text, re.MULTILINE)
    if not header:
        raise InputError(f"its OpenSignals header is missing. {DAMAGED}")
    devices = sorted(json.loads(header[1]).values(), key=lambda device: device.get("position", 0))
    rows = re.sub(r"(?m)^#[ {].*", "", text)
    table = parse_sheet(rows, as_text=False).body.dropna(how="all")
    table.attrs["path"] = "its samples"

    # Each device's columns end with its sensors.
    sensors, end = [], 0
    for device in devices:
        end += len(device["column"])
        sensors += [(device, end + k, k) for k in range(-len(device["sensor"]), 0)]
    if end != table.notna().any().sum() or table.iloc[-1, :end].isna().any():
        raise InputError(f"its rows do not have the {end} columns that its header names. {DAMAGED}")
    kinds = [device["sensor"][k].upper() for device, _, k in sensors]
    wanted = "ECG" if any(kind.startswith("ECG") for kind in kinds) else "RAW"
    picked = [s for s, kind in zip(sensors, kinds, strict=True) if kind.startswith(wanted)]
    if not picked:
        raise InputError(f"has no ECG sensor, only {', '.join(kinds)}. Choose another file.")
    leads = [_millivolts(numbers(table, column), device, k) for device, column, k in picked]
    recording = Recording(
        np.column_stack([samples for samples, _ in leads]),
        stated_rate(devices[0].get("sampling rate"), fs),
        [device["column"][k] for device, _, k in picked],
        {"format": "OpenSignals", "unit": "mV" if all(mv for _, mv in leads) else "unknown"},
    )

    counter = read_counter(numbers(table, table.columns[0]))
    if devices[0]["column"][0] != "nSeq" or not counter or not len(counter.before):
        return Stream.of(recording)
    message = (
        f"{path}: samples were lost in {len(counter.before)} place(s), which are kept as gaps."
    )
    warnings.warn(message, HmmecgWarning, stacklevel=2)
    return with_gaps(Stream.of(recording), counter.before, counter.missing)


def _millivolts(values: Floats, device: dict[str, Any], k: int) -> tuple[Floats, bool]:
    """The samples, and whether they are in mV."""
    name = str(device.get("device", "")).lower()
    span = next((mv for maker, mv in _RANGE_MV.items() if name.startswith(maker)), None)
    is_ecg = device["sensor"][k].upper().startswith("ECG")
    if device.get("convertedValues") or (values % 1 > 0).any():
        return values, is_ecg
    if not (span and is_ecg and "resolution" in device):
        return values, False
    return (values / 2.0 ** device["resolution"][k] - 0.5) * span, True
