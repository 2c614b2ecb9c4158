"""BIDS physio tables. They have no header: JSON sidecars give the rate and the columns."""

from __future__ import annotations

import json
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import Channel, describe, is_lead
from hmmecg.io.companions import sidecars
from hmmecg.io.formats.tabular import signal_table
from hmmecg.io.limits import NO_RATE, check_size
from hmmecg.io.tables.channel_lists import Listed
from hmmecg.io.tables.columns import from_columns
from hmmecg.io.tables.frames import to_column
from hmmecg.io.tables.sheet import parse_sheet
from hmmecg.io.text import decode

_MAX_SIDECAR_BYTES = 1 << 20
_PULSE = re.compile(r"ppg|pleth|oxim|pulse.?ox|\bpulse$", re.I)


def open_stream(path: Path, fs: float | None) -> Stream:
    places = (Path(os.path.normpath(path.parent / name)) for name in sidecars(path))
    found = list(dict.fromkeys(place for place in places if place.is_file()))
    about = {key: value for sidecar in found for key, value in _read(sidecar).items()}
    if not isinstance(names := about.get("Columns"), list):
        try:
            return signal_table.open_stream(path, fs)
        except InputError as error:
            hint = f"Put its sidecar, {path.stem}.json, beside it. Or: {NO_RATE}"
            raise InputError(str(error).replace(NO_RATE, hint)) from None
    check_size(path)
    sheet = parse_sheet(decode(path.read_bytes()), as_text=False)
    body = sheet.body.loc[: sheet.body.last_valid_index()]  # an empty row is a missing sample
    width = max(body.dropna(axis=1, how="all").columns, default=-1) + 1
    if width != len(names):
        raise InputError(
            f"it has {width} columns, and its sidecar names {len(names)}. Correct Columns there."
        )
    if (header := sheet.header[:width]) != names and sorted(header) == sorted(map(str, names)):
        raise InputError(
            "its header and its sidecar put the columns in different orders. Correct one."
        )
    if about.get("PhysioType") == "eyetrack":
        raise InputError("this is a recording of the eyes. Give the physio table with the ECG.")
    labels = _labels(list(map(str, names)), about, path.name)
    columns = [to_column(label, body[k], sheet.mark, "line") for k, label in enumerate(labels)]
    stream = from_columns(
        [column for column in columns if column],
        fs,
        source=str(path),
        stated=float(about.get("SamplingFrequency") or 0) or None,
        lines=body.index,
        trust_volts=False,
    )
    metadata = {"format": "BIDS physio", **stream.metadata}
    return replace(stream, metadata=metadata, files=(path, *found))


def _read(sidecar: Path) -> dict[str, Any]:
    check_size(sidecar, _MAX_SIDECAR_BYTES)
    try:
        return dict(json.loads(decode(sidecar.read_bytes())))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"its sidecar {sidecar.name} is no JSON object ({error}). Correct it."
        ) from None


def _labels(names: list[str], about: dict[str, Any], file: str) -> list[str]:
    """Every sensor gives volts, so a unit must not put an unknown column before `cardiac`."""
    recording = "".join(re.findall(r"_recording-([^_]+)", file))
    labels = [_label(name, about.get(name), recording) for name in names]
    if Channel("cardiac", None, None) not in map(describe, labels):
        return labels
    return [
        c.name if (c := describe(label)).is_ecg is None and c.to_mv else label for label in labels
    ]


def _label(name: str, about: Any, recording: str) -> str:
    """BIDS calls both an ECG and a finger's pulse `cardiac`, so the description may decide."""
    about = about if isinstance(about, dict) else {}
    texts = (str(about.get(key, "")) for key in ("MeasureType", "LongName", "Description"))
    kind = " ".join([*texts, recording])
    says_ecg = re.search(r"\be[ck]g\b|electrocardio", kind, re.I)
    if describe(name).is_ecg is None and _PULSE.search(kind) and not says_ecg:
        name = f"{name} pulse"
    elif describe(name).is_ecg is not False and is_lead(place := str(about.get("Placement", ""))):
        name = place
    return Listed(name, str(about.get("Units", ""))).label
