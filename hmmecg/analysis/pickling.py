"""A stream that can be pickled, as the readers' own cannot."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream

CARRIED_VALUES = 1 << 21  # 16 MB


def portable(stream: Stream, reopen: Callable[[], Stream] | None) -> Stream:
    """It carries its samples, unless they are many and `reopen` can find them in their file."""
    if isinstance(stream.read, _Carried):
        return stream
    if reopen is None or stream.n_samples * len(stream.leads) <= CARRIED_VALUES:
        return replace(stream, read=_Carried(stream.read(0, stream.n_samples)))
    return replace(stream, read=_Reopened(reopen, (stream.fs, stream.leads, stream.n_samples)))


@dataclass(eq=False)
class _Carried:
    signal: Floats

    def __call__(self, start_idx: int, stop_idx: int) -> Floats:
        return self.signal[start_idx:stop_idx]


@dataclass(eq=False)
class _Reopened:
    reopen: Callable[[], Stream]
    shape: tuple[float, tuple[str, ...], int]
    opened: Stream | None = None

    def __call__(self, start_idx: int, stop_idx: int) -> Floats:
        if self.opened is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", HmmecgWarning)  # the analysis gave them
                stream = self.reopen()
            if (stream.fs, stream.leads, stream.n_samples) != self.shape:
                raise InputError(f"{stream.files[0]} changed after its analysis. Analyse it again.")
            self.opened = stream
        return self.opened.read(start_idx, stop_idx)
