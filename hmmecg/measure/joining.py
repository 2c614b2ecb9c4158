"""The beats of overlapping pieces as one table, in which each beat counts once."""

from __future__ import annotations

from typing import Generic

import numpy as np

from hmmecg.core.delineation import Notes
from hmmecg.core.marks import Marks
from hmmecg.core.spool import Spool
from hmmecg.measure.beats import SAME_BEAT_S, Beats
from hmmecg.prepare.pieces import Span


class Joiner(Generic[Notes]):
    def __init__(self, fs: float, parts: list[Beats[Notes]] | Spool[Beats[Notes]]) -> None:
        self._fs, self._parts, self._last_s = fs, parts, -np.inf

    def add(self, beats: Beats[Notes], span: Span) -> Beats[Notes]:
        """Keep and give those that the piece answers for, in the recording's own time."""
        if span.from_s > 0 or span.to_s < np.inf:
            marks = Marks(*beats.marks.stacked() + span.start_idx / self._fs)
            # A beat on a seam may fall on either side of it in the two pieces.
            first_s = max(span.from_s - SAME_BEAT_S, self._last_s + SAME_BEAT_S)
            own = (marks.r_peak_s > first_s) & (marks.r_peak_s < span.to_s)
            beats = beats.with_marks(marks).take(own)
            self._last_s = beats.marks.r_peak_s.max(initial=self._last_s)
        self._parts.append(beats)
        return beats

    def finish(self) -> Beats[Notes] | None:
        """Hand over all the beats. None if there was never a live signal."""
        parts, self._parts = list(self._parts), []
        if len(parts) < 2:
            return parts[0] if parts else None
        return Beats.join([part for part in parts if len(part)] or parts)
