"""From what people marked, which is waves, to the phases of `hughes`."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Ints
from hmmecg.core.jit import kernel
from hmmecg.hmm.phases import N_PHASES, PHASE_ARCS, REST, SHARES, WAVE_OF, U
from hmmecg.hmm.topology import TP, T, Topology

U_FRAMES = 20  # how long after a T wave its U wave is looked for
ONWARD_FROM_U = 0.8  # the chance of a rest before the next wave


def phase_topology(waves: Topology) -> Topology:
    """Share each wave's minimum and mean duration among its phases."""
    mean_frames = waves.min_frames - 1 + 1 / (1 - np.diag(waves.trans))
    min_frames = np.maximum(np.floor(SHARES * waves.min_frames[WAVE_OF] + 0.5), 1).astype(np.int64)
    trans = np.zeros((N_PHASES, N_PHASES))
    for j, k in PHASE_ARCS:
        within = WAVE_OF[j] == WAVE_OF[k]
        trans[j, k] = 1 if within else waves.trans[WAVE_OF[j], WAVE_OF[k]]
    trans[U, REST] = (trans[U].sum() - 1) * ONWARD_FROM_U / (1 - ONWARD_FROM_U)
    leave = 1 / np.maximum(SHARES * mean_frames[WAVE_OF] - min_frames + 1, 2)
    trans *= (leave / trans.sum(axis=1))[:, None]
    np.fill_diagonal(trans, 1 - leave)
    return Topology(trans, min_frames)


@kernel
def allowed_phases(allowed: Ints) -> tuple[Bools, Bools]:
    """Two of shape (phases, frames), from a bit for each wave that a frame may be in.

    The first has every phase of those waves. The second is narrower where a wave is marked at both
    ends: it is cut up by the phases' SHARES.
    """
    n = len(allowed)
    loose = np.empty((N_PHASES, n), np.bool_)
    for phase in range(N_PHASES):
        for t in range(n):
            loose[phase, t] = allowed[t] >> WAVE_OF[phase] & 1
    exact, start = loose.copy(), 0
    for stop in range(1, n + 1):
        if stop < n and allowed[stop] == allowed[start]:
            continue
        own = allowed[start]
        has_onset = start > 0 and not own & allowed[start - 1]
        if own == 1 << TP:
            if has_onset:
                _cut_baseline(exact, start, stop, U_FRAMES if allowed[start - 1] >> T & 1 else 0)
        elif has_onset and stop < n and not own & allowed[stop] and not own & (own - 1):
            _cut_wave(exact, start, stop)
        start = stop
    return loose, exact


@kernel
def _cut_baseline(exact: Bools, start: int, stop: int, u_frames: int) -> None:
    for t in range(start, stop):
        exact[REST if t - start < u_frames else U, t] = False


@kernel
def _cut_wave(exact: Bools, start: int, stop: int) -> None:
    after = 0.0
    for phase in range(N_PHASES):
        if exact[phase, start]:
            before, after = after, after + SHARES[phase]
            for t in range(start, stop):
                exact[phase, t] = before <= (t - start + 0.5) / (stop - start) < after
