"""From a recording and a method to the finished table of beats and its summary."""

from __future__ import annotations

import numpy as np

from hmmecg.analysis.pieces import MIN_DURATION_S, delineate
from hmmecg.confidence.flags import join_flags, shared_flags
from hmmecg.confidence.method import Method
from hmmecg.core.arrays import Columns
from hmmecg.core.marks import BEAT_COLUMNS
from hmmecg.core.recording import Stream
from hmmecg.measures.intervals import intervals
from hmmecg.measures.summary import Summary, summarise

_TYPES = {"reliable": bool, "flags": object, "t_shape": object}


def measure(stream: Stream, method: Method, progress: bool = False) -> tuple[Columns, Summary]:
    """BEAT_COLUMNS with the working columns beside them, and the summary."""
    if stream.duration_s < MIN_DURATION_S:
        return _nothing("too_short")
    beats = delineate(stream, method, progress)
    if beats is None:
        return _nothing("no_signal")
    n_beats = len(beats["r_peak_s"])
    if not n_beats:
        return _nothing("no_beats")
    beats |= intervals(beats, beats["rr_ms"])
    flags = shared_flags(beats)
    beats["not_ecg"], beats["ectopic"] = flags["not_ecg"], flags["ectopic"]
    beats["suspect"] = np.any(list(flags.values()), axis=0)
    for name, raised in method.judge(beats).items():
        flags[name] = flags.get(name, False) | raised
    beats["flags"], beats["reliable"] = join_flags(flags)
    beats.setdefault("t_shape", np.full(n_beats, "", object))
    beats["t_shape"] = np.where(np.isnan(beats["t_offset_s"]), "", beats["t_shape"]).astype(object)
    for name in BEAT_COLUMNS:
        if name not in beats:
            beats[name] = np.full(n_beats, np.nan)
    return beats, summarise(beats, method.represent(beats))


def _nothing(reason: str) -> tuple[Columns, Summary]:
    beats: Columns = {name: np.empty(0, _TYPES.get(name, float)) for name in BEAT_COLUMNS}
    return beats, summarise(beats, reasons=[reason])
