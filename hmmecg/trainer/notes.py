"""What `train` says it refitted and kept, and how the model did before and after."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from hmmecg.core.marks import MARKS
from hmmecg.evaluation.scores import score_intervals
from hmmecg.model.parameters import HybridParameters, Parameters
from hmmecg.trainer.calibration.own_errors import Change, Recalibration
from hmmecg.trainer.comparison import Comparison, is_better
from hmmecg.trainer.examples import MIN_RECORDS, N_FOLDS

CLEAR_PCT = 5.0  # a smaller change in a share is no gain


def habit(start: Parameters, final: Parameters) -> str:
    moved_ms = final.adjustment.habit_ms - start.adjustment.habit_ms
    moves = [
        f"{wave.upper()} {part} {ms:+.1f} ms"
        for (wave, part, _), ms in zip((mark.split("_") for mark in MARKS), moved_ms, strict=True)
        if abs(ms) >= 0.5
    ]
    return f"Learned the readers' habit: {', '.join(moves) or 'no mark moves by 0.5 ms'}."


def network(tuned: Comparison, plain: Comparison, helps: bool) -> str:
    tuned_ms, plain_ms = (found.record_errors_ms.mean() for found in (tuned, plain))
    done = (
        "Fine-tuned the network" if helps else "Kept the network, as fine-tuning was no sure gain"
    )
    if math.isnan(tuned_ms + plain_ms):
        return f"{done}."
    errors = f"{tuned_ms:.1f} ms, against {plain_ms:.1f} with the habit alone"
    return f"{done}: held out, a recording's QT error is {errors}."


def familiar(start: Parameters, refitted: bool) -> str:
    if not isinstance(start, HybridParameters):
        return (
            "Refitted the bound for `novel`, which flagged many of these beats: they are now what "
            "is normal."
            if refitted
            else "Kept the emissions and the bound for `novel`."
        )
    if refitted:
        return "Made these recordings familiar, where their QT was right: many were flagged."
    if not start.hmm.familiarity.whitening.any():
        return (
            "The starting model is of an older format, with no test of what is familiar, so this "
            "one has none either. Start from the shipped model to get it."
        )
    return "Kept what counts as familiar: few of these recordings were flagged needlessly."


def too_few(method: str) -> str:
    kept = " The confidences, the intervals and what is familiar are kept, and may not hold."
    return (
        f"Too few labels to hold any out: that takes {MIN_RECORDS} recordings. So nothing shows "
        f"whether the new model is better.{kept * (method == 'hybrid')}"
    )


def calibration(
    change: Recalibration, may_narrow: bool, needed: int,
    n_independent: int, n_from_program: int, n_seen: int,
) -> str:  # fmt: skip
    beats, ecgs = _width(change.beat_width), _width(change.ecg_width)
    left_out = [
        f"The marks of {_recordings(n_from_program)} began as the program's, so they cannot show "
        "how large its errors are."
    ] * bool(n_from_program) + [
        f"The starting model was trained on {_recordings(n_seen)} here, so its errors there "
        "are too small."
    ] * bool(n_seen)
    if may_narrow:
        done = (
            f"Recalibrated the confidences and the 90% intervals on {n_independent} held-out "
            f"recordings: a beat's interval is {beats}, and an ECG's {ecgs}."
        )
        return " ".join([done, *left_out])
    done = (
        "Kept the confidences and the 90% intervals."
        if beats == ecgs == "unchanged" and change.odds.in_all < 0.05
        else "Let the confidences only fall, and the 90% intervals only widen: a beat's is "
        f"{beats}, and an ECG's {ecgs}."
    )
    remedy = (
        f"To refit them takes QTs marked afresh in {needed} recordings that are new to the model; "
        f"these labels have {n_independent or 'none'}."
    )
    return " ".join([done, *left_out, remedy])


def before_and_after(before: Comparison, after: Comparison, seen: Collection[str]) -> list[str]:
    if before.record_errors_ms.empty or after.record_errors_ms.empty:
        return ["No QT was both labelled and measured, so nothing shows whether QT is better."]
    records = set(after.beats["record"])
    said = [
        f"Before and after, on {_recordings(len(records))}, each held out once in {N_FOLDS} folds:"
    ]
    figures = [
        (_figures(f.beats, ~f.beats["reliable"]), _figures(f.ecgs, f.ecgs["needs_review"]))
        for f in (before, after)
    ]
    for name, doubted, (old, new) in zip(
        ("Beats", "ECGs"), ("flagged", "sent to review"), zip(*figures, strict=True), strict=True
    ):
        forms = (
            "bias {:+.1f} to {:+.1f} ms",
            "error {:.1f} to {:.1f} ms",
            "within the 90% interval {:.0f}% to {:.0f}%",
            doubted + " {:.0f}% to {:.0f}%",
        )
        parts = [
            f.format(a, b) for f, a, b in zip(forms, old, new, strict=True) if np.isfinite(a + b)
        ]
        said.append(f"  {name}: {', '.join(parts)}.")
    if n_seen := len(records & set(seen)):
        said.append(f"  The earlier model was trained on {n_seen} of them, which flatters it.")
    if not is_better(after, before):
        (*_, old_covered, old_sent), (*_, covered, sent) = (own[1] for own in figures)
        gains = ["its intervals fit better"] * (
            abs(old_covered - 90) - abs(covered - 90) > 2 * CLEAR_PCT
        )
        gains += ["it sends fewer ECGs to review"] * (old_sent - sent > CLEAR_PCT)
        said.append(
            f"The new model's QT is no better than the earlier one's, but {' and '.join(gains)}."
            if gains
            else "The new model is no better than the earlier one. Keep that, or label more."
        )
    return said


def _figures(table: pd.DataFrame, doubted: pd.Series) -> list[float]:
    errors_ms, covered_pct = table["error_ms"], score_intervals(table)["covered_pct"]
    figures = errors_ms.mean(), errors_ms.abs().mean(), covered_pct, 100 * doubted.mean()
    return [float(value) for value in figures]


def _width(change: Change) -> str:
    percent = round(100 * math.expm1(change.in_all))
    return f"{abs(percent)}% {'wider' if percent > 0 else 'narrower'}" if percent else "unchanged"


def _recordings(count: int) -> str:
    return f"{count} recording{'s' * (count != 1)}"
