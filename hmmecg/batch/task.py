"""The work on one recording of a batch. It reads the recording and writes nothing."""

from __future__ import annotations

import io
import os
import threading
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmecg._version import __version__
from hmmecg.analysis.api import analyze
from hmmecg.analysis.methods import Method, choose
from hmmecg.analysis.result import Analysis
from hmmecg.batch.contents import Contents, contents_of, describe
from hmmecg.batch.folder import FORMAT_VERSION, PLOTS
from hmmecg.core.errors import HmmecgError, HmmecgWarning, InputError
from hmmecg.core.provenance import made_by
from hmmecg.io.channels import with_lead_names
from hmmecg.io.inside import fingerprint
from hmmecg.model.model import HMM_METHODS
from hmmecg.prepare.pieces import PIECE_SAMPLES
from hmmecg.prepare.source import as_stream

if TYPE_CHECKING:
    import pandas as pd

# Python has one list of warnings per process, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Settings:
    """All that decides a result, apart from the recording."""

    hmmecg_version: str
    model_hash: str | None
    options: dict[str, Any]

    @classmethod
    def of(
        cls,
        method: str | None = None,
        model: str | None = None,
        leads: str | list[str] | None = None,
        fs: float | None = None,
        min_confidence: float | None = None,
        override_fs: float | None = None,
        lead_names: str | Iterable[str] | None = None,
        min_beat_confidence: float | None = None,
        min_ecg_confidence: float | None = None,
    ) -> Settings:
        """Check the method and the model once, before any recording is read."""
        choice = choose(method, model, min_confidence, min_beat_confidence, min_ecg_confidence)
        if model is not None and model not in HMM_METHODS:
            model = str(Path(model).expanduser().resolve())
        options: dict[str, Any] = {
            "method": choice.name,
            "model": model,
            "leads": leads,
            "fs": fs,
            "min_confidence": min_confidence,
            "override_fs": override_fs,
        }
        # Later options are stored only if given, so that older folders still agree.
        if min_beat_confidence is not None:
            options["min_beat_confidence"] = min_beat_confidence
        if min_ecg_confidence is not None:
            options["min_ecg_confidence"] = min_ecg_confidence
        if lead_names is not None:
            names = lead_names.split(",") if isinstance(lead_names, str) else lead_names
            if isinstance(names, set | frozenset):
                raise InputError("lead_names is a set, which has no order. Give a list.")
            # h5py gives names as bytes.
            texts = (n.decode(errors="replace") if isinstance(n, bytes) else str(n) for n in names)
            options["lead_names"] = [text.strip() for text in texts]
        return cls(__version__, choice.model.hash if choice.model else None, options)

    @property
    def maker(self) -> str:
        return made_by(self.options["method"], self.model_hash, self.hmmecg_version)

    def agree_with(self, record: dict[str, Any]) -> bool:
        """Whether a stored result came from these settings. A model counts by content alone."""
        anywhere = {"model": None}
        return bool(
            record.get("format_version") == FORMAT_VERSION
            and record["hmmecg_version"] == self.hmmecg_version
            and record["model_hash"] == self.model_hash
            and record["options"] | anywhere == self.options | anywhere
        )


@dataclass(frozen=True)
class Task:
    """``store`` asks for all that a results folder holds, and ``plot`` for a [start_s, end_s].

    A task that is ``alone`` in its run shows its own progress and returns its beats. With a
    ``source``, which is whatever `analyze` takes, ``path`` only tells the task from the others.
    ``waves`` adds the sizes of each lead's waves to the row.
    """

    path: str
    settings: Settings
    store: bool = False
    plot: list[float | None] | None = None
    alone: bool = False
    source: Any = ...
    waves: bool = False


