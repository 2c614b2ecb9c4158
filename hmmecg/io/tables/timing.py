"""A table's rate and gaps, from all that tells of them: counters, times and a stated rate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.errors import InputError
from hmmecg.io.channels import describe
from hmmecg.io.limits import NO_RATE, SAME_RATE, check_gaps, whole_rate
from hmmecg.io.tables.counters import Counter, read_counter, unwrapped
from hmmecg.io.tables.time_axis import TimeAxis, measure_axis
from hmmecg.io.tables.time_units import implied_seconds, stated_seconds

TIME_NAME = re.compile(
    r"time|elapsed|clock|zeit|temps|tiempo|tempo|tijd|^date|^ts?(?:$|[\s_(\[])(?!\W*wave)"
    r"|^\W*(?:m?s|m?secs?|(?:milli)?sec(?:ond)?s?|min(?:ute)?s?|millis|micros)\W*$",
    re.I,
)
_COUNTER_NAME = re.compile(
    r"\W*(?:samples?|index|idx|n|no|nr|num(?:ber)?|row|unnamed: 0|#)"
    r"(?:[\W_]*(?:no|nr|num(?:ber)?|index|idx|id|interval))?\W*(?:\[.*\])?"
    r"|(?:\w+[\W_]*)?(?:seq(?:uence)?|count(?:er|down)|cnt|z(?:ä|ae)hler|compteur|contador)"
    r"\w{0,8}(?: \w+)?"
    r"|(?:sample[\W_]*)?count|(?:frame|pac?ket|package|pkt)(?:[\W_]*(?:n[or]|num\w*|i[dn]\w*|count|#))?",
    re.I,
)
_ROW_NAME = re.compile(r"\W*(?:sample(?![\W_]*count)|index|idx|row|unnamed|n[or]?\b)", re.I)
_ENOUGH_ROWS = 20  # to tell a ramp from a signal
_CLOCKS_AGREE = 0.01  # a sensor's clock and a computer's differ by less
_ARRIVAL_AGREES = 0.035  # under the 4% between 125 and 130 Hz, or 500 and 520
# Never taken for a file's rate. Rough times that give none of them are only doubted.
_COMMON_HZ = np.array(
    [100, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 800, 1000, 1024, 2000, 2048, 4000]
)


@dataclass(frozen=True)
class Column:
    """``seconds`` is the length of one unit, where the column is known to hold times."""

    label: str
    values: Floats
    seconds: float | None = None


@dataclass(frozen=True)
class Timing:
    """``missing[k]`` samples were lost before row ``before[k]``, and more if ``unplaced``.

    ``notes`` are for the user. ``conflict`` says how the file contradicts itself about its rate.
    """

    rate: float
    before: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    missing: Floats = field(default_factory=lambda: np.empty(0))
    unplaced: bool = False
    notes: tuple[str, ...] = ()
    conflict: str | None = None


@dataclass(frozen=True)
class _Clock:
    label: str
    axis: TimeAxis
    rate: float | None  # None for times in an unknown unit


def keeps_time(column: Column, *, alone: bool = False) -> bool:
    """Whether this is a time or a counter, by its name or because it only goes one way."""
    label = column.label.strip()
    if _is_named_time(column):
        return True
    if describe(label).is_ecg and label != "i" and not _COUNTER_NAME.fullmatch(label):
        return False
    steps = np.diff(column.values[np.isfinite(column.values)])
    up, down = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)), reverse=True)
    if _COUNTER_NAME.fullmatch(label) and not alone:
        return bool(down <= 0.5 * up) or not label.lower().startswith("sample")  # may be a lead
    if len(steps) < (2 if not alone else _ENOUGH_ROWS):
        return False
    values = -column.values if _runs_down(column) else column.values
    if up > 1 and down <= 0.02 * up:
        return values is column.values or bool(up >= _ENOUGH_ROWS and read_counter(values))
    return bool(up >= _ENOUGH_ROWS and down < 0.35 * up and read_counter(values))


def _runs_down(column: Column) -> bool:
    steps = np.diff(column.values[np.isfinite(column.values)])
    return bool(np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0) + 2)


def _upward(columns: Sequence[Column]) -> tuple[list[Column], tuple[str, ...]]:
    """The columns with any countdown turned over, and a note if nothing shows the rows' order."""
    down = [column for column in columns if _runs_down(column)]
    turned = [replace(c, values=-c.values) if _runs_down(c) else c for c in columns]
    if not down or any(_is_named_time(c) and not _runs_down(c) for c in columns):
        return turned, ()
    for column in down:
        wraps = np.nanmax(np.diff(column.values), initial=0) > 0
        if _is_named_time(column) or (_ROW_NAME.match(column.label) and not wraps):
            raise InputError(
                f"{_name(column.label)} runs backwards. Put the earliest row first or, if it is "
                "a countdown, name the column `counter`."
            )
    note = f"{_name(down[0].label)} counts down. The first row is taken to be the earliest."
    return turned, (note,) * (len(down) == len(columns))


