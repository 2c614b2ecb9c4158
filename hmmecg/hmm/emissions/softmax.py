"""From logits, shape (alternatives, frames), to chances."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats


def softmax(logits: Floats) -> Floats:
    """Of each column."""
    chances = below_best(logits, -60.0)
    np.exp(chances, out=chances)
    chances /= np.add.reduce(chances)
    return chances


def below_best(logits: Floats, floor: float) -> Floats:
    """Each column less its largest value, down to `floor`."""
    out = np.subtract(logits, np.maximum.reduce(logits), order="C")
    return np.maximum(out, floor, out=out)
