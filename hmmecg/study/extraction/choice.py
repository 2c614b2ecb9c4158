"""The best strips of a window that do not overlap."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.recording import Stream
from hmmecg.study.extraction.survey import MIN_BEATS, RATE_HZ, Survey, survey

HISTORY_S = 120.0  # QT takes about two minutes to follow a change of rate
LAG_S = HISTORY_S / 3  # the time constant by which it has then come 95% of the way
# The rest are ours, set on simulated signals and the QT Database's training records.
MIN_HISTORY_S = 60.0
SMOOTHING_S = 20.0  # averages out breathing
AFTER_ECTOPIC_S = 3.0
# Up to the first value a strip is as good as can be, and beyond the second it is refused.
DRIFT = (0.015, 0.08)
NOISE = (0.005, 0.025)
WANDER = (0.05, 0.4)
SPOILT_LEADS = 0.2  # the share that may be beyond the limits
LAST_RESORT = 20
STEPS = 10  # places to start, within the length of one strip
STRETCH_S = 600.0  # bounds the memory that a long window takes


@dataclass(frozen=True)
class Strip:
    """`cost` ranks the strips that have no `fault`. `checked`: the rate before it is known.

    `lagged_rr_ms` is the RR that its QT has had time to follow, and NaN unless it is checked.
    """

    start_idx: int
    fault: str = ""
    cost: int = 0
    checked: bool = False
    lagged_rr_ms: float = np.nan


def choose_strips(
    stream: Stream, first_idx: int, stop_idx: int, length: int, count: int
) -> tuple[list[Strip], str]:
    """Up to `count` strips of `length` samples, in order of time; and why there are no more."""
    places = np.arange((stop_idx - first_idx - length + 1) * STEPS // length + 1)
    starts = first_idx + places * length // STEPS
    starts = starts[starts + length <= stop_idx]
    stretches = (starts - first_idx) // round(STRETCH_S * stream.fs)
    strips = []
    for stretch in np.unique(stretches):
        strips += _judge_all(stream, starts[stretches == stretch].tolist(), length)
    faults = Counter(strip.fault for strip in strips if strip.fault)
    why = [f"{fault} in {n / len(strips):.0%} of the window" for fault, n in faults.most_common()]
    if stop_idx - first_idx < count * length:
        why.insert(0, f"only {(stop_idx - first_idx) / stream.fs:g} s to choose from")
    return _cheapest(strips, count), ", ".join(why)


def _judge_all(stream: Stream, starts: list[int], length: int) -> list[Strip]:
    fs = stream.fs
    first = max(0, starts[0] - round((HISTORY_S + SMOOTHING_S / 2) * fs))
    stop = min(stream.n_samples, starts[-1] + length + round(AFTER_ECTOPIC_S * fs))
    seen = survey(stream.read(first, stop), fs)
    if seen is None:
        return [Strip(start, "no heartbeats") for start in starts]
    return [_judge(seen, start, (start - first) / fs, length / fs) for start in starts]


def _judge(seen: Survey, start_idx: int, start_s: float, length_s: float) -> Strip:
    end_s = start_s + length_s
    lead_in, first, stop = np.searchsorted(seen.beat_s, (start_s - AFTER_ECTOPIC_S, start_s, end_s))
    noise = seen.noise[int(start_s * RATE_HZ) : int(end_s * RATE_HZ) + 1].max(axis=0)
    allowed = int(SPOILT_LEADS * len(noise))
    if np.isinf(noise).sum() > allowed:
        return Strip(start_idx, "missing signal")
    if (noise > NOISE[1]).sum() > allowed:
        return Strip(start_idx, "noise")
    # With the next beat, since a pause may be all that shows of an ectopic one.
    if seen.odd[lead_in : stop + 1].any():
        return Strip(start_idx, "ectopic or irregular beats")
    beat_s = seen.beat_s[first:stop]
    rr_s = np.diff(beat_s).mean() if len(beat_s) >= MIN_BEATS else 0.0
    if not rr_s or max(beat_s[0] - start_s, end_s - beat_s[-1]) > 1.5 * rr_s:
        return Strip(start_idx, "too few heartbeats")
    wander = seen.wander[first:stop].max(axis=0)
    spoilt = (noise > NOISE[1]) | (wander > WANDER[1])
    if spoilt.sum() > allowed:
        return Strip(start_idx, "baseline wander")
    time_s, rrs_s = _history(seen, start_s, end_s)
    drift, checked = _drift(time_s, rrs_s, rr_s), rrs_s[time_s < start_s].sum() >= MIN_HISTORY_S
    if drift > DRIFT[1]:
        return Strip(start_idx, "an unsteady heart rate")
    cost = _grade(drift, DRIFT) + _grade(noise[~spoilt].max(), NOISE)
    cost += _grade(wander[~spoilt].max(), WANDER) + LAST_RESORT * int(spoilt.sum() + (not checked))
    lagged_ms = 1000 * _lagged_rr(time_s, rrs_s, beat_s) if checked else np.nan
    return Strip(start_idx, "", cost, bool(checked), lagged_ms)


def _history(seen: Survey, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """The time and the RR of each normal beat of a strip, and of the minutes before it."""
    recent = (seen.beat_s > start_s - HISTORY_S) & (seen.beat_s < end_s)
    normal = ~(seen.odd | np.roll(seen.odd, 1)) & np.isfinite(seen.rr_s)
    return seen.beat_s[recent & normal], seen.rr_s[recent & normal]


def _lagged_rr(time_s: Floats, rrs_s: Floats, beat_s: Floats) -> float:
    """The mean, over a strip's beats, of an exponentially weighted mean in time of the RRs."""
    ago_s = beat_s[:, None] - time_s
    weights = rrs_s * np.exp(-np.abs(ago_s) / LAG_S) * (ago_s >= 0)
    return float(np.mean(weights @ rrs_s / weights.sum(axis=1)))


def _drift(time_s: Floats, rrs_s: Floats, rr_s: float) -> float:
    """How far the smoothed RR was from the strip's, as an RMS share."""
    sums_s: Floats = np.append(0, np.cumsum(rrs_s))
    low, high = (np.searchsorted(time_s, time_s + side * SMOOTHING_S / 2) for side in (-1, 1))
    smooth_s = (sums_s[high] - sums_s[low]) / (high - low)
    return float(np.sqrt(np.mean((smooth_s / rr_s - 1) ** 2)))


def _grade(value: float, limits: tuple[float, float]) -> int:
    """A point for each factor of 1.5. In such steps, a trace of T wave cannot reorder strips."""
    return int(np.ceil(np.log(max(value / limits[0], 1)) / np.log(1.5)))


def _cheapest(strips: list[Strip], count: int) -> list[Strip]:
    """As many as fit, at the least cost in all. Among equals the later, since rest settles QT."""
    costs = np.array([np.inf if strip.fault else strip.cost for strip in strips])
    # For each number of strips, the least cost of that many if the last starts at each place.
    totals = [costs]
    while len(totals) < count and np.isfinite(totals[-1]).any():
        earlier = np.append(np.full(STEPS, np.inf), np.minimum.accumulate(totals[-1]))
        totals.append(costs + earlier[: len(costs)])
    chosen, stop = [], len(costs)
    for total in reversed(totals):
        if np.isfinite(total[:stop]).any():
            place = int(np.flatnonzero(total[:stop] == total[:stop].min())[-1])
            chosen.append(strips[place])
            stop = max(0, place - STEPS + 1)
    return chosen[::-1]
