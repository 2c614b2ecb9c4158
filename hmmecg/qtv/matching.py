"""Least-squares matching of many beats to many versions of a template, by matrix products."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Bools, Floats

BLOCK = 1000  # beats at a time, to bound the memory
LEAST_ENERGY = 1e-4


@dataclass(frozen=True)
class Match:
    """Per beat: the change that fits best, and that fit's gain.

    ``misfit`` is the RMS of what is left. ``at_limit`` says that the best change was the first
    or the last of those tried.
    """

    change: Floats
    gain: Floats
    misfit: Floats
    at_limit: Bools


def match(
    beats: Floats,
    versions: Floats,
    changes: Floats,
    basis: Floats,
    used: Bools | None = None,
) -> Match:
    """Fit each beat as gain * version + baseline, and find the best version between those given.

    ``beats``, and the samples of them that are ``used``, are (beats, samples). ``versions`` is
    (changes, samples), the template under each of the evenly spaced ``changes``. The baseline is
    any mix of the rows of ``basis``.
    """
    weights = np.broadcast_to(1.0 if used is None else used.astype(float), beats.shape)
    blocks = [
        _match_block(beats[k : k + BLOCK], weights[k : k + BLOCK], versions, basis)
        for k in range(0, len(beats), BLOCK)
    ]
    position, gain, misfit = map(np.concatenate, zip(*blocks, strict=True))
    change = np.interp(position, np.arange(len(changes)), changes)
    return Match(change, gain, misfit, (position <= 0) | (position >= len(changes) - 1))


def _match_block(
    beats: Floats, weights: Floats, versions: Floats, basis: Floats
) -> tuple[Floats, Floats, Floats]:
    # Axes: n beats, s versions, t samples, j and k rows of the basis.
    weighted = weights * beats
    inverse = np.linalg.inv(np.tensordot(weights, basis[:, None] * basis, (1, 2)))
    of_beat = weighted @ basis.T
    of_version = np.tensordot(weights, basis[:, None] * versions, (1, 2))
    version_baseline = inverse @ of_version
    # Inner products, once the baseline has taken what it can.
    shared = weighted @ versions.T - np.einsum("nk,nks->ns", of_beat, version_baseline)
    energy = weights @ (versions**2).T - np.einsum("nks,nks->ns", of_version, version_baseline)
    # A version that has left the window is all baseline, and must not win by a rounding error.
    energy = np.maximum(energy, LEAST_ENERGY * energy.max(axis=1, keepdims=True)) + 1e-200
    # Signed, so that an upside-down wave is no match.
    score = shared / np.sqrt(energy)

    rows, best = np.arange(len(beats)), score.argmax(axis=1)
    middle = np.clip(best, 1, len(versions) - 2)
    before, at, after = (score[rows, middle + step] for step in (-1, 0, 1))
    bend = 2 * (before - 2 * at + after)
    vertex = np.divide(before - after, bend, out=np.zeros(len(rows)), where=bend < 0)

    gain = shared[rows, best] / energy[rows, best]
    baseline = np.einsum("njk,nk->nj", inverse, of_beat)
    baseline -= gain[:, None] * version_baseline[rows, :, best]
    left = beats - gain[:, None] * versions[best] - baseline @ basis
    misfit = np.sqrt(np.average(left**2, axis=1, weights=weights))
    return np.where(best == middle, best + vertex, best), gain, misfit
