"""A recording's final values and state, from those of its windows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns
from hmmecg.measure.summary import Summary
from hmmecg.measure.windows import MIN_BEATS, MIN_USABLE_SHARE, pool
from hmmecg.review.final.columns import DECIMALS, differ
from hmmecg.review.final.program import Program
from hmmecg.review.final.windows import (
    CONFIDENCE,
    SAME_MS,
    VALUES,
    final_values,
    raised,
    unlike,
    waiting,
    window_states,
)
from hmmecg.review.store import Decision

SETTLED = ("accepted", "corrected", "unmeasurable")
WAITING = ("waiting", "disputed")
FIGURES = ("n_beats", "n_reliable", *VALUES, *CONFIDENCE)
DISAGREE, UNSEEN, FEW_WINDOWS = "readers_disagree", "unseen_values", "few_usable_windows"


def undecided_summary(row: Mapping[str, Any], provenance: Mapping[str, str]) -> dict[str, Any]:
    """The program's own row, which is final until someone decides."""
    return {name: row.get(name, np.nan) for name in FIGURES} | {
        "needs_review": row["needs_review"],
        "reasons": row["reasons"],
        "state": "waiting" if row["needs_review"] else "reliable",
        "source": "program",
        "reviewer": "",
        "program_qt_ms": row["qt_ms"],
        **provenance,
    }


def summarise(
    program: Program, beats: Columns, windows: Columns, decisions: Sequence[Decision]
) -> dict[str, Any]:
    summary = undecided_summary(program.row, program.provenance)
    if not decisions:
        return summary
    if len(windows["start_s"]) > 1:
        values, state, reasons = _of_windows(program, windows)
    else:
        values = {name: float(column[0]) for name, column in final_values(windows).items()}
        state, reasons = str(window_states(windows)[0]), window_reasons(windows)[0]
        summary["program_qt_ms"] = float(windows["program_qt_ms"][0])
    if disputed := windows["disputed"].any():
        state, reasons = "disputed", with_reason(reasons, DISAGREE)
    if all(own == windows["provenance"][0] for own in windows["provenance"]):
        summary |= windows["provenance"][0]
    return summary | {
        "n_beats": len(beats["beat_s"]),
        "n_reliable": int(beats["reliable"].sum()),
        **values,
        "needs_review": state in WAITING,
        "reasons": reasons,
        "state": state,
        "source": "reviewer" if windows["decided"].all() and not disputed else "mixed",
        "reviewer": ";".join(dict.fromkeys(decision.reviewer for decision in decisions)),
    }


def with_reason(reasons: str, name: str, holds: object = True) -> str:
    listed = dict.fromkeys([*filter(None, reasons.split(";")), name])
    return ";".join(reason for reason in listed if holds or reason != name)


def window_reasons(windows: Columns) -> list[str]:
    """The program's doubts, and the reasons that follow from the final values."""
    columns = (windows[name] for name in ("reasons", "long", "unseen"))
    return [
        with_reason(with_reason(reasons, "long_qt", long), UNSEEN, unseen)
        for reasons, long, unseen in zip(*columns, strict=True)
    ]


def pooled_windows(windows: Columns) -> tuple[Bools, bool]:
    """The windows that passed or that a person vouched for, and whether they are enough.

    As in `analyze`, a window whose only doubt is a long QT counts, and holds the recording back.
    One with few beats counts only if there is no other.
    """
    full = windows["n_beats"] >= MIN_BEATS
    passed = np.isin(windows["reasons"], ["", "long_qt"]) & full
    vouched = (passed | windows["decided"]) & ~windows["unseen"]
    vouched &= np.isfinite(final_values(windows)["qt_ms"])
    vouched &= full | ~(vouched & full).any()
    n_beats = np.where(windows["unmeasurable"], 0, windows["n_beats"])
    for chosen in (vouched & (passed | ~windows["aside"]), vouched):
        if chosen.any() and n_beats[chosen].sum() >= MIN_USABLE_SHARE * n_beats.sum():
            return chosen, True
    return vouched, False


def _of_windows(program: Program, windows: Columns) -> tuple[dict[str, float], str, str]:
    """A long recording's values, state and reasons."""
    row, each, states = program.row, final_values(windows), window_states(windows)
    chosen, enough = pooled_windows(windows)
    own = {name: row.get(name, np.nan) for name in each}
    at_first = pooled_windows(program.windows)[0]
    changed = unlike(each, program.windows, VALUES) | (chosen != at_first)
    if not (chosen | at_first | windows["decided"] | windows["unmeasurable"]).any():
        changed[:] = False  # nothing to pool yet, so the program's doubted values go on waiting
    values = _pool(each, windows["n_beats"], chosen) if changed.any() else own
    if not (moved := any(differ(values[name], own[name], SAME_MS) for name in VALUES)):
        values |= {name: own[name] for name in VALUES}  # to the last digit
    unread = np.isfinite(each["qt_ms"]) & ~chosen & ~windows["decided"]
    left = waiting(windows).any() or (not enough and unread.any())
    if left and (row["needs_review"] or not enough or raised(windows).any()):
        state = "waiting"
    elif np.isnan(values["qt_ms"]):
        state = "unmeasurable"
    elif "corrected" in states or ("unmeasurable" in states and moved):
        state = "corrected"
    else:
        state = "accepted" if windows["decided"].any() and (moved or not left) else "reliable"
    reasons = with_reason(row["reasons"], FEW_WINDOWS, left and not enough)
    reasons = with_reason(reasons, "long_qt", windows["long"].any())
    return values, state, with_reason(reasons, UNSEEN, windows["unseen"].any())


def _pool(each: Columns, n_beats: np.ndarray, chosen: Bools) -> dict[str, float]:
    if not chosen.any():
        return dict.fromkeys(each, np.nan)
    summaries = [
        Summary(
            n_beats=int(n_beats[k]),
            n_reliable=0,
            needs_review=False,
            reasons=(),
            **{name: float(column[k]) for name, column in each.items()},
        )
        for k in np.flatnonzero(chosen)
    ]
    whole = pool(summaries)
    return {name: round(getattr(whole, name), DECIMALS) for name in each}
