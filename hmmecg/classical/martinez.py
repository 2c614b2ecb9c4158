"""The wavelet baseline: Martínez, Almeida, Olmos, Rocha and Laguna (2006)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, sosfiltfilt

from hmmecg.classical import multilead, prepare, wavelet_qrs
from hmmecg.classical import wavelet_waves as waves
from hmmecg.confidence.beats import Beats, Delineation, Scores, Verdict
from hmmecg.confidence.flags import Checks
from hmmecg.confidence.method import Method
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.marks import MARKS, QRS_ONSET, Marks, Representative
from hmmecg.core.rows import Rows
from hmmecg.dsp.piece import Piece
from hmmecg.dsp.resample import resample
from hmmecg.dsp.rolling import previous, rolling_median
from hmmecg.measures.intervals import BAZETT_EXPONENT, Intervals, correct_qt

# Section 2.3 of the paper.
WINDOW_S = 30.0
LEAST_T_SHARE = 0.75
PREMATURE_SHARE = 0.8
QTC_RANGE_MS = (340.0, 520.0)
LEAD_LESS_GLOBAL_MS = (-100.0, 5.0)
NEAR_MEDIAN_MS = (10.0, 20.0)

# Ours.
WANDER_HZ = 0.5
P_NEIGHBOURS = 4
P_WANDER_S = 0.03
RR_NEIGHBOURS = 15  # about the paper's 30 s, but moving, so that a change of rate is followed

_RULES = {
    "p_onset_s": multilead.earliest,
    "p_offset_s": multilead.latest,
    "qrs_onset_s": multilead.earliest,
    "qrs_offset_s": multilead.latest,
    "t_offset_s": multilead.latest,
}


@dataclass(frozen=True, eq=False)
class MartinezNotes(Rows):
    lead_qt_ms: Floats  # in the main lead alone
    t_shape: np.ndarray


class Martinez(Method[MartinezNotes]):
    """Marks every lead alone, joins the leads, and applies the paper's rules for valid beats."""

    def delineate(self, piece: Piece) -> Delineation[MartinezNotes]:
        piece, _ = prepare.clean(piece)
        signal, fs = resample(piece.signal, piece.fs, wavelet_qrs.FS_HZ)
        valid = prepare.valid_at(piece, np.arange(len(signal)) / fs)
        transforms = [wavelet_qrs.transform(_without_wander(lead, fs)) for lead in signal.T]
        beats_idx = prepare.drop_t_waves(wavelet_qrs.detect_qrs(transforms, valid), signal, fs)
        leads = np.array([waves.delineate_lead(scales, beats_idx) for scales in transforms])
        leads[:, :, : len(MARKS)] /= fs
        _drop_broken(leads, valid, fs)
        found = _join(leads, prepare.lead_ii(piece.leads))
        marks = replace(found.marks, r_peak_s=_first_known(found.marks.r_peak_s, beats_idx / fs))
        return Delineation(_without_wandering_p(marks), found.notes)

    def judge(self, beats: Beats[MartinezNotes], checks: Checks) -> Verdict:
        flags = checks.with_flags(refusals(beats.intervals, beats.notes))
        scores = Scores.none(len(beats))
        return Verdict(beats.marks, beats.intervals, scores, flags, beats.notes.t_shape)

    def represent(self, beats: Beats[MartinezNotes], verdict: Verdict) -> Representative | None:
        peak_s = beats.marks.r_peak_s
        if not len(peak_s):
            return None
        rows = np.flatnonzero(peak_s < peak_s[0] + WINDOW_S)
        qt_ms, valid = _lead_qt(beats.intervals, beats.notes)[rows], verdict.reliable[rows]
        whole = ~(verdict.flags["cut_off"] | verdict.flags["gap"])[rows]
        if np.isfinite(qt_ms[whole]).sum() < LEAST_T_SHARE * whole.sum():
            return Representative(None, reasons=("few_t_waves",))
        # Naming a rule that refused most beats also keeps the few left from hiding a long QT.
        rules = tuple(
            rule
            for rule, refused in refusals(beats.intervals, beats.notes).items()
            if 2 * refused[rows].sum() >= len(rows) or (refused[rows].any() and not valid.any())
        )
        if not valid.any():
            return Representative(None, reasons=("no_valid_beat", *rules))
        distance_ms = np.abs(qt_ms - np.median(qt_ms[valid]))
        if np.isfinite(beats.intervals.rr_ms[rows][valid]).any():
            valid = valid & np.isfinite(
                beats.intervals.rr_ms[rows]
            )  # without an RR there is no QTc
        for limit_ms in NEAR_MEDIAN_MS:
            for row in np.flatnonzero(valid & (distance_ms <= limit_ms)):
                return Representative(int(row), float(qt_ms[row]), rules)
        return Representative(None, reasons=("no_beat_near_median", *rules))


