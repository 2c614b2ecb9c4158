"""Recordings made in blocks, each with its own header, as when a recorder stops and starts."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.core.recording import Stream
from hmmecg.io.channels import describe
from hmmecg.io.gaps import UNKNOWN_PAUSE_S, with_gaps
from hmmecg.io.limits import check_channels, check_shape, gaps_fit

SAMPLE_ROW = re.compile(r"[\s\"]*(?:[-+\u2212]?[.,]?\d|nan\b)", re.I)
_FIRST_SETTING = re.compile(r'^"?(?!sep=)(?:[^\W\d][\w ]*=|\[\w+\]|%OpenBCI)', re.MULTILINE)
_MAX_RATE_RATIO = 100
_MIN_RATE_HZ = 100  # raising a slower block's rate would hide that it is too slow for intervals


@dataclass(frozen=True)
class Block:
    """``start_s`` is on any clock that all the blocks share."""

    stream: Stream
    start_s: float | None


def split_blocks(text: str) -> list[tuple[str, int]]:
    """Each block's text and the lines above it. One begins where the first setting comes again."""
    first = _FIRST_SETTING.search(text, 0, 2000)
    starts = [0]
    for again in re.finditer("\n" + re.escape(first[0]), text) if first else ():
        above = text[max(0, again.start() - 20_000) : again.start()].rstrip(" \t\n,;")
        if SAMPLE_ROW.match(above.rpartition("\n")[2]):
            starts.append(again.start() + 1)
    parts = [text[start:stop] for start, stop in pairwise([*starts, len(text)])]
    lines = np.cumsum([0, *(part.count("\n") for part in parts[:-1])]).tolist()
    return list(zip(parts, lines, strict=True))


def join_blocks(readers: Sequence[Callable[[], Block]], source: str) -> Stream:
    """One stream with a gap between blocks. Leads are matched by name, at the highest rate."""
    if len(readers) == 1:
        return readers[0]().stream
    blocks = _usable_blocks(readers, source)
    streams = [block.stream for block in blocks]
    fs = max(stream.fs for stream in streams)
    leads = tuple(dict.fromkeys(lead for stream in streams for lead in stream.leads))
    check_channels(len(leads))
    parts = [_at_rate(stream, fs, leads) for stream in streams]
    signal = np.concatenate(parts)
    signal.flags.writeable = False
    pauses, timed = _pauses(blocks, fs, len(signal), len(leads))
    if len(blocks) > 1:
        notes = [f"{source}: {len(blocks)} blocks were joined, with a gap between them."]
        if not timed:
            notes.append(
                f"A pause whose length is unknown or too great lasts {UNKNOWN_PAUSE_S:g} s."
            )
        if any(stream.fs != fs for stream in streams):
            notes.append(f"Their rates differ, so the slower were resampled to {fs:g} Hz.")
        warnings.warn(" ".join(notes), HmmecgWarning, stacklevel=2)
    joined = Stream(fs, leads, len(signal), lambda start, stop: signal[start:stop])
    joined = with_gaps(joined, np.cumsum([len(part) for part in parts])[:-1], pauses)
    joined.metadata.update(_metadata(streams, leads))
    return joined


def _usable_blocks(readers: Sequence[Callable[[], Block]], source: str) -> list[Block]:
    """A block with no ECG, or one that is damaged, is named and does not cost the others."""
    blocks, faults = {}, {}
    for number, reader in enumerate(readers, 1):
        try:
            block = reader()
            check_shape(block.stream.n_samples, len(block.stream.leads), block.stream.fs)
            blocks[number] = block
        except InputError as error:
            faults[number] = str(error)
    if not blocks:
        raise InputError(faults.get(1, "holds no samples."))
    fastest = max(block.stream.fs for block in blocks.values())
    named = any(map(_has_named_lead, blocks.values()))
    for number, block in blocks.items():
        if block.stream.fs < max(min(fastest, _MIN_RATE_HZ), fastest / _MAX_RATE_RATIO):
            faults[number] = f"its rate is only {block.stream.fs:g} Hz."
        elif named and not _has_named_lead(block):
            faults[number] = "none of its channels is named as an ECG."
    if set(blocks) <= set(faults):
        raise InputError("the blocks with an ECG are too slow. Export the ECG at 100 Hz or more.")
    for number, fault in sorted(faults.items()):
        warnings.warn(
            f"{source}: block {number} was left out: {fault}", HmmecgWarning, stacklevel=2
        )
    return [block for number, block in blocks.items() if number not in faults]


def _has_named_lead(block: Block) -> bool:
    return any(describe(lead).is_ecg for lead in block.stream.leads)


def _at_rate(stream: Stream, fs: float, leads: tuple[str, ...]) -> Floats:
    own = stream.read(0, stream.n_samples)
    if stream.fs != fs:
        from scipy.signal import resample_poly

        ratio = Fraction(fs / stream.fs).limit_denominator(1000)
        # The filter's gain ripples a little, which would turn an offset into noise.
        level = np.nan_to_num(np.fmin.reduce(own))
        own = level + resample_poly(own - level, ratio.numerator, ratio.denominator, padtype="edge")
    signal = np.full((len(own), len(leads)), np.nan)
    signal[:, [leads.index(lead) for lead in stream.leads]] = own
    return signal


def _pauses(
    blocks: Sequence[Block], fs: float, n_samples: int, n_leads: int
) -> tuple[Floats, bool]:
    """The samples between the blocks, and whether all follow from the blocks' own times."""
    starts_s = np.array([block.start_s for block in blocks], float)
    pauses_s = np.diff(starts_s) - [block.stream.duration_s for block in blocks[:-1]]
    timed = pauses_s > -1 / fs
    if not gaps_fit(n_samples, fs * pauses_s[timed].sum(), n_leads):
        timed[:] = False
    pauses = np.maximum(1, np.round(fs * np.where(timed, pauses_s, UNKNOWN_PAUSE_S)))
    return pauses, bool(timed.all())


def _metadata(streams: Sequence[Stream], leads: tuple[str, ...]) -> dict[str, Any]:
    each = [stream.metadata for stream in streams]
    metadata = {key: value for own in reversed(each) for key, value in own.items()}
    metadata["unit"] = "mV" if all(own["unit"] == "mV" for own in each) else "unknown"
    if gaps := len(each) - 1 + sum(own.get("gaps", 0) for own in each):
        metadata["gaps"] = gaps
    if "left_out" in metadata:
        names = (name for own in each for name in own.get("left_out", ()) if name not in leads)
        metadata["left_out"] = list(dict.fromkeys(names))
    return metadata
