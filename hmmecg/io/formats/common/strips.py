"""Leads that begin at different times, as from a cart that records three at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.io.limits import check_channels, check_gaps

_DERIVED_LEADS = 4


@dataclass(frozen=True)
class Strip:
    """An unbroken stretch of one lead. All strips count their start from the same instant."""

    lead: str
    samples_mv: Floats
    start_s: float


def in_time(strips: Sequence[Strip], fs: float) -> tuple[list[tuple[str, Floats]], int]:
    """Each lead from the earliest start on, to the nearest sample, and NaN where it has no strip.

    A strip that lies mostly within a longer one of its lead is left out. Also returns how many
    of those were not mere copies.
    """
    zero_s = min(strip.start_s for strip in strips)
    placed = [(round((strip.start_s - zero_s) * fs), strip) for strip in strips]
    names = dict.fromkeys(strip.lead for strip in strips)
    check_channels(len(names))
    length = max(at + len(strip.samples_mv) for at, strip in placed)
    present = sum(len(strip.samples_mv) for strip in strips) // len(names)
    check_gaps(present, length - present, len(names) + _DERIVED_LEADS, fs)

    leads, n_lost = {name: np.full(length, np.nan) for name in names}, 0
    for at, strip in sorted(placed, key=lambda pair: -len(pair[1].samples_mv)):
        place = leads[strip.lead][at : at + len(strip.samples_mv)]
        free = np.isnan(place)
        if 2 * free.sum() >= len(free):
            place[free] = strip.samples_mv[free]
        else:
            n_lost += not np.allclose(place, strip.samples_mv, equal_nan=True)
    return list(leads.items()), n_lost
