"""Random training windows: real beats with altered timing, wave shapes and noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Columns, Floats, Ints
from hmmecg.dsp.conditioning import RATE_HZ, condition
from hmmecg.fitting.examples import EXAMPLE_HZ, Example, beat_times
from hmmecg.fitting.grafts import graft
from hmmecg.fitting.targets import ANY, bits
from hmmecg.hmm.encoding import encode, frame_times
from hmmecg.hmm.topology import PQ, ST, TP, P, T

ALTERED_SHARE = 0.5  # of windows whose waves are stretched and reshaped one by one
GRAFTED_SHARE = 0.5  # of windows, altered or not
WINDOW_FRAMES = 768
WINDOW_S = WINDOW_FRAMES / RATE_HZ
_TIMES_S = np.arange(int(WINDOW_S * EXAMPLE_HZ)) / EXAMPLE_HZ
_FRAME_TIMES_S = frame_times(WINDOW_FRAMES)


@dataclass(frozen=True)
class Window:
    """Two leads' features (2, features, frames), and the allowed states (3, frames).

    The third row of `allowed` is for both leads together.
    """

    features: Floats
    allowed: Ints


class Augmenter:
    """`noises` are recordings of noise alone at EXAMPLE_HZ. Synthetic noise is added to them."""

    def __init__(self, noises: Sequence[Floats], seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.noises = [*noises, *noises, *(self._coloured(*band) for band in NOISE_BANDS_HZ)]

    def window(self, example: Example, donor: Example) -> Window:
        """A window of `example`, perhaps with some of the donor's ST-T grafted in."""
        rng = self.rng
        first = int(rng.choice(example.labelled_leads))
        others = [lead for lead in range(len(example.signal)) if lead != first]
        leads = (first, int(rng.choice(others or [first])))
        altered = self._chance(ALTERED_SHARE)
        source_s = self._source_times(example, altered)
        frames_s = np.interp(_FRAME_TIMES_S, _TIMES_S, source_s)
        targets = [*(example.target_of(lead) for lead in leads), example.targets[None]]
        allowed = np.array([target.at(frames_s) for target in targets])
        if leads[1] not in example.labelled_leads:
            allowed[1] = ANY
        drop_p, drop_t = altered and self._chance(0.08), altered and self._chance(0.02)
        grafted = self._chance(GRAFTED_SHARE)
        donor_leads = np.resize(rng.permutation(donor.labelled_leads), 2)
        features = []
        for row, lead in enumerate(leads):
            trace = self._sample(example, lead, source_s)
            marks = _moved(example.marks_of(lead), source_s)
            if grafted:
                graft(trace, marks, donor, int(donor_leads[row]), rng)
            if altered:
                self._alter_waves(trace, marks, drop_p, drop_t)
            if self._chance(0.15):  # beats of one lead may differ several times in size
                knots = rng.normal(0, 0.4, int(WINDOW_S / 0.75))
                gain = np.exp(np.interp(_TIMES_S, np.linspace(0, WINDOW_S, len(knots)), knots))
                trace = (trace - np.median(trace)) * gain
            if row == 1 and self._chance(0.06):
                trace, allowed[1] = self._noise(), bits(TP)
            else:
                self._add_noise(trace)
            features.append(encode(condition(trace, EXAMPLE_HZ)))
        for dropped, states in ((drop_p, bits(P, PQ)), (drop_t, bits(ST, T))):
            if dropped:
                allowed[allowed & (ANY ^ states) == 0] = bits(TP)
        window = Window(np.array(features), allowed)
        padding = WINDOW_FRAMES - int(rng.integers(16))  # as a recording's end is padded
        window.features[..., padding:], allowed[:, padding:] = 0, ANY
        return window

    def _chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def _factor(self, low: float, high: float, probability: float = 1.0) -> float:
        """Log-uniform between the limits, with this probability; otherwise 1."""
        return low * (high / low) ** self.rng.random() if self._chance(probability) else 1.0

    def _source_times(self, example: Example, altered: bool) -> Floats:
        """The example's time at each sample of the window.

        The QRS, the ST-T and the rest of the cycle are stretched independently, so that the
        network cannot learn to expect a QT from the heart rate.
        """
        marks = example.marks[None]
        duration_s = (example.signal.shape[1] - 1) / EXAMPLE_HZ
        centre_s = self.rng.choice(beat_times(marks))
        qrs, rest = self._factor(0.8, 1.6, 0.25), self._factor(0.12, 2.5, 0.5)
        st = t = self._factor(0.7, 1.7, 0.6)
        if self._chance(0.15):
            st, t = self._factor(0.6, 2.5), self._factor(0.8, 1.5)
        jitter = 0.15 * self._chance(0.25)
        knots = [0.0]
        factors: list[float] = []
        starts_s = np.fmin(marks["p_onset_s"], marks["qrs_onset_s"] - 0.03)
        near = np.abs(marks["qrs_onset_s"] - centre_s) < 2 * WINDOW_S
        for i in np.flatnonzero(near & altered):
            own = np.exp(jitter * self.rng.normal())
            j_point, t_end = marks["qrs_offset_s"][i], marks["t_offset_s"][i]
            for time_s, factor in (
                (starts_s[i], rest if starts_s[i] - knots[-1] < 1.0 and factors else 1.0),
                (marks["qrs_onset_s"][i], 1.0),
                (j_point, qrs),
                (j_point + 0.35 * (t_end - j_point), st * own),
                (t_end, t * own),
                (t_end + 0.03, (t * min(rest, 1.0)) ** 0.5),
            ):
                if knots[-1] < time_s < duration_s:
                    knots.append(time_s)
                    factors.append(factor)
        lengths_s = np.diff([*knots, duration_s]) * [*factors, 1.0] * self._factor(0.8, 1.25)
        warped_s = np.concatenate([[0.0], np.cumsum(lengths_s)])
        source_s = np.array([*knots, duration_s])
        start_s = np.interp(centre_s, source_s, warped_s) - self.rng.uniform(0.3, 0.7) * WINDOW_S
        start_s = max(0.0, min(start_s, warped_s[-1] - WINDOW_S))
        return np.interp(start_s + _TIMES_S, warped_s, source_s)

    def _sample(self, example: Example, lead: int, source_s: Floats) -> Floats:
        """The lead at these times, sometimes with part of another, as a nearby electrode sees."""
        first, last = int(source_s[0] * EXAMPLE_HZ), int(source_s[-1] * EXAMPLE_HZ) + 2
        stretch = example.signal[lead, first:last]
        if self._chance(0.3):
            other = example.signal[self.rng.integers(len(example.signal)), first:last]
            share = self.rng.uniform(-0.5, 0.5) * stretch.std() / (other.std() + 1e-9)
            stretch = stretch + share * other
        return np.interp(source_s * EXAMPLE_HZ - first, np.arange(len(stretch)), stretch)

    def _alter_waves(
        self, trace: Floats, marks: dict[str, Ints], drop_p: bool, drop_t: bool
    ) -> None:
        rng, size = self.rng, float(np.ptp(trace))
        t_gain = 0.0 if drop_t else self._factor(0.4, 3.0, 0.4)
        p_gain = 0.0 if drop_p else self._factor(0.5, 2.0, 0.3)
        u_gain = rng.uniform(-0.15, 0.4) * self._chance(0.25)
        u_delay, u_width = int(rng.integers(-4, 16)), int(rng.integers(35, 60))
        lobe_gain = rng.uniform(-1.2, 1.2) * self._chance(0.2)
        lobe_from, lobe_to = (rng.uniform(0.45, 0.65), 1.03) if self._chance(0.5) else (0.1, 0.75)
        spike = size * rng.uniform(-3, 3) * self._chance(0.04)
        spike_at = "qrs_onset_s" if self._chance(0.7) else "p_onset_s"
        for i, t_end in enumerate(marks["t_offset_s"]):
            j_point = marks["qrs_offset_s"][i]
            _scale_wave(trace, marks["p_onset_s"][i], marks["p_offset_s"][i], p_gain, size)
            height = _scale_wave(trace, j_point, t_end, t_gain, size)
            if height:
                _add_bump(trace, t_end + u_delay, u_width, u_gain * height)
                start = j_point + int(lobe_from * (t_end - j_point))
                width = int((lobe_to - lobe_from) * (t_end - j_point))
                _add_bump(trace, start, width, lobe_gain * height)
            if marks[spike_at][i] > 2:
                trace[marks[spike_at][i] - 2] += spike
        if drop_p and self._chance(0.6):  # fibrillation waves
            phase = np.cumsum(rng.uniform(4, 8) + 8 * rng.normal(size=len(trace))) / EXAMPLE_HZ
            trace += size * rng.uniform(0.01, 0.05) * np.sin(2 * np.pi * phase)

    def _noise(self) -> Floats:
        source = self.noises[self.rng.integers(len(self.noises))]
        start = self.rng.integers(len(source) - len(_TIMES_S))
        noise = source[start : start + len(_TIMES_S)][:: 1 if self._chance(0.5) else -1]
        return (noise - noise.mean()) / (noise.std() + 1e-9) * self.rng.choice((-1, 1))

    def _add_noise(self, trace: Floats) -> None:
        spread = trace.std()
        for probability, loudest in ((0.45, 1.0), (0.2, 0.3)):
            if self._chance(probability):
                noise = self._noise() * spread * self._factor(0.06, loudest)
                if self._chance(0.15):
                    centre_s, width_s = self.rng.uniform(0, WINDOW_S), self.rng.uniform(0.2, 1.5)
                    noise *= 3 * np.exp(-(((_TIMES_S - centre_s) / width_s) ** 2))
                trace += noise

    def _coloured(self, low_hz: float, high_hz: float) -> Floats:
        n = 1 << 16
        hz = np.fft.rfftfreq(n, 1 / EXAMPLE_HZ)
        gain = hz / np.hypot(hz, low_hz) / (1 + (hz / high_hz) ** 2)
        return np.fft.irfft(np.fft.rfft(self.rng.normal(size=n)) * gain, n)


