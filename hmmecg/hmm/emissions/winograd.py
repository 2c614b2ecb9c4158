"""The network's residual layers with half the multiplications.

Winograd's F(4, 3) gets four outputs of a three-tap convolution from six products, not twelve.
`convolution.layer` is the plain twin; they agree to the rounding of float32.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.core.lanes import N_LANES, add_product, filled, in_order, load, store

# The taps as a polynomial, at 0, 1, -1, 2, -2 and infinity.
_AT_POINTS = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)
_ROWS = 6  # of products at once, which fills the registers of AVX2
_TILES = 2 * _ROWS  # of four outputs each, which stay in the fastest cache


def transformed(weights: Floats) -> Floats:
    """A layer's (3 * width + 1, width) weights as (6 * width + 1, width), with the bias last."""
    at_points = _AT_POINTS @ weights[:-1].reshape(3, -1)
    return np.vstack([at_points.reshape(-1, weights.shape[1]), weights[-1]]).astype(np.float32)


@kernel
def add_residual(x: Floats, weights: Floats, gap: int) -> None:
    """``x += relu(convolution(x))``, for contiguous float32 (steps, width) and `transformed`."""
    n, width = x.shape
    if width % N_LANES or weights.shape != (6 * width + 1, width):
        raise ValueError("The layer's shapes do not fit.")
    # A tile's outputs lie `gap` steps apart, so `gap` tiles interleave.
    n_tiles = -(-n // (4 * gap)) * gap
    flat, matrices, hop, plane = x.reshape(-1), weights.reshape(-1), gap * width, _TILES * width
    padded = np.empty((4 * n_tiles + 2 * gap) * width, np.float32)
    padded[:hop] = padded[hop + len(flat) :] = 0
    for i in range(0, len(flat), N_LANES):
        store(padded, hop + i, load(flat, i))
    inputs, products = np.zeros(6 * plane, np.float32), np.empty(6 * plane, np.float32)
    starts = np.empty(_TILES, np.int64)
    zero, two, four, five, eight = filled(0), filled(2), filled(4), filled(5), filled(8)
    start = phase = 0
    for first in range(0, n_tiles, _TILES):
        count = min(_TILES, n_tiles - first)
        for tile in range(count):
            starts[tile] = start + phase * width
            start, phase = (start, phase + 1) if phase + 1 < gap else (start + 4 * hop, 0)
            for column in range(0, width, N_LANES):
                at, to = starts[tile] + column, tile * width + column
                a, b, c = load(padded, at), load(padded, at + hop), load(padded, at + 2 * hop)
                at += 3 * hop
                d, e, f = load(padded, at), load(padded, at + hop), load(padded, at + 2 * hop)
                store(inputs, to, four * a - five * c + e)
                store(inputs, to + 5 * plane, four * b - five * d + f)
                even, odd = e - four * c, d - four * b
                store(inputs, to + plane, even + odd)
                store(inputs, to + 2 * plane, even - odd)
                even, odd = e - c, two * (d - b)
                store(inputs, to + 3 * plane, even + odd)
                store(inputs, to + 4 * plane, even - odd)
        for point in range(6):
            for column in range(0, width, N_LANES):
                for at in range(point * plane, point * plane + count * width, _ROWS * width):
                    a = b = c = d = e = f = zero
                    for k in range(width):
                        lanes = load(matrices, (point * width + k) * width + column)
                        a = add_product(a, lanes, inputs, at + k)
                        b = add_product(b, lanes, inputs, at + k + width)
                        c = add_product(c, lanes, inputs, at + k + 2 * width)
                        d = add_product(d, lanes, inputs, at + k + 3 * width)
                        e = add_product(e, lanes, inputs, at + k + 4 * width)
                        f = add_product(f, lanes, inputs, at + k + 5 * width)
                    to = at + column
                    store(products, to, a)
                    store(products, to + width, b)
                    store(products, to + 2 * width, c)
                    store(products, to + 3 * width, d)
                    store(products, to + 4 * width, e)
                    store(products, to + 5 * width, f)
        for tile in range(count):
            for column in range(0, width, N_LANES):
                at, to = tile * width + column, starts[tile] + column
                a, b = load(products, at), load(products, at + plane)
                c, d = load(products, at + 2 * plane), load(products, at + 3 * plane)
                e, f = load(products, at + 4 * plane), load(products, at + 5 * plane)
                b = b + load(matrices, 6 * width * width + column)  # reaches all four outputs
                b, c, d, e = b + c, b - c, d + e, d - e
                _add_rectified(flat, to, a + b + d)
                _add_rectified(flat, to + hop, c + two * e)
                _add_rectified(flat, to + 2 * hop, b + four * d)
                _add_rectified(flat, to + 3 * hop, c + eight * e + f)


@kernel
def _add_rectified(out: Floats, at: int, lanes: Any) -> None:
    if at < len(out):
        store(out, at, load(out, at) + in_order(lanes, filled(0))[1])
