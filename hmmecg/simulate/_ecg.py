"""A synthetic ECG of one to twelve leads."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.errors import InputError
from hmmecg.core.leads import STANDARD_LEADS, find_leads
from hmmecg.core.marks import MARKS
from hmmecg.core.recording import Recording, checked_rate
from hmmecg.measure.intervals import FRIDERICIA_EXPONENT
from hmmecg.simulate import _noise, _waves
from hmmecg.simulate._result import Simulation, check_range, true_beats

NORMAL_QTC_MS = 400.0
FIRST_QRS_S = 0.4
SHORTEST_ST_T_MS = 80.0
ECTOPIC_COUPLING = 0.62  # of the usual RR
FIBRILLATION_MV = 0.05
FIBRILLATION_RR_SPREAD = 0.2
SPIKE_MV = 2.0
SPIKE_S = 0.002
# The order in which a number of leads is filled.
_LEAD_ORDER = ("II", "V5", "V2", "I", "V3", "V4", "V6", "V1", "aVF", "aVR", "III", "aVL")


def ecg(
    duration_s: float = 10,
    fs: float = 500,
    *,
    leads: int | str | Sequence[str] = "II",
    heart_rate_bpm: float = 60,
    rr_sd_ms: float = 20,
    qt_ms: float | Sequence[float] | Floats | None = None,
    qrs_ms: float = 90,
    p_mv: float = 0.15,
    t_mv: float = 0.35,
    u_mv: float = 0,
    biphasic_t: bool = False,
    atrial_fibrillation: bool = False,
    paced: bool = False,
    ectopic: Iterable[int] = (),
    noise_mv: float = 0.005,
    wander_mv: float = 0,
    hum_mv: float = 0,
    hum_hz: float = 50,
    muscle_mv: float = 0,
    muscle_span_s: tuple[float, float] | None = None,
    seed: int | None = 0,
) -> Simulation:
    """Simulate an ECG with known marks.

    The shapes are drawn, not recorded: they show whether a program works, not how accurate it is
    on people.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds and sampling rate in Hz. The first QRS begins at 0.4 s.
    leads : int, str or sequence of str
        Names of standard leads, or how many of them, from 1 to 12.
    heart_rate_bpm, rr_sd_ms : float
        Mean heart rate, and the SD of the RR interval around it.
    qt_ms : float or sequence of float, optional
        QT of every normal beat, or one value per beat, repeated as needed. By default the QT
        that gives a QTcF of 400 ms at the mean heart rate.
    qrs_ms : float
        QRS duration. From 120 ms the QRS is notched.
    p_mv, t_mv, u_mv : float
        Heights of the P, T and U waves in lead II. Negative inverts a wave, and 0 leaves it out.
    biphasic_t : bool
        Give the T wave a second lobe of the opposite sign, where its peak is marked.
    atrial_fibrillation : bool
        Irregular RR, and fibrillation waves in place of P waves.
    paced : bool
        Put a pacing spike just before each QRS that is not ectopic.
    ectopic : iterable of int
        Rows of ``beats`` that are premature ventricular beats, each followed by a pause.
    noise_mv : float
        SD of white noise.
    wander_mv, hum_mv, hum_hz : float
        Amplitudes of baseline wander at 0.3 Hz and of mains hum, and the hum's frequency.
    muscle_mv : float
        SD of muscle noise.
    muscle_span_s : (float, float), optional
        Start and end of the burst of muscle noise. By default it lasts throughout.
    seed : int or None
        The same seed gives the same rhythm and noise. None gives new ones each time.

    Returns
    -------
    Simulation
        ``.recording`` and the true ``.beats``.
    """
    fs = checked_rate(fs)
    check_range(0, duration_s=duration_s, rr_sd_ms=rr_sd_ms, noise_mv=noise_mv, hum_hz=hum_hz)
    check_range(0, wander_mv=wander_mv, hum_mv=hum_mv, muscle_mv=muscle_mv)
    check_range(-10, 10, p_mv=p_mv, t_mv=t_mv, u_mv=u_mv)
    check_range(15, 300, heart_rate_bpm=heart_rate_bpm)
    check_range(40, 250, qrs_ms=qrs_ms)
    columns = _lead_columns(leads)
    # A stream for each use, so that one option does not change what the others draw.
    rhythm, white, slow, burst = np.random.default_rng(seed).spawn(4)
    time_s = np.arange(round(duration_s * fs)) / fs

    rr_s = 60 / heart_rate_bpm
    spread = FIBRILLATION_RR_SPREAD if atrial_fibrillation else rr_sd_ms / 1000 / rr_s
    onsets_s = _sinus_onsets(duration_s, rr_s, spread, atrial_fibrillation, rhythm)
    is_ectopic = _ectopic_rows(ectopic, int(np.sum(onsets_s < duration_s)), len(onsets_s))
    for row in np.flatnonzero(is_ectopic[1:]) + 1:
        onsets_s[row] = onsets_s[row - 1] + ECTOPIC_COUPLING * rr_s
    normal = _waves.Beat(
        pr_s=float(np.interp(heart_rate_bpm, (60, 150), (0.16, 0.12))),
        qrs_s=qrs_ms / 1000,
        qt_s=np.nan,
        p_mv=0 if atrial_fibrillation else p_mv,
        t_mv=t_mv,
        u_mv=u_mv,
        biphasic=biphasic_t,
    )
    beats = [
        _ventricular(qt_s) if early else replace(normal, qt_s=qt_s)
        for qt_s, early in zip(_qt_s(qt_ms, rr_s, qrs_ms, len(onsets_s)), is_ectopic, strict=True)
    ]

    signal = _draw(beats, onsets_s, time_s, _waves.WAVE_GAINS[columns])
    if paced:
        for onset_s in onsets_s[~is_ectopic]:
            stop, width = int(onset_s * fs), max(1, round(SPIKE_S * fs))
            signal[stop - width : stop] += SPIKE_MV * _waves.SPIKE_GAINS[columns]
    wander = _noise.sine(time_s, _noise.BREATHING_HZ, len(columns), slow)
    signal += wander_mv * wander + hum_mv * _noise.sine(time_s, hum_hz, 1, slow)
    signal += noise_mv * white.standard_normal(signal.shape)
    if atrial_fibrillation:
        gains = FIBRILLATION_MV * _waves.FIBRILLATION_GAINS[columns]
        signal += gains * _noise.fibrillation(time_s, slow)
    if muscle_mv:
        start_s, end_s = muscle_span_s or (0, duration_s)
        during = (time_s >= start_s) & (time_s < end_s)
        signal[during] += muscle_mv * _noise.muscle(int(during.sum()), fs, len(columns), burst)

    times_s = onsets_s[:, None] + np.array([beat.marks() for beat in beats])
    times_s[times_s > (len(time_s) - 1) / fs] = np.nan
    inside = np.isfinite(times_s[:, MARKS.index("r_peak_s")])
    marks = dict(zip(MARKS, times_s[inside].T, strict=True))
    recording = Recording(signal, fs, [STANDARD_LEADS[k] for k in columns], {"unit": "mV"})
    return Simulation(recording, true_beats(marks, is_ectopic[inside]))


def _lead_columns(leads: int | str | Sequence[str]) -> list[int]:
    if not isinstance(leads, int | Integral):
        return find_leads(leads, STANDARD_LEADS)
    check_range(1, len(STANDARD_LEADS), leads=leads)
    return sorted(find_leads(_LEAD_ORDER[: int(leads)], STANDARD_LEADS))


def _sinus_onsets(
    duration_s: float, rr_s: float, spread: float, irregular: bool, rng: np.random.Generator
) -> Floats:
    """QRS onsets, up to the first after the end. `spread` is the SD of RR over its mean."""
    count = int(2 * duration_s / rr_s) + 3
    breathing = _noise.sine(rr_s * np.arange(count), 0.23, 1, rng)[:, 0]
    change = rng.standard_normal(count)
    if not irregular:
        change = np.sqrt(0.75 * 2) * breathing + np.sqrt(0.25) * change
    steps_s = rr_s * np.clip(1 + spread * change, 0.6, 1.8)
    onsets_s = FIRST_QRS_S + np.cumsum(steps_s) - steps_s
    return onsets_s[: np.searchsorted(onsets_s, duration_s) + 1]


def _ectopic_rows(rows: Iterable[int], n_inside: int, n_beats: int) -> Bools:
    is_ectopic = np.zeros(n_beats, bool)
    for row in rows if isinstance(rows, Iterable) else [rows]:
        if isinstance(row, bool) or not isinstance(row, Integral) or not 0 <= row < n_inside:
            raise InputError(
                f"ectopic holds {row!r}, and there are {n_inside} beats. "
                "Give the numbers of beats, counted from 0."
            )
        is_ectopic[row] = True
    return is_ectopic


def _qt_s(
    qt_ms: float | Sequence[float] | Floats | None, rr_s: float, qrs_ms: float, n_beats: int
) -> Floats:
    shortest_ms = qrs_ms + SHORTEST_ST_T_MS
    if qt_ms is None:
        qt_ms = max(NORMAL_QTC_MS * rr_s**FRIDERICIA_EXPONENT, shortest_ms)
    values = np.ravel(qt_ms).tolist()
    for value in values or [None]:
        check_range(shortest_ms, 1500, qt_ms=value)
    return np.resize(values, n_beats) / 1000


def _ventricular(normal_qt_s: float) -> _waves.Beat:
    qt_s = max(normal_qt_s + 0.03, 0.28)
    return _waves.Beat(pr_s=0, qrs_s=0.15, qt_s=qt_s, p_mv=0, t_mv=0.55, ventricular=True)


def _draw(beats: list[_waves.Beat], onsets_s: Floats, time_s: Floats, gains: Floats) -> Floats:
    signal = np.zeros((len(time_s), len(gains)))
    for beat, onset_s in zip(beats, onsets_s, strict=True):
        span_s = (onset_s - beat.pr_s, onset_s + beat.qt_s + _waves.U_S)
        span = slice(*np.searchsorted(time_s, span_s))
        signal[span] += beat.components(time_s[span] - onset_s) @ gains.T
    return signal
