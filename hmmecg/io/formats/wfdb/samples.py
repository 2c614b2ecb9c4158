"""The samples of one WFDB segment, as the manual page signal(5) describes them.

The usual formats are decoded here, since the wfdb library parses the header again for every
stretch. The rare ones are left to it, and the tests compare the two.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.errors import InputError
from hmmecg.io.formats.wfdb.header import Header, Signal
from hmmecg.io.limits import DAMAGED

# The type, and what is subtracted from it.
_PLAIN = {16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3}
_FLAC = (508, 516, 524)
_NULL = 0


class Segment:
    """An ordinary record, or one part of a record of several."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.files: dict[Path, list[int]] = {}
        for k, signal in enumerate(header.signals):
            if signal.format != _NULL:
                self.files.setdefault(header.path.with_name(signal.file), []).append(k)
        self.held = min(map(self._frames_in, self.files), default=header.n_frames)
        if header.n_frames > self.held:
            raise InputError(
                f"the header promises {header.n_frames} samples, and the signal file holds "
                f"{self.held}. {DAMAGED}"
            )
        self.n_frames = header.n_frames or self.held

    def read(self, start: int, stop: int, wanted: Sequence[int]) -> dict[int, Floats]:
        """These signals' samples in mV, for a range of frames. Some may end early."""
        found: dict[int, Floats] = {}
        for file, columns in self.files.items():
            if asked := [k for k in columns if k in wanted]:
                layout = self.header.signals[columns[0]].format
                usual = layout in _PLAIN or layout in (24, 212)
                found |= (self._decode if usual else self._delegate)(file, start, stop, asked)
        return found

    def _frames_in(self, file: Path) -> int:
        if not file.is_file():
            raise InputError(f"its signal file {file.name} is missing. Put it in the same folder.")
        first, *_ = signals = self._signals_in(file)
        if first.format in _FLAC:
            import soundfile

            return (soundfile.info(file).frames - first.offset) // first.step
        if first.format not in _BITS or any(s.format != first.format for s in signals):
            raise InputError(f"the format of {file.name} is not one of WFDB's. {DAMAGED}")
        samples = int(8 * (file.stat().st_size - first.offset) / _BITS[first.format] + 1e-6)
        return max(0, samples // sum(signal.step for signal in signals))

    def _signals_in(self, file: Path) -> list[Signal]:
        return [self.header.signals[k] for k in self.files[file]]

    def _decode(self, file: Path, start: int, stop: int, asked: list[int]) -> dict[int, Floats]:
        signals = self._signals_in(file)
        width = sum(signal.step for signal in signals)
        end = min(self.n_frames, stop + max(signal.skew for signal in signals))
        counts = _counts(file, signals[0], start * width, end * width).reshape(end - start, width)
        missing = -(2 ** (_BITS[signals[0].format] - 1))
        found, column = {}, 0
        for k, signal in zip(self.files[file], signals, strict=True):
            if k in asked:
                rows = slice(signal.skew, signal.skew + stop - start)
                samples = counts[rows, column : column + signal.step].astype(float).ravel()
                samples[samples == missing] = np.nan
                found[k] = (samples - signal.baseline) / signal.gain * (signal.channel.to_mv or 1)
            column += signal.step
        return found

    def _delegate(self, file: Path, start: int, stop: int, asked: list[int]) -> dict[int, Floats]:
        signals = self.header.signals
        # The library cannot seek in differences (format 8), or without a stated length.
        if self.header.n_frames and signals[asked[0]].format != 8:
            parts = self._library(channels=asked, sampfrom=start, sampto=stop)
        else:
            parts = [
                self._whole[k][start * signals[k].step : stop * signals[k].step] for k in asked
            ]
        return {k: x * (signals[k].channel.to_mv or 1) for k, x in zip(asked, parts, strict=True)}

    @cached_property
    def _whole(self) -> list[Floats]:
        return self._library()

    def _library(self, **options: object) -> list[Floats]:
        import wfdb

        record = str(self.header.path.with_suffix(""))
        return wfdb.rdrecord(record, smooth_frames=False, **options).e_p_signal


def _counts(file: Path, first: Signal, start: int, stop: int) -> Ints:
    """A range of the file's samples, counted over all its signals."""
    if first.format in _PLAIN:
        dtype, zero = _PLAIN[first.format]
        at = first.offset + start * np.dtype(dtype).itemsize
        counts = np.fromfile(file, dtype, stop - start, offset=at)
        return counts.astype(np.int32) - zero if zero else counts
    each = 2 if first.format == 212 else 1  # samples in three bytes
    groups = -(-stop // each) - start // each
    data = np.fromfile(file, np.uint8, 3 * groups, offset=first.offset + 3 * (start // each))
    if len(data) % 3 == each == 2:  # an odd sample at the end
        data = np.append(data, np.uint8(0))
    low, middle, high = data.reshape(groups, 3).astype(np.int32).T
    if first.format == 24:
        return (low << 8 | middle << 16 | high << 24) >> 8  # the shift keeps the sign
    pairs = np.column_stack([low | (middle & 0x0F) << 8, high | (middle & 0xF0) << 4])
    return (pairs.ravel()[start % 2 :][: stop - start] << 20) >> 20
