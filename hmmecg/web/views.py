"""What the page is told of the queue and of a recording.

Every field is listed by hand, so that nothing reaches a blinded reader by being added elsewhere.
"""

from __future__ import annotations

import math
from typing import Any

from hmmecg.analysis.methods import FLAGS
from hmmecg.core.leads import STANDARD_LEADS
from hmmecg.measure.summary import LONG_QTC_MS
from hmmecg.review import reads
from hmmecg.review.final import RHYTHM_FLAGS, doubtful
from hmmecg.review.groups import open_groups
from hmmecg.review.reading import typical_window
from hmmecg.review.rules import MARK_NAMES
from hmmecg.review.store import Decision
from hmmecg.review.windows import final_values, window_states
from hmmecg.web import median_views
from hmmecg.web.desk import REASONS, Desk, Opened
from hmmecg.web.trace_views import beat, first_row, names, overview

SHOWN_DECISIONS = 50
_OF_A_DECISION = ("id", "fs_hz", "reviewer", "action", "scope", "beat_s", "end_s", "undoes", "read")
_OTHER_LEADS = ("X", "Y", "Z", "MLII", "MLIII", "vx", "vy", "vz")


def queue(desk: Desk) -> dict[str, Any]:
    review, items = desk.review(), []
    for name, row in sorted(review.rows.items(), key=lambda item: _urgency(item[1])):
        state, reasons = desk.standing(review, name)
        items.append(
            {
                "name": desk.labels[name],
                "file": desk.labels[name] if desk.blind else row["file"],
                "state": state,
                "flagged": row["needs_review"] or bool(reasons),
                "reasons": reasons + names(row["reasons"]),
                "flags": names(row["flags"]),
            }
        )
    if desk.blind:
        items.sort(key=lambda item: item["name"])
    disagree = f"Two reads differ by more than {review.limit_ms:g} ms. Settle which holds."
    return {
        "folder": "" if desk.blind else review.results.folder.name,
        "items": items,
        "failures": ["Withheld." if desk.blind else e.error for e in review.results.failures],
        "flags": dict(FLAGS) | REASONS | {reads.DISAGREE: disagree},
        "rhythm_flags": RHYTHM_FLAGS,
        "long_qtc_ms": LONG_QTC_MS,
        "marks": MARK_NAMES,
        "blind": desk.blind,
        "second_read": bool(desk.second_reader),
    }


def _urgency(row: dict[str, Any]) -> tuple[bool, float, float]:
    """Worst first: asked for, the lowest confidence, the smallest share of reliable beats."""
    confidence = row["confidence"] if math.isfinite(row["confidence"]) else 0
    return not row["needs_review"], confidence, row["n_reliable"] / max(row["n_beats"], 1)


def recording(desk: Desk, opened: Opened) -> dict[str, Any]:
    review, name, reading = opened.review, opened.name, opened.reading
    row, label, beats = review.rows[name], desk.labels[name], reading.beats
    summary = review.summary(name, opened.read)
    state, reasons = desk.standing(review, name)
    summary |= {
        "state": state,
        "needs_review": state in ("waiting", "disputed"),
        "reasons": list(dict.fromkeys(reasons + names(summary["reasons"]))),
    }
    history = desk.history(review, name, opened.read)
    counting = {
        decision.id for read in {d.read for d in history} for decision in review.chain(name, read)
    }
    groups = open_groups(reading, opened.medians) if reading.has_windows else []
    window = groups[0][0] if groups else typical_window(reading.windows, summary["qt_ms"])
    return {
        "name": label,
        "file": label if desk.blind else row["file"],
        "method": row["method"],
        "revision": opened.revision,
        "problem": opened.problem,
        "outdated": sum(not review.fits(d) for d in review.in_force(name) if d in history),
        "duration_s": row["duration_s"],
        "leads": _leads(desk, opened),
        "summary": summary,
        "n_doubtful": doubtful(beats).sum(),
        "overview": overview(beats, row["duration_s"]),
        "beat": beat(desk, beats, first_row(beats, summary)),
        "median": median_views.median(opened, reading, window),
        "windows": {
            **{end: reading.windows[end] for end in ("start_s", "end_s")},
            **{key: final_values(reading.windows)[key] for key in ("qt_ms", "qtcf_ms")},
            "state": window_states(reading.windows),
        },
        "groups": groups,
        "unusable": [
            [d.beat_s, d.end_s] for d in review.chain(name, opened.read) if d.scope == "stretch"
        ],
        "n_same_person": len(desk.study.same_person(name)) if desk.study else 0,
        "base": _base(opened),
        "history": [
            _decision(desk, label, decision) | {"standing": decision.id in counting}
            for decision in history[-SHOWN_DECISIONS:]
        ],
    }


def _leads(desk: Desk, opened: Opened) -> list[str]:
    """A lead's name is free text in most formats, so it could hold the person's."""
    return [
        f"Lead {k}" if desk.blind and lead not in (*STANDARD_LEADS, *_OTHER_LEADS) else lead
        for k, lead in enumerate(opened.stream.leads if opened.stream else (), 1)
    ]


def _base(opened: Opened) -> int | None:
    """In an adjudication, which of the reads it goes on from."""
    base, choices = reads.base_of(opened.read), opened.review.settled_reads(opened.name)
    return choices.index(base) if base != opened.read and base in choices else None


def _decision(desk: Desk, label: str, decision: Decision) -> dict[str, Any]:
    shown = {field: getattr(decision, field) for field in _OF_A_DECISION}
    if not desk.blind:
        return shown | {f: getattr(decision, f) for f in ("name", "sha256", "time_utc", "note")}
    # Whoever wrote a note without being blinded may have named the file in it.
    note = decision.note if decision.blind else ""
    return shown | {"name": label, "sha256": "", "time_utc": "", "note": note}
