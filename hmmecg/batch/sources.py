"""Finding the recordings among the files and folders that a user names, and naming them."""

from __future__ import annotations

import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count, takewhile
from pathlib import Path

from hmmecg.batch.folder import LOCK_FILE, is_results_folder
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.io import open_stream
from hmmecg.io.archives import without_gz
from hmmecg.io.detect import identify
from hmmecg.io.formats.wfdb.files import header_beside
from hmmecg.io.inside import recordings_in
from hmmecg.io.limits import NO_RATE
from hmmecg.io.scan import is_recording, why_passed_over

MAX_NAME_BYTES = 180  # file systems allow 255, and a counter and a suffix may follow
REASONS_IN_ERROR = 5
_RESULTS = "a results folder, which is not searched"
_IN_COHORT = re.compile(r"([^/\\]+)\.(?:np[yz]|h5|hdf5?)(?:\.gz)?[/\\](.+)", re.I)


@dataclass(frozen=True, slots=True)
class Source:
    """A recording to analyse: its path as the user gave it, and as an absolute path."""

    file: str
    path: str


@dataclass(frozen=True, slots=True)
class PassedOver(Source):
    """A file, or a whole folder, that a scan did not try."""

    reason: str


def find_sources(
    paths: Sequence[Path], out: Path | None = None, ecg_axis: int | None = None
) -> tuple[list[Source], list[PassedOver]]:
    """Each recording once, in the order given and, within a folder, by name; and all else there.

    A named file is always kept, so that one which cannot be read is reported. The run's own
    results folder, `out`, is in neither list. A zip counts as a folder, and so does a file of
    many ECGs, which lie along `ecg_axis` if that is given.
    """
    found: dict[str, Source] = {}
    passed: dict[str, PassedOver] = {}
    empty = []
    for given in paths:
        is_folder = os.path.isdir(given)  # noqa: PTH112
        seen = set() if out is None or not is_results_folder(out) else {os.path.realpath(out)}
        none = True
        for file, reason in _scan(given, seen) if is_folder else [(_main_file(given), None)]:
            # A link keeps its own name: a WFDB record's other files lie beside the link.
            real = Path(os.path.realpath(file.parent), file.name)
            for inside, why in [("", reason)] if reason else _inside(real, ecg_axis):
                tail = (os.sep + inside.replace("/", os.sep)) * bool(inside)
                name, path = f"{file}{tail}", f"{real}{tail}"
                if why is None:
                    none = False
                    found.setdefault(path, Source(name, path))
                else:
                    passed.setdefault(path, PassedOver(name, path, why))
        if none:
            empty.append(str(given))
    passed_over = [item for item in passed.values() if item.path not in found]
    if empty:
        message = f"No recording was found in {', '.join(empty)} or below."
        if not found:
            raise InputError(message + some_reasons(passed_over))
        warnings.warn(message, HmmecgWarning, stacklevel=2)
    return list(found.values()), passed_over


def require_own_rate(paths: Sequence[str]) -> None:
    """Say once, and not for each of its ECGs, that a cohort on its own states no rate."""
    if len(paths) < 2:
        return
    array = Path(paths[0]).parent
    if Path(paths[0]).name == "0" and array == Path(paths[-1]).parent and not array.is_dir():
        try:
            open_stream(paths[0])
        except InputError as error:
            if NO_RATE in str(error):
                raise InputError(f"{array}: no sampling rate is stated. {NO_RATE}") from None


def _inside(file: Path, ecg_axis: int | None) -> list[tuple[str, str | None]]:
    """As `recordings_in`, but a results folder in a zip is passed over whole."""
    found = recordings_in(file, ecg_axis)
    results = tuple(name.removesuffix(LOCK_FILE) for name, _ in found if name.endswith(LOCK_FILE))
    others = [(name, why) for name, why in found if not name.startswith(results)]
    return others + [(folder.rstrip("/"), _RESULTS) for folder in results]


def some_reasons(passed_over: list[PassedOver]) -> str:
    if not passed_over:
        return ""
    lines = (f"\n  {item.file}: {item.reason}" for item in passed_over[:REASONS_IN_ERROR])
    more = "\n  ..." * (len(passed_over) > REASONS_IN_ERROR)
    return (
        f" Name a file to have it tried. Passed over: {len(passed_over):,}.{''.join(lines)}{more}"
    )


def _scan(folder: Path, seen: set[str]) -> Iterator[tuple[Path, str | None]]:
    """Each recording with None, and everything else with the reason to pass it over."""
    real = os.path.realpath(folder)
    if real in seen:
        return
    seen.add(real)
    if is_results_folder(folder):
        yield folder, _RESULTS
        return
    try:
        with os.scandir(folder) as entries:
            children = sorted((entry.name, entry.is_dir()) for entry in entries)
    except OSError:
        yield folder, None  # fails as an input, so that what may be in it is not missed in silence
        return
    for name, is_folder in children:
        path = folder / name
        if is_folder and (name.startswith(".") or name == "__MACOSX"):
            yield path, "a hidden folder, which is not searched"
        elif is_folder:
            yield from _scan(path, seen)
        elif is_recording(path):
            yield path, None
        elif reason := why_passed_over(path):
            yield path, reason


def _main_file(path: Path) -> Path:
    """The header, for a recording given by its bare name or by another of its files."""
    try:
        return identify(path)[1]
    except (InputError, OSError):
        # `100.*` in a shell names the record's annotations too.
        with suppress(OSError):
            if path.is_file() and not is_recording(path):
                return header_beside(path.with_suffix("")) or path
        return path


def choose_names(
    paths: Iterable[str], known: dict[str, str], taken: Iterable[str]
) -> dict[str, str]:
    """A name for each absolute path, unique in any case: the file's name without its suffix.

    Files that share that name get their folders in front, and then their suffix behind. Paths
    that are `known` keep their names, but still count as sharing, so that a resumed run names the
    rest as an unbroken one would.
    """
    groups = defaultdict(list)
    for path in sorted(paths):
        groups[_safe(_stem(path)).casefold()].append(path)
    used = {name.casefold() for name in taken}
    names = dict(known)
    for group in groups.values():
        folders = [Path(path).parent.parts for path in group]
        shared = len(
            list(takewhile(lambda level: len(set(level)) == 1, zip(*folders, strict=False)))
        )
        stems = [
            "__".join((*folder[shared:], _stem(path)))
            for path, folder in zip(group, folders, strict=True)
        ]
        twins = len(set(stems)) < len(stems)
        for path, stem in zip(group, stems, strict=True):
            if path in known:
                continue
            wanted = _safe(stem + Path(path).suffix.replace(".", "_") if twins else stem)
            options = chain([wanted], (f"{wanted}-{k}" for k in count(2)))
            names[path] = next(name for name in options if name.casefold() not in used)
            used.add(names[path].casefold())
    return names


def _stem(path: str) -> str:
    """Digits after the last dot are no suffix: DICOM files are often named by their UID.

    The ECG ``cohort.npy/17`` is ``cohort_17``.
    """
    if cohort := _IN_COHORT.search(path):
        return f"{cohort[1]}_{cohort[2]}"
    file = Path(without_gz(path))
    return file.name if file.suffix[1:].isdigit() else file.stem


def _safe(text: str) -> str:
    name = re.sub(r"[^\w.-]", "_", unicodedata.normalize("NFC", text))
    return name.encode()[-MAX_NAME_BYTES:].decode(errors="ignore").lstrip(".-") or "recording"
