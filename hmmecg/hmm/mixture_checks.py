"""Checks beyond the paper for two habits of mixtures, which cannot see from beat to beat.

`trimmed_t_ends` is only for files of format 1, so that they give the marks that they gave.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.jit import kernel
from hmmecg.dsp.conditioning import RATE_HZ
from hmmecg.dsp.piece import Piece
from hmmecg.dsp.rolling import previous, rolling_median
from hmmecg.hmm.decoding import Decoded
from hmmecg.hmm.marking import P_OFF, P_ON, QRS_ON, T_OFF, T_ON
from hmmecg.hmm.peaks import peaks

# All ours, from training records.
LEAST_P = 0.008  # of the lead's range
STEADY_PR_S = 0.008
IRREGULAR = 0.1  # usual change of RR from beat to beat
LAST_LOBE = 0.3  # of the T wave's height
LEVELLED = 0.15  # of the last lobe's steepest slope
OVERRUN_FRAMES = 2


def false_p(piece: Piece, decoded: Decoded) -> Bools:
    """Mixtures take any ripple for a P wave. A true one has some height, and keeps its place
    even in an irregular rhythm.
    """
    edges = decoded.edges.T.copy()
    found = [peaks(trace, edges[P_ON], edges[P_OFF])[1] for trace in piece.traces]
    height = np.max(found, axis=(0, 1))
    pr_s = (decoded.places[:, QRS_ON] - decoded.places[:, P_ON]) / RATE_HZ
    wobble_s = np.nan_to_num(np.abs(pr_s - rolling_median(pr_s, 4, False)))
    rr = decoded.places[:, QRS_ON] - previous(decoded.places[:, QRS_ON])
    fibrillating = (rolling_median(wobble_s, 6, True) > STEADY_PR_S) & (
        rolling_median(np.abs(rr - previous(rr)) / rr, 6, True) > IRREGULAR
    )
    return fibrillating | (rolling_median(height, 4, True) < LEAST_P)


def trimmed_t_ends(piece: Piece, decoded: Decoded, weights: Floats, habit: float) -> Floats:
    """T ends in frames, but not far beyond where the T has levelled out in every lead that counts.

    Left alone, the T state may run on over the baseline and the next P wave. `habit` is
    how many frames beyond that point the model's labellers usually put the end.
    """
    starts, ends = decoded.places.T[[T_ON, T_OFF]]
    found = np.array([levelling(trace, starts, ends) for trace in piece.traces])
    places, heights = found[:, 0], found[:, 1] * weights
    latest = np.where(heights >= 0.5 * heights.max(axis=0), places, 0).max(axis=0)
    return np.where(ends > latest + habit + OVERRUN_FRAMES, latest + habit + 1, ends)


@kernel
def levelling(trace: Floats, starts: Floats, ends: Floats) -> Floats:
    """Shape (2, beats): where each T's last lobe levels out, and the T's height."""
    out = np.zeros((2, len(ends)))
    for i in range(len(ends)):
        out[0, i] = ends[i]
        if not starts[i] < min(ends[i], len(trace)) or np.isnan(ends[i]):
            continue
        start, end = int(starts[i]), min(int(ends[i]), len(trace) - 1)
        for t in range(start, end):
            out[1, i] = max(out[1, i], abs(trace[t] - trace[end]))
        t = end
        while t > start + 2 and abs(trace[t] - trace[end]) < LAST_LOBE * out[1, i]:
            t -= 1
        sign, steepest = 1.0 if trace[t] > trace[end] else -1.0, 0.0
        for k in range(max(t - 4, start + 1), end):
            slope = sign * (trace[k - 1] - trace[k + 1])
            steepest = max(steepest, slope)
            if k > t and slope < LEVELLED * steepest:
                out[0, i] = k
                break
    return out
