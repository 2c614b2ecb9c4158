"""From logits, shape (alternatives, frames), to chances."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel


def softmax(logits: Floats) -> Floats:
    """Of each column."""
    chances = below_best(logits, -60.0)
    _normalise(np.exp(chances, out=chances))  # NumPy's exp is vectorised, and Numba's is not
    return chances


@kernel
def below_best(logits: Floats, floor: float) -> Floats:
    """Each column less its largest value, down to `floor`."""
    best, out = logits[0].copy(), np.empty(logits.shape, logits.dtype)
    for k in range(1, len(out)):
        for t in range(len(best)):
            best[t] = np.maximum(best[t], logits[k, t])
    for k in range(len(out)):
        for t in range(len(best)):
            out[k, t] = np.maximum(logits[k, t] - best[t], np.float32(floor))
    return out


@kernel
def _normalise(chances: Floats) -> None:
    total = np.zeros(chances.shape[1], chances.dtype)
    for k in range(len(chances)):
        for t in range(len(total)):
            total[t] += chances[k, t]
    for k in range(len(chances)):
        for t in range(len(total)):
            chances[k, t] /= total[t]
