"""From a state path to each beat's marks, placed finer than a frame by the posterior."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.hmm.topology import PQ, QRS, ST, P, T

# Columns of the boundaries. Boundary b lies between frames b - 1 and b, at sample b of the trace.
P_ON, P_OFF, QRS_ON, QRS_OFF, T_ON, T_OFF = range(6)
# How many frames beyond the path's boundary the posterior is read, for each boundary.
_REACH = (6, 6, 6, 8, 12, 20)
_RUNS = np.arange(6) - QRS_ON  # the run of states that starts at each boundary, from the QRS's


def boundaries(path: Ints) -> Ints:
    """Shape (beats, 6): one row for each QRS. -1 for an absent wave; 0 or len(path) where cut."""
    starts = np.concatenate(([0], (path[1:] != path[:-1]).nonzero()[0] + 1, [len(path)]))
    states = path.take(starts[:-1])
    qrs = (states == QRS).nonzero()[0]
    out = starts.take(qrs[:, None] + _RUNS, mode="clip")
    out[(states.take(qrs - 1) != PQ) | (qrs < 2), :QRS_ON] = -1
    out[states.take(qrs + 1, mode="clip") != ST, T_ON:] = -1
    return out


def refine(edges: Ints, posterior: Floats) -> tuple[Floats, Floats]:
    """Each boundary in fractional frames, and the posterior's spread there. NaN if absent or cut.

    Across a boundary, a wave's posterior is that boundary's distribution function. Its integral
    would give the mean; sharpening it first gives a smooth stand-in for the median.
    """
    places, spreads = np.empty(edges.shape), np.empty(edges.shape)
    _refine(edges, posterior, places, spreads)
    return places, spreads


@kernel
def _refine(edges: Ints, posterior: Floats, places: Floats, spreads: Floats) -> None:
    n = posterior.shape[1]
    for beat in range(len(edges)):
        earliest = edges[beat - 1, QRS_OFF] if beat else 0
        latest = edges[beat + 1, QRS_ON] if beat + 1 < len(edges) else n
        for column in range(6):
            edge, onset = edges[beat, column], column % 2 == 0
            if not 0 < edge < n:
                places[beat, column] = spreads[beat, column] = np.nan
                continue
            wave = P if column < QRS_ON else QRS if column < T_ON else T
            middle = (edge + edges[beat, column ^ 1]) // 2
            if onset:
                start, stop = max(edge - _REACH[column], earliest), middle
            else:
                start, stop = middle, min(edge + _REACH[column], latest)
            with_st = 1.0 if column == T_OFF else 0.0
            top = 1e-6
            for t in range(start, stop):
                top = max(top, posterior[wave, t] + with_st * posterior[ST, t])
            inside = spread = 0.0
            for t in range(start, stop):
                chance = posterior[wave, t] + with_st * posterior[ST, t]
                spread += chance * (1 - chance)
                chance /= top
                inside += chance**2 / (chance**2 + (1 - chance) ** 2)
            places[beat, column] = stop - inside if onset else start + inside
            spreads[beat, column] = spread


def beat_spans(edges: Ints, n_frames: int, longest: int) -> Ints:
    """Each beat's (start, stop), from its P onset, or else its QRS onset, up to the next one's.

    The last beat is given its predecessor's length.
    """
    spans = np.empty((len(edges), 2), np.int64)
    spans[:, 0] = starts = np.where(edges[:, P_ON] >= 0, edges[:, P_ON], edges[:, QRS_ON])
    spans[:-1, 1] = starts[1:]
    spans[-1:, 1] = min(n_frames, 2 * starts[-1] - starts[-2]) if len(starts) > 1 else n_frames
    np.minimum(spans[:, 1], starts + longest, out=spans[:, 1])
    return spans
