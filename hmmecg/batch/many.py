"""`analyze_many`: a table with a row for each of many ECGs."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hmmecg.batch.contents import SUMMARY_FIELDS
from hmmecg.batch.runners import run_tasks
from hmmecg.batch.sources import find_sources, require_own_rate, some_reasons
from hmmecg.batch.task import Outcome, Settings, Task
from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import checked_rate
from hmmecg.io.formats.arrays.stack import Stack
from hmmecg.io.formats.arrays.stored import Stored
from hmmecg.io.limits import given_rate
from hmmecg.model.model import Model

_ABOUT = ("machine_qt_ms", "duration_s", "fs_hz", "leads", "unit")
_COLUMNS = ("file", *SUMMARY_FIELDS, *_ABOUT, "error", "warnings")
_TYPES = {"n_beats": "Int64", "n_reliable": "Int64", "needs_review": bool}
_TEXTS = ("file", "reasons", "leads", "unit", "error", "warnings")


def analyze_many(
    sources: Any,
    fs: float | None = None,
    *,
    lead_names: str | Iterable[str] | None = None,
    n_jobs: int = 1,
    method: str | None = None,
    leads: str | Iterable[str] | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    min_confidence: float | None = None,
    min_beat_confidence: float | None = None,
    min_ecg_confidence: float | None = None,
    override_fs: float | None = None,
    ecg_axis: int | None = None,
    waves: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Analyse many ECGs, and give the summary of each as a row. A bad one stops nothing.

    Parameters
    ----------
    sources : array, path, or iterable of what `analyze` takes
        An array is (ECGs, samples, leads), (ECGs, leads, samples) or (ECGs, samples). It is read
        a piece at a time, so it may be an HDF5 dataset. The path of a folder, a zip or a file of
        many ECGs gives a row for each ECG in it.
    fs : float, optional
        Sampling rate in Hz, for the sources that have none.
    lead_names : str or sequence of str, optional
        Names for the leads, in order, of the ECGs whose leads have none.
    n_jobs : int
        Processes to use; -1 is one per core. No value depends on it.
    method, leads, model, min_confidence, min_beat_confidence, min_ecg_confidence, override_fs
        As for `analyze`.
    ecg_axis : int, optional
        The axis of an array that runs over the ECGs. By default the first, if that is clear.
    waves : bool
        Add `Analysis.waves` as columns such as ``V5_r_mv``. They are in mV where ``unit`` says so,
        and else in the samples' own unit.
    progress : bool
        Show the progress on standard error.

    Returns
    -------
    DataFrame
        A row for each ECG, in order, under the keys of a dict or a Series. It has ``file``, the
        fields of `Summary`, ``machine_qt_ms``, ``duration_s``, ``fs_hz``, ``leads``, ``unit``,
        ``error``, ``warnings``, ``method``, ``model_hash`` and ``hmmecg_version``. ``reasons`` and
        ``leads`` are joined by ";". ``error`` is missing unless the ECG failed, and then it has no
        values and needs review.

    Raises
    ------
    InputError
        If an option cannot be used, or the axes of an array are unclear.
    """
    if not isinstance(n_jobs, Integral) or not (n_jobs > 0 or n_jobs == -1):
        raise InputError(f"n_jobs is {n_jobs!r}. Give 1 or more, or -1 for one per core.")
    rate = given_rate(fs, override_fs)
    ecgs, files, index = _listed(sources, ecg_axis)
    if isinstance(ecgs, Stack):
        checked_rate(rate)
    elif rate is None and len(files) == len(ecgs):
        require_own_rate(ecgs)
    chosen = leads if leads is None or isinstance(leads, str) else list(leads)
    rows: list[tuple[Any, ...]] = [()] * len(ecgs)
    sizes: dict[tuple[str, ...], dict[int, Floats]] = {}  # by their columns, then by row
    with _as_file(model) as file:
        settings = Settings.of(
            method, file, chosen, fs, min_confidence, override_fs, lead_names,
            min_beat_confidence, min_ecg_confidence,
        )  # fmt: skip
        names = settings.options.get("lead_names")
        if isinstance(ecgs, Stack) and names and len(names) != ecgs.n_leads:
            raise InputError(f"Each ECG has {ecgs.n_leads} leads. Give as many lead_names.")
        tasks = (Task(str(k), settings, source=ecgs[k], waves=waves) for k in range(len(ecgs)))
        for outcome in run_tasks(tasks, len(ecgs), int(n_jobs), None, progress):
            k = int(outcome.path)
            rows[k] = _row(files.get(k), outcome)
            if own := outcome.row.get("waves"):
                sizes.setdefault(tuple(own), {})[k] = np.array(list(own.values()), float)
    types = {name: _TYPES.get(name, float) for name in _COLUMNS if name not in _TEXTS}
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(types)
    table = table.assign(
        method=settings.options["method"],
        model_hash=settings.model_hash,
        hmmecg_version=settings.hmmecg_version,
    )
    if sizes:
        in_order = sorted(sizes.items(), key=lambda item: min(item[1]))
        table = table.join(pd.concat(pd.DataFrame(own, list(names)).T for names, own in in_order))
    return table if index is None else table.set_axis(index)


