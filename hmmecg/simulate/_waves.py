"""The shape of a beat, as a few components that each lead sees in its own proportions.

Every component is exactly zero outside its marks, so the marks are the truth.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Floats

# Typical adult sizes. The QRS columns are in mV; the others are relative to lead II.
# fmt: off
_I, _II, *_CHEST = np.array([
    # P early, late  Q      R      S      T     T skew  fibrillation
    [0.45,  0.65, -0.06,  0.70, -0.08,  0.70,  0.04,  0.3],
    [1.00,  1.00, -0.09,  1.20, -0.22,  1.00,  0.00,  1.0],
    [0.70, -0.50,  0.18, -0.45, -0.80, -0.35,  0.08,  1.4],
    [0.60,  0.20,  0.30,  0.25, -1.45,  1.50,  0.30,  0.9],
    [0.55,  0.45,  0.15,  0.85, -1.00,  1.55,  0.22,  0.6],
    [0.50,  0.55, -0.03,  1.50, -0.55,  1.35,  0.10,  0.4],
    [0.45,  0.55, -0.09,  1.45, -0.25,  1.05,  0.00,  0.3],
    [0.40,  0.55, -0.09,  1.05, -0.08,  0.75, -0.04,  0.3],
])
# fmt: on
_LIMBS = (_I, _II, _II - _I, -(_I + _II) / 2, _I - _II / 2, _II - _I / 2)
# Rows follow STANDARD_LEADS.
WAVE_GAINS = np.array([*_LIMBS, *_CHEST])[:, :-1]
SPIKE_GAINS = WAVE_GAINS[:, 3]
FIBRILLATION_GAINS = np.array([*_LIMBS, *_CHEST])[:, -1]

R_SHARE = 0.45  # of the QRS, before the R peak
NOTCHED_FROM_S = 0.12
P_S = 0.1
U_S = 0.18


@dataclass(frozen=True)
class Beat:
    """One beat's shape. Times count from the QRS onset."""

    pr_s: float
    qrs_s: float
    qt_s: float
    p_mv: float
    t_mv: float
    u_mv: float = 0.0
    biphasic: bool = False
    ventricular: bool = False

    @property
    def t_peak_s(self) -> float:
        return self.qt_s - min(0.06 + 0.07 * self.qt_s, 0.42 * (self.qt_s - self.qrs_s))

    @property
    def t_onset_s(self) -> float:
        return self.qrs_s + 0.35 * (self.t_peak_s - self.qrs_s)

    def marks(self) -> list[float]:
        """In the order of MARKS."""
        p_wave = [-self.pr_s, P_S - self.pr_s] if self.p_mv else [np.nan] * 2
        t_wave = [self.t_onset_s, self.t_peak_s, self.qt_s] if self.t_mv else [np.nan] * 3
        return [*p_wave, 0.0, R_SHARE * self.qrs_s, self.qrs_s, *t_wave]

    def components(self, time_s: Floats) -> Floats:
        """Shape (samples, columns of WAVE_GAINS)."""
        p_share = (time_s + self.pr_s) / P_S
        p_wave = [_bump(p_share, 0, 0.4, 0.85, 1.6), _bump(p_share, 0.15, 0.62, 1, 1.6)]
        return np.column_stack(
            [*(0.6 * self.p_mv * part for part in p_wave), *self._qrs(time_s), *self._t(time_s)]
        )

    def _qrs(self, time_s: Floats) -> list[Floats]:
        share = time_s / self.qrs_s
        q_wave = _bump(share, 0, 0.17, 0.4, 1.5)
        if self.ventricular:
            return [-q_wave, -1.3 * _bump(share, 0, R_SHARE, 1), 0.4 * _bump(share, 0.5, 0.75, 1)]
        if self.qrs_s >= NOTCHED_FROM_S:
            r_wave = _bump(share, 0.05, R_SHARE, 0.7) + 0.75 * _bump(share, 0.45, 0.71, 0.95)
            return [q_wave, 0.85 * r_wave, 0.7 * _bump(share, 0.3, 0.7, 1, 1.5)]
        r_wave = _bump(share, 0.15, R_SHARE, 0.72)
        return [q_wave, r_wave, _bump(share, 0.42, 0.66, 1, 1.7)]

    def _t(self, time_s: Floats) -> list[Floats]:
        start_s, peak_s, end_s = self.qrs_s, self.t_peak_s, self.qt_s
        rise = np.clip((time_s - start_s) / (peak_s - start_s), 0, 1)
        fall = _bump(time_s, start_s, peak_s, end_s, 2.2)
        if self.biphasic:
            turn_s = start_s + 0.7 * (peak_s - start_s)
            first = _bump(time_s, start_s, (self.t_onset_s + turn_s) / 2, peak_s)
            wave = 0.8 * first - _bump(time_s, self.t_onset_s + 0.01, peak_s, end_s, 2.2)
        elif self.ventricular:
            wave = fall
        else:
            # A gently rising ST segment, then an upslope that is slower than the downslope.
            upslope = 0.2 * np.sin(np.pi / 2 * rise) + 0.8 * np.sin(np.pi / 2 * rise**1.9) ** 2
            wave = np.where(time_s < peak_s, upslope, fall)
        u_wave = _bump(time_s, end_s, end_s + 0.4 * U_S, end_s + U_S)
        skew = _bump(time_s, start_s - 0.02, (start_s + 2 * peak_s) / 3, (peak_s + end_s) / 2)
        return [self.t_mv * wave + self.u_mv * u_wave, self.t_mv * skew]


def _bump(x: Floats, start: float, peak: float, end: float, power: float = 2.0) -> Floats:
    """Rises from 0 to 1 and falls back. A lower power gives sharper ends."""
    return np.sin(np.pi / 2 * np.interp(x, (start, peak, end), (0.0, 1.0, 0.0))) ** power
