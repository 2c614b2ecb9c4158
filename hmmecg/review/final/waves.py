"""The final waves. No decision stores them: they are measured on the final median beats."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.waves import WAVE_VALUES, wave_values
from hmmecg.measure.windows import median_of, pool_waves
from hmmecg.review.final.replay import Read
from hmmecg.review.final.summary import pooled_windows
from hmmecg.review.final.windows import unlike


def window_waves(read: Read) -> Columns:
    """Each window's WAVE_VALUES."""
    each = [wave_values(beat) for beat in _medians(read, np.arange(len(read.windows["start_s"])))]
    return {name: np.array([own[name] for own in each]) for name in WAVE_VALUES}


def whole_waves(read: Read) -> dict[str, float]:
    """The recording's WAVE_VALUES."""
    return pool_waves([wave_values(beat) for beat in _medians(read, _pooled(read))])


def whole_beat(read: Read) -> MedianBeat | None:
    """The beat whose sizes are the recording's, like an analysis's ``median_beat``."""
    return median_of([beat for beat in _medians(read, _pooled(read)) if beat])


def _pooled(read: Read) -> np.ndarray:
    if not read.has_windows:
        return np.zeros(1, int)
    chosen, enough = pooled_windows(read.windows)
    if enough or (chosen.any() and read.decisions):
        return np.flatnonzero(chosen)
    return np.flatnonzero(np.isfinite(read.windows["qt_ms"]))


def _medians(read: Read, rows: np.ndarray) -> list[MedianBeat | None]:
    """The program's own beat where it stands, so that accepting it changes no digit."""
    windows, own = read.windows, read.program.medians
    if not any(own):  # format 1
        return [None] * len(rows)
    moved = windows["corrected"] | unlike(windows, read.program.windows, MARKS)
    return [
        None if windows["unmeasurable"][k] else read.median(k) if moved[k] else own[k] for k in rows
    ]
