"""The stretch of a recording that a user asks for."""

import math

from hmmecg.core.errors import InputError


def checked_stretch(
    start_s: float | None,
    end_s: float | None,
    limits_s: tuple[float, float],
    length_s: float = math.inf,
) -> tuple[float, float]:
    """A start and an end within the limits. One that is left out lies `length_s` from the other."""
    first_s, last_s = limits_s
    try:
        start, end = (None if at_s is None else float(at_s) for at_s in (start_s, end_s))
    except (TypeError, ValueError):
        raise InputError(f"The stretch is {start_s!r} to {end_s!r}. Give seconds.") from None
    if start is None:
        start = first_s if end is None else max(first_s, min(end, last_s) - length_s)
    if end is None:
        end = start + length_s
    if not (first_s <= start < end and start < last_s):
        raise InputError(
            f"The stretch from {start:g} s to {end:g} s is not in the recording. "
            f"Give a start before the end, between {first_s:g} and {last_s:g} s."
        )
    return start, min(end, last_s)