NOISE_BANDS_HZ = ((0.1, 200.0), (8.0, 60.0), (0.1, 0.4), (0.3, 4.0))


def _moved(marks: Columns, source_s: Floats) -> dict[str, Ints]:
    """The window's marks as sample numbers, -1 where absent and clipped where outside."""
    near = np.abs(marks["qrs_onset_s"] - source_s.mean()) < np.ptp(source_s) / 2 + 1
    return {
        name: np.where(
            np.isnan(times_s[near]),
            -1,
            np.minimum(np.searchsorted(source_s, times_s[near]), len(source_s) - 1),
        )
        for name, times_s in marks.items()
    }


def _scale_wave(trace: Floats, start: int, stop: int, gain: float, limit: float) -> float:
    """Scale a wave about its chord, to no more than `limit`; return its signed height."""
    if start < 0 or stop - start < 4:
        return 0.0
    chord = trace[start] + (trace[stop] - trace[start]) / (stop - start) * np.arange(stop - start)
    wave = trace[start:stop] - chord
    height = wave[np.abs(wave).argmax()]
    gain = min(gain, max(1.0, 1.3 * limit / (abs(height) + 1e-9)))
    trace[start:stop] = chord + gain * wave
    return float(gain * height)


def _add_bump(trace: Floats, start: int, width: int, height: float) -> None:
    if height and start >= 0:
        stretch = trace[start : start + width]
        stretch += height * np.hanning(width)[: len(stretch)]
