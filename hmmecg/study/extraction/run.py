"""`extract`: from a schedule to strips, and the table that a study starts from."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg._version import __version__
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.files import check_writable
from hmmecg.core.progress import track
from hmmecg.core.recording import Stream
from hmmecg.io.limits import given_rate
from hmmecg.io.tables.reader import find_column
from hmmecg.io.tables.writer import write_csv
from hmmecg.prepare.source import open_source
from hmmecg.review.file_lookup import locate
from hmmecg.study.extraction.choice import MIN_HISTORY_S, Strip, choose_strips
from hmmecg.study.extraction.clock import DAY_S, Clock
from hmmecg.study.extraction.schedule import Window, read_schedule
from hmmecg.study.extraction.strip_folder import ECGS_FILE, WINDOWS_FILE, StripFolder
from hmmecg.study.source_table import TableSource, listing, open_table, title

LENGTH_LIMITS_S = (3, 600)
_LAGGED = "lagged_rr_ms"
_SHOWN = 5


@dataclass(frozen=True)
class _Written:
    file: str
    start_s: float
    end_s: float
    lagged_rr_ms: float


@dataclass(frozen=True)
class _Outcome:
    """What became of one window."""

    source: str
    start_s: float = np.nan
    end_s: float = np.nan
    written: tuple[_Written, ...] = ()
    problem: str = ""
    failed: bool = False
    unchecked: bool = False
    doubts: tuple[str, ...] = ()


def extract(
    schedule: TableSource,
    out: str | os.PathLike[str],
    *,
    replicates: int = 3,
    length_s: float = 10,
    fs: float | None = None,
    override_fs: float | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Cut replicate ECGs from long recordings, in the windows that a schedule names.

    Strips are chosen for a steady heart rate in the two minutes before, low noise and no ectopic
    beats. QT plays no part. A window with too few good strips gets fewer, and a warning.

    Parameters
    ----------
    schedule : path or DataFrame
        One row per window: ``file``, with ``start_s`` and ``end_s`` or with the clock times
        ``start_time`` and ``end_time``. Other columns are carried along.
    out : path
        The folder for the strips as WFDB records, ``ecgs.csv``, and ``windows.csv``, which says
        what became of each window.
    replicates : int
        Strips per window. They do not overlap.
    length_s : float
        The length of a strip.
    fs : float, optional
        Sampling rate in Hz, for files that have none.
    override_fs : float, optional
        The true sampling rate in Hz, for files that state a wrong one.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    DataFrame
        The rows of ``ecgs.csv``: ``file`` (here as an absolute path), ``source``, ``start_s``
        within the source, ``replicate`` from 1, the carried columns, and ``lagged_rr_ms``: the RR
        of the last two minutes, weighted for the lag with which QT follows it.

    Raises
    ------
    InputError
        If the schedule cannot be used, and then nothing is written. Or if a file could not be read
        or a window could not be placed in it, and then the others have been written.
    """
    _check_options(replicates, length_s)
    given_rate(fs, override_fs)
    table, folder = open_table(schedule)
    windows, carried = read_schedule(table)
    out = Path(out).expanduser().absolute()
    if Path(title(table)).resolve() in [(out / n).resolve() for n in (ECGS_FILE, WINDOWS_FILE)]:
        raise InputError(f"{title(table)} would be overwritten. Rename it, or choose another out.")
    check_writable(out / ECGS_FILE)

    paths = [os.path.abspath(locate(folder, window.file)) for window in windows]  # noqa: PTH100 (folds "..")
    # The last file stays open.
    opener = lru_cache(1)(partial(open_source, fs=fs, override_fs=override_fs))
    strips = StripFolder(out)
    cutter = _Cutter(opener, strips, replicates, length_s)
    done = {}
    # File by file, as some formats are read whole.
    for k in track(
        sorted(range(len(paths)), key=paths.__getitem__), "Windows", len(paths), progress
    ):
        done[k] = cutter.cut(paths[k], windows[k])
    outcomes = [done[k] for k in range(len(paths))]

    ecgs = _ecgs_table(outcomes, carried)
    notes = strips.keep_former_table(paths) + _notes(windows, outcomes, out)
    notes += _wrong_days(windows, outcomes, carried)
    write_csv(_windows_table(windows, outcomes, carried), out / WINDOWS_FILE)
    write_csv(ecgs, out / ECGS_FILE)
    for note in notes:
        warnings.warn(note, HmmecgWarning, stacklevel=2)
    if failed := [(w, o) for w, o in zip(windows, outcomes, strict=True) if o.failed]:
        raise InputError(_problems("could not be read or placed", failed, len(windows), out))
    return ecgs.assign(file=[str(out / name) for name in ecgs["file"]]).apply(_typed)


def _typed(column: pd.Series) -> pd.Series:
    """A schedule's file is read as text. Numbers become numbers, but codes such as 007 stay."""
    if column.empty or not pd.api.types.is_string_dtype(column):
        return column
    plain = column.str.fullmatch(r"((0|[1-9][0-9]{0,14})(\.[0-9]+)?)?").all()
    values = pd.to_numeric(column, errors="coerce")
    return values if plain and values.nunique(dropna=False) == column.nunique() else column


def _check_options(replicates: object, length_s: object) -> None:
    if not (isinstance(replicates, Integral) and int(replicates) >= 1):
        raise InputError(f"replicates is {replicates!r}. Give a whole number from 1.")
    low, high = LENGTH_LIMITS_S
    if not (isinstance(length_s, Real) and low <= float(length_s) <= high):
        raise InputError(f"The strips' length is {length_s!r}. Give {low} to {high} seconds.")


