"""The ECG channels of EEGLAB, BrainVision and FIF files, and of any other `Raw` of MNE's."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import Channel, describe, ecg_stream
from hmmecg.io.companions import companions
from hmmecg.io.detect import head_of
from hmmecg.io.formats.arrays.variables import Variables, texts_of
from hmmecg.io.formats.common.clock import later
from hmmecg.io.formats.wfdb.files import is_inside
from hmmecg.io.limits import DAMAGED, from_extra

_VOLT = 107  # FIFF_UNIT_V
_UNTOLD = ("eeg", "misc", "bio", "")  # the types that readers give where a file states none
_CUT = re.compile(r"boundary|new segment|acq_skip", re.I)
_EPOCHS = (
    "holds epochs or averages, and no continuous recording. Give the file that they came from."
)
_CUT_S = 0.25  # blanked on either side, so that no interval spans a cut and the times stay MNE's


def open_stream(path: Path, fs: float | None) -> Stream:
    head = head_of(path)
    name = "FIF" if head.startswith(b"\0") else "EEGLAB" if head[:6] == b"MATLAB" else "BrainVision"
    mne = from_extra("mne", "mne", f"{name} files")
    others = list(dict.fromkeys(companions(path)))
    if outside := [other for other in others if not is_inside(path.parent, other)]:
        raise InputError(f"{outside[0][:60]!r} leads out of its folder. Put that file beside it.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about files' names and electrodes' places
        try:
            raw = getattr(mne.io, f"read_raw_{name.lower()}")(path, verbose="error")
            stream = from_raw(raw, name)
            stream.read(max(0, stream.n_samples - 1), stream.n_samples)  # fails if it is cut short
        except FileNotFoundError:
            missing = next((o for o in others if not (path.parent / o).is_file()), "A part of it")
            raise InputError(f"{missing} is missing. Put it in the same folder.") from None
        except ValueError as error:
            if "No raw data" in str(error) and re.search(r"[-_](epo|ave)\b", path.name):
                raise InputError(_EPOCHS) from None
            raise
    files = (path, *(path.parent / other for other in others), *map(Path, raw.filenames))
    real = {file.resolve(): file for file in reversed(files) if file.is_file()}
    return replace(stream, files=tuple(f for f in dict.fromkeys(files) if f in real.values()))


def from_eeglab(path: Path, eeg: Variables) -> Stream:
    """From the fields of a .set file. One that holds its own samples needs no MNE."""
    if eeg.get("trials", 1) > 1:
        raise InputError(_EPOCHS)
    if texts_of(eeg["data"]):  # the name of the file with the samples
        return open_stream(path, None)
    count, fs, data = int(eeg["nbchan"]), float(eeg["srate"]), np.atleast_2d(eeg["data"])
    if count not in data.shape or data.ndim > 2:
        raise InputError(f"its samples do not fit its {count} channels. {DAMAGED}")
    samples = data.T if len(data) == count else data

    def field(name: str, blanks: int = 0) -> list[str]:
        return [str(item) for item in np.ravel(eeg.get(name, []))] or [""] * blanks

    about = zip(field("chanlocs.labels", count), field("chanlocs.type", count), strict=True)
    channels = [_channel(name, "uV", kind.lower()) for name, kind in about]
    events = zip(field("event.type"), field("event.latency"), strict=False)
    cuts_s = [((float(at) - 1) / fs,) * 2 for text, at in events if _CUT.search(text) and at]
    return _with_cuts(channels, lambda a, b, k: samples[a:b, k], len(samples), fs, cuts_s, "EEGLAB")


def from_raw(raw: Any, format: str = "MNE") -> Stream:
    """Channels that are marked as bad are left out, unless no other is an ECG."""
    fs = float(raw.info["sfreq"])
    channels = [
        _channel(about["ch_name"], "V" * (about["unit"] == _VOLT), kind)
        for about, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    ]
    bad = [name in raw.info["bads"] for name in raw.ch_names]
    if any(channel.is_ecg and not out for channel, out in zip(channels, bad, strict=True)):
        channels = [
            replace(c, is_ecg=False) if b else c for c, b in zip(channels, bad, strict=True)
        ]
    notes = raw.annotations
    cuts_s = [
        # EEGLAB's boundary lasts as long as what was cut out, and is no longer there.
        (onset, onset + length * ("skip" in text.lower()))
        for onset, length, text in zip(
            notes.onset - raw.first_time, notes.duration, notes.description, strict=True
        )
        if _CUT.search(text)
    ]

    def read(start: int, stop: int, columns: list[int]) -> Floats:
        return np.asarray(raw.get_data(columns, start, stop, verbose="error").T)

    stream, began = (
        _with_cuts(channels, read, int(raw.n_times), fs, cuts_s, format),
        raw.info["meas_date"],
    )
    return replace(stream, start_time=later(began and began.replace(tzinfo=None), raw.first_time))


def _with_cuts(
    channels: list[Channel],
    read: Callable[[int, int, list[int]], Floats],
    n_samples: int,
    fs: float,
    cuts_s: list[tuple[float, float]],
    format: str,
) -> Stream:
    """The ECG channels, blank from the start to the end of each cut."""
    cuts_s = list({cut for cut in cuts_s if cut[1] * fs > 1})
    blanks = np.round((np.reshape(cuts_s, (-1, 2)) + np.array([-_CUT_S, _CUT_S])) * fs).astype(int)

    def blanked(start: int, stop: int, columns: list[int]) -> Floats:
        if start == stop:
            return np.empty((0, len(columns)))
        signal = np.array(read(start, stop, columns), float)
        for first, last in np.maximum(blanks - start, 0):
            signal[first:last] = np.nan
        return signal

    stream = ecg_stream(channels, blanked, n_samples, fs, format, trust_volts=False)
    return replace(stream, metadata=stream.metadata | ({"gaps": len(cuts_s)} if cuts_s else {}))


def _channel(name: str, unit: str, kind: str) -> Channel:
    channel = describe(name, unit)
    named = bool(channel.is_ecg and re.search(r"(?i)e[ck]g", channel.name))
    return channel if kind in _UNTOLD else replace(channel, is_ecg=kind in ("ecg", "ekg") or named)
