"""What the mixtures of `hughes` see of a frame: the wavelet features at it and on either side.

A frame's own coefficients cannot tell the end of a T wave from a notch in it, nor a wide QRS from
a tall T. There are two kinds of feature. The coefficients change sign with the lead. Their local
sizes do not, and are logarithms, so that a difference of two is a ratio at any gain.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.jit import kernel
from hmmecg.hmm.encoding import N_FEATURES

# All ours, chosen on validation records. Stored models depend on them. Lengths are in frames.
# A row of `encode`, and the lags at which it is read.
COEFFICIENTS = (
    (0, (-2, -1, 0, 1, 2)),
    (1, (-6, -3, 0, 3, 6)),
    (2, (-10, -5, 0, 5, 10)),
    (3, (-24, -16, -8, 0, 8, 16, 24)),
    (4, (-32, -16, 0, 16, 32)),
    (5, (0,)),
    (6, (0,)),
    (7, (0,)),
)
# A row of `encode`, the width over which its size is averaged, and the lags.
SIZES = (
    (0, 5, (-5, 0, 5)),
    (0, 125, (0,)),
    (1, 15, (-45, -30, -15, 0, 15, 30)),
    (2, 9, (-18, -9, 0, 9, 18)),
    (3, 25, (-25, 0, 25)),
    (3, 251, (0,)),
)
LEAST_SIZE = 0.02

_ROWS = [*COEFFICIENTS, *((N_FEATURES + k, lags) for k, (_, _, lags) in enumerate(SIZES))]
_TAPS = np.array([(row, lag) for row, lags in _ROWS for lag in lags])
_AVERAGES = np.array([(row, width) for row, width, _ in SIZES])
_MARGIN = int(np.abs(_TAPS[:, 1]).max())
N_SIGNED = sum(len(lags) for _, lags in COEFFICIENTS)
N_CONTEXT = len(_TAPS)


class Context:
    """The context of every frame of an encoded lead, made a stretch at a time to save memory."""

    def __init__(self, features: Floats) -> None:
        self._rows = _padded_rows(features, _AVERAGES, _MARGIN)
        np.log(self._rows[N_FEATURES:], out=self._rows[N_FEATURES:])

    def between(self, start: int, stop: int) -> Floats:
        """Shape (N_CONTEXT, frames). The first N_SIGNED rows change sign with the lead."""
        return _read(self._rows, _TAPS, _MARGIN + start, stop - start)


@kernel
def _padded_rows(features: Floats, averages: Ints, margin: int) -> Floats:
    """The features, zero beyond the ends, and then their mean sizes, held beyond the ends."""
    n_features, n = features.shape
    rows = np.zeros((n_features + len(averages), n + 2 * margin), np.float32)
    for row in range(n_features):
        _copy(features[row], rows[row, margin : margin + n])
    total = np.zeros(n + 1)
    for k in range(len(averages)):
        values, half, out = features[averages[k, 0]], averages[k, 1] // 2, rows[n_features + k]
        if k == 0 or averages[k, 0] != averages[k - 1, 0]:
            running = 0.0
            for t in range(n):
                running += abs(values[t])
                total[t + 1] = running
        for t in range(n):
            start, stop = max(t - half, 0), min(t + half + 1, n)
            out[margin + t] = LEAST_SIZE + (total[stop] - total[start]) / (stop - start)
        for t in range(margin):
            out[t], out[margin + n + t] = out[margin], out[margin + n - 1]
    return rows


@kernel
def _read(rows: Floats, taps: Ints, start: int, n: int) -> Floats:
    out = np.empty((len(taps), n), np.float32)
    for k in range(len(taps)):
        _copy(rows[taps[k, 0], start + taps[k, 1] :], out[k])
    return out


@kernel
def _copy(source: Floats, out: Floats) -> None:
    for t in range(len(out)):
        out[t] = source[t]
