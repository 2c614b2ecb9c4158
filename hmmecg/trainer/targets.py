"""From marks, which may be partial, to the set of states that each instant may be in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.hmm.topology import N_STATES, PQ, QRS, ST, TP, P, T
from hmmecg.prepare.conditioning import RATE_HZ


def bits(*states: int) -> int:
    return sum(1 << state for state in states)


ANY = bits(*range(N_STATES))
MARGIN_S = 0.08  # how far beyond a mark its wave is known to be over


@dataclass(frozen=True)
class Target:
    """`allowed[i]`, a bit per state, holds from `edges_s[i - 1]` to `edges_s[i]`."""

    edges_s: Floats
    allowed: Ints

    def at(self, times_s: Floats) -> Ints:
        return self.allowed[np.searchsorted(self.edges_s, times_s, "right")]

    def runs(self) -> Iterator[tuple[int, float, int]]:
        """Each wave marked at both ends: its state, its frames, and the next state or -1."""
        states = single_state(self.allowed)
        for i in range(1, len(self.edges_s)):
            ends_are_marked = not self.allowed[i] & (self.allowed[i - 1] | self.allowed[i + 1])
            if states[i] >= 0 and ends_are_marked:
                frames = (self.edges_s[i] - self.edges_s[i - 1]) * RATE_HZ
                yield int(states[i]), float(frames), int(states[i + 1])


def single_state(allowed: Ints) -> Ints:
    """The state where only one is allowed, else -1."""
    table = np.full(ANY + 1, -1)
    table[1 << np.arange(N_STATES)] = np.arange(N_STATES)
    return table[allowed]


def target_of(marks: Columns, follows: Bools, exhaustive: bool) -> Target:
    """`follows[i]` says that no unmarked heartbeat lies between rows i - 1 and i."""
    steps: list[tuple[float, int]] = []
    after_t = False
    for i in range(len(follows)):
        beat = _beat_steps({name: column[i] for name, column in marks.items()}, exhaustive)
        if not beat:
            after_t = False
            continue
        starts_at_p = beat[0][1] & bits(P)
        before = bits(TP, T) if starts_at_p else bits(TP, T, PQ, P)
        if after_t and follows[i]:
            steps.pop()
            rest = bits(TP) if starts_at_p or exhaustive else bits(TP, P, PQ)
            steps[-1] = (steps[-1][0], rest)
        elif beat[0][1] in (bits(P), bits(QRS), bits(P, PQ)):
            beat.insert(0, (beat[0][0] - MARGIN_S, before))
        while steps and steps[-1][0] >= beat[0][0]:
            steps.pop()
        steps += beat
        after_t = steps[-1][1] == bits(TP, P)
        if steps[-1][1] != ANY:
            steps.append((steps[-1][0] + MARGIN_S, ANY))
    edges_s = np.maximum.accumulate([time for time, _ in steps]) if steps else np.empty(0)
    return Target(edges_s, np.array([ANY, *(allowed for _, allowed in steps)], np.uint8))


def _beat_steps(beat: dict[str, float], exhaustive: bool) -> list[tuple[float, int]]:
    """From each mark on, every state is allowed up to the one that the next mark ends."""
    names = ("p_onset_s", "p_offset_s", "qrs_onset_s", "qrs_offset_s", "t_onset_s", "t_offset_s")
    marked = [(beat[name], state) for state, name in enumerate(names) if np.isfinite(beat[name])]
    steps = []
    for (time, state), (next_time, next_state) in pairwise(marked):
        steps.append((time, bits(*range(state, next_state))))
        if state == QRS and next_state > ST:  # no QRS is shorter than 40 ms, or longer than 240
            steps[-1] = (time, bits(QRS))
            steps.append((min(time + 0.04, next_time), bits(*range(QRS, next_state))))
            steps.append((min(time + 0.24, next_time), bits(*range(ST, next_state))))
        elif state == ST and next_state == TP:  # T onset is unmarked, but precedes the peak
            latest = np.fmin(beat["t_peak_s"] - 0.02, next_time - 0.06)
            steps.append((max(time, float(latest)), bits(T)))
    if marked:
        time, state = marked[-1]
        last = {PQ: bits(PQ, TP, QRS), ST: bits(ST, T, TP), TP: bits(TP, P)}
        steps.append((time, last.get(state, bits(state, state + 1))))
    return steps
