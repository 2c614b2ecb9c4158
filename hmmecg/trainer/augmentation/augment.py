"""Random training windows: real beats with altered timing, wave shapes and noise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmmecg.core.arrays import Columns, Floats, Ints
from hmmecg.hmm.encoding import encode, frame_times
from hmmecg.hmm.topology import PQ, ST, TP, P, T
from hmmecg.prepare.conditioning import RATE_HZ, condition
from hmmecg.trainer.augmentation import artefacts, relabelling
from hmmecg.trainer.augmentation.conduction import add_blocked_p_waves, add_delta_waves
from hmmecg.trainer.augmentation.drug_waves import KINDS, alter_t_waves
from hmmecg.trainer.augmentation.grafts import graft
from hmmecg.trainer.examples import EXAMPLE_HZ, Example, beat_times
from hmmecg.trainer.targets import ANY, bits

WINDOW_FRAMES = 512
WINDOW_S = WINDOW_FRAMES / RATE_HZ
_TIMES_S = np.arange(round(WINDOW_S * EXAMPLE_HZ)) / EXAMPLE_HZ
_FRAME_TIMES_S = frame_times(WINDOW_FRAMES)


class Alterations(NamedTuple):
    """The share of the windows that get each, among those that can.

    With `clear`, an altered wave is one that a reader could see: drugs act only in sinus rhythm and
    mostly without noise, and a delta wave has a distinct start. A network learns from hidden ones
    to guess a long QT wherever it sees little.

    `spoiled` scales the chances of noise and of mixing in another lead. `drug_kinds` has the chance
    of each of `drug_waves.KINDS`, in place of the usual ones.
    """

    retimed: float
    reshaped: float
    drugged: float
    with_u: float
    grafted: float
    pre_excited: float
    blocked: float
    clear: bool = False
    spoiled: float = 1.0
    drug_kinds: Mapping[str, float] = KINDS


STRONG = Alterations(
    retimed=0.5, reshaped=0.3, drugged=0.35, with_u=0.2, grafted=0.4, pre_excited=0.07, blocked=0.16
)
MILD = Alterations(
    retimed=0.12,
    reshaped=0.1,
    drugged=0.35,
    with_u=0.1,
    grafted=0.2,
    pre_excited=0.04,
    blocked=0.45,
    clear=True,
)


@dataclass(frozen=True)
class Window:
    """Features (leads, features, frames), and the allowed states (leads + 1, frames).

    The last row of `allowed` is for all the leads together.
    """

    features: Floats
    allowed: Ints


class Augmenter:
    """`noises` are recordings of noise alone at EXAMPLE_HZ."""

    def __init__(self, noises: Sequence[Floats], seed: int, often: Alterations = STRONG) -> None:
        self.rng, self.often = np.random.default_rng(seed), often
        self.noise = artefacts.Noise(noises, self.rng)

    def window(self, example: Example, donor: Example, n_leads: int) -> Window:
        """Up to `n_leads` of `example`, perhaps with some of the donor's ST-T grafted in."""
        leads = self._leads(example, n_leads)
        often, sinus = self.often, example.has_p_waves
        suited = 1 if sinus else 0 if often.clear else 0.25
        drugged = example.exact_t_ends and self._chance(often.drugged * suited)
        source_s = self._source_times(example, drugged)
        frames_s = np.interp(_FRAME_TIMES_S, _TIMES_S, source_s)
        targets = [*(example.target_of(lead) for lead in leads), example.targets[None]]
        allowed = np.array([target.at(frames_s) for target in targets])
        allowed[:-1][[lead not in example.labelled_leads for lead in leads]] = ANY
        signal = self._sample(example, leads, source_s)
        marks = _moved(example.marks[None], source_s)

        if len(leads) <= 2 and donor.has_p_waves and donor.exact_t_ends:
            self._graft(signal, example, leads, source_s, donor)
        if often.pre_excited and self._chance(often.pre_excited * suited):
            delta = add_delta_waves(signal, marks, self.rng, often.clear)
            if delta is not None:
                relabelling.move_qrs_onsets(allowed, delta)
            sinus = False  # its P waves are no longer free to copy or replace
        if drugged:
            change = alter_t_waves(signal, marks, self.rng, often.drug_kinds, often.clear)
            if change is not None:
                relabelling.move_t_waves(allowed, marks, change, self.rng.random())
        elif self._chance(often.reshaped):
            self._reshape(signal, marks, allowed)
        if self._chance(often.with_u):
            self._add_u_waves(signal, marks)
        if often.blocked and sinus and not drugged and self._chance(often.blocked):
            on_t = often.clear and self._chance(0.4)  # the hard case: it looks like a second lobe
            block = add_blocked_p_waves(signal, marks, self.rng, "coupled" if on_t else None)
            if block is not None:
                relabelling.mark_blocked_p_waves(allowed, marks, block)
        elif sinus and self._chance(0.07):
            self._replace_p_waves(signal, marks, allowed)
        if not (drugged and often.clear and self._chance(0.75)):
            self._spoil(signal, marks, allowed)

        features = np.array([encode(condition(trace, EXAMPLE_HZ)) for trace in signal])
        padding = WINDOW_FRAMES - int(self.rng.integers(16))  # as a recording's end is padded
        features[..., padding:], allowed[:, padding:] = 0, ANY
        return Window(features, allowed)

    def _chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def _factor(self, low: float, high: float, probability: float = 1.0) -> float:
        """Log-uniform between the limits, with this probability; otherwise 1."""
        return low * (high / low) ** self.rng.random() if self._chance(probability) else 1.0

    def _leads(self, example: Example, n_leads: int) -> list[int]:
        """A labelled lead first: often the second, which is II where there are twelve."""
        labelled = example.labelled_leads
        first = labelled[self.rng.integers(len(labelled))]
        if len(labelled) == 12 and self._chance(0.25):
            first = 1
        others = [k for k in self.rng.permutation(len(example.signal)).tolist() if k != first]
        return [first, *others[: n_leads - 1]]

    def _source_times(self, example: Example, drugged: bool) -> Floats:
        """The example's time at each sample of the window.

        The PQ, the QRS, the ST-T and the rest of the cycle are stretched independently, so that
        the network cannot learn to expect a QT from the heart rate.
        """
        marks = example.marks[None]
        duration_s = (example.signal.shape[1] - 1) / EXAMPLE_HZ
        centre_s = self.rng.choice(beat_times(marks))
        retimed = self._chance(self.often.retimed)
        qrs, rest = self._factor(0.8, 1.9, 0.25 * retimed), self._factor(0.12, 2.5, 0.5 * retimed)
        st = t = self._factor(0.7, 1.25 if drugged else 1.7, 0.6 * retimed)
        if retimed and self._chance(0.15):
            st, t = self._factor(0.6, 2.5), self._factor(0.8, 1.5)
        if drugged or not example.true_rate:
            rest = self._factor(0.6, 2.2, 0.6 if example.true_rate else 1.0)
        # Else a short PR alone would betray a delta wave.
        pq = self._factor(0.3, 3.0, 0.3 * retimed) if self.often.pre_excited else 1.0
        jitter = 0.15 * self._chance(0.25 * retimed)
        knots = [0.0]
        factors: list[float] = []
        starts_s = np.fmin(marks["p_onset_s"], marks["qrs_onset_s"] - 0.03)
        near = np.abs(marks["qrs_onset_s"] - centre_s) < 1.5 * WINDOW_S
        for i in np.flatnonzero(near & (retimed or rest != 1)):
            own = np.exp(jitter * self.rng.normal())
            j_point, t_end = marks["qrs_offset_s"][i], marks["t_offset_s"][i]
            for time_s, factor in (
                (starts_s[i], rest if starts_s[i] - knots[-1] < 1.0 and factors else 1.0),
                (marks["p_offset_s"][i], 1.0),
                (marks["qrs_onset_s"][i] - 0.008, pq if marks["p_offset_s"][i] > 0 else 1.0),
                (marks["qrs_onset_s"][i], 1.0),
                (j_point, qrs),
                (j_point + 0.35 * (t_end - j_point), st * own),
                (t_end, t * own),
                (t_end + 0.03, (t * min(rest, 1.0)) ** 0.5),
            ):
                if knots[-1] < time_s < duration_s:
                    knots.append(time_s)
                    factors.append(factor)
        overall = self._factor(0.8, 1.25, 0.7)
        lengths_s = np.diff([*knots, duration_s]) * [*factors, 1.0] * overall
        warped_s = np.concatenate([[0.0], np.cumsum(lengths_s)])
        source_s = np.array([*knots, duration_s])
        start_s = np.interp(centre_s, source_s, warped_s) - self.rng.uniform(0.3, 0.7) * WINDOW_S
        start_s = max(0.0, min(start_s, warped_s[-1] - WINDOW_S))
        return np.interp(start_s + _TIMES_S, warped_s, source_s)

    def _sample(self, example: Example, leads: list[int], source_s: Floats) -> Floats:
        """The leads at these times, some with part of another, as a nearby electrode sees."""
        first, last = int(source_s[0] * EXAMPLE_HZ), int(source_s[-1] * EXAMPLE_HZ) + 2
        places, signal = source_s * EXAMPLE_HZ - first, []
        for lead in leads:
            stretch = example.signal[lead, first:last]
            if self._chance(0.3 * self.often.spoiled):
                other = example.signal[self.rng.integers(len(example.signal)), first:last]
                share = self.rng.uniform(-0.5, 0.5) * stretch.std() / (other.std() + 1e-9)
                stretch = stretch + share * other
            signal.append(np.interp(places, np.arange(len(stretch)), stretch))
        return np.array(signal)

    def _graft(
        self, signal: Floats, example: Example, leads: list[int], source_s: Floats, donor: Example
    ) -> None:
        """Mostly where each lead has its own marks: few people were labelled so."""
        if self._chance(
            self.often.grafted * (0.25 if example.joint_only and example.exact_t_ends else 1)
        ):
            for trace, lead in zip(signal, leads, strict=True):
                theirs = int(self.rng.choice(donor.labelled_leads))
                graft(trace, _moved(example.marks_of(lead), source_s), donor, theirs, self.rng)

    def _reshape(self, signal: Floats, marks: dict[str, Ints], allowed: Ints) -> None:
        """Scale the P and T waves or remove the T, and put a lobe of either sign within the T."""
        rng, drop_t = self.rng, self._chance(0.03)
        for trace in signal:
            size = float(np.ptp(trace))
            t_gain = 0.0 if drop_t else self._factor(0.4, 3.0, 0.6)
            p_gain = self._factor(0.5, 2.5, 0.4)
            lobe_gain = rng.uniform(-1.2, 1.2) * self._chance(0.25)
            begin, end = (rng.uniform(0.45, 0.65), 1.03) if self._chance(0.5) else (0.1, 0.75)
            for i, t_end in enumerate(marks["t_offset_s"]):
                j_point = marks["qrs_offset_s"][i]
                if p_gain != 1:
                    _scale_wave(trace, marks["p_onset_s"][i], marks["p_offset_s"][i], p_gain, size)
                height = _scale_wave(trace, j_point, t_end, t_gain, size)
                if height and lobe_gain:
                    lobe = lobe_gain * height * np.hanning(int((end - begin) * (t_end - j_point)))
                    span = trace[j_point + int(begin * (t_end - j_point)) :][: len(lobe)]
                    span += lobe[: len(span)]
        if drop_t:
            relabelling.clear(allowed, ST, T)

    def _add_u_waves(self, signal: Floats, marks: dict[str, Ints]) -> None:
        """Low, after where the T wave ended before any drug, and often rising from under it."""
        rng, ends = self.rng, marks["t_offset_s"]
        ends = ends[(ends > 50) & (ends < signal.shape[1] - 1)]
        if not len(ends):
            return
        delay, rise, fall = rng.integers((10, 14, 18), (32, 36, 55))
        shape = np.concatenate([np.hanning(2 * rise)[:rise], np.hanning(2 * fall)[fall:]])
        waves = np.mean([signal[:, end - 40 : end] - signal[:, end, None] for end in ends], axis=0)
        heights = waves[np.arange(len(waves)), np.abs(waves).argmax(axis=1)]
        gains = rng.uniform(0.05, 0.32) * rng.choice((-0.5, 0.5, 1, 1, 1), len(signal))
        for end in ends:
            span = signal[:, end + delay - rise :][:, : len(shape)]
            span += (gains * heights)[:, None] * shape[: span.shape[1]]

    def _replace_p_waves(self, signal: Floats, marks: dict[str, Ints], allowed: Ints) -> None:
        for trace in signal:
            for start, stop in zip(marks["p_onset_s"], marks["p_offset_s"], strict=True):
                _scale_wave(trace, start, stop, 0.0, 1.0)
        relabelling.clear(allowed, P, PQ)
        if self._chance(0.6):
            artefacts.add_flutter(signal, marks["qrs_onset_s"], self.rng)
        elif self._chance(0.5):
            artefacts.add_fibrillation(signal, self.rng)

    def _spoil(self, signal: Floats, marks: dict[str, Ints], allowed: Ints) -> None:
        rng = self.rng
        for name, share in (("qrs_onset_s", 0.03), ("p_onset_s", 0.01)):
            wide = np.median(np.append(marks["qrs_offset_s"] - marks["qrs_onset_s"], 0)) > 30
            if self._chance(share * (3 if wide else 0.5)):
                artefacts.add_pacing(signal, marks[name] - rng.integers(0, 5), rng)
        if self._chance(0.08):
            artefacts.add_recorder(signal, rng)
        for trace in signal:
            if self._chance(0.12):  # beats of one lead may differ several times in size
                knots = rng.normal(0, 0.4, int(WINDOW_S / 0.75))
                gain = np.exp(np.interp(_TIMES_S, np.linspace(0, WINDOW_S, len(knots)), knots))
                trace[:] = (trace - np.median(trace)) * gain
        if len(signal) < 3 or self._chance(0.6):
            self.noise.add(signal, self.often.spoiled)
        for row in range(1, len(signal)):
            if self._chance(0.05):  # a lead that has come off
                signal[row], allowed[row] = self.noise.draw(signal.shape[1]), bits(TP)


def _moved(marks: Columns, source_s: Floats) -> dict[str, Ints]:
    """The window's marks as sample numbers, -1 where absent and clipped where outside."""
    near = np.abs(marks["qrs_onset_s"] - source_s.mean()) < np.ptp(source_s) / 2 + 1
    times_s = np.array(list(marks.values()))[:, near]
    places = np.minimum(np.searchsorted(source_s, times_s), len(source_s) - 1)
    return dict(zip(marks, np.where(np.isnan(times_s), -1, places), strict=True))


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
