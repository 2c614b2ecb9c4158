"""Whatever `analyze` accepts, as a stream."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.recording import Recording, Stream, checked_rate
from hmmecg.io import open_stream
from hmmecg.io.limits import OVERRULE, at_rate, given_rate, reading
from hmmecg.prepare.screening import without_other_signals

RATE_LIMITS_HZ = (100.0, 10_000.0)
_NO_UNIT = {"unit": "unknown"}
_WANTED = {
    "mne": "Give a Raw, or give the array of epochs to analyze_many().",
    "wfdb": "Give what wfdb.rdrecord() returns, or the record's path.",
}


def open_source(
    source: Any,
    fs: float | None,
    leads: str | Iterable[str] | None = None,
    *,
    override_fs: float | None = None,
) -> Stream:
    """Whatever `analyze` accepts, as a stream of the wanted leads at a usable rate.

    Unless `leads` are chosen, a channel of unknown name that is plainly no ECG is left out.
    """
    stream = as_stream(source, fs, override_fs)
    where = f"{os.fspath(source)}: " if isinstance(source, str | os.PathLike) else ""
    try:
        stream = _usable(stream, leads)
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    return (
        without_other_signals(stream, where, isinstance(source, list | tuple))
        if leads is None
        else stream
    )


def as_stream(source: Any, fs: float | None, override_fs: float | None) -> Stream:
    """With all its channels, at any rate."""
    if isinstance(source, str | os.PathLike):
        return open_stream(source, fs, override_fs=override_fs)
    if isinstance(source, pd.DataFrame):
        from hmmecg.io.tables.frames import from_frame

        return from_frame(source, fs, override_fs)
    if source is None:
        raise InputError("No ECG was given. Give a path, a Recording or an array.")
    rate = given_rate(fs, override_fs)
    if not isinstance(source, Recording | Stream):
        source = _of_a_library(source) or Recording(source, checked_rate(rate), None, _NO_UNIT)
    stream = source if isinstance(source, Stream) else Stream.of(source)
    if override_fs is not None:
        stream = at_rate(stream, rate, overrule=True)
    elif rate and not math.isclose(rate, stream.fs, rel_tol=1e-3):
        raise InputError(
            f"fs is {fs} Hz, but the recording says {stream.fs:g} Hz. Leave fs out. "
            f"If the recording is wrong, {OVERRULE}"
        )
    return stream


def _of_a_library(source: Any) -> Stream | None:
    """MNE's and wfdb's recordings, known by their classes' names so that neither is imported."""
    classes = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("mne", "BaseRaw") in classes:
        from hmmecg.io.formats.eeg import from_raw as convert
    elif ("wfdb", "Record") in classes:
        from hmmecg.io.formats.wfdb.reader import from_record as convert  # type: ignore[assignment]
    elif library := next((name for name, _ in classes if name in _WANTED), None):
        raise InputError(f"{library}'s {type(source).__name__} is not taken. {_WANTED[library]}")
    else:
        return None
    with reading(f"The {type(source).__name__}"):
        return convert(source)


def _usable(stream: Stream, leads: str | Iterable[str] | None) -> Stream:
    low, high = RATE_LIMITS_HZ
    if not 0.999 * low <= stream.fs <= 1.001 * high:
        raise InputError(
            f"The sampling rate is {stream.fs:g} Hz. Intervals need {low:g} to {high:,g} Hz: "
            "check the rate, or record again."
        )
    return stream.select(leads)
