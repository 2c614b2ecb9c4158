"""What older results and decisions need, so that they keep their final values.

Format 1 of the results has no median beats. Version 1 of the store has decisions on single beats,
and a recording's values were medians over its reliable beats. Version 2 had other rules for a
window's marks, its state and the pool.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.marks import MARKS
from hmmecg.core.rolling import rolling_median
from hmmecg.measure.intervals import BAZETT_EXPONENT, correct_qt
from hmmecg.measure.median.members import choose_members
from hmmecg.measure.summary import LONG_QTC_MS, has_long_qtc, mean_rr_ms
from hmmecg.review.final.beats import (
    blank,
    doubtful,
    has_flag,
    lay_over,
    measure_again,
    renew_beats,
    sign,
    undecided_beats,
    usual,
)
from hmmecg.review.final.columns import DECIMALS, differ, middle, take
from hmmecg.review.final.median import measure_window, mostly_corrected, typical_of
from hmmecg.review.final.program import Program, Stack
from hmmecg.review.final.replay import VERDICT_SCOPES, Read, Step
from hmmecg.review.final.summary import SETTLED
from hmmecg.review.final.windows import (
    MEASURED,
    SAME_MS,
    as_the_program_had,
    beats_in,
    giving,
    rows_for,
    undecided_windows,
    unlike,
)
from hmmecg.review.store import Decision, is_adjudication

_CLEAR_FLAGS = {"", "unsteady", "uncertain", "novel"}
_UNNOTICED_MS = 0.5  # version 2 took a smaller change of QT for none
_AGREEING_MS = 2.0  # a sample at 500 Hz


def without_medians(
    row: Mapping[str, Any], provenance: Mapping[str, str], beats: Columns, stack: Stack
) -> Program:
    """A result of format 1. Its members are the beats that its summary was taken over."""
    beats = undecided_beats(beats)
    beats["in_median"] = beats["reliable"].copy()
    if len(beats["beat_s"]) and not beats["reliable"].any():
        raised = {flag for flags in set(beats["flags"]) for flag in flags.split(";")}
        beats["in_median"] = choose_members({flag: has_flag(beats, flag) for flag in raised})
    return Program(row, provenance, beats, _one_window(row, provenance, beats), [None], stack)


def begin(program: Program, steps: Sequence[Step]) -> tuple[Read, Sequence[Step]]:
    """A read with its decisions of version 1, and the steps that are left.

    A recording that was reviewed as one window stays so, though a later analysis cut it up.
    """
    first = [step for step in steps if step.decision.version == 1]
    later = steps[len(first) :]
    fits = all(_fits(program.windows, step.new.windows) for step in later)
    if first:
        read = _after_first_version(_uncut(program), first)
        # Edits that settled nothing are made again on a newer analysis, like today's.
        if not any(program.medians) or later or read.windows["decided"][0]:
            return read, later
    return Read.of(program if fits else _uncut(program)), steps


def mended(read: Read, steps: Sequence[Step]) -> Read:
    """A read as version 2 left it, but with a median beat that agrees with corrected beats."""
    if not steps:
        return read
    beats, windows = read.beats, take(read.windows)
    touched, edited, called = np.zeros((3, len(windows["start_s"])), bool)
    for decision, _, new in (step for step in steps if step.new.windows):
        rows = rows_for(windows, new.windows)
        touched[rows], edited[rows] = True, decision.scope not in VERDICT_SCOPES
        called[rows] = new.windows["corrected"]
    for k in np.flatnonzero(edited & ~windows["unmeasurable"]).tolist():
        marks = typical_of(own := take(beats, beats_in(windows, beats, k)))
        qt_ms = 1000 * (marks["t_offset_s"] - marks["qrs_onset_s"])
        if mostly_corrected(own) and differ(qt_ms, windows["qt_ms"][k], _AGREEING_MS):
            for mark, at_s in marks.items():
                windows[mark][k] = at_s
            measure_window(read.program, beats, windows, k)
            windows["corrected"][k] = True
    program = as_the_program_had(windows)
    noticed = unlike(windows, program, ("qt_ms", "qtcf_ms", "qt_tangent_ms"), _UNNOTICED_MS)
    noticed |= unlike(windows, program, ("pr_ms", "qrs_ms"), _AGREEING_MS)
    windows["corrected"] &= called | noticed | ~touched
    windows["aside"] |= touched & windows["decided"] & ~windows["corrected"]
    return replace(read, windows=windows)


def revision(final: Read) -> str:
    """What a recording that only an earlier hmmecg has reviewed had then, if that has changed."""
    reads = [read.decisions[-1].outcome for read in final.compared.values() if read.decisions]
    settled = [outcome for outcome in reads if outcome.get("state") in SETTLED]
    last = final.decisions[-1] if final.decisions else None
    if last and is_adjudication(last.read):
        settled = []
    if not (was := last and [*settled, last.outcome][0]):
        return ""
    now = final.summary
    same_state = was["state"] == now["state"] or (now["state"] == "disputed" and len(settled) > 1)
    if same_state and not any(differ(was[v], now[v], SAME_MS) for v in ("qt_ms", "qtcf_ms")):
        return ""
    values = f"QT {was['qt_ms']:.1f}, QTcF {was['qtcf_ms']:.1f}"
    return f"was {was['state']}, {'no QT' if math.isnan(was['qt_ms']) else values}"


def _fits(windows: Columns, stored: Columns) -> bool:
    rows = rows_for(windows, stored)
    return not any(differ(stored[e], windows[e][rows], 0.01).any() for e in ("start_s", "end_s"))


def _uncut(program: Program) -> Program:
    beats = program.beats | {"zero_s": program.beats["beat_s"]}
    windows = _one_window(program.row, program.provenance, beats)
    medians = program.medians if len(program.medians) == 1 else [None]
    return replace(program, beats=beats, windows=windows, medians=medians)


def _one_window(row: Mapping[str, Any], provenance: Mapping[str, str], beats: Columns) -> Columns:
    """For a summary that was not made from a median beat, with marks that give it."""
    marks = {m: middle((beats[m] - beats["r_peak_s"])[beats["in_median"]]) for m in MARKS}
    marks = {mark: round(at_s, DECIMALS) for mark, at_s in giving(row, marks).items()}
    cells = {**row, **marks, "start_s": 0, "end_s": row["duration_s"]}
    names = ("start_s", "end_s", "n_beats", *MEASURED)
    table: Columns = {name: np.array([cells.get(name, np.nan)], float) for name in names}
    table["needs_review"] = np.array([row["needs_review"]], bool)
    return undecided_windows(table | {"reasons": np.array([row["reasons"]], object)}, provenance)


def _after_first_version(program: Program, steps: Sequence[Step]) -> Read:
    beats, decisions = _final_beats(take(program.beats), steps), [step.decision for step in steps]
    row_holds = not any(program.medians) or not program.provenance["model_hash"]
    row = _summary(beats, decisions, dict(program.row), row_holds)
    if beats["reliable"].any():
        beats["in_median"] = beats["reliable"].copy()
    windows = _one_window(row, program.provenance, beats)
    windows |= {key: program.windows[key] for key in windows if key.startswith("program_")}
    windows["program_long"] = windows["long"].copy()
    windows["doubted"][0], windows["decided"][0] = (
        row["state"] == "waiting",
        row["state"] in SETTLED,
    )
    # Only a result of format 1 is still the one that these decisions changed.
    moved = any(differ(row[v], program.row[v], _UNNOTICED_MS) for v in ("qt_ms", "qtcf_ms"))
    windows["corrected"][0] = row["state"] == "corrected" or (moved and not any(program.medians))
    windows["unmeasurable"][0] = row["state"] == "unmeasurable"
    windows["reviewer"][0] = decisions[-1].reviewer if windows["decided"][0] else ""
    decisions[-1] = replace(decisions[-1], outcome=row)
    return Read(program, beats, windows, decisions=tuple(decisions))


def _final_beats(beats: Columns, steps: Sequence[Step]) -> Columns:
    for decision, _, new in steps:
        rows = lay_over(beats, new.beats, new.beats.keys() - {"beat_s", "rr_ms"})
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
    beats["timed_rr_ms"] = np.fmax(beats["rr_ms"], beats["timed_rr_ms"] + rr_change_ms)
    measure_again(beats, rr_change_ms != 0)
    renew_beats(beats, np.arange(len(rr_change_ms)))
    for measured in (beats["review_scope"] == "beat", beats["review"] == "corrected"):
        if not beats["reliable"].any():
            beats["reliable"] = measured & usual(beats)
    return beats


def _summary(
    beats: Columns, decisions: Sequence[Decision], row: dict[str, Any], row_holds: bool
) -> dict[str, Any]:
    """The program's `row` with the final values and `state`.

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
    reasons = f"{row['reasons']};{'' if state == 'unmeasurable' else values['reasons']}"
    return values | {"reasons": reasons, "state": state}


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
    reliable, rr_ms = beats["reliable"], beats["rr_ms"]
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
    return values | {
        **dict.fromkeys(("qt_tangent_ms", "confidence", "qt_low_ms", "qt_high_ms"), math.nan),
        "n_beats": n_beats,
        "n_reliable": n_reliable,
        "rr_ms": mean_rr_ms(rr_ms),
        "heart_rate_bpm": 60_000 / mean_rr_ms(rr_ms),
        "needs_review": bool(why),
        "reasons": ";".join(why),
    }


def _has_long_qt(beats: Columns, values: dict[str, float]) -> bool:
    if has_long_qtc(values):
        return True
    long = beats["qtcf_ms"] > LONG_QTC_MS
    if not long.any():
        return False
    if any(set(text.split(";")) <= _CLEAR_FLAGS for text in beats["flags"][long]):
        return True
    others = has_flag(beats, "ectopic", "after_ectopic", "not_ecg") | np.isnan(beats["qtcf_ms"])
    qtcf_ms = beats["qtcf_ms"][~others]
    runs = rolling_median(qtcf_ms, 2, True)[2:-2]
    return middle(qtcf_ms) > LONG_QTC_MS or bool((runs > LONG_QTC_MS).any())
