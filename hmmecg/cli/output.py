"""Tables for people and JSON for programs, on standard output."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from rich.cells import cell_len

from hmmecg.core.errors import HmmecgError
from hmmecg.core.json_text import json_text

MISSING = "-"


def number(value: Any, decimals: int = 0) -> str:
    """A rounded number, or a dash for one that is missing."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"


def printable(text: object) -> str:
    """Text that cannot steer a terminal, and that its encoding can show."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print aligned columns, numbers to the right. No cell is cut or wrapped.

    A header may have several lines, such as a name above its unit.
    """
    body = [[printable(cell) for cell in row] for row in rows]
    heads = [header.split("\n") for header in headers]
    depth = max(map(len, heads))
    columns = []
    for k, head in enumerate(heads):
        cells = [row[k] for row in body]
        head = [printable(line) for line in head] + [""] * (depth - len(head))
        width, right = max(map(cell_len, head + cells)), _are_numbers(cells)
        columns.append([_padded(cell, width, right) for cell in (*head, "-" * width, *cells)])
    if title:
        print(printable(title))
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def _padded(cell: str, width: int, right: bool) -> str:
    """A Chinese character takes two of a terminal's columns, and an accent none."""
    room = " " * (width - cell_len(cell))
    return room + cell if right else cell + room


def _are_numbers(cells: list[str]) -> bool:
    starts = [cell.lstrip("+-")[:1] for cell in cells if cell]
    return bool(starts) and all(start.isdigit() or not start for start in starts)


def print_json(record: Mapping[str, Any]) -> None:
    print(json_text(record), flush=True)


class CheckedOutput:
    """Standard output, where a failure to write is an error with a remedy. A closed pipe is not."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._checked():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._checked():
            self._stream.flush()

    @contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            with Path(os.devnull).open("wb") as nowhere:  # or Python tries again as it exits
                os.dup2(nowhere.fileno(), self._stream.fileno())
            raise HmmecgError(
                f"The output cannot be written ({error.strerror}), so it is incomplete. "
                "Make room or send it elsewhere, and run the command again."
            ) from None
