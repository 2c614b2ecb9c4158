"""A layer of the network in one step: convolution, bias, activation and sum.

A BLAS spends as long on gathering and packing such narrow matrices as on multiplying them.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.core.lanes import N_LANES, add_product, filled, in_order, load, store

# The activations, by their slope below zero.
LINEAR, RECTIFIED, ABSOLUTE = 1.0, 0.0, -1.0
_ROWS = 6  # of outputs at once, which fills the registers of AVX2


def layer(x: Floats, weights: Floats, taps: int, stride: int, gap: int, slope: float) -> Floats:
    """The output for `x`, which is (steps, channels) and zero beyond its ends.

    `weights` is (taps * channels + 1, outputs), with the bias last and a multiple of N_LANES
    outputs. Both are float32 and contiguous.
    """
    out = np.empty((len(x) // stride, weights.shape[1]), np.float32)
    _convolve(out, False, x, weights, taps, stride, gap, slope)
    return out


def add_projection(total: Floats, x: Floats, weights: Floats) -> None:
    """Add a linear layer of one tap to `total`, which has as many values in any shape."""
    _convolve(total, True, x, weights, 1, 1, 1, LINEAR)


@kernel
def _convolve(
    total: Floats, add: bool, x: Floats, weights: Floats, taps: int, stride: int, gap: int,
    slope: float,
) -> None:  # fmt: skip
    (n_in, width), n_out = x.shape, weights.shape[1]
    n = n_in // stride
    if n_out % N_LANES or len(weights) != taps * width + 1 or total.size != n * n_out:
        raise ValueError("The layer's shapes do not fit.")
    values, flat, out, step = x.reshape(-1), weights.reshape(-1), total.reshape(-1), stride * width
    n_runs, run = (1, taps * width) if gap == 1 else (taps, width)  # of inputs side by side
    edge = np.empty((_ROWS - 1) * step + (gap * (taps - 1) + 1) * width, np.float32)
    for row in range(0, n, _ROWS):
        source, start = values, row * step - gap * (taps - stride) // 2 * width
        if start < 0 or start + len(edge) > len(values):
            for i in range(len(edge)):
                edge[i] = values[start + i] if 0 <= start + i < len(values) else 0
            source, start = edge, 0
        for column in range(0, n_out, N_LANES):
            a = b = c = d = e = f = load(flat, taps * width * n_out + column)
            for tap in range(n_runs):
                first = start + tap * gap * width
                for k in range(run):
                    lanes, at = load(flat, (tap * run + k) * n_out + column), first + k
                    a = add_product(a, lanes, source, at)
                    b = add_product(b, lanes, source, at + step)
                    c = add_product(c, lanes, source, at + 2 * step)
                    d = add_product(d, lanes, source, at + 3 * step)
                    e = add_product(e, lanes, source, at + 4 * step)
                    f = add_product(f, lanes, source, at + 5 * step)
            to = row * n_out + column
            _put(out, to, a, add, slope)
            _put(out, to + n_out, b, add, slope)
            _put(out, to + 2 * n_out, c, add, slope)
            _put(out, to + 3 * n_out, d, add, slope)
            _put(out, to + 4 * n_out, e, add, slope)
            _put(out, to + 5 * n_out, f, add, slope)


@kernel
def _put(out: Floats, at: int, lanes: Any, add: bool, slope: float) -> None:
    if at < len(out):
        _, lanes = in_order(lanes, lanes * filled(slope))
        store(out, at, lanes + load(out, at) if add else lanes)
