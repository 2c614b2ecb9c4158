"""The R and T peaks between the decoder's boundaries, in fractional frames."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel, unsigned
from hmmecg.core.rolling import rolling_median
from hmmecg.hmm.boundaries import QRS_OFF, QRS_ON, T_OFF, T_ON

OTHER_SIDE = 2.0  # how much larger a QRS's other side must be to take the peak from the usual one
LEAST_SHARE = 0.25  # of an equal weight, for a lead to give the R peak
LEAST_CONTRAST = 1.5  # of the slopes' power, in the QRSs over that in all. Noise has 1
NEIGHBOURS = 12


def r_peaks(traces: Floats, edges: Ints, lead_weights: Floats, first: int) -> Floats:
    """In the lead `first` or, where that does not count, in the earliest lead that does.

    The peak keeps to the side where the neighbours' QRS is larger, so that it does not jump
    between R and S, and RR with it.
    """
    starts, stops = edges[:, QRS_ON], edges[:, QRS_OFF]
    out, left = (starts + stops) / 2, np.ones(len(edges), bool)
    if len(traces) > 1:
        clear = (k for k in (first, *range(len(traces))) if _shows_qrs(traces[k], starts, stops))
        first = next(clear, first)
    for lead in sorted(range(len(traces)), key=lambda lead: lead != first):
        places, (upper, lower) = peaks(traces[lead], starts, stops)
        usual_side = np.sign(rolling_median(upper - lower, NEIGHBOURS, True))
        own = np.where(lower > upper * OTHER_SIDE**usual_side, places[1], places[0])
        counts = left & ~np.isnan(own)
        if len(traces) > 1:
            weights = lead_weights[lead, starts]
            usual_weight = rolling_median(weights, NEIGHBOURS, True)
            counts &= (usual_weight > LEAST_SHARE / len(traces)) & (weights > 1e-6)
        np.copyto(out, own, where=counts)
        left ^= counts
        if not np.count_nonzero(left):
            break
    return out


def _shows_qrs(trace: Floats, starts: Ints, stops: Ints) -> bool:
    """A lead that has come off is scaled up like any other, and may keep its weight."""
    energy = np.square(np.diff(trace), dtype=float).cumsum()
    within = energy.take(stops, mode="clip") - energy.take(starts, mode="clip")
    return bool(within.sum() * len(energy) > LEAST_CONTRAST * energy[-1] * (stops - starts).sum())


def t_peaks(traces: Floats, edges: Ints, weights: Floats) -> Floats:
    """The largest in any lead, after the `weights` (leads, beats)."""
    places, heights = peaks(traces, edges[:, T_ON], edges[:, T_OFF])
    shape = (2 * len(traces), len(edges))
    best = (heights * weights[:, None]).reshape(shape).argmax(axis=0)
    return places.reshape(shape)[best, np.arange(len(edges))]


def peaks(traces: Floats, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """Place and height of each wave's highest and lowest point about its chord.

    Both are (2, waves) for one lead, and (leads, 2, waves) for several.
    """
    leads = np.ascontiguousarray(traces).reshape(-1, traces.shape[-1])
    places, heights = np.empty((len(leads), 2, len(starts))), np.zeros((len(leads), 2, len(starts)))
    _peaks(leads, np.array([starts, stops]), places, heights)
    return (places, heights) if traces.ndim > 1 else (places[0], heights[0])


@kernel
def _peaks(traces: Floats, spans: Ints, places: Floats, heights: Floats) -> None:
    for k in range(len(traces)):
        trace = traces[k]
        for i in range(spans.shape[1]):
            start, stop = spans[0, i], min(spans[1, i], len(trace) - 1)
            for side in range(2):
                if start < 0 or stop < start:
                    places[k, side, i] = np.nan
                    continue
                slope = (trace[stop] - trace[start]) / max(stop - start, 1)
                sign, best, top = 1 - 2 * side, -1, 0.0
                for t in range(start + 1, stop):
                    height = sign * (trace[unsigned(t)] - trace[start] - slope * (t - start))
                    if height > top:
                        top, best = height, t
                place = (start + stop) / 2
                if best >= 0:
                    before, after = trace[best - 1], trace[best + 1]
                    bend = before - 2 * trace[best] + after
                    shift = (before - after) / (2 * bend) if sign * bend < 0 else 0.0
                    place = best + min(max(shift, -0.5), 0.5)
                places[k, side, i], heights[k, side, i] = place, top
