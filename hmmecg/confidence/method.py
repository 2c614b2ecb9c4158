"""What every method must provide."""

from __future__ import annotations

from typing import Protocol

from hmmecg.core.arrays import Bools, Columns
from hmmecg.core.marks import Representative
from hmmecg.dsp.piece import Piece


class Method(Protocol):
    """Turns a signal into marks, and says which to trust. The rest is shared by all methods."""

    def delineate(self, piece: Piece) -> Columns:
        """One row per heartbeat, in order: MARKS in seconds from the start of the piece.

        ``r_peak_s`` is finite; any other mark may be NaN. Other columns are carried along to
        ``judge``, and reach the user if they are among BEAT_COLUMNS.
        """

    def judge(self, beats: Columns) -> dict[str, Bools]:
        """The method's own flags by name, for the whole recording's beats.

        ``beats`` also has INTERVALS, ``not_ecg``, ``ectopic``, and ``suspect``, which is True
        where any shared check has flagged the beat. SCORES, and refined marks with their
        INTERVALS, may be written into it.
        """

    def represent(self, beats: Columns) -> Representative | None:
        """The recording's answer from its finished beats, or None for the usual medians."""
