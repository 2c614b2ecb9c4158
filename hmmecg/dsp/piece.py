"""A stretch of signal as the methods take it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.dsp.conditioning import RATE_HZ, condition


@dataclass(frozen=True)
class Piece:
    """A stretch of a recording, ready for a method: at least half a second, of live leads only.

    ``signal`` is (samples, leads) and finite. ``valid`` has the same shape and is False where
    samples were missing or flat, and have been bridged by a straight line.
    """

    signal: Floats
    valid: Bools
    fs: float
    leads: tuple[str, ...]

    def select(self, columns: slice | list[int]) -> Piece:
        """These leads alone. What is already conditioned is not conditioned again."""
        if isinstance(columns, slice):
            leads = self.leads[columns]
        else:
            leads = tuple(self.leads[k] for k in columns)
        part = Piece(self.signal[:, columns], self.valid[:, columns], self.fs, leads)
        for name in vars(self).keys() & {"traces", "traces_valid"}:
            vars(part)[name] = vars(self)[name][columns]
        return part

    @cached_property
    def each_lead(self) -> list[Piece]:
        _ = self.traces_valid  # so that the leads share their conditioning with the whole
        return [self.select(slice(k, k + 1)) for k in range(len(self.leads))]

    @cached_property
    def traces(self) -> Floats:
        """The conditioned leads, shape (leads, samples at ``conditioning.RATE_HZ``)."""
        return np.array([condition(lead, self.fs) for lead in self.signal.T])

    @cached_property
    def traces_valid(self) -> Bools:
        """`valid` for `traces`: False next to any sample that was not valid."""
        valid: Bools = np.ones(self.traces.shape, bool)
        if not self.valid.all():
            leads, samples = np.nonzero(~self.valid.T)
            frames = np.ceil(samples * RATE_HZ / self.fs).astype(int)
            for shift in (0, -1):
                valid[leads, np.clip(frames + shift, 0, valid.shape[1] - 1)] = False
        return valid
