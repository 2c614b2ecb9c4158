"""Which beats go into the median beat."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hmmecg.core.arrays import Bools

MIN_MEMBERS = 3
MIN_SHARE = 0.2  # of the whole beats
_BROKEN = ("gap", "cut_off", "not_ecg")
# From the worst to the least bad. Each is avoided for as long as enough beats are left.
_AVOIDED = (("ectopic",), ("after_ectopic",), ("clipped",), ("noisy", "no_t_wave"))


def choose_members(flags: Mapping[str, Bools]) -> Bools:
    """Whole beats, without ectopic ones and those that follow them, if enough such are there."""
    members = ~_any(flags, _BROKEN)
    n_whole = np.count_nonzero(members)
    if not n_whole:
        members = ~_any(flags, _BROKEN[:2])
        return members if members.any() else ~members
    for level, names in enumerate(_AVOIDED):
        fewer = members & ~_any(flags, names)
        if np.count_nonzero(fewer) >= max(MIN_MEMBERS if level else 1, MIN_SHARE * n_whole):
            members = fewer
    return members


def _any(flags: Mapping[str, Bools], names: tuple[str, ...]) -> Bools:
    raised = np.zeros(len(next(iter(flags.values()))), bool)
    for name in names:
        if name in flags:
            raised |= flags[name]
    return raised
