"""The queue, and a recording."""

from __future__ import annotations

import math
from typing import Any

from hmmecg.analysis.methods import FLAGS
from hmmecg.core.errors import InputError
from hmmecg.core.leads import STANDARD_LEADS
from hmmecg.measure.summary import LONG_QTC_MS
from hmmecg.review.decisions.groups import open_groups
from hmmecg.review.decisions.rules import MARK_NAMES
from hmmecg.review.final.beats import RHYTHM_FLAGS, doubtful
from hmmecg.review.final.columns import differ
from hmmecg.review.final.reads import standing
from hmmecg.review.final.summary import DISAGREE, UNSEEN
from hmmecg.review.final.windows import VALUES, final_values, typical_window, window_states
from hmmecg.review.store import Decision, base_of, is_adjudication
from hmmecg.review.study_table import REPLICATE_LIMIT_MS, REPLICATES_DISAGREE
from hmmecg.web.session import READ_ELSEWHERE, Opened, Session
from hmmecg.web.views import medians
from hmmecg.web.views.trace import beat, first_row, names, overview

SHOWN_DECISIONS = 50
_OF_A_DECISION = ("id", "fs_hz", "reviewer", "action", "scope", "beat_s", "end_s", "undoes", "read")
_OTHER_LEADS = ("X", "Y", "Z", "MLII", "MLIII", "vx", "vy", "vz")
# The review's own reasons, which are listed before the program's.
_REASONS = {
    DISAGREE: "Two reads differ by more than {:g} ms. Settle which holds.",
    READ_ELSEWHERE: "It is to be read independently once more.",
    REPLICATES_DISAGREE: f"Its QTcF is over {REPLICATE_LIMIT_MS:g} ms from its replicates'.",
    UNSEEN: "It was analysed again, and earlier edits give values that nobody has seen.",
}


def listed(summary: dict[str, Any]) -> dict[str, Any]:
    reasons = sorted(names(summary["reasons"]), key=lambda name: name not in _REASONS)
    return summary | {"reasons": reasons}


def queue(session: Session, reviewer: str) -> dict[str, Any]:
    review, items = session.review(), []
    for name, row in sorted(review.rows.items(), key=lambda item: _urgency(item[1])):
        try:
            summary = listed(session.summary(review, name, session.view_of(review, name, reviewer)))
        except InputError:  # One damaged table must not hide the queue.
            summary = listed(row | {"state": "waiting"})
        items.append(
            {
                "name": session.labels[name],
                "file": session.labels[name] if session.blind else row["file"],
                "state": summary["state"],
                "flagged": row["needs_review"] or bool(summary["reasons"]),
                "reasons": summary["reasons"],
                "flags": names(row["flags"]),
            }
        )
    if session.blind:
        items.sort(key=lambda item: item["name"])
    failures = [entry.error for entry in review.results.failures]
    failures += review.results.unfinished_notes()
    return {
        "folder": "" if session.blind else review.results.folder.name,
        "items": items,
        "failures": ["Withheld."] * len(failures) if session.blind else failures,
        "flags": dict(FLAGS)
        | {name: text.format(review.limit_ms) for name, text in _REASONS.items()},
        "rhythm_flags": RHYTHM_FLAGS,
        "long_qtc_ms": LONG_QTC_MS,
        "marks": MARK_NAMES,
        "blind": session.blind,
        "second_read": bool(session.second_reader),
    }


def _urgency(row: dict[str, Any]) -> tuple[bool, float, float]:
    """Worst first: asked for, the lowest confidence, the smallest share of reliable beats."""
    confidence = row["confidence"] if math.isfinite(row["confidence"]) else 0
    return not row["needs_review"], confidence, row["n_reliable"] / max(row["n_beats"], 1)


def recording(session: Session, opened: Opened) -> dict[str, Any]:
    review, name, read = opened.review, opened.name, opened.read
    row, label, beats = review.rows[name], session.labels[name], read.beats
    summary = listed(session.summary(review, name, opened.view))
    history = session.history(review, name, opened.view)
    counting = {step.decision.id for step in standing(review.steps(name))}
    groups, replicates = open_groups(read), review.replicates(name)
    window = groups[0][0] if groups else typical_window(read.windows, summary["qt_ms"])
    others = session.study.same_person(name) if session.study else replicates
    replicates_ms = (review.qtcf_ms(other, opened.view) for other in replicates)
    return {
        "name": label,
        "file": label if session.blind else row["file"],
        "method": summary["method"],
        "revision": opened.revision,
        "problem": opened.problem,
        "outdated": sum(not review.fits(d) for d in review.in_force(name) if d in history),
        "duration_s": row["duration_s"],
        "leads": _leads(session, opened),
        "summary": summary,
        "n_doubtful": doubtful(beats).sum(),
        "overview": overview(beats, row["duration_s"]),
        "beat": beat(session, beats, first_row(beats, summary)),
        "median": medians.median(opened, read, window),
        "windows": {
            **{end: read.windows[end] for end in ("start_s", "end_s")},
            **{key: final_values(read.windows)[key] for key in ("qt_ms", "qtcf_ms")},
            "state": window_states(read.windows),
        },
        "groups": groups,
        "unusable": read.unusable_s.tolist(),
        "n_same_person": len(others),
        "replicates_qtcf_ms": sorted(filter(math.isfinite, replicates_ms)),
        "exported": not session.second_reader and _same(summary, review.summary(name)),
        "base": _base(opened),
        "history": [
            _decision(session, label, decision) | {"standing": decision.id in counting}
            for decision in history[-SHOWN_DECISIONS:]
        ],
    }


def _leads(session: Session, opened: Opened) -> list[str]:
    """A lead's name is free text in most formats, so it could hold the person's."""
    return [
        f"Lead {k}" if session.blind and lead not in (*STANDARD_LEADS, *_OTHER_LEADS) else lead
        for k, lead in enumerate(opened.stream.leads if opened.stream else (), 1)
    ]


def _base(opened: Opened) -> int | None:
    """In an adjudication, which of the reads it goes on from."""
    base, choices = base_of(opened.view), list(opened.read.compared)
    return choices.index(base) if is_adjudication(opened.view) and base in choices else None


def _same(shown: dict[str, Any], final: dict[str, Any]) -> bool:
    return shown["state"] == final["state"] and not any(differ(shown[v], final[v]) for v in VALUES)


def _decision(session: Session, label: str, decision: Decision) -> dict[str, Any]:
    shown = {field: getattr(decision, field) for field in _OF_A_DECISION}
    if not session.blind:
        return shown | {f: getattr(decision, f) for f in ("name", "sha256", "time_utc", "note")}
    # Whoever wrote a note without being blinded may have named the file in it.
    note = decision.note if decision.blind else ""
    return shown | {"name": label, "sha256": "", "time_utc": "", "note": note}
