"""From an earlier model to one that suits the labels, tried on records that were held out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmmecg.core.errors import InputError
from hmmecg.core.progress import track
from hmmecg.hmm.emissions.network import Network
from hmmecg.model.parameters import HybridParameters, Parameters
from hmmecg.trainer import notes
from hmmecg.trainer.calibration.normal_beats import fit_normal_beats
from hmmecg.trainer.calibration.own_device import with_network, with_own_device
from hmmecg.trainer.calibration.own_errors import Recalibration, recalibration
from hmmecg.trainer.comparison import Comparison, compare, is_better
from hmmecg.trainer.examples import Example, Fold, folds_of
from hmmecg.trainer.habit import with_habit
from hmmecg.trainer.hughes import ENOUGH_BEATS
from hmmecg.trainer.hybrid import averaged, fine_tune

# All ours.
MIN_INDEPENDENT = 12  # records, before they may narrow an interval
MANY_NOVEL = 0.1
COPIED_MS = 1.0  # no reader follows the program so closely without seeing its marks


class Refit(NamedTuple):
    """`held_out` is None where the records are too few to hold any out."""

    parameters: Parameters
    held_out: Comparison | None
    notes: list[str]


@dataclass(frozen=True)
class Trial:
    """A model for each fold, and how they all do on the records that they have not seen."""

    models: list[Parameters]
    held_out: Comparison

    @classmethod
    def of(cls, models: list[Parameters], folds: Sequence[Fold]) -> Trial:
        parts = [compare(model, fold.held_out) for model, fold in zip(models, folds, strict=True)]
        return cls(models, Comparison.join(parts))


def refit(
    start: Parameters, before: Comparison, examples: Sequence[Example], seen: Collection[str],
    tune: bool, progress: bool = False,
) -> Refit:  # fmt: skip
    """`before` is from `start`, which was trained on the records `seen`."""
    if before.marks["error_ms"].isna().all():
        raise InputError(
            "The model finds none of the labelled marks within 150 ms. "
            "Check that they are in seconds and belong to these recordings."
        )
    folds, said = folds_of(examples), []
    final = with_habit(start, before)
    with_habits = [with_habit(start, before.of(fold.records)) for fold in folds]
    if not folds:
        if tune:
            assert isinstance(final, HybridParameters)
            final = _tuned(final, fine_tune(final, examples, progress=progress), examples)
        said = [notes.habit(start, final), notes.too_few(start.method)]
        return Refit(final, None, said)

    shown = track(folds, "Cross-validating", len(folds), progress)
    models = [
        _at_home(m, fold.fitted, before) or m for fold, m in zip(shown, with_habits, strict=True)
    ]
    trial = Trial.of(models, folds)
    dependent = {e.record for e in examples if e.from_program} | _copied(trial.held_out)
    if tune:
        networks, models = [], []
        for k, (model, fold) in enumerate(zip(with_habits, folds, strict=True)):
            assert isinstance(model, HybridParameters)
            networks.append(fine_tune(model, fold.fitted, k, progress))
            tuned = _tuned(model, networks[-1], fold.fitted)
            models.append(_at_home(tuned, fold.fitted, before) or tuned)
        tuned_trial = Trial.of(models, folds)
        helps = is_better(tuned_trial.held_out, trial.held_out)
        said.append(notes.network(tuned_trial.held_out, trial.held_out, helps))
        if helps:
            assert isinstance(final, HybridParameters)
            final, trial = _tuned(final, averaged(networks), examples), tuned_trial
    at_home = _at_home(final, examples, before)
    said += [notes.habit(start, final), notes.familiar(start, at_home is not None)]
    final = at_home or final
    if not isinstance(final, HybridParameters):
        return Refit(final, trial.held_out, said)

    labelled = set(trial.held_out.record_errors_ms.index)
    independent = labelled - dependent - set(seen)
    may_narrow = len(independent) >= MIN_INDEPENDENT

    def change(records: Collection[str]) -> Recalibration:
        return recalibration(
            before.of(records), trial.held_out.of(records), independent, may_narrow
        )

    models = [_with(m, change(f.records)) for m, f in zip(trial.models, folds, strict=True)]
    whole = change(labelled)
    counts = len(independent), len(labelled & dependent), len(labelled & set(seen) - dependent)
    said.append(notes.calibration(whole, may_narrow, MIN_INDEPENDENT, *counts))
    return Refit(_with(final, whole), Trial.of(models, folds).held_out, said)


def _tuned(start: HybridParameters, network: Network, examples: Sequence[Example]) -> Parameters:
    tuned = replace(start, hmm=with_network(start.hmm, network, examples))
    return with_habit(tuned, compare(tuned, examples))


def _at_home(
    model: Parameters, examples: Sequence[Example], before: Comparison
) -> Parameters | None:
    """The model with these examples' device as familiar, or None if it is so already."""
    if isinstance(model, HybridParameters):
        return with_own_device(model, examples)
    flags = before.of({example.record for example in examples}).beats["flags"]
    if len(flags) < ENOUGH_BEATS or flags.str.contains("novel").mean() < MANY_NOVEL:
        return None
    normal_beats, bound = fit_normal_beats(model.hmm, examples)
    hmm, judge = replace(model.hmm, normal_beats=normal_beats), replace(model.judge, bound=bound)
    return replace(model, hmm=hmm, judge=judge)


def _with(model: Parameters, change: Recalibration) -> Parameters:
    assert isinstance(model, HybridParameters)
    return replace(model, judge=change.of(model.judge))


def _copied(held_out: Comparison) -> set[str]:
    """All the records, if most differ from the model by nothing but the habit."""
    errors_ms = held_out.record_errors_ms
    return set(errors_ms.index) if len(errors_ms) and np.median(errors_ms) < COPIED_MS else set()
