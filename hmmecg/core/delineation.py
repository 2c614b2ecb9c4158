"""What every method's first steps give: marks, from a piece of signal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from hmmecg.core.marks import Marks
from hmmecg.core.rows import Rows

if TYPE_CHECKING:
    from hmmecg.prepare.pieces import Piece

Notes = TypeVar("Notes", bound=Rows)


@dataclass(frozen=True, eq=False)
class Delineation(Rows, Generic[Notes]):
    """A method's marks, and notes on each beat that only its own later steps read."""

    marks: Marks
    notes: Notes


class Delineator(Protocol[Notes]):
    def delineate(self, piece: Piece) -> Delineation[Notes]:
        """One row per heartbeat, in order, in seconds from the start of the piece.

        ``r_peak_s`` is finite; any other mark may be NaN.
        """

    def delineate_with_leads(self, piece: Piece) -> list[Delineation[Notes]]:
        """That of all the leads together, then that of each lead alone."""
        return [self.delineate(part) for part in (piece, *piece.each_lead)]
