"""From what is known about an ECG to the chance that its QT is right, and a 90% interval."""

from __future__ import annotations

from dataclasses import dataclass

from hmmecg.core.arrays import Floats

SHAPE = (3, 1)


@dataclass(frozen=True, eq=False)
class EcgCalibration:
    """`weights` has SHAPE."""

    weights: Floats