def _without_wander(lead: Floats, fs: float) -> Floats:
    """The slope of a wandering baseline would otherwise pass for a flat T wave."""
    sections = butter(2, WANDER_HZ, "highpass", fs=fs, output="sos")
    return sosfiltfilt(sections, lead, padtype="even", padlen=min(len(lead) - 1, round(2 * fs)))


def refusals(intervals: Intervals, notes: MartinezNotes) -> dict[str, Bools]:
    """The paper's rules for a valid beat, as flags."""
    rr_ms, lead_qt_ms = intervals.rr_ms, _lead_qt(intervals, notes)
    usual_rr_ms = rolling_median(rr_ms, RR_NEIGHBOURS, True)
    premature = np.pad(rr_ms < PREMATURE_SHARE * usual_rr_ms, 1)
    qtc_ms = correct_qt(lead_qt_ms, _first_known(rr_ms, usual_rr_ms), BAZETT_EXPONENT)
    excess_ms = lead_qt_ms - intervals.qt_ms
    too_short, too_long = LEAD_LESS_GLOBAL_MS
    fits = (excess_ms >= too_short) & (excess_ms <= too_long)
    return {
        "near_premature": premature[:-2] | premature[1:-1] | premature[2:],
        "qtc_under_340": qtc_ms < QTC_RANGE_MS[0],
        "qtc_over_520": qtc_ms > QTC_RANGE_MS[1],
        "lead_qt_outlier": np.isfinite(intervals.qt_ms) & ~fits,
    }


def _lead_qt(intervals: Intervals, notes: MartinezNotes) -> Floats:
    """The main lead's QT, except in the beats that the shared checks have left without one."""
    return np.where(np.isnan(intervals.qt_ms), np.nan, notes.lead_qt_ms)


def _first_known(preferred: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(preferred), fallback, preferred)


def _drop_broken(leads: Floats, valid: Bools, fs: float) -> None:
    """Forget a lead's beat that has missing samples, if another lead has the beat whole."""
    missing = np.cumsum(~valid, axis=0).T
    times_idx = np.nan_to_num(leads[:, :, waves.QRS_ONSET : len(MARKS)] * fs, nan=-1).astype(int)
    last = times_idx.max(axis=2)
    first = np.where(times_idx < 0, last[:, :, None], times_idx).min(axis=2)
    broken = np.take_along_axis(missing, last, 1) > np.take_along_axis(missing, first, 1)
    leads[broken & ~broken.all(axis=0)] = np.nan


def _without_wandering_p(marks: Marks) -> Marks:
    """Forget P waves that keep no steady distance from the QRS, as in atrial fibrillation."""
    lag_s = marks.r_peak_s - (marks.p_onset_s + marks.p_offset_s) / 2
    wandering = rolling_median(np.abs(lag_s - previous(lag_s)), P_NEIGHBOURS, True) > P_WANDER_S
    times_s = marks.stacked()
    times_s[:QRS_ONSET, wandering] = np.nan
    return Marks(*times_s)


def _join(leads: Floats, lead_ii: int | None) -> Delineation[MartinezNotes]:
    """The beats, from the delineator's (leads, beats, values)."""
    steepness = np.nan_to_num(leads[:, :, waves.T_SLOPE]) + 1e-100
    marks = Marks(
        *(
            _RULES.get(mark, multilead.weighted_median)(leads[:, :, k], steepness)
            for k, mark in enumerate(MARKS)
        )
    )
    if lead_ii is None:
        n_t_waves = np.isfinite(leads[:, :, waves.T_OFFSET]).sum(axis=1)
        main = leads[np.argmax(n_t_waves >= LEAST_T_SHARE * n_t_waves.max())]
        lead_qt_s = marks.t_offset_s - marks.qrs_onset_s
    else:
        main = leads[lead_ii]
        lead_qt_s = main[:, waves.T_OFFSET] - main[:, waves.QRS_ONSET]
    # One lead's R peak throughout, since a change of lead would show as a change of RR.
    marks = replace(marks, r_peak_s=_first_known(main[:, waves.R_PEAK], marks.r_peak_s))
    shape = np.array(waves.T_SHAPES, object)[np.nan_to_num(main[:, waves.T_SHAPE]).astype(int)]
    return Delineation(marks, MartinezNotes(1000 * lead_qt_s, shape))
