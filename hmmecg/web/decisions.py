"""From what the page sends to a decision, tried out or stored."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, StringConstraints

from hmmecg.core.marks import MARKS
from hmmecg.review.decisions.edits import missed_beat_s
from hmmecg.review.decisions.plan import Request, plan
from hmmecg.review.decisions.rules import Refused
from hmmecg.review.final.reads import overlap, readers_of, standing
from hmmecg.review.final.replay import Read, Step
from hmmecg.review.store import FIRST_READ, Conflict, Decision, is_adjudication, person
from hmmecg.web.session import Opened, Session, Unknown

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
    """A decision that is not stored, and the read that it leads to. An undo has none."""

    opened: Opened
    step: Step
    after: Read | None

    @property
    def adjudicates(self) -> bool:
        """Whether it settles a dispute, or changes what two reads agreed on."""
        counted = self.after.decisions if self.after else ()
        return is_adjudication(self.opened.view) and self.step.decision in counted

    @property
    def warning(self) -> str:
        own = person(self.step.decision.reviewer) in readers_of(self.opened.read)
        return "You are one of its readers. Someone else should adjudicate." * (
            self.adjudicates and own
        )

    def store(self) -> Decision:
        return self.opened.review.append(self.step, self.after)


def try_out(session: Session, decided: Decided) -> Tried:
    opened = session.open(decided.name, decided.reviewer, decided.base)
    if decided.revision != opened.revision:
        raise Conflict(
            "This recording was changed elsewhere, by another window or a new analysis, "
            "so your decision was not saved. Its present values are shown now."
        )
    draft = opened.review.draft(
        opened.name,
        decided.reviewer,
        decided.action,
        decided.scope,
        note=decided.note,
        read=opened.view,
        blind=int(session.blind),
    )
    if decided.action == "undo":
        return Tried(opened, _undo(opened, draft), None)
    with np.errstate(over="ignore", invalid="ignore"):
        step = plan(opened.read, *_located(opened, draft, decided))
    return Tried(opened, step, opened.review.preview(opened.name, opened.view, [step]))


def _undo(opened: Opened, draft: Decision) -> Step:
    """Take back the person's own last decision, unless someone has built on it."""

    def in_view(read: str) -> bool:
        if is_adjudication(opened.view):
            return read == FIRST_READ or is_adjudication(read)
        return read == opened.view

    steps = [s for s in standing(opened.review.steps(opened.name)) if in_view(s.decision.read)]
    own = [s for s in steps if person(s.decision.reviewer) == person(draft.reviewer)]
    if not own:
        raise Refused("You have no decision to undo on this recording.")
    last, old, new = own[-1]
    if later := [s.decision for s in steps if s.decision.id > last.id and overlap(own[-1], s)]:
        raise Refused(f"{later[-1].reviewer} has decided on this since, so yours cannot be undone.")
    what = {name: getattr(last, name) for name in ("scope", "beat_s", "end_s", "read")}
    return Step(replace(draft, undoes=last.id, **what), new, old)


def _located(opened: Opened, draft: Decision, decided: Decided) -> tuple[Decision, Request]:
    """Check what the request names, and note the place in the decision."""
    beats, starts_s, row = opened.read.beats, opened.read.windows["start_s"], decided.beat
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
