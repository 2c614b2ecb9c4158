"""From what the page sends to a decision, tried out or stored."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, StringConstraints

from hmmecg.core.marks import MARKS
from hmmecg.review.beat_edits import missed_beat_s
from hmmecg.review.decide import Request, plan
from hmmecg.review.reading import Reading
from hmmecg.review.rules import Refused
from hmmecg.review.store import FIRST_READ, Conflict, Decision, Values
from hmmecg.web.desk import Desk, Opened, Unknown

MAX_NOTE, MAX_NAME = 2000, 100
Index = Annotated[int, Field(ge=0)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]


class Decided(BaseModel):
    """A decision as the page sends it. ``revision`` is that of the values which it showed.

    ``marks`` are those of ``beat`` if one is named, or else of the median beat on the screen, which
    is that of the first of ``windows``.
    """

    name: str
    revision: str
    action: Literal[
        "accept", "correct", "unmeasurable", "leave_out", "include", "add", "delete", "undo"
    ]
    scope: Literal["beat", "stretch", "windows", "recording"] = "beat"
    beat: Index | None = None
    windows: list[Index] = []
    marks: dict[str, FiniteFloat | None] = {}
    at_s: Seconds | None = None
    end_s: Seconds | None = None
    base: Index | None = None
    reviewer: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NAME)
    ]
    note: Annotated[str, StringConstraints(max_length=MAX_NOTE)] = ""


@dataclass(frozen=True)
class Tried:
    """A decision that is not stored, and the reading that it leads to. An undo has none."""

    opened: Opened
    draft: Decision
    old: Values
    new: Values
    after: Reading | None

    def store(self) -> Decision:
        return self.opened.review.append(self.draft, self.old, self.new, self.after)


def try_out(desk: Desk, decided: Decided) -> Tried:
    opened = desk.open(decided.name, decided.base)
    if decided.revision != opened.revision:
        raise Conflict(
            "This recording was changed elsewhere, by another tab or a new analysis, "
            "so your decision was not saved. Its present values are shown now."
        )
    draft = opened.review.draft(
        opened.name,
        decided.reviewer,
        decided.action,
        decided.scope,
        note=decided.note,
        read=opened.read,
        blind=int(desk.blind),
    )
    if decided.action == "undo":
        return _undo(opened, draft)
    draft, request = _located(opened, draft, decided)
    with np.errstate(over="ignore", invalid="ignore"):
        old, new = plan(opened.reading, draft, request, opened.medians)
    return Tried(opened, draft, old, new, opened.reading.after([(draft, new)]))


def _undo(opened: Opened, draft: Decision) -> Tried:
    chain, store = opened.review.chain(opened.name, opened.read), opened.review.store
    if not chain or chain[-1].read not in (opened.read, FIRST_READ):
        raise Refused("This recording has no decision to undo.")
    last = chain[-1]
    what = {name: getattr(last, name) for name in ("scope", "beat_s", "end_s", "read")}
    draft = replace(draft, undoes=last.id, **what)
    return Tried(opened, draft, store.after(last), store.before(last), None)


def _located(opened: Opened, draft: Decision, decided: Decided) -> tuple[Decision, Request]:
    """Check what the request names, and note the place in the decision."""
    beats, starts_s, row = opened.reading.beats, opened.reading.windows["start_s"], decided.beat
    if opened.stream is None:
        raise Refused(opened.problem)
    if row is not None and row >= len(beats["beat_s"]):
        raise Unknown(f"This recording has no beat number {row + 1}.")
    if max(decided.windows, default=0) >= len(starts_s):
        raise Unknown(f"This recording has no window number {max(decided.windows) + 1}.")
    if not set(decided.marks) <= set(MARKS):
        raise Refused(f"A mark is unknown. Choose from: {', '.join(MARKS)}.")
    if decided.scope == "stretch":
        draft = replace(draft, beat_s=decided.at_s, end_s=decided.end_s)
    elif decided.action == "add":
        draft = replace(draft, beat_s=missed_beat_s(opened.stream, beats, decided.at_s, row))
        row = None
    elif decided.scope == "windows" and decided.windows:
        draft, row = replace(draft, beat_s=starts_s[decided.windows[0]]), None
    elif row is not None:
        draft = replace(draft, beat_s=beats["beat_s"][row])
    marks = {mark: math.nan if at_s is None else at_s for mark, at_s in decided.marks.items()}
    return draft, Request(row, decided.windows, marks)
