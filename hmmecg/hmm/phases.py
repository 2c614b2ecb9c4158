"""The states of `hughes`: each wave of `topology.STATES` is a run of phases.

One density for a whole T wave cannot say that a rise must be followed by a fall, so it ends the
wave at a notch, or runs on over a U wave and the next P.
"""

from __future__ import annotations

import numpy as np

from hmmecg.hmm.topology import ARCS, N_STATES, PQ, QRS, ST, TP, P, T

# Each phase's name, its wave, and the share of that wave that it takes in the labels.
PHASES = (
    ("P rise", P, 0.5),
    ("P fall", P, 0.5),
    ("PQ", PQ, 1.0),
    ("QRS start", QRS, 0.3),
    ("QRS middle", QRS, 0.4),
    ("QRS end", QRS, 0.3),
    ("ST", ST, 1.0),
    ("T rise", T, 0.4),
    ("T top", T, 0.35),
    ("T fall", T, 0.25),
    ("U", TP, 0.4),  # what follows a T wave, whether or not a U wave shows
    ("rest", TP, 0.6),
)
N_PHASES = len(PHASES)
U, REST = N_PHASES - 2, N_PHASES - 1
WAVE_OF = np.array([wave for _, wave, _ in PHASES], np.int8)
SHARES = np.array([share for _, _, share in PHASES])
IN_WAVE = (np.arange(N_STATES)[:, None] == WAVE_OF).astype(np.float32)


def _arcs() -> tuple[tuple[int, int], ...]:
    phases = [np.flatnonzero(row).tolist() for row in IN_WAVE]
    within = [(k, k + 1) for own in phases for k in own[:-1]]
    between = [(phases[j][-1], REST if k == TP and j != T else phases[k][0]) for j, k in ARCS]
    return (*within, *between, (U, phases[P][0]), (U, phases[QRS][0]))


PHASE_ARCS = _arcs()
