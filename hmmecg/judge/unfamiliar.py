"""Which beats are too unfamiliar for their confidence to mean anything."""

from __future__ import annotations

from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.core.rolling import rolling_median
from hmmecg.hmm.familiarity import SCORES
from hmmecg.hmm.hybrid import HybridNotes

LEAD_GROUPS = (1, 2, 8)  # by the least number of leads; a model has limits for each
NEIGHBOURS = 4
# Ours: how much further a beat must be out when those around it are not.
ALONE = np.array([4.0, 4.0, 0.7, 0.7])[:, None]
NO_LIMITS = np.full((len(LEAD_GROUPS), len(SCORES)), 1000.0)


def lead_group(n_leads: Ints | float) -> Any:
    return sum((n_leads >= least for least in LEAD_GROUPS[1:]), np.intp(0))


def scores_of(notes: HybridNotes) -> Floats:
    return np.array([getattr(notes, name) for name in SCORES])


def unfamiliar(notes: HybridNotes, ectopic: Bools, limits: Floats) -> dict[str, Bools]:
    """A beat's scores are noisy, so it is judged mainly by the ordinary beats around it.

    `limits` has a row for each beat.
    """
    own = scores_of(notes)
    usual = rolling_median(np.where(ectopic, np.nan, own), NEIGHBOURS, True)
    out = np.fmax(usual, own - ALONE) > limits.T
    return {"unfamiliar_onset": out[0] | out[2], "unfamiliar_t_end": out[1] | out[3]}
