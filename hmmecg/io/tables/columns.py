"""From named columns of numbers to a recording: which are leads, and which gives the time."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.leads import unique_names
from hmmecg.core.recording import Stream
from hmmecg.io.channels import Channel, channel_metadata, describe, pick_ecg, with_chest_leads
from hmmecg.io.gaps import with_gaps
from hmmecg.io.limits import NO_RATE, SAME_RATE, check_channels, whole_rate
from hmmecg.io.tables.time_axis import TimeAxis, implied_seconds, measure_axis, stated_seconds

RATE_NAME = re.compile(
    r"(?:fs|sr|s_?rate|sfreq|freq(?:uency)?|sampl(?:e|ing)[\s_]*(?:rate|freq(?:uency)?)"
    r"|abtast(?:rate|frequenz)|messrate)(?:[\s_(\[]*hz[)\]]?)?",
    re.I,
)
TIME_NAME = re.compile(
    r"time|elapsed|clock|zeit|temps|tiempo|tempo|tijd|^date|^ts?(?:$|[\s_(\[])(?!\W*wave)"
    r"|^\W*(?:m?s|m?secs?|(?:milli)?seconds?|millis|micros)\W*$",
    re.I,
)
_COUNTER_NAME = re.compile(
    r"\W*(?:samples?|index|idx|n|no|nr|num(?:ber)?|row|n?seq(?:uence)?|count(?:er)?|frame|packet"
    r"|unnamed: 0|#)(?:[\W_]*(?:no|nr|num(?:ber)?|index|idx|id|count|interval))?\W*(?:\[.*\])?",
    re.I,
)
_ENOUGH_ROWS = 20  # to tell a ramp from a signal


@dataclass(frozen=True)
class Column:
    """``seconds`` is the length of one unit, where the column is known to hold times."""

    label: str
    values: Floats
    seconds: float | None = None


@dataclass(frozen=True)
class _Clock:
    label: str
    axis: TimeAxis
    rate: float | None  # None for a counter, or for times in an unknown unit


def from_columns(
    columns: Sequence[Column],
    fs: float | None,
    *,
    source: str,
    stated: float | None = None,
    lines: Sequence[int] | None = None,
) -> Stream:
    """`stated` is a rate given elsewhere in the file. `source` and `lines` are for messages."""
    check_channels(max(1, len(columns)))
    signals, clocks = [], []
    for column in columns:
        if RATE_NAME.fullmatch(column.label.strip()):
            rates = np.unique(column.values[np.isfinite(column.values)])
            stated = float(rates[0]) if len(rates) == 1 and not stated else stated
        elif not _keeps_time(column, alone=len(columns) == 1):
            signals.append(column)
        elif clock := _clock(column):
            clocks.append(clock)
    if not signals:
        raise InputError("no column holds the samples of an ECG. Give one column for each lead.")
    channels = with_chest_leads([_channel(column, alone=len(signals) == 1) for column in signals])
    picked = pick_ecg(channels, trust_volts=True)

    clock = min(clocks, key=_rank, default=None)
    rate = _rate(clock, stated, fs, lines)
    signal = np.column_stack([signals[k].values * channels[k].factor for k in picked])
    signal[np.isinf(signal)] = np.nan
    signal.flags.writeable = False
    stream = Stream(
        rate,
        unique_names(channels[k].name for k in picked),
        len(signal),
        lambda start, stop: signal[start:stop],
        channel_metadata(channels, picked),
    )
    if clock and clock.axis.uneven:
        message = f"the times are uneven, so the rows are taken to be {1000 / rate:g} ms apart."
    elif clock and len(clock.axis.before):
        stream = with_gaps(stream, clock.axis.before, clock.axis.missing)
        message = (
            f"the time jumps in {len(clock.axis.before)} place(s), first at "
            f"{_place(clock.axis.before[0], lines)}. The {clock.axis.missing.sum() / rate:g} s "
            "that are missing are kept as gaps."
        )
    else:
        return stream
    warnings.warn(f"{source}: {message}", HmmecgWarning, stacklevel=2)
    return stream


def _keeps_time(column: Column, *, alone: bool) -> bool:
    """Whether this is a time or a counter, by its name or because it only ever climbs."""
    label = column.label.strip()
    if column.seconds or TIME_NAME.search(label):
        return True
    if describe(label).is_ecg and label != "i":
        return False
    steps = np.diff(column.values[np.isfinite(column.values)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if _COUNTER_NAME.fullmatch(label) and not alone:
        return bool(down <= 0.5 * up) or not label.lower().startswith("sample")  # may be a lead
    if len(steps) < (2 if not alone else _ENOUGH_ROWS):
        return False
    wraps = np.mean(steps == 1) > 0.7 and down < 0.3 * up
    return bool(wraps or (up > 1 and down <= 0.02 * up))


def _clock(column: Column) -> _Clock | None:
    axis = measure_axis(column.values)
    if axis is None:
        return None
    label = column.label.strip()
    seconds = column.seconds or stated_seconds(label)
    named = bool(column.seconds or TIME_NAME.search(label))
    if not named and (axis.back is not None or axis.uneven or axis.jitter > 1.01):
        return None  # a counter that wraps, or something else that climbs
    if _COUNTER_NAME.fullmatch(label) and not seconds:
        return _Clock(label, axis, None)
    seconds = seconds or implied_seconds(axis.step)
    if not named and not (seconds or axis.step == 1):
        return None
    return _Clock(label, axis, 1 / (axis.step * seconds) if seconds else None)


def _rank(clock: _Clock) -> tuple[bool, bool, bool, float]:
    """A device's clock is steadier than that of the phone which received the samples."""
    axis = clock.axis
    return clock.rate is None, axis.uneven or axis.back is not None, axis.coarse, axis.jitter


def _rate(
    clock: _Clock | None, stated: float | None, given: float | None, lines: Sequence[int] | None
) -> float:
    known = stated or given
    if clock is None:
        if known:
            return known
        raise InputError(f"neither a sampling rate nor a column of times was found. {NO_RATE}")
    name = f"the column '{clock.label}'" if clock.label else "the column of times"
    if clock.axis.back is not None:
        raise InputError(
            f"{name} runs backwards at {_place(clock.axis.back, lines)}. "
            "Put the rows in order, with one recording in each file."
        )
    if clock.axis.uneven or clock.rate is None:
        if known:
            return known
        if clock.axis.uneven:
            raise InputError(f"the steps of {name} are too uneven to give a rate. {NO_RATE}")
        raise InputError(
            f"{name} counts samples, or its unit is not clear, so the rate is unknown. "
            f"{NO_RATE} Or name a column of times with its unit, as in time_ms."
        )
    error = clock.rate * clock.axis.error
    if known and abs(known - clock.rate) <= error + SAME_RATE * known:
        return known
    if stated:
        raise InputError(
            f"the stated sampling rate is {stated:g} Hz, but {name} gives {clock.rate:g} Hz. "
            "Remove the one that is wrong."
        )
    return whole_rate(clock.rate, error)


def _channel(column: Column, *, alone: bool) -> Channel:
    channel = describe(column.label)
    if channel.is_ecg is None and not alone and len(column.values) > _ENOUGH_ROWS:
        # A marker or a setting. A column of zeros may be a lead that is off.
        levels = np.unique(column.values[:: 1 + len(column.values) // 100_000])
        if len(levels) <= 4 and levels.any() and (levels == np.round(levels)).all():
            return replace(channel, is_ecg=False)
    return channel


def _place(row: int, lines: Sequence[int] | None) -> str:
    return f"sample {row}" if lines is None else f"line {lines[row]}"
