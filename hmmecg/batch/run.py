"""Analysing many recordings, with or without a results folder."""

from __future__ import annotations

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from hmmecg.batch.folder_writer import WITHDRAWN, FolderWriter, claim
from hmmecg.batch.runners import run_tasks
from hmmecg.batch.sources import PassedOver, Source, choose_names
from hmmecg.batch.task import Outcome, Settings, Task
from hmmecg.core.errors import HmmecgWarning
from hmmecg.core.progress import track
from hmmecg.core.provenance import made_by, mixture_warning
from hmmecg.io.inside import exists, fingerprint

MANY = 500  # checking fewer stored results than this is too quick for a progress bar


@dataclass(frozen=True)
class Finished:
    """A recording's outcome. ``name`` is its name in the results folder, if there is one."""

    source: Source
    outcome: Outcome
    name: str | None = None
    reused: bool = False


@dataclass(frozen=True)
class Batch:
    """One run. It yields each recording in the order of ``sources``, wherever it was analysed."""

    sources: Sequence[Source]
    settings: Settings
    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False

    def run(self) -> Iterator[Finished]:
        outcomes = _InOrder(self._analyse(self.sources, Task("", self.settings)))
        for source in self.sources:
            yield Finished(source, outcomes.take(source.path))
        outcomes.close()

    def run_into(
        self,
        folder: Path,
        scanned: Iterable[Path] = (),
        plot: list[float | None] | None = None,
        passed_over: Sequence[PassedOver] = (),
    ) -> Iterator[Finished]:
        """Keep the results in `folder`, and analyse only what it lacks.

        Recordings of earlier runs stay, unless they have gone from one of the `scanned` folders.
        """
        with claim(folder, self.settings) as writer:
            names = _recognise(self.sources, writer)
            show = self.progress and len(names) >= MANY
            to_do = {
                source.path: source
                for source in track(self.sources, "Checking", len(self.sources), show)
                if not (source.path in names and writer.reuse(names[source.path], source, plot))
            }
            writer.expect(self.sources, to_do.values())
            taken = (entry.name for entry in writer.entries())
            names = choose_names((source.path for source in self.sources), names, taken)

            def saved() -> Iterator[Outcome]:
                task = Task("", self.settings, store=True, plot=plot)
                for outcome in self._analyse(list(to_do.values()), task):
                    writer.save(names[outcome.path], to_do[outcome.path], outcome, plot)
                    yield replace(outcome, contents={})

            outcomes = _InOrder(saved())
            for source in self.sources:
                name = names[source.path]
                if source.path not in to_do and (record := writer.record(name)):
                    outcome = Outcome(source.path, row=record["row"], warnings=record["warnings"])
                    yield Finished(source, outcome, name, reused=True)
                else:
                    yield Finished(source, outcomes.take(source.path), name)
            outcomes.close()
            if writer.n_superseded:
                _warn(
                    f"Results of an earlier hmmecg were made anew: {writer.n_superseded}. Their "
                    f"values may differ, so the old tables are kept in {writer.folder / 'removed'}."
                )
            folders = [path.resolve() for path in scanned]
            passed = {item.path: item for item in _passed_over_elsewhere(writer, folders)}
            passed |= {item.path: item for item in passed_over}
            listed = [*names.items(), *_earlier(writer, names, folders, passed)]
            without_result = sorted(passed.keys() - {path for path, _ in listed})
            writer.finish(
                [name for _, name in sorted(listed, key=_by_path)],
                map(passed.__getitem__, without_result),
            )

    def _analyse(self, sources: Sequence[Source], like: Task) -> Iterator[Outcome]:
        tasks = (replace(like, path=s.path, alone=len(self.sources) == 1) for s in sources)
        show = self.progress and len(self.sources) > 1
        return run_tasks(tasks, len(sources), self.jobs, self.scheduler, show)


class _InOrder:
    """Hands out outcomes by path, keeping those that arrive early."""

    def __init__(self, outcomes: Iterator[Outcome]) -> None:
        self._outcomes = outcomes
        self._early: dict[str, Outcome] = {}

    def take(self, path: str) -> Outcome:
        while path not in self._early:
            outcome = next(self._outcomes)
            self._early[outcome.path] = outcome
        return self._early.pop(path)

    def close(self) -> None:
        """Let the runner and the progress bar come to their end."""
        next(self._outcomes, None)


