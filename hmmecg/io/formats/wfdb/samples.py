"""The samples of one WFDB segment, as the manual page signal(5) describes them.

They are decoded here, since the wfdb library parses the header again for every stretch, and
refuses some sound ones. The tests compare the two.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmmecg.core.arrays import Floats, Ints
from hmmecg.core.errors import InputError
from hmmecg.io.formats.wfdb.header import Header, Signal
from hmmecg.io.limits import DAMAGED

# The type, and what is subtracted from it.
_PLAIN = {16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3}
_FLAC = {508: 8, 516: 16, 524: 24}
_NULL, _DIFFERENCES = 0, 8


class Segment:
    """An ordinary record, or one part of a record of several."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.files: dict[Path, list[int]] = {}
        self._summed: dict[Path, Ints] = {}
        for k, signal in enumerate(header.signals):
            if signal.format != _NULL:
                self.files.setdefault(header.path.parent / signal.file, []).append(k)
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
                found |= self._decode(file, start, stop, asked)
        return found

    def _frames_in(self, file: Path) -> int:
        if not file.is_file():
            name = file.relative_to(self.header.path.parent).as_posix()
            raise InputError(f"its signal file {name} is missing. Put it in the header's folder.")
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
        end = min(self.n_frames, stop + max(signal.skew for signal in signals))
        counts = self._frames(file, start, end)
        layout = signals[0].format
        missing = np.nan if layout == _DIFFERENCES else -(2 ** (_bits(layout) - 1))
        found, column = {}, 0
        for k, signal in zip(self.files[file], signals, strict=True):
            if k in asked:
                rows = slice(signal.skew, signal.skew + stop - start)
                own = counts[rows, column : column + signal.step].ravel()
                found[k] = samples = own.astype(float)
                samples[own == missing] = np.nan
                samples -= signal.baseline
                samples /= signal.gain
                samples *= signal.channel.factor
            column += signal.step
        return found

    def _frames(self, file: Path, start: int, stop: int) -> Ints:
        """A row of counts for each frame."""
        first, *_ = signals = self._signals_in(file)
        width = sum(signal.step for signal in signals)
        if first.format == _DIFFERENCES:  # which can be summed only from the start
            if file not in self._summed:
                self._summed[file] = _summed(file, signals, self.n_frames)
            return self._summed[file][start:stop]
        if first.format in _FLAC:
            return _flac(file, first, start, stop).reshape(stop - start, width)
        return _counts(file, first, start * width, stop * width).reshape(stop - start, width)


def _bits(layout: int) -> int:
    return _FLAC.get(layout) or int(_BITS[layout])


def _summed(file: Path, signals: list[Signal], n_frames: int) -> Ints:
    edges = np.cumsum([signal.step for signal in signals])
    steps = np.fromfile(file, np.int8, n_frames * edges[-1], offset=signals[0].offset)
    parts = np.split(steps.reshape(n_frames, edges[-1]), edges[:-1], axis=1)
    return np.hstack(
        [
            part.cumsum(dtype=np.int32).reshape(part.shape) + signal.initial
            for part, signal in zip(parts, signals, strict=True)
        ]
    )


def _flac(file: Path, first: Signal, start: int, stop: int) -> Ints:
    """As (frames, signals, samples in a frame). The offset counts samples here, not bytes."""
    import soundfile

    with soundfile.SoundFile(file) as sound:
        sound.seek(first.offset + start * first.step)
        counts = sound.read((stop - start) * first.step, "int32", always_2d=True)
        counts >>= 32 - {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[sound.subtype]
    return counts.reshape(stop - start, first.step, counts.shape[1]).transpose(0, 2, 1)


def _ten_bits(file: Path, first: Signal, start: int, stop: int) -> Ints:
    """Formats 310 and 311, which pack three samples into four bytes."""
    size = 4 * (-(-stop // 3) - start // 3)
    data = np.fromfile(file, np.uint8, size, offset=first.offset + 4 * (start // 3))
    words = np.pad(data, (0, size - len(data))).view("<i4")  # the last may be incomplete
    if first.format == 311:
        triples = [words, words >> 10, words >> 20]
    else:
        triples = [words >> 1, words >> 17, (words >> 11 & 31) | (words >> 27) << 5]
    return (np.column_stack(triples).ravel()[start % 3 :][: stop - start] << 22) >> 22


def _counts(file: Path, first: Signal, start: int, stop: int) -> Ints:
    """A range of the file's samples, counted over all its signals."""
    if first.format in _PLAIN:
        dtype, zero = _PLAIN[first.format]
        at = first.offset + start * np.dtype(dtype).itemsize
        counts = np.fromfile(file, dtype, stop - start, offset=at)
        return counts.astype(np.int32) - zero if zero else counts
    if first.format in (310, 311):
        return _ten_bits(file, first, start, stop)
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
