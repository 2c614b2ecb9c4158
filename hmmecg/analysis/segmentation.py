"""The HMM behind an analysis, run again on the stretch that is asked for."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.core.stretch import checked_stretch
from hmmecg.hmm.delineator import LOG_FLOOR, Hmm
from hmmecg.hmm.encoding import FEATURE_NAMES, encode, frame_times
from hmmecg.hmm.posterior import state_posterior
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.prepare.pieces import MIN_DURATION_S, Span, read_piece, spans
from hmmecg.toolkit.segmentation import Segmentation

MAX_LEAD_HOURS = 50  # their features fill 0.7 GB


def segment(
    stream: Stream, hmm: Hmm[Any], start_s: float | None, end_s: float | None
) -> Segmentation:
    """The pieces are those of the analysis, so the path is the very one that gave its marks."""
    if stream.duration_s < MIN_DURATION_S:
        raise InputError(f"The recording is too short to segment. Give {MIN_DURATION_S} s or more.")
    start_s, end_s = checked_stretch(start_s, end_s, (0, stream.duration_s))
    if end_s - start_s > (longest_s := 3600 * MAX_LEAD_HOURS / len(stream.leads)):
        raise InputError(
            f"{end_s - start_s:.0f} s of {len(stream.leads)} leads are too much to hold. "
            f"Give a start_s and an end_s that are at most {longest_s:.0f} s apart."
        )
    parts = []
    for span in spans(stream):
        if span.from_s < end_s and span.to_s > start_s:
            found = _of_piece(stream, hmm, span)
            times_s = found["times_s"]
            own = (times_s >= max(start_s, span.from_s)) & (times_s < min(end_s, span.to_s))
            parts.append({name: values[own] for name, values in found.items()})
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not len(arrays["path"]):
        raise InputError(f"The stretch holds no frame. They are {1000 / RATE_HZ:g} ms apart.")
    return Segmentation(
        states=hmm.states,
        labels=hmm.waves,
        feature_names=FEATURE_NAMES,
        leads=stream.leads,
        **arrays,
    )


def _of_piece(stream: Stream, hmm: Hmm[Any], span: Span) -> Columns:
    piece = read_piece(stream, span.start_idx, span.stop_idx)
    if piece is None:  # as within any gap, nothing but baseline is likely
        n = math.ceil((span.stop_idx - span.start_idx) / stream.fs * RATE_HZ)
        log_emit = np.full((len(hmm.states), n), LOG_FLOOR, np.float32)
        log_emit[-1] = 0
    else:
        log_emit = hmm.log_emission(hmm.emissions(piece), piece.traces_valid)[0]
    n, topology = log_emit.shape[1], hmm.topology
    signal = np.full((n, len(stream.leads)), np.nan, np.float32)
    features = np.full((*signal.shape, len(FEATURE_NAMES)), np.nan, np.float32)
    if piece is not None:
        for lead, trace, valid in zip(piece.leads, piece.traces, piece.traces_valid, strict=True):
            column = stream.leads.index(lead)
            features[valid, column] = encode(trace).T[valid]
            # A frame lies between two samples.
            signal[valid, column] = (trace + np.append(trace[1:], trace[-1]))[valid] / 2
    posterior = state_posterior(log_emit, topology.log_trans, topology.min_frames)
    return {
        "times_s": span.start_idx / stream.fs + frame_times(n),
        "path": hmm.best_path(log_emit).astype(int),
        "posterior": posterior.T.astype(np.float32),
        "log_emission": log_emit.T,
        "features": features,
        "signal": signal,
    }
