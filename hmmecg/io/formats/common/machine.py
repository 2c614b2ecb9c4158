"""A device's own measurements, under the same names whatever the format."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

# Outside these ranges a value is one of the makers' codes for "not measured".
_RANGES = {"ms": (1, 9000), "bpm": (1, 600), "deg": (-360, 360)}


def measurements(found: Iterable[tuple[str, object]]) -> dict[str, float]:
    """``("qt_ms", "420")`` gives ``machine_qt_ms``. The first real value of each name counts."""
    kept: dict[str, float] = {}
    for name, value in found:
        low, high = _RANGES[name.rpartition("_")[2]]
        with suppress(ValueError):
            if low <= (number := float(str(value))) <= high:
                kept.setdefault(f"machine_{name}", number)
    return kept
