"""Faults of conduction, built into a person's own beats: delta waves and blocked P waves.

Signals are (leads, samples) at EXAMPLE_HZ, and are changed in place. Marks are sample numbers, -1
where absent. Lengths are in samples too, 4 ms each.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Bools, Floats, Ints

EARLY = (5.0, 21.0)  # how long before the conducted QRS a delta wave may start
INTO_P = 3  # how far it may start before the P wave's end
VISIBLE = 0.03  # of the lead's range, by the time of the old onset
ATRIAL_PERIODS = (105.0, 250.0)  # 143 to 60 a minute
RHYTHMS = {"regular": 0.3, "coupled": 0.42, "sporadic": 0.13, "dissociated": 0.15}
_SKIRT = 3  # a P wave goes on a little beyond its marks


@dataclass(frozen=True)
class PreExcitation:
    """The old and the new QRS onsets of the changed beats, and the leads that show the change."""

    old_onsets: Ints
    onsets: Floats
    visible: Bools


@dataclass(frozen=True)
class Block:
    """Where the added P waves start. If `dissociated`, they replace the conducted ones."""

    onsets: Ints
    length: int
    dissociated: bool


def add_delta_waves(
    signal: Floats, marks: dict[str, Ints], rng: np.random.Generator, clear: bool = False
) -> PreExcitation | None:
    """Fuse each QRS with an early, slow wave. None if no beat has the room.

    The early wave hides the septum's first forces, and fades as normal conduction takes over. It
    mostly points as the QRS does, and the ST-T leans the other way. Unless it is to be `clear`, it
    often grows out of the P wave, or starts too gently to be seen.
    """
    onsets, j_points = marks["qrs_onset_s"], marks["qrs_offset_s"]
    whole = (onsets > EARLY[1] + 2) & (j_points > onsets + 10) & (j_points < signal.shape[1] - 2)
    if rng.random() < 0.15:  # intermittent
        whole &= rng.random(len(whole)) < 0.6
    beats = np.flatnonzero(whole)
    if not len(beats):
        return None
    segments = (onsets - marks["p_offset_s"])[beats][marks["p_offset_s"][beats] > 0]
    longest = np.clip(np.median(segments) + INTO_P, *EARLY) if len(segments) else EARLY[1]
    early = rng.uniform(EARLY[0], longest) if clear or rng.random() < 0.6 else 0.97 * longest
    width = int(np.min(j_points[beats] - onsets[beats]))
    qrs = np.mean([signal[:, i : i + width] - signal[:, i, None] for i in onsets[beats]], axis=0)
    ranges, n_leads = np.ptp(qrs, axis=1) + 1e-9, len(signal)
    peak = int(np.clip(np.square(qrs / ranges[:, None]).sum(axis=0).argmax(), 4, width - 3))
    join = max(2, round(peak * rng.uniform(0.35, 0.95)))

    main = qrs[np.arange(n_leads), np.abs(qrs).argmax(axis=1)]
    own = main * rng.uniform(0.12, 0.55) * rng.choice((1, 1, 1, 1, 0.4, -0.6), n_leads)
    heights = qrs[:, join] if rng.random() < 0.35 else own * np.exp(rng.normal(0, 0.25, n_leads))
    hidden = 1.0 if rng.random() < 0.6 else rng.random()
    bend = rng.uniform(0.65, 1.5) if clear else rng.uniform(0.8, 1.9)
    bends = bend * np.exp(rng.normal(0, 0.12, (n_leads, 1)))
    shoulder, fading = rng.random() * (rng.random() < 0.4), rng.uniform(3, width - join + 1)
    times = np.arange(-int(early), width)
    rise = np.clip((times + early) / (join + early), 0, 1) ** bends
    rise += shoulder * (np.sin(np.pi / 2 * rise) - rise)
    left = np.cos(np.pi / 2 * np.clip((times - join) / fading, 0, 1)) ** 2
    slur = heights[:, None] * rise * left
    strain = -heights * rng.uniform(0, 0.6) * (rng.random() < 0.6)
    for i in beats:
        first = signal[:, onsets[i] : onsets[i] + width] - signal[:, onsets[i], None]
        first = np.where(times[-width:] < join, first, first[:, join, None])
        signal[:, onsets[i] : onsets[i] + width] -= hidden * first * left[-width:]
        signal[:, onsets[i] + times] += slur
        st_t = signal[:, j_points[i] - 4 : max(marks["t_offset_s"][i] - 2, 0)]
        st_t += strain[:, None] * np.sin(np.pi * np.linspace(0, 1, st_t.shape[1]) ** 1.4)
    visible = np.abs(slur[:, -width]) > VISIBLE * ranges
    return PreExcitation(onsets[beats], onsets[beats] - early, visible)


def add_blocked_p_waves(
    signal: Floats, marks: dict[str, Ints], rng: np.random.Generator, rhythm: str | None = None
) -> Block | None:
    """Add P waves that no QRS follows. None if there is no whole P wave to copy.

    They are "regular" in 2:1 and 3:1 block, "coupled" to every beat or "sporadic" as premature
    atrial beats are, and "dissociated" in complete block.
    """
    starts, stops, n = marks["p_onset_s"], marks["p_offset_s"], signal.shape[1]
    whole = (starts > _SKIRT) & (stops > starts + 10) & (stops < n - 60)
    if not whole.any():
        return None
    length = min(int(np.median((stops - starts)[whole])), 45)
    own = [_lifted(signal, start - _SKIRT, length + 2 * _SKIRT) for start in starts[whole]]
    wave = np.mean(own, axis=0)
    rhythm = rhythm or str(rng.choice(list(RHYTHMS), p=list(RHYTHMS.values())))
    if rhythm == "dissociated":
        for start, stop in zip(starts, stops, strict=True):
            if start >= 0 and stop > start + 4:
                signal[:, start:stop] -= _lifted(signal, start, stop - start)
        periods = rng.uniform(*ATRIAL_PERIODS) * rng.normal(1, 0.02, int(n / ATRIAL_PERIODS[0]) + 2)
        onsets = np.cumsum(periods) - periods[0] * rng.random()
        wave *= rng.uniform(0.9, 1.8)
    elif rhythm == "regular":
        cycles = np.diff(starts[(starts > 0) & (starts < n - 1)])
        cycle = np.median(cycles) if len(cycles) else 250
        per_beat = 3 if cycle > 3 * ATRIAL_PERIODS[0] and rng.random() < 0.4 else 2
        # The interval that holds a QRS is often the shorter.
        shares = np.arange(1, per_beat) / per_beat - rng.uniform(0, 0.04)
        onsets = (starts[starts > 0, None] + cycle * shares).ravel()
    else:
        ends = marks["t_offset_s"][(marks["t_offset_s"] > 0) & (marks["t_offset_s"] < n - 1)]
        delay = rng.uniform(-30, 4) if rng.random() < 0.65 else rng.uniform(-55, 30)
        onsets = ends + delay + rng.normal(0, rng.uniform(0, 1.5), len(ends))
        if rhythm == "sporadic":
            onsets = onsets[rng.random(len(onsets)) < 0.4]
        if rng.random() < (0.7 if rhythm == "sporadic" else 0.15):  # from another focus
            gains = rng.uniform(0.6, 1.4, (len(wave), 1)) * rng.choice((-1, 1), (len(wave), 1))
            wave = gains * wave + rng.normal(0, 2, gains.shape) * np.gradient(wave, axis=1)
    onsets = onsets[(onsets > _SKIRT) & (onsets < n - 1)].round().astype(int)
    if rhythm != "dissociated":  # the atria must recover before the next conducted P wave
        until_next = starts[None] - onsets[:, None]
        onsets = onsets[~((until_next > -length) & (until_next < length + 10)).any(axis=1)]
    for onset in onsets:
        span = signal[:, onset - _SKIRT :][:, : wave.shape[1]]
        span += rng.normal(1, 0.06) * wave[:, : span.shape[1]]
    return Block(onsets, length, rhythm == "dissociated")


def _lifted(signal: Floats, start: int, length: int) -> Floats:
    """A wave less its chord."""
    wave = signal[:, start : start + length]
    return wave - wave[:, :1] - (wave[:, -1:] - wave[:, :1]) * np.linspace(0, 1, wave.shape[1])
