"""Keep a training window's labels true when its waves are altered.

`allowed` has the states that each frame may be in: a row for each lead, then one for all together.
It is changed in place. Marks are sample numbers at EXAMPLE_HZ.
"""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.hmm.topology import PQ, QRS, ST, TP, P, T
from hmmecg.prepare.conditioning import RATE_HZ
from hmmecg.trainer.augmentation.conduction import Block, PreExcitation
from hmmecg.trainer.augmentation.drug_waves import Change
from hmmecg.trainer.examples import EXAMPLE_HZ
from hmmecg.trainer.targets import ANY, bits

FRAMES_PER_SAMPLE = RATE_HZ / EXAMPLE_HZ
LONGEST_PR_FRAMES = 45


def move_t_waves(allowed: Ints, marks: dict[str, Ints], change: Change, dither: float) -> None:
    """Move each row's own T onset and end as the change moved the wave.

    `dither`, from 0 to 1, rounds the move to whole frames without bias.
    """
    for i in change.beats:
        start, end = _frames(np.array([marks["qrs_offset_s"][i], marks["t_offset_s"][i]]))
        for row, added in zip(allowed, change.added, strict=True):
            own = np.flatnonzero(row[start : end + 12] == bits(T))
            if not len(own):
                row[start : end + 12 + max(0, int(added * FRAMES_PER_SAMPLE))] = ANY
                continue
            first, stop = start + own[0], start + own[-1] + 1
            new_stop = stop + int(np.floor(added * FRAMES_PER_SAMPLE + dither))
            after = np.flatnonzero(row[stop : new_stop + 10] == bits(QRS))
            limit = stop + after[0] if len(after) else len(row)
            rest = row[stop:limit][: max(new_stop - stop, 0) + 10]
            rest[rest == ANY] = bits(TP, P)
            row[new_stop:stop] = bits(TP)
            row[stop : min(new_stop, limit)] = bits(T)
            row[first : first + round(change.onset_delay * FRAMES_PER_SAMPLE)] = bits(ST)


def clear(allowed: Ints, *states: int) -> None:
    """These waves are gone: what could only be them is now baseline."""
    allowed[allowed & (ANY ^ bits(*states)) == 0] = bits(TP)


def move_qrs_onsets(allowed: Ints, change: PreExcitation) -> None:
    """The QRS starts with the delta wave. A lead that hardly shows it may have either onset."""
    visible = [*change.visible, change.visible.any()]
    for old, new in zip(_frames(change.old_onsets), _frames(change.onsets), strict=True):
        for row, seen in zip(allowed, visible, strict=True):
            own = np.flatnonzero(row[new : old + 6] == bits(QRS))
            if not len(own):
                row[new:old] = ANY
            elif seen:
                row[new : new + own[0]] = bits(QRS)
                if row[new - 1] == bits(P):
                    row[new - 1] = bits(PQ)
            else:
                row[new : new + own[0]] |= bits(QRS)


def mark_blocked_p_waves(allowed: Ints, marks: dict[str, Ints], block: Block) -> None:
    """A blocked P wave is one only on the baseline. It moves no mark of the wave that it is on."""
    if block.dissociated:
        clear(allowed, P, PQ)
    qrs_onsets = _frames(marks["qrs_onset_s"])
    for start, stop in _frames(block.onsets[:, None] + [0, block.length]):
        close = qrs_onsets[(qrs_onsets > start) & (qrs_onsets < start + LONGEST_PR_FRAMES)]
        for row in allowed:
            wave = row[start:stop]
            if (row[max(start - 2, 0) : stop + 2] == bits(TP)).all():
                wave[:] = bits(P)
            wave[wave & bits(TP) > 0] |= bits(P)
            if block.dissociated and len(close):  # it may as well have been conducted
                rest = row[stop - 1 : close[0] + 3]
                rest[rest & bits(TP, P) > 0] |= bits(PQ)


def _frames(places: Floats | Ints) -> Ints:
    """The first frame at or after each sample."""
    return np.ceil(places * FRAMES_PER_SAMPLE - 0.5).astype(int)
