"""From logits, shape (alternatives, frames), to chances."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.jit import kernel


def softmax(logits: Floats) -> Floats:
    """Of each column."""
    chances = below_best(logits, -60.0)
    np.exp(chances, out=chances)  # NumPy's exp is vectorised, and Numba's is not
    chances /= np.add.reduce(chances)
    return chances


def below_best(logits: Floats, floor: float) -> Floats:
    """Each column less its largest value, down to `floor`."""
    out = np.array(logits, order="C")
    _lower(out, out[0].copy(), floor)
    return out


@kernel
def _lower(logits: Floats, best: Floats, floor: float) -> None:
    for k in range(1, len(logits)):
        for t in range(len(best)):
            best[t] = max(best[t], logits[k, t])
    for k in range(len(logits)):
        for t in range(len(best)):
            logits[k, t] = max(logits[k, t] - best[t], floor)
