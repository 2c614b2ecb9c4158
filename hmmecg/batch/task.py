"""The work on one recording of a batch. It reads the recording and writes nothing."""

from __future__ import annotations

import io
import math
import os
import threading
import warnings
from dataclasses import asdict, dataclass, field, fields
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmmecg._version import __version__
from hmmecg.analysis.api import Analysis, analyze
from hmmecg.analysis.methods import Choice, choose
from hmmecg.analysis.pieces import PIECE_SAMPLES
from hmmecg.batch.folder import PLOTS
from hmmecg.core.errors import HmmecgError, HmmecgWarning, InputError
from hmmecg.core.files import hash_files
from hmmecg.core.recording import Stream
from hmmecg.hmm.model import HMM_METHODS
from hmmecg.io import open_stream
from hmmecg.io.tables.writer import csv_text
from hmmecg.measures.summary import Summary

if TYPE_CHECKING:
    import pandas as pd

SUMMARY_FIELDS = tuple(item.name for item in fields(Summary))
ROW_FIELDS = (
    *SUMMARY_FIELDS, "confidence", "flags", "qt_dispersion_ms", "steadiest_leads", "t_axis_deg",
    "machine_qt_ms", "duration_s", "fs_hz", "leads",
)  # fmt: skip
DECIMALS = 6  # a microsecond, for a mark
ROWS_AT_ONCE = 2000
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
        leads: str | None = None,
        fs: float | None = None,
        min_confidence: float | None = None,
        override_fs: float | None = None,
    ) -> Settings:
        """Check the method and the model once, before any recording is read."""
        choice = choose(method, model, min_confidence)
        if model is not None and model not in HMM_METHODS:
            model = str(Path(model).expanduser().resolve())
        options = {
            "method": choice.name,
            "model": model,
            "leads": leads,
            "fs": fs,
            "min_confidence": min_confidence,
            "override_fs": override_fs,
        }
        return cls(__version__, choice.model.hash if choice.model else None, options)

    def agree_with(self, record: dict[str, Any]) -> bool:
        """Whether a stored result came from these settings. A model counts by content alone."""
        anywhere = {"model": None}
        return bool(
            record["hmmecg_version"] == self.hmmecg_version
            and record["model_hash"] == self.model_hash
            and record["options"] | anywhere == self.options | anywhere
        )


@dataclass(frozen=True)
class Task:
    """``store`` asks for all that a results folder holds, and ``plot`` for a [start_s, end_s].

    A task that is ``alone`` in its run shows its own progress and returns its beats.
    """

    path: str
    settings: Settings
    store: bool = False
    plot: list[float | None] | None = None
    alone: bool = False


@dataclass
class Outcome:
    """What became of a recording: a ``row`` of ROW_FIELDS or an ``error``."""

    path: str
    error: str | None = None
    row: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    sha256: str | None = None
    contents: dict[str, bytes] = field(default_factory=dict)  # by subfolder
    beats: pd.DataFrame | None = None


def run_task(task: Task) -> Outcome:
    """Analyse one recording. Whatever goes wrong with it becomes the outcome's error."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HmmecgWarning)
        try:
            outcome = _measure(task)
        except HmmecgError as error:
            outcome = Outcome(task.path, str(error).removeprefix(f"{task.path}: "))
        except MemoryError:
            outcome = Outcome(task.path, "there is not enough memory for it. Use fewer --leads.")
        except OSError as error:
            outcome = Outcome(task.path, f"cannot be read ({error}).")
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            outcome = Outcome(task.path, f"hmmecg failed on it ({fault}). Please report this.")
    messages = (str(item.message) for item in caught if issubclass(item.category, HmmecgWarning))
    outcome.warnings = list(dict.fromkeys(m.removeprefix(f"{task.path}: ") for m in messages))
    return outcome


def _measure(task: Task) -> Outcome:
    settings, options = task.settings, task.settings.options
    choice = _same_choice(
        options["method"], options["model"], settings.model_hash, settings.hmmecg_version
    )
    stream = open_stream(task.path, options["fs"], override_fs=options["override_fs"])
    outcome = Outcome(task.path)
    if task.store:
        outcome.files = [os.path.relpath(file, Path(task.path).parent) for file in stream.files]
        outcome.sha256 = hash_files(stream.files)
    if stream.n_samples * len(stream.leads) <= PIECE_SAMPLES:
        stream = Stream.of(stream.load())  # the tables of single leads would each read it again
    result = analyze(
        stream,
        method=choice.name,
        leads=options["leads"],
        model=choice.model,
        min_confidence=options["min_confidence"],
        progress=task.alone,
    )
    outcome.row = _describe(result)
    if task.alone:
        outcome.beats = result.beats
    if task.store:
        across = result.across_leads
        outcome.row |= {
            "qt_dispersion_ms": float(across.qt_dispersion_ms),
            "steadiest_leads": list(across.steadiest_leads),
            "t_axis_deg": float(across.t_axis_deg),
        }
        tables = {"beats": result.beats, "by_lead": result.by_lead, "across_leads": across.table}
        outcome.contents = {name: _csv_bytes(table) for name, table in tables.items()}
    if task.plot is not None:
        outcome.contents |= _draw(result, *task.plot)
    return outcome


def _csv_bytes(table: pd.DataFrame) -> bytes:
    """In blocks, since formatting a day's beats at once takes several times their size."""
    content = io.BytesIO()
    for first in range(0, max(len(table), 1), ROWS_AT_ONCE):
        block = table.iloc[first : first + ROWS_AT_ONCE].round(DECIMALS)
        content.write(csv_text(block, header=not first).encode())
    return content.getvalue()


def _describe(result: Analysis) -> dict[str, Any]:
    """The ROW_FIELDS that need no measurement of single leads."""
    beats = result.beats
    confidence = beats["confidence"].dropna()
    flags = {flag for joined in beats["flags"].unique() for flag in joined.split(";") if flag}
    return asdict(result.summary) | {
        "reasons": list(result.summary.reasons),
        "confidence": float(confidence.median()) if len(confidence) else math.nan,
        "flags": sorted(flags),
        "duration_s": result.duration_s,
        "fs_hz": result.fs,
        "leads": list(result.leads),
        "machine_qt_ms": result._stream.metadata.get("machine_qt_ms"),
    }


@lru_cache(maxsize=4)
def _same_choice(method: str, model: str | None, model_hash: str | None, version: str) -> Choice:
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


def _draw(result: Analysis, start_s: float | None, end_s: float | None) -> dict[str, bytes]:
    from hmmecg.plots import DPI

    try:
        figure = result.plot(start_s, end_s)
    except InputError as error:  # a stretch that this recording lacks is no reason to lose it
        warnings.warn(f"No plot was drawn. {error}", HmmecgWarning, stacklevel=1)
        return {}
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI)
    return {PLOTS: image.getvalue()}
