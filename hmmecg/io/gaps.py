"""Putting runs of samples back at their true times, with NaN between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.recording import Stream
from hmmecg.io.limits import check_gaps

UNKNOWN_PAUSE_S = 2.0  # between two stretches, where the file does not say


def with_gaps(stream: Stream, before: Ints, missing: Floats) -> Stream:
    """The stream with ``missing[k]`` samples of NaN put in before its sample ``before[k]``."""
    if not len(before):
        return stream
    check_gaps(stream.n_samples, float(missing.sum()), len(stream.leads), stream.fs)
    shifts = np.concatenate([[0], np.cumsum(missing)]).astype(np.int64)
    starts = np.concatenate([[0], before]) + shifts
    stops = np.concatenate([before, [stream.n_samples]]) + shifts

    def read(start: int, stop: int) -> Floats:
        signal = np.full((stop - start, len(stream.leads)), np.nan)
        for run in range(stops.searchsorted(start, "right"), starts.searchsorted(stop)):
            first, last = max(start, int(starts[run])), min(stop, int(stops[run]))
            shift = int(shifts[run])
            signal[first - start : last - start] = stream.read(first - shift, last - shift)
        return signal

    metadata = {**stream.metadata, "gaps": len(before)}
    return replace(stream, n_samples=int(stops[-1]), read=read, metadata=metadata)
