"""Which beats came early."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import following, previous

# All ours, set on the training records.
PREMATURE = 0.85  # of the usual RR
ABRUPT = 0.9  # of the RR before; breathing changes RR more gradually
COUPLED = 0.75  # in bigeminy, of the long RR


def is_premature(rr_ms: Floats, usual_rr_ms: Floats) -> Bools:
    """Beside a gap or an end, an RR that is unknown is no evidence either way."""
    before_ms, after_ms = previous(rr_ms), following(rr_ms)
    beside_ms = np.where(np.isnan(before_ms), after_ms, before_ms)
    early = (rr_ms < PREMATURE * usual_rr_ms) & (
        ~(rr_ms > ABRUPT * beside_ms) | (before_ms < PREMATURE * usual_rr_ms)
    )
    # In bigeminy the short RR may be the usual one.
    last_short_ms = previous(before_ms)
    alternates = np.maximum(rr_ms, last_short_ms) < COUPLED * before_ms
    goes_on = np.where(
        np.isnan(after_ms), COUPLED * rr_ms < last_short_ms, rr_ms < COUPLED * after_ms
    )
    return early | alternates & goes_on
