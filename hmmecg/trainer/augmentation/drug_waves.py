"""T waves as drugs make them, built from a person's own, with a known change of QT.

The rule that they teach: a second lobe that is fused with the first and over half its height is
part of the T wave. A low or separate one is a U wave. Between the two the label is drawn by lot,
so that a network learns to be unsure there.

Each ST-T is lifted off the trace, and the new one laid in its place. Noise, a U wave and the next
P wave stay where they were, so a long T runs into them as it does in life.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hmmecg.core.arrays import Columns, Floats, Ints
from hmmecg.trainer.examples import EXAMPLE_HZ

# Lengths are in samples at EXAMPLE_HZ, 4 ms each.
KINDS = {"flat": 0.1, "late": 0.1, "broad": 0.27, "carved": 0.08, "lobes": 0.33, "tail": 0.12}
EVEN_ODDS, DOUBT = 0.37, 0.15  # the second lobe's height at which, and around which, lots are drawn
FUSED, SEPARATE = 14, 24  # from the first lobe's end to the second's peak
INTO_P = 10  # how far a T may run into the next P wave
CLEAR_OF_QRS = 15
LEAST_HEIGHT = 0.04  # of the lead's range: a wave that cannot be seen teaches only to guess
CLEAR_HEIGHT = 0.06
_BEYOND = 5  # a T wave goes on a little after its marked end
_SMOOTH = np.hanning(11) / np.hanning(11).sum()


@dataclass(frozen=True)
class Lobe:
    """A copy of the wave, its peak `delay` later and its fall `slowing` times as long.

    `bend` over 1 broadens the top, and under 1 draws out the foot. With `whole`, the rise keeps its
    shape and the ST segment takes up the delay.
    """

    gains: Floats
    delay: float = 0.0
    slowing: float = 1.0
    bend: float = 1.0
    whole: bool = False

    def added(self, fall: float) -> float:
        return self.delay + (self.slowing - 1) * fall

    def source(self, after_peak: Floats, rise: float, fall: float) -> Floats:
        """Where in the old wave, from its peak, each of these times is read."""
        own = after_peak - self.delay
        falling = fall * (np.maximum(own, 0) / (self.slowing * fall)) ** self.bend
        return np.where(own > 0, falling, own * (1 if self.whole else rise / (rise + self.delay)))


@dataclass(frozen=True)
class Change:
    """How far the marks moved. `added` has a value for each lead, then one for all together."""

    kind: str
    beats: Ints
    added: Floats
    onset_delay: float


def alter_t_waves(
    signal: Floats,
    marks: dict[str, Ints],
    rng: np.random.Generator,
    kinds: str | Mapping[str, float] | None = None,
    clear: bool = False,
) -> Change | None:
    """Alter `signal`, (leads, samples), in place. None if no whole ST-T has the room.

    `marks` are sample numbers, -1 where absent. `kinds` is one of KINDS, or each one's chance.
    """
    starts, ends = marks["qrs_offset_s"] + 3, marks["t_offset_s"]
    beats = np.flatnonzero((starts > 8) & (ends > starts + 25) & (ends < signal.shape[1] - 12))
    if not len(beats):
        return None
    straight = rng.random() < 0.5
    waves = [_lifted(signal, starts[i], ends[i] + _BEYOND, straight) for i in beats]
    scales = np.ptp(signal, axis=1, keepdims=True) + 1e-9
    fall = float(np.median([_fall(wave / scales) for wave in waves]))
    kinds = kinds or KINDS
    kind = kinds if isinstance(kinds, str) else str(rng.choice([*kinds], p=[*kinds.values()]))
    room = _room(marks, beats)
    for _ in range(4):
        lobes = _lobes(kind, len(signal), fall, rng)
        if lobes[-1].added(fall) <= max(room, 0):
            break
    else:
        return None
    heights = np.abs(waves[0]).max(axis=1) / scales[:, 0]
    tallest = np.abs([lobe.gains for lobe in lobes]).max(axis=0)
    least = CLEAR_HEIGHT if clear else LEAST_HEIGHT
    boost = np.clip(least / (tallest * heights + 1e-9), 1, np.maximum(1.3 / tallest, 1))
    lobes = [replace(lobe, gains=boost * lobe.gains) for lobe in lobes]
    notch = rng.uniform((0.2, -0.5, 0.2), (0.7, 0.25, 0.4)) if kind == "carved" else None
    for start, wave in zip(starts[beats], waves, strict=True):
        rise = max(wave.shape[1] - _BEYOND - fall, 8.0)
        span = signal[:, start : start + wave.shape[1] + int(max(lobes[-1].added(fall), 0)) + 30]
        after_peak = np.arange(span.shape[1]) - rise
        new = sum(
            lobe.gains[:, None] * _read(wave, rise + lobe.source(after_peak, rise, fall))
            for lobe in lobes
        )
        if notch is not None:
            place = (after_peak - lobes[0].delay) / (lobes[0].slowing * fall)
            new = new * (1 - notch[0] * np.exp(-(((place - notch[1]) / notch[2]) ** 2)))
        span += new
        span[:, : wave.shape[1]] -= wave
    onset_delay = lobes[0].delay * (1.0 if lobes[0].whole else 0.5)
    return Change(kind, beats, _added(lobes, heights, fall, rng), onset_delay)


def with_drug_waves(
    signal: Floats, marks: Columns, rng: np.random.Generator, kind: str | None = None
) -> tuple[Floats, Columns] | None:
    """An altered copy of (leads, samples) at EXAMPLE_HZ, and the marks for all leads together.

    Beats that could not be altered lose their T end.
    """
    signal = signal.astype(float)
    places = {
        k: np.nan_to_num(v * EXAMPLE_HZ, nan=-1).round().astype(int) for k, v in marks.items()
    }
    change = alter_t_waves(signal, places, rng, kind)
    if change is None:
        return None
    ends_s = np.full(len(marks["t_offset_s"]), np.nan)
    ends_s[change.beats] = marks["t_offset_s"][change.beats] + change.added[-1] / EXAMPLE_HZ
    onsets_s = marks["t_onset_s"] + change.onset_delay / EXAMPLE_HZ
    return signal, marks | {
        "t_onset_s": onsets_s,
        "t_peak_s": ends_s * np.nan,
        "t_offset_s": ends_s,
    }


def _lobes(kind: str, n_leads: int, fall: float, rng: np.random.Generator) -> list[Lobe]:
    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    def by_lead(value: float) -> Floats:
        return value * np.exp(rng.normal(0, 0.3 * (rng.random() < 0.5), n_leads))

    delay, whole = rng.uniform(0, 30) * (rng.random() < 0.5), rng.random() < 0.5
    first = Lobe(by_lead(between(0.3, 1.1)), delay, whole=whole)
    if kind == "flat":
        return [Lobe(by_lead(between(0.2, 0.6)))]
    if kind == "late":
        return [replace(first, delay=rng.uniform(0, 50), slowing=between(0.9, 1.4))]
    if kind in ("broad", "carved"):
        slowing = rng.uniform(1.1 if kind == "broad" else 1.5, 2.9)
        return [replace(first, slowing=slowing, bend=between(0.85, 1.3))]
    first = replace(first, gains=0.8 * first.gains, slowing=between(0.75, 1.3))
    if kind == "lobes":
        apart, slowing = rng.uniform(11, 42), first.slowing * between(0.8, 1.4)
        ratio = rng.uniform(0.12, 0.5) if rng.random() < 0.3 else between(0.5, 1.7)
    else:
        apart, slowing = rng.uniform(0, 30), first.slowing * rng.uniform(1.5, 2.8)
        ratio = between(0.25, 1.5)
    gains = first.gains * by_lead(ratio) * np.where(rng.random(n_leads) < 0.04, -1, 1)
    return [first, Lobe(gains, delay + apart, slowing, whole=rng.random() < 0.8)]


def _added(lobes: list[Lobe], heights: Floats, fall: float, rng: np.random.Generator) -> Floats:
    """The rule. A lobe that falls more slowly than the first, as a U wave does, counts as lower."""
    first, last = lobes[0], lobes[-1]
    if first is last:
        return np.full(len(heights) + 1, first.added(fall))
    norms = [np.linalg.norm(lobe.gains * heights) + 1e-12 for lobe in lobes]
    ratios = np.append(np.abs(last.gains / first.gains), norms[1] / norms[0])
    ratios *= np.clip(first.slowing / last.slowing * 1.3, 0.85, 1.0)
    gap = last.delay - first.delay - first.slowing * fall
    tall = 0.5 + (ratios - EVEN_ODDS) / DOUBT
    fused = 1.6 - 2.2 * (gap - FUSED) / (SEPARATE - FUSED) + np.maximum(ratios - 0.7, 0)
    share = np.clip(np.minimum(tall, fused) + rng.uniform(-0.6, 0.6), 0, 1)
    if gap > FUSED / 2:  # with a trough between the lobes, no reader would choose halfway
        share = share.round()
    return first.added(fall) + share * (last.added(fall) - first.added(fall))


def _lifted(signal: Floats, start: int, stop: int, straight: bool) -> Floats:
    """The smoothed ST-T, zero at both ends. The J point's own level fades out beneath it."""
    stretch = signal[:, start - 5 : stop + 5]
    wave = np.lib.stride_tricks.sliding_window_view(stretch, len(_SMOOTH), axis=1) @ _SMOOTH
    wave -= wave[:, -1:]
    left = np.linspace(1, 0, wave.shape[1])
    return wave - wave[:, :1] * (left if straight else left**3)


def _fall(wave: Floats) -> int:
    """From the peak over all leads to the marked end, within what people have."""
    size = np.square(wave[:, -_BEYOND - 36 : -_BEYOND - 12]).sum(axis=0)
    return int(len(size) - size.argmax()) + 12


def _room(marks: dict[str, Ints], beats: Ints) -> float:
    """How much later the T waves may usually end."""
    next_p, next_qrs = (np.append(marks[name][1:], -1) for name in ("p_onset_s", "qrs_onset_s"))
    limits = np.where(next_p > 0, next_p + INTO_P, next_qrs - CLEAR_OF_QRS)[beats]
    known = next_qrs[beats] > marks["t_offset_s"][beats]
    rooms = np.sort((limits - marks["t_offset_s"][beats])[known])
    return float(rooms[len(rooms) // 3]) if len(rooms) else 25.0


def _read(wave: Floats, places: Floats) -> Floats:
    places = np.clip(places, 0, wave.shape[1] - 1.001)
    before = places.astype(int)
    return wave[:, before] + (places - before) * (wave[:, before + 1] - wave[:, before])
