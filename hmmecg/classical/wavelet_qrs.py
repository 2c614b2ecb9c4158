"""The quadratic-spline wavelet transform, and the QRS detector of Martínez and others (2004)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks

from hmmecg.classical.prepare import usual_peak
from hmmecg.core.arrays import Bools, Floats, Ints

FS_HZ = 250.0
N_SCALES = 5
RMS_SHARES = (1.0, 1.0, 1.0, 0.5)  # thresholds at scales 2^1 to 2^4
REFRACTORY_S = 0.2
SEARCH_BACK_RR = 1.5

# Ours, chosen on the training records of QTDB and LUDB.
PAIR_S = 0.15
RMS_WINDOW_S = 10.0
BACKGROUND_S = 1.5
USUAL_SHARE = 0.4
SEARCH_BACK_SHARE = 0.5
SHADOW_S = 0.42
SHADOW_SHARE = 0.55


def transform(lead: Floats) -> Floats:
    """Shape (scales, samples): the slope of ever smoother copies of the lead, without delay.

    Sample n of every scale is the slope between samples n and n + 1.
    """
    margin = 2 ** (N_SCALES + 1)
    smooth = np.pad(lead, margin, mode="edge")
    scales = np.empty((N_SCALES, len(lead)))
    for k in range(N_SCALES):
        gap = 2**k
        start = margin - (2 * gap - 2)  # undoes the delay of all the filters so far
        scales[k] = 2 * (smooth[gap:] - smooth[:-gap])[start : start + len(lead)]
        inner = smooth[gap : -2 * gap] + smooth[2 * gap : -gap]
        smooth = (smooth[: -3 * gap] + 3 * inner + smooth[3 * gap :]) / 8
    return scales


def detect_qrs(transforms: list[Floats], valid: Bools) -> Ints:
    """The middle of each QRS, from the transforms of all the leads. Clean leads count for more."""
    strength, persistence, total = np.zeros((3, len(valid)))
    for scales, usable in zip(transforms, valid.T, strict=True):
        lead_strength, lead_persistence = _evidence(scales)
        background = ndimage.uniform_filter1d(np.sqrt(lead_strength), _samples(BACKGROUND_S)) ** 2
        weight = (usable + 1e-9) / (background + 0.05) ** 3
        strength += weight * lead_strength
        persistence += weight * lead_persistence
        total += weight
    strength = ndimage.uniform_filter1d(strength / total, _samples(PAIR_S / 2), mode="nearest")
    peaks = find_peaks(np.pad(strength, 1), distance=_samples(REFRACTORY_S))[0] - 1
    # 1 or more where both thresholds are met.
    margin = np.minimum(strength[peaks] / USUAL_SHARE, (persistence / total)[peaks])
    clear = ~_shadowed(peaks, strength[peaks])
    peaks, margin = peaks[clear], margin[clear]
    return peaks[_search_back(peaks, margin)]


def _samples(seconds: float) -> int:
    return round(seconds * FS_HZ) | 1


def _evidence(scales: Floats) -> tuple[Floats, Floats]:
    """How strong a pair of opposite maxima is around each sample, over scales 2^1 to 2^4.

    First as a share of the usual beat's, then as a multiple of the threshold at its worst scale.
    """
    scales = scales[: len(RMS_SHARES)]
    rise = np.maximum(ndimage.maximum_filter1d(scales, _samples(PAIR_S)), 0)
    fall = np.maximum(-ndimage.minimum_filter1d(scales, _samples(PAIR_S)), 0)
    pair = np.sqrt(rise * fall)
    tiny = 1e-6 * pair.max() + 1e-100
    rms = np.sqrt(np.abs(ndimage.uniform_filter1d(scales**2, _samples(RMS_WINDOW_S))))
    persistence = (pair / (np.array(RMS_SHARES)[:, None] * rms + tiny)).min(axis=0)
    strength = np.cbrt(pair[1:].prod(axis=0))
    return strength / (usual_peak(strength, FS_HZ) + tiny), persistence


def _shadowed(peaks: Ints, strength: Floats) -> Bools:
    """Candidates much weaker than a close neighbour, which makes them its T or P wave."""
    close = np.diff(peaks) < SHADOW_S * FS_HZ
    shadowed = np.zeros(len(peaks), bool)
    shadowed[1:] = close & (strength[1:] < SHADOW_SHARE * strength[:-1])
    shadowed[:-1] |= close & (strength[:-1] < SHADOW_SHARE * strength[1:])
    return shadowed


def _search_back(peaks: Ints, margin: Floats) -> Bools:
    """The candidates over the thresholds, and the best over lowered thresholds in each pause."""
    taken = margin >= 1
    while taken.sum() > 2:
        rows = np.flatnonzero(taken)
        rr = np.diff(peaks[rows])
        pauses = np.flatnonzero(rr > SEARCH_BACK_RR * ndimage.median_filter(rr, 9, mode="mirror"))
        for first, last in zip(rows[pauses] + 1, rows[pauses + 1], strict=True):
            if first < last and margin[first:last].max() >= SEARCH_BACK_SHARE:
                taken[first + np.argmax(margin[first:last])] = True
        if taken.sum() == len(rows):
            break
    return taken