def find_timing(
    columns: Sequence[Column],
    stated: float | None,
    given: float | None,
    lines: Sequence[int] | None,
) -> Timing:
    """`columns` are those that keep time. `stated` is the file's rate, and `given` the user's."""
    columns, notes = _upward(columns)
    found = [(column, _counter(column)) for column in columns]
    counters = [counter for _, counter in found if counter]
    counter = max(counters, key=lambda c: (c.missing.sum(), -c.rows_per_count), default=None)
    # With the counted losses put back, the times show only what the counter could not.
    places = _places(len(columns[0].values) if columns else 0, counter, stated or given)
    clocks = [c for column, counts in found if not counts and (c := _clock(column, places))]
    clock = min(clocks, key=_rank, default=None)
    if clock and clock.axis.back is not None:
        raise InputError(
            f"{_name(clock.label)} runs backwards at "
            f"{_place(int(places.searchsorted(clock.axis.back)), lines)}. "
            "Put the rows in order, with one recording in each file."
        )
    known = stated or given
    if clock and clock.rate and (known or not clock.axis.uneven):
        timing = _rate(clock, clock.rate, stated, given, counted=bool(counter))
    elif known:
        timing = Timing(known)
    else:
        raise _no_rate(clock, [column.label for column, counts in found if counts])
    timing = replace(timing, notes=notes + timing.notes)
    return _with_losses(timing, counter, clock.axis if clock else None, places, lines)


def _is_named_time(column: Column) -> bool:
    return bool(column.seconds or TIME_NAME.search(column.label.strip()))


def _counter(column: Column) -> Counter | None:
    label = column.label.strip()
    if _is_named_time(column) or stated_seconds(label):
        return None
    counter = read_counter(column.values)
    if counter is None or _COUNTER_NAME.fullmatch(label):
        return counter
    # With no name to go by, steps of 2 or 4 that never wrap are milliseconds.
    other = describe(label).is_ecg is False and not (label.lower() == "id" and counter.wraps)
    counts = (counter.step == 1 or counter.wraps) and not other
    return (
        counter
        if counts and len(column.values) > _ENOUGH_ROWS * counter.rows_per_count / 4
        else None
    )


def _places(n_rows: int, counter: Counter | None, rate: float | None) -> Ints:
    """Each row's place among all the samples that were counted."""
    steps = np.ones(n_rows, np.int64)
    if counter:
        check_gaps(n_rows, float(counter.missing.sum()), 1, rate or 1)
        steps[counter.before] += counter.missing.astype(np.int64)
    return np.cumsum(steps) - 1


def _clock(column: Column, places: Ints) -> _Clock | None:
    label = column.label.strip()
    seconds = column.seconds or stated_seconds(label)
    if not len(places) or (_COUNTER_NAME.fullmatch(label) and not seconds):
        return None
    values = unwrapped(column.values)
    axis = measure_axis(values)
    # Times that were made from the row numbers know nothing of what the counter lost.
    if axis and places[-1] >= len(places) and (len(axis.before) or not axis.exact):
        times = np.full(places[-1] + 1, np.nan)
        times[places] = values
        axis = measure_axis(times)
    if axis is None:
        return None
    seconds = seconds or implied_seconds(axis.step)
    if not _is_named_time(column):
        steady = axis.jitter <= 1.01 or (axis.coarse and not axis.vague.any())
        if axis.back is not None or axis.uneven or not (steady and seconds):
            return None  # something else that climbs
    return _Clock(label, axis, 1 / (axis.step * seconds) if seconds else None)


