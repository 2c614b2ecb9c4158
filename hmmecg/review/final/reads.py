"""The independent reads of a recording, and the final read that comes of them.

Everyone who reviews in the ordinary way works on the first read. Each person who reviews with
`--second-read` has a read of their own. Reads are compared window by window, and an adjudication
goes on from one of them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmmecg.core.arrays import Bools, Ints
from hmmecg.review.final import compat
from hmmecg.review.final.columns import differ, take
from hmmecg.review.final.program import Program
from hmmecg.review.final.replay import Read, Step, made_on, replay
from hmmecg.review.final.summary import SETTLED
from hmmecg.review.final.windows import final_values, rows_for, waiting, window_of
from hmmecg.review.store import FIRST_READ, STORE_VERSION, base_of, is_adjudication, person

_COMPARED = ("qt_ms", "qtcf_ms")


def final_read(
    program: Program, history: Sequence[Step], limit_ms: float, base: str | None = None
) -> Read:
    """The final values of a recording.

    Each window is as the first read that has finished with it has it. Where reads differ by more
    than `limit_ms`, it is disputed until an adjudication settles it. With `base`, the disputed
    windows are shown as that read has them.
    """
    steps = standing(history)
    verdicts = [step for step in steps if is_adjudication(step.decision.read)]
    names = dict.fromkeys([FIRST_READ, *(base_of(step.decision.read) for step in steps)])
    reads = {name: _replayed(program, steps, name) for name in names}
    compared = {name: read for name, read in reads.items() if _has_read(read).any()}
    if compared.keys() <= {FIRST_READ} and not verdicts:
        return replace(reads[FIRST_READ], compared=compared)

    leading = base_of(verdicts[-1].decision.read) if verdicts else base or next(iter(compared))
    merged, disputed = _merged(
        reads, reads.get(leading, reads[FIRST_READ]), verdicts, limit_ms, base
    )
    merged.windows["disputed"] = disputed
    return replace(_continued(merged, verdicts), compared=compared)


def own_read(program: Program, history: Sequence[Step], name: str) -> Read:
    """One of the independent reads, which knows nothing of the others."""
    return _replayed(program, standing(history), name)


def readers_of(final: Read) -> set[str]:
    """The people whose reads lie under a final one."""
    return {person(d.reviewer) for read in final.compared.values() for d in read.decisions}


def standing(history: Sequence[Step]) -> list[Step]:
    """The decisions that count. An adjudication lapses if the read under it changes."""
    undone = {step.decision.undoes for step in history}

    def lapsed(k: int, step: Step) -> bool:
        under = base_of(step.decision.read)
        return is_adjudication(step.decision.read) and any(
            later.decision.read == under and overlap(step, later) for later in history[k + 1 :]
        )

    return [
        step
        for k, step in enumerate(history)
        if step.decision.action != "undo" and step.decision.id not in undone and not lapsed(k, step)
    ]


def overlap(first: Step, second: Step) -> bool:
    """Whether two decisions bear on the same window. Older stores knew only whole recordings."""
    if second.decision.version < STORE_VERSION or not (first.new.windows and second.new.windows):
        return True
    own, other = first.new.windows, second.new.windows
    start_s = np.maximum.outer(own["start_s"], other["start_s"])
    return bool((start_s + 0.01 < np.minimum.outer(own["end_s"], other["end_s"])).any())


def _replayed(program: Program, steps: Sequence[Step], name: str) -> Read:
    return _continued(*compat.begin(program, [s for s in steps if s.decision.read == name]))


def _continued(read: Read, steps: Sequence[Step]) -> Read:
    earlier = [step for step in steps if step.decision.version < STORE_VERSION]
    return replay(compat.mended(replay(read, earlier), earlier), steps[len(earlier) :])


def _has_read(read: Read) -> Bools:
    """The windows that a read has finished with: once it is settled, also those that passed."""
    windows, settled = read.windows, read.summary["state"] in SETTLED
    return ~waiting(windows) & (windows["decided"] | windows["corrected"] | settled)


def _merged(
    reads: Mapping[str, Read],
    leading: Read,
    verdicts: Sequence[Step],
    limit_ms: float,
    base: str | None,
) -> tuple[Read, Bools]:
    """Each window from its read, and which are disputed."""
    n = len(leading.windows["start_s"])
    names = [name for name, read in reads.items() if len(read.windows["start_s"]) == n]
    alike = [reads[name] for name in names]
    has_read = np.array([_has_read(read) for read in alike])
    values = np.array([[final_values(read.windows)[v] for v in _COMPARED] for read in alike])
    apart = differ(values[:, None], values[None], limit_ms + 1e-3).any(axis=2)
    disputed = (apart & has_read[:, None] & has_read[None]).any(axis=(0, 1))
    for other in (read for read in reads.values() if read not in alike and _has_read(read).all()):
        # It was cut into other windows, so it is compared whole.
        gaps = (differ(leading.summary[v], other.summary[v], limit_ms + 1e-3) for v in _COMPARED)
        disputed |= any(gaps)

    choice = has_read.argmax(axis=0)
    default = choice.copy()
    if base in names:
        choice[disputed & has_read[names.index(base)]] = names.index(base)
    for step in reversed(verdicts):
        rows = rows_for(leading.windows, step.old.windows)
        choice[rows] = default[rows]
        if (name := base_of(step.decision.read)) in names:
            rows = rows[made_on(reads[name].windows, step)]
            whole = step.decision.version < STORE_VERSION
            choice[has_read[names.index(name)] if whole else rows] = names.index(name)
    return _joined(alike, choice), disputed


def _joined(reads: Sequence[Read], choice: Ints) -> Read:
    """The windows of several reads, with their beats, as one."""
    windows, parts, spans_s = take(reads[0].windows), [], [np.empty((0, 2))]
    for k in np.unique(choice):
        read, own = reads[k], choice == k
        for name, column in windows.items():
            column[own] = read.windows[name][own]
        parts.append(take(read.beats, own[window_of(windows, read.beats["beat_s"])]))
        for start_s, end_s in zip(windows["start_s"][own], windows["end_s"][own], strict=True):
            within_s = read.unusable_s.clip(start_s, end_s)
            spans_s.append(within_s[within_s[:, 0] < within_s[:, 1]])
    beats = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    decisions = [decision for k in np.unique(choice) for decision in reads[k].decisions]
    in_order = take(beats, np.argsort(beats["beat_s"], kind="stable"))
    return Read(reads[0].program, in_order, windows, np.vstack(spans_s), tuple(decisions))
