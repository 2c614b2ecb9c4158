"""The R and T peaks between the decoder's boundaries, in fractional frames."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.core.rolling import rolling_median
from hmmecg.hmm.boundaries import QRS_OFF, QRS_ON, T_OFF, T_ON

OTHER_SIDE = 2.0  # how much larger a QRS's other side must be to take the peak from the usual one
LEAST_SHARE = 0.25  # of an equal weight, for a lead to give the R peak
NEIGHBOURS = 12


@kernel
def r_peaks(traces: Floats, edges: Ints, lead_weights: Floats, first: int) -> Floats:
    """In the lead `first` or, where that does not count, in the earliest lead that does.

    The peak keeps to the side where the neighbours' QRS is larger, so that it does not jump
    between R and S, and RR with it.
    """
    n, starts, stops = len(edges), edges[:, QRS_ON].copy(), edges[:, QRS_OFF].copy()
    out, weights, excess, left = np.full(n, np.nan), np.empty(n), np.empty(n), n
    for turn in range(len(traces)):
        lead = first if turn == 0 else turn - 1 if turn <= first else turn
        places, heights = peaks(traces[lead], starts, stops)
        for i in range(n):
            weights[i], excess[i] = lead_weights[lead, starts[i]], heights[0, i] - heights[1, i]
        usual_weight = rolling_median(weights, NEIGHBOURS, True)
        usual_excess = rolling_median(excess, NEIGHBOURS, True)
        for i in range(n):
            counts = usual_weight[i] > LEAST_SHARE / len(traces) and weights[i] > 1e-6
            if counts and np.isnan(out[i]):
                lower = heights[1, i] > heights[0, i] * OTHER_SIDE ** np.sign(usual_excess[i])
                out[i] = places[int(lower), i]
                left -= not np.isnan(out[i])
        if not left:
            break
    for i in range(n):
        if np.isnan(out[i]):
            out[i] = (starts[i] + stops[i]) / 2
    return out


@kernel
def t_peaks(traces: Floats, edges: Ints, weights: Floats) -> Floats:
    """The largest in any lead, after the `weights` (leads, beats)."""
    starts, stops = edges[:, T_ON].copy(), edges[:, T_OFF].copy()
    out, best = np.full(len(edges), np.nan), np.full(len(edges), -1.0)
    for lead in range(len(traces)):
        places, heights = peaks(traces[lead], starts, stops)
        for side in range(2):
            for i in range(len(edges)):
                if heights[side, i] * weights[lead, i] > best[i]:
                    out[i], best[i] = places[side, i], heights[side, i] * weights[lead, i]
    return out


@kernel
def peaks(trace: Floats, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """Place and height of each wave's highest and lowest point about its chord: two (2, waves)."""
    places, heights = np.full((2, len(starts)), np.nan), np.zeros((2, len(starts)))
    for i in range(len(starts)):
        start, stop = starts[i], min(stops[i], len(trace) - 1)
        if start < 0 or stop < start:
            continue
        slope = (trace[stop] - trace[start]) / max(stop - start, 1)
        for side in range(2):
            sign, best = 1 - 2 * side, -1
            for t in range(start + 1, stop):
                height = sign * (trace[t] - trace[start] - slope * (t - start))
                if height > heights[side, i]:
                    heights[side, i], best = height, t
            places[side, i] = (start + stop) / 2 if best < 0 else best
            if best >= 0:
                bend = trace[best - 1] - 2 * trace[best] + trace[best + 1]
                if sign * bend < 0:
                    shift = (trace[best - 1] - trace[best + 1]) / (2 * bend)
                    places[side, i] += min(max(shift, -0.5), 0.5)
    return places, heights
