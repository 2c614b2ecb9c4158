"""A layer of the network in one step: convolution, bias, activation and sum.

A BLAS spends as long on gathering and packing such narrow matrices as on multiplying them.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel
from hmmecg.core.lanes import N_LANES, add_larger, add_product, load

# The activations, by their slope below zero.
LINEAR, RECTIFIED, ABSOLUTE = 1.0, 0.0, -1.0
_ROWS = 6  # of outputs at once, which fills the registers of AVX2


@kernel
def add_layer(
    total: Floats, x: Floats, weights: Floats, taps: int, stride: int, gap: int, slope: float
) -> Floats:
    """Add the layer's output to `total`, which may be `x` itself, and return it.

    `x` is (steps, channels), and zero beyond its ends. `weights` is (taps * channels + 1, outputs),
    with the bias last and a multiple of N_LANES outputs. All are float32 and contiguous.
    """
    (n_in, width), n_out = x.shape, weights.shape[1]
    n = n_in // stride
    if n_out % N_LANES or len(weights) != taps * width + 1 or total.size != n * n_out:
        raise ValueError("The layer's shapes do not fit.")
    before, after = gap * (taps - stride) // 2, gap * taps + _ROWS * stride
    padded = _padded(x.reshape(-1), before * width, after * width)
    flat, out, step = weights.reshape(-1), total.reshape(-1), stride * width
    n_runs, run = (1, taps * width) if gap == 1 else (taps, width)  # of inputs side by side
    for row in range(0, n, _ROWS):
        for column in range(0, n_out, N_LANES):
            a = b = c = d = e = f = load(flat, taps * width * n_out + column)
            for tap in range(n_runs):
                first = row * step + tap * gap * width
                for k in range(run):
                    lanes, at = load(flat, (tap * run + k) * n_out + column), first + k
                    a = add_product(a, lanes, padded, at)
                    b = add_product(b, lanes, padded, at + step)
                    c = add_product(c, lanes, padded, at + 2 * step)
                    d = add_product(d, lanes, padded, at + 3 * step)
                    e = add_product(e, lanes, padded, at + 4 * step)
                    f = add_product(f, lanes, padded, at + 5 * step)
            for k, lanes in enumerate((a, b, c, d, e, f)):
                if row + k < n:
                    add_larger(out, (row + k) * n_out + column, lanes, slope)
    return total


@kernel
def _padded(values: Floats, before: int, after: int) -> Floats:
    out = np.empty(before + len(values) + after, np.float32)
    out[:before] = out[before + len(values) :] = 0
    inner = out[before:]
    for i in range(len(values)):
        inner[i] = values[i]
    return out