def _rank(clock: _Clock) -> tuple[bool, bool, bool, float]:
    """A device's clock is steadier than that of the phone which received the samples."""
    axis = clock.axis
    return clock.rate is None, axis.uneven or axis.back is not None, axis.coarse, axis.jitter


def _rate(
    clock: _Clock, rate: float, stated: float | None, given: float | None, *, counted: bool
) -> Timing:
    axis, known = clock.axis, stated or given
    own = Timing(whole_rate(rate, rate * axis.error))
    if not known:
        odd = np.abs(rate / _COMMON_HZ - 1).min() > _CLOCKS_AGREE
        if odd and axis.rough and not counted:
            note = f"the times are rough, and give an unusual {rate:.4g} Hz. {NO_RATE}"
            return replace(own, unplaced=True, notes=(note,))
        return own
    short = 1 - rate / known
    slack = _CLOCKS_AGREE if stated or not axis.exact else SAME_RATE
    if abs(short) <= slack + min(axis.error, _CLOCKS_AGREE) and not axis.uneven:
        return Timing(known)
    ragged = axis.jitter > 2
    near = abs(short) <= _ARRIVAL_AGREES and not axis.exact
    if axis.uneven or near or (ragged and 0 < short < 0.3):
        note = (
            f"the times are uneven or those of arrival, and give {rate:.4g} rows a second. "
            f"The rows are taken to be {1000 / known:g} ms apart."
        )
        unplaced = short > (_CLOCKS_AGREE if axis.rough and not counted else _ARRIVAL_AGREES)
        return Timing(known, unplaced=unplaced or short < -2 * _ARRIVAL_AGREES, notes=(note,))
    if not stated:
        return own  # which the caller then finds to contradict the given rate
    times = f"{_name(clock.label)} gives {own.rate:g} Hz"
    return Timing(stated, conflict=f"the stated sampling rate is {stated:g} Hz, but {times}.")


def _no_rate(clock: _Clock | None, counters: list[str]) -> InputError:
    if clock and clock.axis.uneven:
        cause = f"the steps of {_name(clock.label)} are too uneven to give a rate. {NO_RATE}"
    elif clock or counters:
        cause = (
            f"{_name(clock.label if clock else counters[0])} counts samples, or its unit is not "
            f"clear, so the rate is unknown. {NO_RATE} "
            "Or name a column of times with its unit, as in time_ms."
        )
    else:
        cause = f"neither a sampling rate nor a column of times was found. {NO_RATE}"
    return InputError(cause)


def _with_losses(
    timing: Timing,
    counter: Counter | None,
    axis: TimeAxis | None,
    places: Ints,
    lines: Sequence[int] | None,
) -> Timing:
    missing, unplaced, notes = np.zeros(len(places)), timing.unplaced, timing.notes
    if counter:
        missing[counter.before] = counter.missing
    if axis:
        rows = places.searchsorted(axis.before)
        unplaced |= bool((axis.vague & (missing[rows] == 0)).any())
        missing[rows] += axis.missing
    before = np.flatnonzero(missing)
    if len(before):
        notes += (
            f"the {'count' if counter and len(counter.before) else 'time'} jumps in {len(before)} "
            f"place(s), first at {_place(before[0], lines)}. "
            f"The {missing.sum() / timing.rate:g} s that are missing are kept as gaps.",
        )
    if unplaced:
        notes += (
            "samples seem to be lost, and the file does not show exactly where. "
            "Intervals may be too short, so review this ECG.",
        )
    return replace(timing, before=before, missing=missing[before], unplaced=unplaced, notes=notes)


def _name(label: str) -> str:
    return f"the column '{label.strip()}'" if label.strip() else "the column of times"


def _place(row: int, lines: Sequence[int] | None) -> str:
    return f"sample {row}" if lines is None else f"line {lines[row]}"
