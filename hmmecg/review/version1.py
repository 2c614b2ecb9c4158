"""What the decisions of a version 1 store mean.

They were made on single beats, and a recording's values were medians over its reliable beats.
These rules are kept apart from today's, so that such decisions keep their final values.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.marks import MARKS
from hmmecg.core.rolling import rolling_median
from hmmecg.measure.intervals import BAZETT_EXPONENT, correct_qt
from hmmecg.review.final import blank, doubtful, has_flag, lay_over, middle, remeasure, sign, usual
from hmmecg.review.store import Decision

_LONG_QTC_MS = 500.0
_CLEAR_FLAGS = {"", "unsteady", "uncertain", "novel"}


def final_beats(beats: Columns, decisions: Iterable[tuple[Decision, Columns]]) -> Columns:
    """Apply each decision's new values in order. `beats` is changed."""
    for decision, new in decisions:
        beats, rows = lay_over(beats, new)
        whole = decision.scope == "recording"
        if whole and decision.action == "unmeasurable":
            rows = np.arange(len(beats["beat_s"]))
            blank(beats, slice(None))
            beats["rr_ms"][:] = np.nan
        sign(beats, rows, decision)
        if whole:
            beats["reliable"][beats["review"] == ""] = False
    rr_change_ms = 1000 * np.diff(beats["r_peak_s"] - beats["beat_s"], prepend=0)
    beats["rr_ms"] += rr_change_ms
    remeasure(beats, rr_change_ms != 0)
    for measured in (beats["review_scope"] == "beat", beats["review"] == "corrected"):
        if not beats["reliable"].any():
            beats["reliable"] = measured & usual(beats)
    return beats


def summary(
    beats: Columns, decisions: Sequence[Decision], row: dict[str, Any], row_holds: bool
) -> dict[str, Any]:
    """The program's `row` with the final values, `state` and `source`.

    `row_holds` says that the row is what the decisions were made on, if no beat has changed.
    """
    untouched = (
        row_holds
        and math.isfinite(row["qt_ms"])
        and beats["reliable"].sum() == row["n_reliable"]
        and not (beats["review"] == "unmeasurable").any()
        and all(np.array_equal(beats[m], beats[f"program_{m}"], True) for m in MARKS)
    )
    values = row if untouched else row | _medians(beats)
    state = _state(beats, decisions, row["needs_review"], values["needs_review"])
    whole = any(d.scope == "recording" for d in decisions) or (beats["review"] != "").all()
    return values | {
        "reasons": f"{row['reasons']};{'' if state == 'unmeasurable' else values['reasons']}",
        "state": state,
        "source": "reviewer" if whole else "mixed",
    }


def _state(beats: Columns, decisions: Sequence[Decision], asked: bool, still_asks: bool) -> str:
    if all(decision.scope == "beat" for decision in decisions):
        if (beats["review"] == "unmeasurable").all():
            return "unmeasurable"
        if not ((beats["review"] != "") | has_flag(beats, "cut_off")).all():
            if still_asks:
                return "waiting"
            if not asked:
                return "reliable"
            if doubtful(beats).any():
                return "waiting"
    state = "accepted"
    for decision in decisions:
        if (decision.action, decision.scope) == ("unmeasurable", "recording"):
            state = "unmeasurable"
        elif decision.action == "correct" or (
            decision.action == "unmeasurable" and state == "accepted"
        ):
            state = "corrected"
    return state


def _medians(beats: Columns) -> dict[str, Any]:
    reliable, rr_ms = beats["reliable"], _known(beats["rr_ms"])
    n_beats, n_reliable = len(reliable), int(reliable.sum())
    chosen = reliable if n_reliable else np.ones(n_beats, bool)
    names = ("pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms")
    values = {name: middle(beats[name][chosen]) for name in names}
    if np.isnan(values["qtcf_ms"]):
        qt_ms, usual_rr_ms = np.array(values["qt_ms"]), np.array(middle(rr_ms))
        values["qtcf_ms"] = float(correct_qt(qt_ms, usual_rr_ms))
        values["qtcb_ms"] = float(correct_qt(qt_ms, usual_rr_ms, BAZETT_EXPONENT))
    why = [] if n_beats else ["no_beats"]
    if n_beats and n_reliable < max(3, n_beats / 3):
        flags = Counter(name for text in beats["flags"] for name in text.split(";") if name)
        why += ["few_reliable_beats" if n_reliable else "no_reliable_beats"]
        why += [name for name, n in flags.most_common(3) if 4 * n >= n_beats]
    if "not_ecg" not in why and _has_long_qt(beats, values):
        why.append("long_qt")
    mean_rr_ms = float(rr_ms.mean()) if len(rr_ms) else math.nan
    return values | {
        **dict.fromkeys(("qt_tangent_ms", "confidence", "qt_low_ms", "qt_high_ms"), math.nan),
        "n_beats": n_beats,
        "n_reliable": n_reliable,
        "rr_ms": mean_rr_ms,
        "heart_rate_bpm": 60_000 / mean_rr_ms,
        "needs_review": bool(why),
        "reasons": ";".join(why),
    }


def _has_long_qt(beats: Columns, values: dict[str, float]) -> bool:
    corrected = (values["qtcf_ms"], values["qtcb_ms"])
    if (values["qt_ms"] if np.isnan(corrected[0]) else max(corrected)) > _LONG_QTC_MS:
        return True
    long = beats["qtcf_ms"] > _LONG_QTC_MS
    if not long.any():
        return False
    if any(set(text.split(";")) <= _CLEAR_FLAGS for text in beats["flags"][long]):
        return True
    qtcf_ms = _known(beats["qtcf_ms"][~has_flag(beats, "ectopic", "after_ectopic", "not_ecg")])
    runs = rolling_median(qtcf_ms, 2, True)[2:-2]
    return middle(qtcf_ms) > _LONG_QTC_MS or bool((runs > _LONG_QTC_MS).any())


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
