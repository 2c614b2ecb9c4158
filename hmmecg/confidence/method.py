"""What every method must provide."""

from __future__ import annotations

from typing import Protocol

from hmmecg.confidence.beats import Beats, Delineation, Notes, Verdict
from hmmecg.confidence.ecg import Assessment, Ecg
from hmmecg.confidence.flags import Checks
from hmmecg.core.marks import Representative
from hmmecg.dsp.piece import Piece

REACH_BEATS = 16  # no check of a beat looks at neighbours further off


class Method(Protocol[Notes]):
    """Turns a signal into marks, and says which to trust. The rest is shared by all methods."""

    @property
    def tangent_pull(self) -> float:
        """The share of the way that the median beat's T end moves toward the tangent's."""
        return 0.0

    def delineate(self, piece: Piece) -> Delineation[Notes]:
        """One row per heartbeat, in order, in seconds from the start of the piece.

        ``r_peak_s`` is finite; any other mark may be NaN.
        """

    def delineate_with_leads(self, piece: Piece) -> list[Delineation[Notes]]:
        """That of all the leads together, then that of each lead alone."""
        return [self.delineate(part) for part in (piece, *piece.each_lead)]

    def judge(self, beats: Beats[Notes], checks: Checks) -> Verdict:
        """The final marks and scores, with the method's own flags added to `checks`.

        Several leads may come in one table, REACH_BEATS blank rows apart, and must not affect
        each other. So nothing may rest on the whole table, such as its median.
        """

    def represent(self, beats: Beats[Notes], verdict: Verdict) -> Representative | None:
        """The recording's answer from its finished beats, or None for the median beat's."""
        return None

    def assess(self, ecg: Ecg[Notes]) -> Assessment | None:
        """How far to trust the ECG's QT, or None to leave that to the beats' flags."""
        return None
