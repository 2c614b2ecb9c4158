"""A whole ECG, or a window of a long one, as it is put to a method, and the method's reply."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, NamedTuple

from hmmecg.confidence.beats import Beats, Notes, Verdict
from hmmecg.core.arrays import Ints
from hmmecg.measures.median_beat import MedianBeat
from hmmecg.measures.tangent import Tangent


@dataclass(frozen=True, eq=False)
class Ecg(Generic[Notes]):
    """`members` are the rows of `beats` and `verdict` that went into `median_beat`."""

    median_beat: MedianBeat
    tangent: Tangent
    members: Ints
    beats: Beats[Notes]
    verdict: Verdict
    qt_ms: float
    rr_ms: float


class Assessment(NamedTuple):
    """As in `Summary`."""

    confidence: float
    qt_low_ms: float
    qt_high_ms: float
    reasons: list[str]
