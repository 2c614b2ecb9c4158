"""What the HMM knows of each beat besides its marks."""

from __future__ import annotations

from dataclasses import dataclass

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.rows import Rows


@dataclass(frozen=True, eq=False)
class HmmNotes(Rows):
    length_s: Floats  # up to the next beat's start
    log_likelihood: Floats  # of that stretch
    onset_spread_ms: Floats  # of the posterior at the QRS onset
    t_spread_ms: Floats  # and at the T end
    lead_scatter_ms: Floats  # of each lead's own T end about the joint one
    n_leads: Ints
