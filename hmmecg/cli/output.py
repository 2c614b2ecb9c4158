"""Tables for people and JSON for programs, on standard output."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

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
        width = max(map(len, head + cells))
        align = str.rjust if _are_numbers(cells) else str.ljust
        columns.append([align(cell, width) for cell in (*head, "-" * width, *cells)])
    if title:
        print(printable(title))
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def _are_numbers(cells: list[str]) -> bool:
    starts = [cell.lstrip("+-")[:1] for cell in cells if cell]
    return bool(starts) and all(start.isdigit() or not start for start in starts)


def print_json(record: Mapping[str, Any]) -> None:
    print(json_text(record), flush=True)
