"""From named columns of numbers to a recording: which are leads, and which give the time."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.leads import unique_names
from hmmecg.core.recording import Stream
from hmmecg.io.channels import Channel, channel_metadata, describe, pick_ecg, with_chest_leads
from hmmecg.io.gaps import with_gaps
from hmmecg.io.limits import RATE_CONFLICT, check_channels
from hmmecg.io.tables.repeats import repeated_rows, without_rows
from hmmecg.io.tables.timing import Column, find_timing, keeps_time

RATE_NAME = re.compile(
    r"(?:fs|sr|s_?rate|sfreq|freq(?:uency)?|sampl(?:e|ing)[\s_]*(?:rate|freq(?:uency)?)"
    r"|abtast(?:rate|frequenz)|messrate)(?:[\s_(\[]*hz[)\]]?)?",
    re.I,
)
_ENOUGH_ROWS = 20  # to tell a marker from a signal


def from_columns(
    columns: Sequence[Column],
    fs: float | None,
    *,
    source: str,
    stated: float | None = None,
    lines: Sequence[int] | None = None,
    trust_volts: bool = True,
) -> Stream:
    """`stated` is a rate given elsewhere in the file. `source` and `lines` are for messages.

    `trust_volts` is as for `pick_ecg`: false for recorders that give every signal in volts.
    """
    check_channels(max(1, len(columns)))
    signals, timers = [], []
    for column in columns:
        if RATE_NAME.fullmatch(column.label.strip()):
            rates = np.unique(column.values[np.isfinite(column.values)])
            stated = float(rates[0]) if len(rates) == 1 and not stated else stated
        elif keeps_time(column, alone=len(columns) == 1):
            timers.append(column)
        else:
            signals.append(column)
    if not signals:
        raise InputError("no column holds the samples of an ECG. Give one column for each lead.")
    channels = with_chest_leads([_channel(column, alone=len(signals) == 1) for column in signals])
    picked = pick_ecg(channels, trust_volts=trust_volts)
    signal = np.column_stack([signals[k].values * channels[k].factor for k in picked])
    signal[np.isinf(signal)] = np.nan
    notes = []
    if (repeated := repeated_rows(timers, signal)).any():
        notes.append(f"{repeated.sum()} rows only repeat earlier ones, and are left out.")
        signal, timers = signal[~repeated], [without_rows(timer, repeated) for timer in timers]
        lines = None if lines is None else np.asarray(lines)[~repeated].tolist()
    signal.flags.writeable = False

    timing = find_timing(timers, stated, fs, lines)
    if not stated and timing.rate == fs and _comes_twice(signal):
        notes.append("every row comes twice. If a logger doubled them, give twice the rate.")
    metadata = channel_metadata(channels, picked)
    if timing.conflict:
        metadata[RATE_CONFLICT] = timing.conflict
    if timing.unplaced:
        metadata["doubts"] = ("lost_samples",)
    leads = unique_names(channels[k].name for k in picked)
    stream = Stream(timing.rate, leads, len(signal), lambda a, b: signal[a:b], metadata)
    stream = with_gaps(stream, timing.before, timing.missing)
    for note in (*notes, *timing.notes):
        warnings.warn(f"{source}: {note}", HmmecgWarning, stacklevel=2)
    return stream


def _comes_twice(signal: Floats) -> bool:
    """Whether every other row repeats the one before it, and the rest mostly do not."""
    same = (np.diff(signal[:2000], axis=0) == 0).all(axis=1)
    pairs = ((same[::2], same[1::2]), (same[1::2], same[::2]))
    return len(same) > 10 * _ENOUGH_ROWS and any(a.all() and b.mean() < 0.5 for a, b in pairs)


def _channel(column: Column, *, alone: bool) -> Channel:
    channel = describe(column.label)
    if channel.is_ecg is None and not alone and len(column.values) > _ENOUGH_ROWS:
        # A marker or a setting. A column of zeros may be a lead that is off.
        levels = np.unique(column.values[:: 1 + len(column.values) // 100_000])
        if len(levels) <= 4 and levels.any() and (levels == np.round(levels)).all():
            return replace(channel, is_ecg=False)
    return channel