@dataclass(frozen=True)
class _Cutter:
    """Chooses and writes one window's strips."""

    opener: Callable[[str], Stream]
    folder: StripFolder
    count: int
    length_s: float

    def cut(self, path: str, window: Window) -> _Outcome:
        try:
            stream = self.opener(path)
            start_s, end_s = window.within(stream)
            outcome = _Outcome(path, start_s, end_s, doubts=stream.metadata.get("doubts", ()))
            first, stop = np.clip([start_s, end_s], 0, stream.duration_s) * stream.fs
            if first == stop:
                outside = f"it lies outside the recording, which lasts {stream.duration_s:g} s"
                return replace(outcome, problem=f"no strips: {outside}")
            length = int(self.length_s * stream.fs + 1e-6)
            strips, why = choose_strips(stream, round(first), round(stop), length, self.count)
        except InputError as error:
            return _Outcome(path, problem=str(error), failed=True)
        return replace(
            outcome,
            written=tuple(self._write(stream, path, strip, length) for strip in strips),
            problem=f"{len(strips)} of {self.count} strips: {why}" * (len(strips) < self.count),
            unchecked=not all(strip.checked for strip in strips),
        )

    def _write(self, stream: Stream, path: str, strip: Strip, length: int) -> _Written:
        start_s, stop = strip.start_idx / stream.fs, strip.start_idx + length
        file = self.folder.save(stream.excerpt(strip.start_idx, stop), path, start_s)
        return _Written(file, start_s, stop / stream.fs, round(strip.lagged_rr_ms, 1))


def _ecgs_table(outcomes: list[_Outcome], carried: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (k, strip.file, outcome.source, round(strip.start_s, 6), replicate, strip.lagged_rr_ms)
        for k, outcome in enumerate(outcomes)
        for replicate, strip in enumerate(outcome.written, 1)
    ]
    own = pd.DataFrame(rows, columns=["row", "file", "source", "start_s", "replicate", _LAGGED])
    table = _carry(own.set_index("row"), carried)
    table[_LAGGED] = table.pop(_LAGGED)  # last, so that the carried columns keep their places
    return table


def _windows_table(
    windows: list[Window], outcomes: list[_Outcome], carried: pd.DataFrame
) -> pd.DataFrame:
    rows = [
        (window.line, o.source, round(o.start_s, 6), round(o.end_s, 6), len(o.written), o.problem)
        for window, o in zip(windows, outcomes, strict=True)
    ]
    own = pd.DataFrame(rows, columns=["line", "source", "start_s", "end_s", "n_strips", "problem"])
    return _carry(own.assign(hmmecg_version=__version__), carried)


def _carry(own: pd.DataFrame, carried: pd.DataFrame) -> pd.DataFrame:
    """With the schedule's row that the index names. A column named as one of ours is renamed."""
    taken = {name: f"{name}_in_schedule" for name in carried if str(name).strip().lower() in own}
    parts = (own, carried.rename(columns=taken).iloc[own.index.astype(int)])
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def _notes(windows: list[Window], outcomes: list[_Outcome], out: Path) -> list[str]:
    pairs, notes = list(zip(windows, outcomes, strict=True)), []
    if short := [(w, o) for w, o in pairs if o.problem and not o.failed]:
        notes.append(_problems("have too few good strips", short, len(pairs), out))
    if lines := [w.line for w, o in pairs if o.unchecked]:
        notes.append(
            f"Less than {MIN_HISTORY_S:g} s of heartbeats precede some strips, so their heart rate "
            f"may not have been steady: line {listing(lines)}."
        )
    if doubted := [f"{w.file} ({', '.join(o.doubts)})" for w, o in pairs if o.doubts]:
        notes.append(
            f"The strips cannot carry their source's doubts, so review all of: {listing(doubted)}."
        )
    spans = sorted(
        (o.source, s.start_s, s.end_s, k) for k, o in enumerate(outcomes) for s in o.written
    )
    shared = [(a[3], b[3]) for a, b in pairwise(spans) if a[0] == b[0] and b[1] < a[2]]
    if shared:
        both = (" and ".join(str(windows[k].line) for k in sorted(rows)) for rows in shared)
        notes.append(f"Windows overlap, and their strips share heartbeats: lines {listing(both)}.")
    return notes


def _wrong_days(
    windows: list[Window], outcomes: list[_Outcome], carried: pd.DataFrame
) -> list[str]:
    """A time just before a Holter began is found on the next day. Only `time_h` can show that."""
    hours = find_column(carried, "time_h")
    if not hours or find_column(carried, "day"):
        return []
    starts_s = pd.Series([outcome.start_s for outcome in outcomes])
    dosed_s = starts_s - 3600 * pd.to_numeric(carried[hours], errors="coerce").astype(float)
    off_s = dosed_s - dosed_s.groupby(pd.Series([o.source for o in outcomes])).transform("median")
    lines = [
        window.line
        for window, off in zip(windows, off_s, strict=True)
        if isinstance(window.start, Clock) and not window.start.dates and abs(off) > DAY_S / 3
    ]
    note = (
        f"By their time_h, some windows lie on another day than the rest of their recording's: "
        f"line {listing(lines)}. Add their dates."
    )
    return [note] * bool(lines)


def _problems(what: str, pairs: list[tuple[Window, _Outcome]], total: int, out: Path) -> str:
    lines = [f"Line {w.line}, {w.file}: {o.problem}" for w, o in pairs[:_SHOWN]]
    head = f"{len(pairs)} of {total} windows {what}. {out / WINDOWS_FILE} has every window."
    return "\n".join([head, *lines])