def _by_path(listed: tuple[str, str]) -> tuple[str, str]:
    """The ECGs of a cohort go by their numbers."""
    folder, last = os.path.split(listed[0])
    return os.path.join(folder, last.zfill(12)) if last.isdigit() else listed[0], listed[1]  # noqa: PTH118


def _recognise(sources: Sequence[Source], writer: FolderWriter) -> dict[str, str]:
    """The names that sources had in earlier runs, by path. Review decisions hang on them.

    A recording is known by its path; else by its path from the results folder; else, as it may
    have been moved, by its file name and content.
    """
    paths = {source.path for source in sources}
    names: dict[str, str] = {}
    strays = []
    for entry in writer.entries():
        if entry.path in paths and entry.path not in names:
            names[entry.path] = entry.name
        else:
            strays.append(entry)
    # file name -> the recording's files -> their hash -> names
    moved: dict[str, dict[tuple[str, ...], dict[str | None, list[str]]]] = defaultdict(dict)
    for entry in strays:
        beside = os.path.normpath(writer.folder / entry.relative_path)
        if beside in paths and beside not in names:
            names[beside] = entry.name
        else:
            by_hash = moved[Path(entry.path).name].setdefault(tuple(entry.files), {})
            by_hash.setdefault(entry.sha256, []).append(entry.name)
    for path in sorted(paths - names.keys()):
        for files, by_hash in moved.get(Path(path).name, {}).items():
            with suppress(OSError):
                if same := by_hash.get(fingerprint(Path(path).parent / file for file in files)):
                    names[path] = same.pop(0)
                    break
    return names


def _passed_over_elsewhere(writer: FolderWriter, folders: list[Path]) -> Iterator[PassedOver]:
    """What earlier runs passed over in folders that this one has not searched."""
    for item in writer.passed_over():
        there = os.path.lexists(item.path) or exists(Path(item.path))
        if there and not any(map(Path(item.path).is_relative_to, folders)):
            yield item


def _earlier(
    writer: FolderWriter, names: dict[str, str], folders: list[Path], passed_over: Container[str]
) -> list[tuple[str, str]]:
    """Path and name of the earlier runs' recordings that stay. Those that went are set aside."""
    kept, gone, different = [], [], 0
    now = set(names.values())
    # Among these is a file that was one recording, or failed as one, and is now taken as many.
    above = {
        up for folder in {Path(path).parent for path in names} for up in (folder, *folder.parents)
    }
    makers = Counter({writer.settings.maker: len(now)})
    for entry in writer.entries(but=now):
        path = Path(entry.path)
        # A search lists all that is in a zip or a cohort, so what it did not find there is gone.
        searched = any(map(path.is_relative_to, folders))
        there = path not in above and (os.path.lexists(path) or (not searched and exists(path)))
        if entry.error is not None:
            writer.set_aside(entry.name)  # a killed run may have left its tables
            if entry.error != WITHDRAWN and there and entry.path not in passed_over:
                kept.append((entry.path, entry.name))
        elif (searched and not there) or (entry.path in passed_over and not entry.matches(path)):
            writer.set_aside(entry.name)
            gone.append(entry.file)
        else:
            kept.append((entry.path, entry.name))
            different += not writer.settings.agree_with(vars(entry))
            makers[made_by(entry.method, entry.model_hash, entry.hmmecg_version)] += 1
    if gone:
        _warn(
            f"Recordings that are no longer there were taken out of the results: {len(gone)}, "
            f"such as {gone[0]}. Their tables are now in {writer.folder / 'removed'}."
        )
    if kept:
        _warn(
            f"Recordings of earlier runs stay in {writer.folder}: {len(kept)}"
            + (f", {different} of them analysed with other settings" if different else "")
            + ". To have this run's alone, give another --out."
        )
    if mixture := mixture_warning(f"{writer.folder} mixes", makers):
        _warn(mixture)
    return kept


def _warn(message: str) -> None:
    warnings.warn(message, HmmecgWarning, stacklevel=2)
