"""Each beat's QT, or the reason why it is rejected."""

from __future__ import annotations

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats
from hmmecg.qtv import methods
from hmmecg.qtv.beats import Beats
from hmmecg.qtv.matching import match
from hmmecg.qtv.methods import TemplateMarks

METHODS = ("stretch", "shift", "conventional")
# Ours. A beat is an outlier only if its noise stands out and is large beside the T wave too.
OUTLIER_OF_USUAL = 3.0
OUTLIER_OF_T = 0.12
ROUGH_ST_S = 0.12
ROUGH_T_END_S = 0.6  # after R, at 60 bpm; late enough for a long QT
CLEAR_AFTER_T_S = 0.06
ROUGH_SHIFTS_S = np.linspace(-0.04, 0.04, 81)
LEAST_NOISE = 1e-3  # of the template's range


def measure_beats(beats: Beats, marks: TemplateMarks, method: str) -> Columns:
    """The columns of `QTVariability.beats`. All methods reject by the same rules."""
    stretch, shift = methods.fit_stretch(beats, marks), methods.fit_shift(beats, marks)
    fit = stretch if method == "stretch" else shift
    change_s = fit.change
    if method == "conventional":
        change_s = methods.conventional(beats, marks, shift.change)

    st_t = (beats.time_s >= marks.st_s) & (beats.time_s <= marks.t_offset_s)
    height = float(np.ptp(beats.template[st_t]))
    # The better of two warps, so that a beat is not blamed for the way in which its QT changed.
    misfit = np.minimum(stretch.misfit, shift.misfit)
    hiss = np.std(beats.unfiltered[:, st_t] - beats.rows[:, st_t], axis=1)
    start_s = marks.qrs_onset_s - methods.AFTER_QRS_S
    stop_s = marks.t_offset_s + np.maximum(fit.change, 0) + CLEAR_AFTER_T_S
    needed = (beats.time_s >= start_s) & (beats.time_s <= stop_s[:, None])
    low_gain, high_gain = methods.GAIN_RANGE
    # The first that applies is the one given.
    reasons = {
        "cut_off": (beats.r_peak_s < -start_s) | (beats.r_peak_s + stop_s > beats.duration_s),
        "gap": (beats.missing & needed).any(axis=1),
        "ectopic": beats.ectopic,
        "next_to_ectopic": np.r_[beats.ectopic[1:], False] | np.r_[False, beats.ectopic[:-1]],
        "next_to_pause": beats.late | np.r_[beats.late[1:], False],
        "noisy": _stands_out(misfit, beats, height) | _stands_out(hiss, beats, height),
        "no_match": fit.at_limit | (fit.gain < low_gain) | (fit.gain > high_gain),
        "no_t_end": np.isnan(change_s),
    }
    reason = np.select(list(reasons.values()), list(reasons), "")
    rejected = reason != ""
    qt_s = marks.t_offset_s - marks.qrs_onset_s + change_s
    return {
        "r_peak_s": beats.r_peak_s,
        "rr_ms": 1000 * beats.rr_s,
        "qt_ms": np.where(rejected, np.nan, 1000 * qt_s),
        "rejected": rejected,
        "reason": reason,
    }


def _stands_out(noise: Floats, beats: Beats, height: float) -> Bools:
    usual = float(np.median(noise[beats.typical]))
    return noise > max(OUTLIER_OF_USUAL * usual, OUTLIER_OF_T * height)


def t_to_noise(beats: Beats) -> float:
    """The T wave's height over the RMS noise of a usual beat. It needs no marks."""
    rr_s = beats.usual_rr_s
    end_s = min(ROUGH_T_END_S * np.sqrt(rr_s), max(rr_s - methods.P_BEFORE_R_S, 2 * ROUGH_ST_S))
    columns = (beats.time_s >= ROUGH_ST_S) & (beats.time_s <= end_s)
    time_s, wave = beats.time_s[columns], beats.template[columns]
    versions = np.interp(time_s - ROUGH_SHIFTS_S[:, None], time_s, wave)
    rows = beats.rows[np.ix_(beats.typical, columns)]
    misfit = match(rows, versions, ROUGH_SHIFTS_S, np.vander(time_s, 2).T).misfit
    return float(np.ptp(wave) / np.hypot(np.median(misfit), LEAST_NOISE * np.ptp(beats.template)))
