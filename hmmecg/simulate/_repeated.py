"""The experiment of Hasan and others: one beat, repeated, under a known disturbance."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.core.marks import empty_marks
from hmmecg.core.recording import Recording, checked_rate
from hmmecg.simulate._ecg import ecg
from hmmecg.simulate._noise import BREATHING_HZ
from hmmecg.simulate._result import Simulation, check_range, true_beats

DISTURBANCES = ("noise", "wander", "modulation")
CHANGES = ("delay", "stretch")
# The paper gives no sizes. The first two are shares of the full T amplitude.
NOISE_SD = 0.03
WANDER = 1.0
MODULATION = 0.3
RAMP_S = 0.04
_KNOWN = ("qrs_onset_s", "qrs_offset_s", "t_offset_s")


def repeated_beat(
    source: str | os.PathLike[str] | Recording | None = None,
    *,
    lead: str | None = None,
    n_beats: int = 500,
    fs: float = 1000,
    t_scale: float = 1,
    disturbance: str | Sequence[str] = (),
    qt_change_ms: float | Sequence[float] | Floats = 0,
    change: str = "delay",
    seed: int | None = 0,
) -> Simulation:
    """Repeat one beat at a fixed rate, so that any QT variability not put in is false.

    Parameters
    ----------
    source : path or Recording, optional
        A real ECG, whose mean beat is repeated at its median RR. By default a synthetic beat.
    lead : str, optional
        By default the lead with the best T wave, or lead II of the synthetic beat.
    n_beats : int
        How many times it is repeated.
    fs : float
        Sampling rate of the result, in Hz.
    t_scale : float
        Size of the T wave. The paper goes from 1.0 down to 0.1.
    disturbance : str or sequence of str
        With A the T wave's amplitude before scaling: ``"noise"`` is white with SD 0.03 A,
        ``"wander"`` is a 0.3 Hz sine of amplitude A, and ``"modulation"`` multiplies by
        1 + 0.3 sin at 0.3 Hz.
    qt_change_ms : float or sequence of float
        Added to each beat's QT; repeated as needed.
    change : {"delay", "stretch"}
        Whether QT changes by moving the whole T wave, or by stretching the ST-T.
    seed : int or None
        For the noise and the phase of the sines.

    Returns
    -------
    Simulation
        Of the marks, ``beats`` has the QRS's and the T end. On a real beat they are the model's,
        so only the changes of QT are exact.
    """
    from scipy.interpolate import CubicSpline

    fs = checked_rate(fs)
    check_range(50, fs=fs)
    check_range(1, n_beats=n_beats)
    check_range(-10, 10, t_scale=t_scale)
    disturbances = [disturbance] if isinstance(disturbance, str) else list(disturbance or ())
    for name, value, choices in [
        ("change", change, CHANGES),
        *(("disturbance", value, DISTURBANCES) for value in disturbances),
    ]:
        if value not in choices:
            raise InputError(f"{name} is {value!r}. Choose from: {', '.join(choices)}.")
    name, time_s, beat, (onset_s, junction_s, end_s) = _one_beat(source, lead, fs)
    last_s = time_s[-1]
    if last_s - end_s < RAMP_S:
        raise InputError("The T wave runs into the next beat. Give a slower ECG.")
    changes_ms = np.ravel(qt_change_ms).tolist()
    for value in changes_ms or [None]:
        check_range(
            round(-300 * (end_s - junction_s)), int(700 * (last_s - end_s)), qt_change_ms=value
        )
    changes_s = np.resize(changes_ms, int(n_beats)) / 1000

    beat = beat - np.interp(onset_s, time_s, beat)
    amplitude = np.abs(beat[(time_s > junction_s + RAMP_S) & (time_s < end_s)]).max()
    ramps_s = (junction_s, junction_s + RAMP_S, last_s - RAMP_S, last_s)
    shape = CubicSpline(time_s, beat * np.interp(time_s, ramps_s, (1, t_scale, t_scale, 1)))
    # Between the two inner knots everything moves as one; outside them the change fades.
    rigid_s = end_s if change == "stretch" else junction_s + max(RAMP_S, -1.5 * changes_s.min())
    tail_s = last_s - max(RAMP_S / 2, 1.3 * changes_s.max())
    knots_s = np.array([time_s[0], junction_s, rigid_s, tail_s, last_s])
    moves = np.array([0, 0, 1, 1, 0])
    signal = shape(np.ravel([np.interp(time_s, knots_s + d * moves, knots_s) for d in changes_s]))

    rng = np.random.default_rng(seed)
    sine = np.sin(2 * np.pi * (BREATHING_HZ * np.arange(len(signal)) / fs + rng.random()))
    if "modulation" in disturbances:
        signal *= 1 + MODULATION * sine
    if "wander" in disturbances:
        signal += WANDER * amplitude * sine
    if "noise" in disturbances:
        signal += NOISE_SD * amplitude * rng.standard_normal(len(signal))

    r_peak_s = np.arange(len(changes_s)) * len(time_s) / fs - time_s[0]
    marks = empty_marks(len(r_peak_s)) | {
        "qrs_onset_s": r_peak_s + onset_s,
        "r_peak_s": r_peak_s,
        "qrs_offset_s": r_peak_s + junction_s,
        "t_offset_s": r_peak_s + end_s + changes_s,
    }
    return Simulation(Recording(signal, fs, name, {"unit": "mV"}), true_beats(marks, False))


def _one_beat(
    source: str | os.PathLike[str] | Recording | None, lead: str | None, fs: float
) -> tuple[str, Floats, Floats, list[float]]:
    """The lead's name, times from R, one period of the signal, and the _KNOWN marks from R."""
    if source is None:
        drawn = ecg(1, fs, leads=[lead or "II"], noise_mv=0)
        marks = drawn.beats.iloc[0]
        beat, r_peak_s = drawn.recording.signal[:, 0], marks["r_peak_s"]
        # Start before the P wave, which leaves room after the T wave.
        skipped = round((marks["p_onset_s"] - RAMP_S) * fs)
        time_s = (np.arange(len(beat)) + skipped) / fs - r_peak_s
        known_s = [marks[mark] - r_peak_s for mark in _KNOWN]
        return drawn.recording.leads[0], time_s, np.roll(beat, -skipped), known_s

    from hmmecg.prepare.source import open_source
    from hmmecg.qtv.template import make_template

    template = make_template(open_source(source, None), lead, {})
    known_s = [getattr(template.marks, mark) for mark in _KNOWN]
    return template.lead, *template.beats.cycle(fs), known_s
