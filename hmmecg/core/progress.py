"""The one progress bar. It draws on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
LOG_EVERY_S = 10.0


def track(items: Iterable[T], label: str, total: int, show: bool = True) -> Iterator[T]:
    """Yield the items, with a bar and the time left on a terminal, or plain lines in a log."""
    if not show:
        yield from items
    elif sys.stderr.isatty():
        yield from _bar(items, label, total)
    else:
        yield from _lines(items, label, total)


def _bar(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        yield from bar.track(items, total, description=label)


def _lines(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    began = shown = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if done == total or now - shown >= LOG_EVERY_S:
            left = "" if done == total else f", {(now - began) / done * (total - done):.0f} s left"
            print(f"{label}: {done}/{total}{left}", file=sys.stderr, flush=True)
            shown = now