@dataclass
class Outcome:
    """What became of a recording: its ``row`` of the summary, or an ``error``."""

    path: str
    error: str | None = None
    row: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    sha256: str | None = None
    contents: Contents = field(default_factory=dict)
    beats: pd.DataFrame | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The contents must be whole before they leave a worker."""
        self.contents = {part: list(blocks) for part, blocks in self.contents.items()}
        return vars(self)


def run_task(task: Task) -> Outcome:
    """Analyse one recording. Whatever goes wrong with it becomes the outcome's error."""
    named = f"{task.source if isinstance(task.source, str) else task.path}: "
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HmmecgWarning)
        try:
            outcome = _measure(task)
        except HmmecgError as error:
            outcome = Outcome(task.path, str(error).removeprefix(named))
        except MemoryError:
            outcome = Outcome(task.path, "there is not enough memory for it. Use fewer --leads.")
        except OSError as error:
            outcome = Outcome(task.path, f"cannot be read ({error}).")
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            outcome = Outcome(task.path, f"hmmecg failed on it ({fault}). Please report this.")
    messages = (str(item.message) for item in caught if issubclass(item.category, HmmecgWarning))
    outcome.warnings = list(dict.fromkeys(m.removeprefix(named) for m in messages))
    return outcome


def _measure(task: Task) -> Outcome:
    _keep_freed_memory()
    settings, options = task.settings, task.settings.options
    choice = _same_choice(
        options["method"], options["model"], settings.model_hash, settings.hmmecg_version
    )
    source = task.path if task.source is ... else task.source
    stream = as_stream(source, options["fs"], options["override_fs"])
    stream = with_lead_names(stream, options.get("lead_names"))
    outcome = Outcome(task.path)
    if task.store:
        outcome.files = [os.path.relpath(file, Path(task.path).parent) for file in stream.files]
        outcome.sha256 = fingerprint(stream.files)
    if stream.n_samples * len(stream.leads) <= PIECE_SAMPLES:
        signal = stream.read(0, stream.n_samples)  # which later steps would each read again
        stream = replace(stream, read=lambda start, stop: signal[start:stop])
    result = analyze(
        stream,
        method=choice.name,
        leads=options["leads"],
        model=choice.model,
        min_confidence=options["min_confidence"],
        min_beat_confidence=options.get("min_beat_confidence"),
        min_ecg_confidence=options.get("min_ecg_confidence"),
        progress=task.alone,
        by_lead=task.store,
    )
    outcome.row = describe(result)
    if task.store:
        row, outcome.contents = contents_of(result)
        outcome.row |= row
    if task.waves:
        sizes = result.waves.to_dict("index")
        outcome.row["waves"] = {f"{k}_{n}": v for k, own in sizes.items() for n, v in own.items()}
    if task.alone:
        outcome.beats = result.beats
    if task.plot is not None:
        outcome.contents |= _draw(result, *task.plot)
    return outcome


@cache
def _keep_freed_memory() -> None:
    """glibc keeps up to twice the largest block that it has freed, if that was under 32 MiB.

    Otherwise it gives each ECG's memory back, and a twentieth of the time goes on page faults.
    """
    np.empty(30 << 20, np.uint8)


@lru_cache(maxsize=4)
def _same_choice(method: str, model: str | None, model_hash: str | None, version: str) -> Method:
    """Load the model once per process, and refuse to stand in for another one."""
    if version != __version__:
        raise InputError(
            f"The worker has hmmecg {__version__}, not {version}. Install the same everywhere."
        )
    choice = choose(method, model, None)
    if choice.model and choice.model.hash != model_hash:
        raise InputError(
            "The model differs from the one that the run began with. "
            "Give every worker the same file, and run the command again."
        )
    return choice


def _draw(result: Analysis, start_s: float | None, end_s: float | None) -> Contents:
    from hmmecg.plots import DPI

    try:
        figure = result.plot(start_s, end_s)
    except InputError as error:  # a stretch that this recording lacks is no reason to lose it
        warnings.warn(f"No plot was drawn. {error}", HmmecgWarning, stacklevel=1)
        return {}
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI)
    return {PLOTS: [image.getvalue()]}
