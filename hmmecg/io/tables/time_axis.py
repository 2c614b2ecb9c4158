"""From a column of times to the step between samples and the samples that were lost.

A stamp's lag is its time less its row times the step. A late stamp raises the lag for a moment, and
a loss raises it for good. So losses are the rises of the lag's floor: its least value from each
stamp onward. The step is fitted between the losses, and the two are refined in turn.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from hmmecg.core.arrays import Bools, Floats, Ints

_RATE_WANDER = 0.02
_CATCH_UP_ROWS = 5000  # a link that has stalled has caught up within so many rows
_MIN_PACKET = 4  # fewer rows may share a time through rounding
_NEAR_ROWS = 12  # a loss is placed if its row is known this closely
_ROUNDS = 4


@dataclass(frozen=True)
class TimeAxis:
    """``step`` is the time per row, known to within the share ``error``.

    ``missing[k]`` samples were lost before row ``before[k]``, or only somewhere near it where
    ``vague[k]``. ``back`` is the first row where time runs backwards. ``jitter`` is in steps.
    ``uneven`` says that no one rate fits, ``coarse`` that rows share times, and ``exact`` that each
    row has its own time, true but for rounding. A loss could hide among ``rough`` times.
    """

    step: float
    error: float
    jitter: float
    before: Ints
    missing: Floats
    vague: Bools
    back: int | None
    uneven: bool
    coarse: bool
    exact: bool
    rough: bool


@dataclass(frozen=True)
class _Stamps:
    """Each time, the rows up to the next, and the size of a packet if nearly all have one size."""

    times: Floats
    counts: Ints
    packet: int

    @property
    def spans(self) -> Floats:
        return np.diff(self.times)

    def lag(self, step: float) -> Floats:
        return self.times - step * np.concatenate([[0], np.cumsum(self.counts)])


def measure_axis(times: Floats) -> TimeAxis | None:
    """None if the times do not advance. They may be rounded, repeated, jittery or partly NaN."""
    rows, counts, coarse = _stamped_rows(times)
    spans = np.diff(times[rows])
    if not (spans > 0).any() or not np.isfinite(spans.sum()):
        return None
    back = _backwards(spans)
    size = int(np.median(counts))
    packet = size if size >= _MIN_PACKET and np.mean(counts % size == 0) > 0.8 else 1
    forward = np.where(back, 0, spans)
    stamps = _Stamps(np.concatenate([[0], np.cumsum(forward)]), counts, packet)
    if stamps.times[-1] <= 0:
        return None
    step, bursts = _first_step(stamps)
    step, error, missing, noise = _refine(stamps, step)
    lost = missing > 0
    steady = ~(lost | back)
    excess = (spans - step * counts)[steady]
    jitter = float(np.ptp(excess)) if len(excess) else 0.0
    # A clock that ticks on through a loss shows it only as a tick with too few rows.
    within_tick = (counts < size - 1) & (counts > _NEAR_ROWS) & _mostly_equal(spans)
    rough = noise > step * max(packet, _NEAR_ROWS) / 2
    return TimeAxis(
        step=step,
        error=error,
        jitter=jitter / step,
        before=rows[1:][lost],
        missing=missing[lost],
        vague=(within_tick | rough)[lost],
        back=int(rows[1:][back][0]) if back.any() else None,
        uneven=bursts or _wanders(excess, counts[steady] * step, jitter),
        coarse=coarse,
        exact=not coarse and _only_rounded(excess, step),
        rough=rough,
    )


def evenly_spread(where: Bools) -> bool:
    """Whether these fall as regularly as the long steps of rounded numbers: 1, 1, 1, 2, 1, 1..."""
    apart = np.diff(np.flatnonzero(where))
    return len(apart) >= 10 and bool(np.mean(np.abs(apart - np.median(apart)) <= 1) > 0.9)


def _stamped_rows(times: Floats) -> tuple[Ints, Ints, bool]:
    """The rows where the time changes, the samples between their times, and if rows share times."""
    known = np.flatnonzero(np.isfinite(times))
    changes = np.flatnonzero(np.diff(times[known])) + 1
    coarse = len(changes) < 0.9 * (len(known) - 1)
    rows = known[np.concatenate([[0], changes])[: len(known)]]
    counts = np.diff(rows)
    if not coarse or len(counts) < 3:
        return rows, counts, coarse
    # A packet may bear the time of its last sample, which matters if packets differ in size.
    spans, own = np.diff(times[rows]), np.diff(rows[1:], append=len(times))
    if _spread(spans / own) < 0.5 * _spread(spans / counts):
        return rows, own, True
    # The file may begin within a tick of the clock.
    first = int(counts[0] < counts[1:3].min())
    return rows[first:], counts[first:], True


def _backwards(spans: Floats) -> Bools:
    """The steps back that jitter does not explain."""
    usual = max(np.quantile(spans[spans > 0], 0.95, method="lower"), np.mean(spans))
    back = spans < -1.51 * usual
    # Times that are counted back from each packet's arrival overlap a little, again and again.
    return spans < -100 * usual if back.sum() > 10 and spans.sum() > 0 else back


def _spread(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _mostly_equal(spans: Floats) -> bool:
    return bool(np.mean(np.abs(spans - np.median(spans)) < 0.05 * np.median(spans)) > 0.7)


def _first_step(stamps: _Stamps) -> tuple[float, bool]:
    """The usual step, and whether the rows came in bursts, within which it means nothing."""
    spans, counts = stamps.spans, stamps.counts
    each = spans / counts
    usual = float(np.quantile(each[each > 0], 0.25, method="lower"))
    for _ in range(2):
        usual = float(np.quantile(each[(each > 0) & (each < 1.6 * usual)], 0.5, method="lower"))
    ordinary, long = np.abs(each - usual) <= 0.51 * usual, each > 1.51 * usual
    double = long & (each < 2.01 * usual)
    if abs(np.log10(usual) - round(np.log10(usual))) < 1e-3 and evenly_spread(double):
        ordinary, long = ordinary | double, long & ~double  # as at 800 Hz, in whole ms
    tight = (
        np.mean(np.abs(each - usual) < 0.03 * usual) > 0.5 and np.mean(each < 0.9 * usual) < 0.02
    )
    if tight:
        long |= (each > 1.03 * usual) & (spans - usual * counts > 1.5 * usual)
        ordinary &= ~long
    multiples = each[long & (each < 4 * usual)] / usual
    apart = np.sum(np.abs(multiples - np.round(multiples)) > 0.3) < 0.05 * len(each)
    in_bursts = long.sum() > 10 and spans[long].sum() > 0.55 * spans.sum() and _bursts(long, each)
    if np.mean(ordinary | long) > 0.93 and (apart or tight) and not in_bursts:
        return _slope(stamps, np.zeros(len(spans)), ~ordinary)[0] or usual, False
    # Too unsteady for single steps to tell. Of long stretches, the quicker have lost the least.
    width, rows = max(1, len(spans) // 8), np.concatenate([[0], np.cumsum(counts)])
    means = (stamps.times[width:] - stamps.times[:-width]) / (rows[width:] - rows[:-width])
    step = float(np.quantile(means[means > 0], 0.3))
    return step, bool(np.median(each) < 0.5 * step and np.median(counts) == 1)


def _bursts(long: Bools, each: Floats) -> bool:
    """Whether the long steps are waits between bursts, though they could be very many losses.

    Bursts are short and alike, or their rows come at no steady pace.
    """
    runs = np.diff(np.flatnonzero(long))
    if np.median(runs) < 3:
        return False
    low, usual, high = np.quantile(each[~long], [0.1, 0.5, 0.9])
    alike = np.quantile(runs, 0.9) < 1.5 * np.median(runs)
    return bool(alike or high - low > 0.55 * usual)


def _refine(stamps: _Stamps, step: float) -> tuple[float, float, Floats, float]:
    """The step, its relative error, the samples lost in each span, and the lag's noise."""
    spans, counts, packet = stamps.spans, stamps.counts, stamps.packet
    missing = np.zeros(len(spans))
    if np.ptp(spans / counts) < 1e-6 * step:
        return float(spans.sum() / counts.sum()), 0.0, missing, 0.0
    reach = max(8, int(_CATCH_UP_ROWS / counts.mean())) | 1
    for _ in range(_ROUNDS):
        lag = stamps.lag(step)
        floor = minimum_filter1d(lag, reach, mode="nearest", origin=-(reach // 2))
        rise, noise = np.diff(floor), float(np.quantile(lag - floor, 0.9))
        least = 1.5 * noise
        if packet > 1 and noise < 0.7 * packet * step:
            least = min(5 * noise, packet * step / 2)
        lost = rise > max(least, 0.51 * step)
        lost[-8:] &= rise[-8:] > 3 * noise  # a late stamp has no time left to show that it is one
        # The floor's rise is short by the noise on average, and the step itself holds any delay.
        size = np.minimum(rise + noise, spans - step * counts) / step
        whole = np.maximum(1, np.round(size / packet)) * packet
        counted = np.abs(size - whole) < 0.5 + 2 * noise / step
        earlier, missing = missing, lost * np.where(counted, whole, np.round(size))
        certain = counted & (whole <= 20 * packet) & (noise < 0.7 * packet * step)
        fitted, error = _slope(stamps, missing, lost & ~certain)
        settled = np.array_equal(missing, earlier) and abs(fitted / step - 1) < 1e-5
        step = fitted or step
        if settled:
            break
    return step, error, missing, noise


def _slope(stamps: _Stamps, missing: Floats, breaks: Bools) -> tuple[float, float]:
    """The time per sample within the runs between breaks, and its relative error. 0 if unknown."""
    run = np.concatenate([[0], np.cumsum(breaks)])
    x, y = (
        values - (np.bincount(run, values) / np.bincount(run))[run]
        for values in (np.concatenate([[0], np.cumsum(stamps.counts + missing)]), stamps.times)
    )
    if x @ y <= 0:
        return 0.0, 0.0
    slope = float(x @ y / (x @ x))
    # Rounding and delays are not independent from row to row, so no root of their number is taken.
    return slope, float(np.std(y - slope * x) / (slope * np.std(x)))


def _only_rounded(excess: Floats, step: float) -> bool:
    if not len(excess) or np.ptp(excess) < 0.02 * step:
        return True
    return bool(np.ptp(np.cumsum(excess[:1000])) < 1.2 * np.ptp(excess)) and (
        len(np.unique(np.round((excess - excess.min()) / np.ptp(excess), 1))) <= 2
    )


def _wanders(excess: Floats, expected: Floats, jitter: float) -> bool:
    if not len(excess):
        return True
    starts = np.unique(np.linspace(0, len(excess), 10, endpoint=False).astype(int))
    off = np.abs(np.add.reduceat(excess, starts))
    return bool((off > _RATE_WANDER * np.add.reduceat(expected, starts) + 2 * jitter).any())