def _listed(
    sources: Any, ecg_axis: int | None
) -> tuple[Stack | list[Any], dict[int, str], pd.Index | None]:
    """The ECGs, the files of those that have one, and the table's index."""
    if isinstance(sources, str | os.PathLike):
        sources = [sources]
    if _is_array(sources):
        array = Stored.of(sources)
        if array.shape[0] == 0 and ecg_axis is None:
            return [], {}, None
        if ecg_axis is None and len(array.shape) > 2:
            return Stack.by_custom(array), {}, None
        return Stack(array, ecg_axis or 0), {}, None
    keyed = isinstance(sources, Mapping | pd.Series)
    is_many = isinstance(sources, Iterable) and not isinstance(sources, pd.DataFrame)
    items = list(sources.items() if keyed else enumerate(sources)) if is_many else []
    if not is_many or (items and all(isinstance(s, Real) and s == s for _, s in items[:100])):
        raise InputError(
            f"This {type(sources).__name__} is not many ECGs. Give a list of paths or Recordings, "
            "or an array of (ECGs, samples, leads). For one ECG, use analyze()."
        )
    ecgs: list[Any] = []
    files: dict[int, str] = {}
    rows = []
    for row, (_, source) in enumerate(items):
        is_path = isinstance(source, str | os.PathLike)
        for ecg, file in _in_path(source, ecg_axis) if is_path else [(source, None)]:
            files |= {len(ecgs): file} if file else {}
            ecgs.append(ecg)
            rows.append(row)
    keys = sources.index if isinstance(sources, pd.Series) else pd.Index([k for k, _ in items])
    return ecgs, files, keys[rows] if keyed else None


def _is_array(sources: Any) -> bool:
    """Whether it is an array of numbers, and not one of paths or of other arrays."""
    kind = getattr(getattr(sources, "dtype", None), "kind", "f")
    return len(getattr(sources, "shape", ())) > 1 and not hasattr(sources, "iloc") and kind != "O"


def _in_path(path: str | os.PathLike[str], ecg_axis: int | None) -> list[tuple[str | None, str]]:
    """Each ECG's path and file. A path with none gets a row, whose error says why."""
    if path == "":  # an empty cell, and not the working folder
        return [(None, "")]
    try:
        found, passed_over = find_sources([Path(path).expanduser()], ecg_axis=ecg_axis)
    except (ValueError, RuntimeError):
        found, passed_over = [], []
    if passed_over:
        message = f"{path}: not every file in it was tried.{some_reasons(passed_over)}"
        warnings.warn(message, HmmecgWarning, stacklevel=4)
    if not found or Path(path).expanduser() not in Path(found[0].file).parents:
        return [(found[0].path if found else os.fspath(path), os.fspath(path))]
    return [(source.path, source.file) for source in found]


@contextmanager
def _as_file(model: Model | str | os.PathLike[str] | None) -> Iterator[str | None]:
    """Each process loads the model once, from a file."""
    if isinstance(model, Model):
        with tempfile.TemporaryDirectory() as folder:
            model.save(file := Path(folder, "model.hmm"))
            yield str(file)
    else:
        yield None if model is None else os.fspath(model)


def _row(file: str | None, outcome: Outcome) -> tuple[Any, ...]:
    row: dict[str, Any] = {"needs_review": True, "reasons": [], "leads": []} | outcome.row
    row |= {name: ";".join(row[name]) for name in ("reasons", "leads")}
    row |= {"file": file, "error": outcome.error, "warnings": " ".join(outcome.warnings)}
    return tuple(map(row.get, _COLUMNS))
