"""What the readers refuse, and the one place where their failures become messages."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from hmmecg.core.errors import HmmecgError, InputError
from hmmecg.core.recording import MAX_LEADS, Stream, checked_rate

MAX_FILE_BYTES = 2 << 30  # for formats that are read whole
MAX_SAMPLES_IN_MEMORY = 1 << 30  # over all leads
MAX_GAP_SAMPLES = 1 << 25  # over all leads, where gaps are most of a recording
MAX_DURATION_S = 100 * 86_400
MIN_RATE_HZ, MAX_RATE_HZ = 1.0, 1e6
# Lets 512 stand for a watch's 512.4 Hz, and moves a QT by less than half a millisecond.
SAME_RATE = 1e-3
DAMAGED = "The file is damaged or cut short: copy or export it again."
NO_RATE = "Give the sampling rate in Hz with fs= or --fs."
OVERRULE = "give the true rate with override_fs= or --override-fs."
# A reader's note, in the metadata, that the file contradicts itself about its rate.
RATE_CONFLICT = "rate_conflict"


@contextmanager
def reading(path: str | os.PathLike[str], *, named: bool = False) -> Iterator[None]:
    """Turn any failure into an InputError that names the file, unless ours are `named` already.

    The libraries underneath raise every kind of exception on a damaged file.
    """
    try:
        yield
    except HmmecgError as error:
        if named:
            raise
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: too large for the free memory. Split it.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.strerror and error.filename:
            cause = f"cannot be read ({error.strerror}). Check the path and the permissions."
        else:
            detail = " ".join(str(error).split())[:120] or type(error).__name__
            cause = f"cannot be read ({detail}). {DAMAGED}"
        raise InputError(f"{path}: {cause}") from error


def check_size(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    if path.stat().st_size > limit:
        raise InputError(
            f"larger than {limit >> 20} MB, the limit for this format. "
            "Split it, or save it as EDF or WFDB, which are read piece by piece."
        )


def check_channels(count: int) -> None:
    if not 1 <= count <= MAX_LEADS:
        raise InputError(f"declares {count} channels, and 1 to {MAX_LEADS} can be read. {DAMAGED}")


def check_shape(n_samples: int, n_leads: int, fs: float) -> None:
    check_channels(n_leads)
    if not MIN_RATE_HZ <= fs <= MAX_RATE_HZ:
        raise InputError(
            f"a sampling rate of {fs:g} Hz is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:.0f} Hz. "
            "Check that this is an ECG, and that its rate is in Hz."
        )
    if n_samples < 1:
        raise InputError(f"holds no samples. {DAMAGED}")
    if n_samples / fs > MAX_DURATION_S:
        raise InputError(
            f"claims to last {n_samples / fs / 86_400:.0f} days, and the limit is "
            f"{MAX_DURATION_S // 86_400}. Split it, or export it again if it is damaged."
        )


def stated_rate(stated: float | None, given: float | None) -> float:
    """The file's rate, or the user's where the file has none."""
    rate = stated or given
    if not rate:
        raise InputError(f"the file does not state its sampling rate. {NO_RATE}")
    return float(rate)


def given_rate(fs: float | None, override_fs: float | None) -> float | None:
    """The rate that the user gave, by either option."""
    rates = [checked_rate(rate) for rate in (override_fs, fs) if rate is not None]
    if rates and abs(rates[0] - rates[-1]) > SAME_RATE * rates[0]:
        raise InputError(
            f"fs is {rates[1]:g} Hz, but override_fs is {rates[0]:g} Hz. Give only one of them."
        )
    return rates[0] if rates else None


def at_rate(stream: Stream, given: float | None, *, overrule: bool) -> Stream:
    """The stream at the given rate if that is to overrule its own. Otherwise the two must agree."""
    metadata = dict(stream.metadata)
    conflict = metadata.pop(RATE_CONFLICT, None)
    differs = given is not None and abs(given - stream.fs) > SAME_RATE * stream.fs
    if overrule and given:
        if differs:
            metadata["overruled_fs_hz"] = stream.fs
        return replace(stream, fs=given, metadata=metadata)
    if conflict:
        raise InputError(f"{conflict} Remove the one that is wrong, or {OVERRULE}")
    if differs:
        raise InputError(
            f"its own sampling rate is {stream.fs:g} Hz, but {given:g} Hz was given. "
            f"Leave out fs= or --fs. If its own is wrong, {OVERRULE}"
        )
    return stream


def gaps_fit(n_present: int, n_missing: float, n_leads: int) -> bool:
    return n_missing <= max(10 * n_present, MAX_GAP_SAMPLES / n_leads)


def check_gaps(n_present: int, n_missing: float, n_leads: int, fs: float) -> None:
    if not gaps_fit(n_present, n_missing, n_leads):
        raise InputError(
            f"{n_present / fs:g} s of samples are spread over gaps of {n_missing / fs:g} s. "
            "Split the file at its gaps, or correct its times."
        )


def whole_rate(fs: float, error: float = 0.0) -> float:
    """The whole number of Hz, if a rate worked out from rounded times could be one."""
    return float(round(fs)) if abs(fs - round(fs)) <= max(error, 1e-5 * fs) else fs


def from_extra(module: str, extra: str, what: str) -> ModuleType:
    """A library that the default install lacks."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"{what} need the `{extra}` extra. Install hmmecg[{extra}], "
            f"or run `pip install {package}`."
        ) from None
