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
from hmmecg.io.limits import OVERRULE, at_rate, given_rate
from hmmecg.prepare.screening import without_other_signals

RATE_LIMITS_HZ = (100.0, 10_000.0)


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
    stream = _as_stream(source, fs, override_fs)
    where = f"{os.fspath(source)}: " if isinstance(source, str | os.PathLike) else ""
    try:
        stream = _usable(stream, leads)
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    return without_other_signals(stream, where) if leads is None else stream


def _as_stream(source: Any, fs: float | None, override_fs: float | None) -> Stream:
    if isinstance(source, str | os.PathLike):
        return open_stream(source, fs, override_fs=override_fs)
    if isinstance(source, pd.DataFrame):
        from hmmecg.io.tables.frames import from_frame

        return from_frame(source, fs, override_fs)
    rate = given_rate(fs, override_fs)
    if not isinstance(source, Recording | Stream):
        source = Recording(source, checked_rate(rate))
    stream = source if isinstance(source, Stream) else Stream.of(source)
    if override_fs is not None:
        stream = at_rate(stream, rate, overrule=True)
    elif rate and not math.isclose(rate, stream.fs, rel_tol=1e-3):
        raise InputError(
            f"fs is {fs} Hz, but the recording says {stream.fs:g} Hz. Leave fs out. "
            f"If the recording is wrong, {OVERRULE}"
        )
    return stream


def _usable(stream: Stream, leads: str | Iterable[str] | None) -> Stream:
    low, high = RATE_LIMITS_HZ
    if not 0.999 * low <= stream.fs <= 1.001 * high:
        raise InputError(
            f"The sampling rate is {stream.fs:g} Hz. Intervals need {low:g} to {high:,g} Hz: "
            "check the rate, or record again."
        )
    return stream.select(leads)
