"""`train`: from labels to a model."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hmmecg.core.errors import HmmecgError, InputError
from hmmecg.core.files import check_writable
from hmmecg.core.labels import LabelledRecord
from hmmecg.core.progress import track
from hmmecg.evaluation.labels import collect_labels
from hmmecg.io.inside import fingerprint
from hmmecg.model.compat.loading import to_train_from
from hmmecg.model.file import is_model_file
from hmmecg.model.model import HMM_METHODS, Model, load_model, parameters_of
from hmmecg.prepare.source import open_source
from hmmecg.trainer.examples import Example, examples_of
from hmmecg.trainer.hughes import fit_hughes
from hmmecg.trainer.mixtures.completion import completed, lacking_marks


def train(
    labels: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str] | None = None,
    *,
    method: str = "hybrid",
    progress: bool = False,
) -> Model:
    """Make a model from labelled beats.

    Parameters
    ----------
    labels : path or sequence of paths
        Folders laid out like LUDB or QTDB, tables of marks, or reviewed results folders.
        Marks may be partial.
    out : path, optional
        Where to save the model.
    method : {"hybrid", "hughes"}
        "hybrid" fine-tunes the shipped network, and needs the ``train`` extra. "hughes" is fitted
        from nothing.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Model
        Its ``notes`` say what was skipped and why, and whether it was recalibrated.
    """
    if method not in HMM_METHODS:
        raise InputError(
            f"Method {method!r} cannot be trained. Choose from: {', '.join(HMM_METHODS)}."
        )
    if out is not None:
        out = _checked_target(Path(out).expanduser())
    found = collect_labels(labels)
    if method == "hybrid" and find_spec("torch") is None:
        raise HmmecgError(
            "Training hybrid needs PyTorch. Install hmmecg with its `train` extra "
            "(pip install '.[train]' in its folder), or use --method hughes, which needs none."
        )
    examples, trained_on, skipped = load_examples(found.records, progress)
    skipped = found.skipped + skipped
    if not examples:
        raise InputError(" ".join(["No labelled beat can be used.", *skipped[:3]]))
    if method == "hughes":
        model = _fit_from_any_marks(examples, progress)
    else:
        from hmmecg.trainer.hybrid import fine_tune

        shipped = load_model("hybrid")
        known = {record["sha256"] for record in shipped.trained_on}
        familiar = {record["name"] for record in trained_on if record["sha256"] in known}
        start = to_train_from(parameters_of(shipped))
        assert start is not None
        model = fine_tune(start, examples, familiar, progress)
        trained_on += [
            record
            for record in shipped.trained_on
            if all(record["sha256"] != own["sha256"] for own in trained_on)
        ]
    notes = (*(f"Skipped: {reason}" for reason in skipped), *model.notes)
    model = replace(model, trained_on=tuple(trained_on), notes=notes)
    if out is not None:
        model.save(out)
    return model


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
            stream = open_source(record.path, record.fs, override_fs=record.override_fs)
            own = examples_of(replace(record, name=name), stream)
        except InputError as error:
            skipped.append(f"{name}: {error}")
            continue
        if not own:
            skipped.append(f"{name}: no mark lies on its signal. Check that they are in seconds.")
            continue
        examples += own
        beats = sum(example.n_beats for example in own)
        entries.append({"name": name, "sha256": fingerprint(stream.files), "beats": beats})
    return examples, entries, skipped


def _fit_from_any_marks(examples: list[Example], progress: bool) -> Model:
    lacking = lacking_marks(examples)
    if not lacking:
        return fit_hughes(examples, progress=progress)
    shipped = parameters_of(load_model("hybrid"))
    examples = [completed(example, lacking, shipped) for example in examples]
    model = fit_hughes(examples, progress=progress)
    note = f"The labels lack {', '.join(lacking)}. These marks were model-labelled by hybrid."
    return replace(model, notes=(note, *model.notes))


def _checked_target(path: Path) -> Path:
    """Fail before the training and not after it, and never replace anything but a model."""
    if path.is_dir() or (path.is_file() and path.stat().st_size and not is_model_file(path)):
        raise InputError(f"{path} exists and is not a model. Choose another name for the model.")
    check_writable(path)
    return path
