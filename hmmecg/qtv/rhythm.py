"""Which beats are not sinus beats."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.rolling import following, previous

# Ours, chosen on the QT Database's training records. Intervals are shares of the usual RR nearby.
PREMATURE = 0.8
ABRUPT = 0.88
ABRUPT_STEPS = 8.0  # times a small change of RR in this recording
PAUSE = 1.5
RHYTHM_BEATS = 9
LEAST_LIKENESS = 0.85
CLOSE_LIKENESS = 0.97
ODD_OF_USUAL = 4.0


def is_premature(rr_s: Floats) -> Bools:
    """Far too early, or a little early with a suddenness that breathing does not explain."""
    share, drop_s = _share_of_usual(rr_s), previous(rr_s) - rr_s
    abrupt = (share < ABRUPT) & (rr_s < ABRUPT * following(rr_s))
    abrupt &= drop_s > ABRUPT_STEPS * np.nanquantile(np.abs(drop_s), 0.25)
    return (share < PREMATURE) | abrupt


def ends_pause(rr_s: Floats) -> Bools:
    return _share_of_usual(rr_s) > PAUSE


def has_other_qrs(likeness: Floats) -> Bools:
    """From each QRS's correlation with the median QRS. The closer most are, the less is allowed."""
    unexplained = np.sqrt(1 - likeness**2)
    odd = (likeness < CLOSE_LIKENESS) & (unexplained > ODD_OF_USUAL * np.median(unexplained))
    return odd | (likeness < LEAST_LIKENESS)


def _share_of_usual(rr_s: Floats) -> Floats:
    # Taken over pairs, so that in bigeminy the short interval is not the usual one.
    pairs_s = ndimage.uniform_filter1d(rr_s[1:], 2)
    return rr_s / np.r_[np.nan, ndimage.median_filter(pairs_s, RHYTHM_BEATS, mode="mirror")]
