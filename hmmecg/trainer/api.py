"""`train`: from labels to a model."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hmmecg.analysis.methods import choose
from hmmecg.core.errors import HmmecgError, InputError
from hmmecg.core.files import check_writable
from hmmecg.core.labels import LabelledRecord
from hmmecg.core.progress import track
from hmmecg.evaluation.given import Labels, gather_labels, identity_of, open_record
from hmmecg.model.compat.loading import to_train_from
from hmmecg.model.file import is_model_file
from hmmecg.model.model import HMM_METHODS, Model, load_model, parameters_of
from hmmecg.prepare.source import open_source
from hmmecg.trainer import notes
from hmmecg.trainer.comparison import Comparison, compare
from hmmecg.trainer.examples import N_FOLDS, Example, examples_of, folds_of
from hmmecg.trainer.hughes import fit_hughes
from hmmecg.trainer.mixtures.completion import completed, lacking_marks
from hmmecg.trainer.refit import Refit, refit


def train(
    labels: Labels,
    out: str | os.PathLike[str] | None = None,
    *,
    method: str | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    calibrate_only: bool = False,
    progress: bool = False,
) -> Model:
    """Make a model from labelled beats.

    Parameters
    ----------
    labels : path, or list of paths or of (Recording, DataFrame)
        Folders laid out like LUDB or QTDB, tables of marks, reviewed results folders, or
        recordings in memory, each with a row of marks for each beat. Marks may be partial.
    out : path, optional
        Where to save the model.
    method : {"hybrid", "hughes"}, optional
        By default that of `model`, or else "hybrid". "hybrid" fine-tunes a network, and needs the
        ``train`` extra. "hughes" is fitted from nothing.
    model : Model or path, optional
        The model to start from, in place of the shipped one.
    calibrate_only : bool
        Keep the emissions. Learn the readers' constant habit at each mark, and refit the
        confidences and what is familiar. This takes seconds, and needs no PyTorch.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Model
        Its ``notes`` say what was skipped, refitted and kept, and how it did on held-out
        recordings, before and after.
    """
    if method not in (None, *HMM_METHODS):
        raise InputError(
            f"Method {method!r} cannot be trained. Choose from: {', '.join(HMM_METHODS)}."
        )
    earlier = choose(method, model).model
    assert earlier is not None
    anew = earlier.method == "hughes" and not calibrate_only
    if anew and model is not None:
        raise InputError(
            "hughes is fitted from nothing, so it starts from no model. Add --calibrate-only, "
            "or leave the model out and give all the labels with --method hughes."
        )
    start = parameters_of(earlier) if anew else to_train_from(parameters_of(earlier))
    if start is None:
        raise InputError(
            f"{model}: this model is of the first format. It still measures, but cannot be trained "
            "further. Leave it out, and give its labels together with the new ones."
        )
    if out is not None:
        out = _checked_target(Path(out).expanduser())
    found = gather_labels(labels)
    if not (anew or calibrate_only) and find_spec("torch") is None:
        raise HmmecgError(
            "Fine-tuning hybrid needs PyTorch. Install hmmecg with its `train` extra "
            "(pip install '.[train]' in its folder), or use --calibrate-only or --method hughes, "
            "which need none."
        )
    examples, trained_on, skipped = load_examples(found.records, progress)
    skipped = found.skipped + skipped
    if not examples:
        raise InputError(" ".join(["No labelled beat can be used.", *skipped[:3]]))

    known = {record["sha256"] for record in earlier.trained_on}
    seen = {record["name"] for record in trained_on if record["sha256"] in known}
    before = compare(parameters_of(earlier), examples)
    if anew:
        parameters, after, said = _fit_anew(examples, progress)
    else:
        # A model of an older format may measure a little otherwise once it is converted.
        own = before if start is parameters_of(earlier) else compare(start, examples)
        parameters, after, said = refit(start, own, examples, seen, not calibrate_only, progress)
        new = {record["sha256"] for record in trained_on}
        trained_on += [record for record in earlier.trained_on if record["sha256"] not in new]
    report = [] if after is None else notes.before_and_after(before, after, seen)
    said = [*(f"Skipped: {reason}" for reason in skipped), *report, *said]
    trained = Model(parameters, tuple(trained_on), tuple(said))
    if out is not None:
        trained.save(out)
    return trained


def load_examples(
    records: Sequence[LabelledRecord], progress: bool = False
) -> tuple[list[Example], list[dict[str, Any]], list[str]]:
    """The examples, an entry of ``Model.trained_on`` for each record, and what was skipped."""
    examples, entries, skipped = [], [], []
    names: Counter[str] = Counter()
    for record in track(records, "Reading labelled records", len(records), progress):
        names[record.name] += 1
        name = record.name + f" ({names[record.name]})" * (names[record.name] > 1)
        try:
            stream = open_source(open_record(record), None)
            own = examples_of(replace(record, name=name), stream)
        except InputError as error:
            skipped.append(f"{name}: {error}")
            continue
        if not own:
            skipped.append(f"{name}: no mark lies on its signal. Check that they are in seconds.")
            continue
        examples += own
        beats = sum(example.n_beats for example in own)
        entries.append({"name": name, "sha256": identity_of(stream), "beats": beats})
    return examples, entries, skipped


def _fit_anew(examples: list[Example], progress: bool) -> Refit:
    """`hughes`, from any marks."""
    filled, said = examples, []
    if lacking := lacking_marks(examples):
        shipped = parameters_of(load_model("hybrid"))
        filled = [completed(example, lacking, shipped) for example in examples]
        said = [f"The labels lack {', '.join(lacking)}. These marks were model-labelled by hybrid."]
    model = fit_hughes(filled, progress)
    said += model.notes
    parts = []
    for fold in folds_of(examples):
        fitted = [example for example in filled if example.record in fold.records]
        with suppress(InputError):  # two thirds of the labels may be too few
            parts.append(compare(parameters_of(fit_hughes(fitted, progress, True)), fold.held_out))
    if len(parts) < N_FOLDS:
        return Refit(parameters_of(model), None, [*said, notes.too_few("hughes")])
    return Refit(parameters_of(model), Comparison.join(parts), said)


def _checked_target(path: Path) -> Path:
    """Fail before the training and not after it, and never replace anything but a model."""
    if path.is_dir() or (path.is_file() and path.stat().st_size and not is_model_file(path)):
        raise InputError(f"{path} exists and is not a model. Choose another name for the model.")
    check_writable(path)
    return path
