"""Fine-tune the hybrid model on a user's labels, and recalibrate it where they allow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from hmmecg.core.progress import track
from hmmecg.model.model import Model
from hmmecg.model.parameters import HybridParameters
from hmmecg.trainer.augmentation.augment import MILD
from hmmecg.trainer.calibration.beats import Errors, adjust_calibration, errors_of
from hmmecg.trainer.examples import Example, equal_records
from hmmecg.trainer.network.descent import Schedule, train_network

LEARNING_RATE = 3e-4
STEP_LIMITS = (60, 500)
STEPS_PER_RECORD = 15
HELD_OUT_EVERY = 3
MIN_CALIBRATION_RECORDS = 12
MIN_CALIBRATION_BEATS = 100


def fine_tune(
    start: HybridParameters,
    examples: Sequence[Example],
    familiar: Collection[str],
    progress: bool = False,
) -> Model:
    """`familiar` names the records that `start` was trained on, which cannot calibrate it."""
    qts: Counter[str] = Counter()
    for example in examples:
        if example.record not in familiar:
            qts[example.record] += example.n_qts
    qts = +qts
    enough = len(qts) >= MIN_CALIBRATION_RECORDS and qts.total() >= MIN_CALIBRATION_BEATS
    held_out = sorted(qts)[::HELD_OUT_EVERY] if enough else []

    used = [example for example in examples if example.record not in held_out]
    steps = int(np.clip(STEPS_PER_RECORD * len({e.record for e in used}), *STEP_LIMITS))
    schedule = Schedule(steps, LEARNING_RATE, alterations=MILD)
    network = train_network(
        used, equal_records(used), schedule, start=start.hmm.network, progress=progress
    )
    judge = start.judge
    tuned = replace(start, hmm=replace(start.hmm, network=network.export()))

    parts = [
        _record_errors(tuned, [example for example in examples if example.record == record])
        for record in track(held_out, "Recalibrating", len(held_out), progress)
    ]
    if not any(len(part.error_ms) for part in parts):
        note = (
            f"Too few labels to recalibrate: that needs {MIN_CALIBRATION_BEATS} QTs in "
            f"{MIN_CALIBRATION_RECORDS} records that are new to the model, and there are "
            f"{qts.total()} in {len(qts)}. The confidence and the 90% interval keep the shipped "
            "calibration, which may not hold for this model."
        )
        return Model(tuned, notes=(note,))
    errors = Errors.join(parts)
    note = (
        f"Recalibrated on {len(errors.error_ms)} QTs in {len(held_out)} records, "
        "which were kept out of the fine-tuning."
    )
    calibration = adjust_calibration(judge.calibration, errors)
    return Model(replace(tuned, judge=replace(judge, calibration=calibration)), notes=(note,))


def _record_errors(parameters: HybridParameters, examples: Sequence[Example]) -> Errors:
    """Each set of marks against the leads that it was made on."""
    parts = [
        errors_of(parameters, example.signal if lead is None else example.signal[[lead]], marks)
        for example in examples
        for lead, marks in example.marks.items()
        if lead is not None or example.joint_only
    ]
    return Errors.join(parts).weighing(1.0)
