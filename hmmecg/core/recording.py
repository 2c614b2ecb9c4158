"""A recording in memory, and a stream that reads one a stretch at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.leads import find_leads, unique_names

MAX_LEADS = 512
NO_DATE = date(1900, 1, 1)  # the date that `datetime.strptime` gives a bare time of day
_IF_MANY = "Give many ECGs to analyze_many(), and join the chunks of one with numpy.concatenate."


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Recording:
    """An ECG in memory.

    Parameters
    ----------
    signal : array_like, shape (samples,), (samples, leads) or (leads, samples)
        In mV, though no interval depends on the unit. NaN marks a missing sample.
    fs : float
        Sampling rate in Hz.
    leads : sequence of str, optional
        One name per lead. By default a DataFrame's column names, or ``ch1``, ``ch2``, ...
    metadata : mapping, optional
        What else is known, such as the device's own measurements. ``{"unit": "mV"}`` says that
        the samples are true millivolts.

    Attributes
    ----------
    signal : ndarray, shape (samples, leads)
        A read-only copy.
    """

    signal: Floats
    fs: float
    leads: tuple[str, ...]
    metadata: dict[str, Any]

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        leads: Sequence[str] | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        rate = checked_rate(fs)
        names: Sequence[Any] | None = [leads] if isinstance(leads, str) else leads
        samples = _samples_by_leads(signal, None if names is None else len(names))
        if names is None:
            names = _own_names(signal, samples.shape[1])
        if len(names) != samples.shape[1]:
            raise InputError(
                f"{len(names)} lead names were given for {samples.shape[1]} leads. "
                "Give one name per lead."
            )
        object.__setattr__(self, "signal", samples)
        object.__setattr__(self, "fs", rate)
        object.__setattr__(self, "leads", unique_names(names))
        object.__setattr__(self, "metadata", dict(metadata or {}))

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return len(self.signal) / self.fs

    def __repr__(self) -> str:
        return f"Recording({self.duration_s:g} s at {self.fs:g} Hz, leads {', '.join(self.leads)})"


@dataclass(frozen=True)
class Stream:
    """A recording that need not fit in memory.

    ``read(start_idx, stop_idx)`` gives (samples, leads) in mV, NaN where missing, for
    0 <= start_idx <= stop_idx <= n_samples. ``files`` are all the files that hold it.

    ``start_time`` is what the device's clock showed at the first sample, with no time zone. Its
    date is `NO_DATE` where the file has only a time of day. A date can identify a patient, so it
    is kept out of ``metadata`` and of results.
    """

    fs: float
    leads: tuple[str, ...]
    n_samples: int
    read: Callable[[int, int], Floats]
    metadata: dict[str, Any] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    start_time: datetime | None = field(default=None, repr=False)

    @classmethod
    def of(cls, recording: Recording, files: Iterable[Path] = ()) -> Stream:
        signal = recording.signal
        return cls(
            recording.fs,
            recording.leads,
            len(signal),
            lambda start, stop: signal[start:stop],
            recording.metadata,
            tuple(files),
        )

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs

    def load(self) -> Recording:
        return Recording(self.read(0, self.n_samples), self.fs, self.leads, self.metadata)

    def excerpt(self, start_idx: int, stop_idx: int) -> Stream:
        """A stretch of this stream, with its own start time."""
        return replace(
            self,
            n_samples=stop_idx - start_idx,
            read=lambda start, stop: self.read(start_idx + start, start_idx + stop),
            start_time=self.start_time and self.start_time + timedelta(0, start_idx / self.fs),
        )

    def select(self, leads: str | Iterable[str] | None) -> Stream:
        """The same stream with only these leads; None keeps all."""
        if leads is None:
            return self
        columns = find_leads(leads, self.leads)
        return replace(
            self,
            leads=tuple(self.leads[k] for k in columns),
            read=lambda start, stop: self.read(start, stop)[:, columns],
        )


def checked_rate(fs: Any) -> float:
    if fs is None:
        raise InputError("The sampling rate is missing. Give it in Hz with fs= or --fs.")
    try:
        rate = float(fs)
    except (TypeError, ValueError):
        rate = math.nan
    if not 0 < rate < math.inf:
        raise InputError(f"The sampling rate is {fs!r}. Give a number of Hz above zero.")
    return rate


def _samples_by_leads(signal: Any, n_leads: int | None) -> Floats:
    try:
        if np.iscomplexobj(signal):
            raise TypeError("they are complex")
        if hasattr(signal, "iloc"):
            signal = signal.astype("float64")  # turns pandas' NA into NaN
        elif isinstance(signal, np.ma.MaskedArray):
            signal = np.ma.filled(signal.astype(float), np.nan)
        samples = np.array(signal, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The samples are not an array of real numbers ({error}). "
            f"Give one column of numbers per lead. {_IF_MANY}"
        ) from None
    if samples.ndim not in (1, 2):
        raise InputError(
            f"The signal has shape {samples.shape}. Give (samples,) or (samples, leads). {_IF_MANY}"
        )
    if samples.ndim == 1:
        samples = samples[:, None]
    rows, columns = samples.shape
    if n_leads != columns and (n_leads == rows or 0 < rows < columns):
        samples = samples.T
    if not 1 <= samples.shape[1] <= MAX_LEADS:
        raise InputError(
            f"The signal has {samples.shape[1]} leads. Give between 1 and {MAX_LEADS}, "
            f"as (samples, leads). {_IF_MANY}"
        )
    samples = np.ascontiguousarray(samples)
    samples[np.isinf(samples)] = np.nan
    samples.flags.writeable = False
    return samples


def _own_names(signal: Any, n_leads: int) -> list[str]:
    """The text labels of a DataFrame or Series, else blanks, which get numbered."""
    labels = list(getattr(signal, "columns", [getattr(signal, "name", None)]))
    if len(labels) != n_leads and hasattr(signal, "columns"):
        labels = list(signal.index)
    named = len(labels) == n_leads and all(isinstance(label, str) for label in labels)
    return labels if named else [""] * n_leads
