"""The minimum-angle baseline: Christov and Simova (2006)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import filtfilt, savgol_filter

from hmmecg.classical import angle_marks as angle
from hmmecg.classical import prepare, threshold_qrs
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.delineation import Delineation, Delineator
from hmmecg.core.marks import MARKS, QRS_ONSET, R_PEAK, T_OFFSET, T_PEAK, Marks
from hmmecg.core.rows import Rows
from hmmecg.prepare.pieces import Piece
from hmmecg.prepare.resample import resample

# Sections 3.3 and 4 of the paper.
SMOOTHING_MS = 31
DRIFT_HZ = 0.64
LEAST_T_SHARE = 0.03  # the paper's 0.03 mV, beside a QRS of 1 mV, so that gain does not matter

# Ours.
DETECTOR_HZ = 250.0
DRIFT_PADDING_S = 2.0
GAP_MARGIN_S = 0.05
USUAL_T_END_S = 0.4  # after the detection; a gap before this may hide the true T wave


@dataclass(frozen=True, eq=False)
class ChristovNotes(Rows):
    borrowed: Bools  # another lead located the T wave
    isoelectric: Bools  # the QRS has a flat stretch on both sides
    lead_off: Bools  # the main lead has a gap in this beat


class Christov(Delineator[ChristovNotes]):
    """Detects beats in all the leads, and marks QRS onset and T end in lead II."""

    def delineate(self, piece: Piece) -> Delineation[ChristovNotes]:
        piece, hum_hz = prepare.clean(piece)
        signal, mains_hz = piece.signal, hum_hz or prepare.MAINS_HZ[0]
        slow, slow_fs = resample(signal, piece.fs, DETECTOR_HZ)
        detected_idx = threshold_qrs.detect_qrs(slow, slow_fs, mains_hz)
        beats_s = prepare.drop_t_waves(detected_idx, slow, slow_fs) / slow_fs

        main = prepare.lead_ii(piece.leads) or 0
        lead, fs = _filtered(signal[:, main], piece.fs, mains_hz)
        beats_idx = np.minimum(np.rint(beats_s * fs).astype(int), len(lead) - 1)
        qrs = angle.mark_qrs(lead, beats_idx)
        windows = _t_windows(lead, qrs)
        borrowed = np.zeros(len(qrs), bool)
        spare = _spare_lead(piece.leads, main)
        if spare is not None and np.isnan(windows).any():
            other, _ = _filtered(signal[:, spare], piece.fs, mains_hz)
            spare_windows = _t_windows(other, angle.mark_qrs(other, beats_idx))
            borrowed = np.isnan(windows[:, 0]) & np.isfinite(spare_windows[:, 0])
            windows[borrowed] = spare_windows[borrowed]
        times_s = np.full((len(MARKS), len(qrs)), np.nan)
        times_s[QRS_ONSET] = qrs[:, angle.QRS_ONSET] / fs
        times_s[R_PEAK] = qrs[:, angle.R_PEAK] / fs
        times_s[T_PEAK] = windows[:, angle.T_PEAK] / fs
        times_s[T_OFFSET] = angle.mark_t_ends(lead, windows) / fs
        marks, lead_off = _where_lead_is_on(Marks(*times_s), beats_s, piece, main)
        isoelectric = np.isfinite(qrs[:, angle.QRS_ONSET] + qrs[:, angle.J_POINT])
        return Delineation(marks, ChristovNotes(borrowed, isoelectric, lead_off))


def apply_filters(lead: Floats, fs: float, mains_hz: float) -> Floats:
    """The paper's filters against mains hum, muscle noise and drift, for a lead near 1 kHz."""
    lead = prepare.moving_average(lead, fs / mains_hz)
    if mains_hz > np.mean(prepare.MAINS_HZ):
        # Blur as much as at 50 Hz, or the marks would depend on the country.
        lead = prepare.moving_average(lead, fs * np.sqrt(prepare.MAINS_HZ[0] ** -2 - mains_hz**-2))
    lead = savgol_filter(lead, SMOOTHING_MS, 2)
    tangent = np.tan(np.pi * DRIFT_HZ / fs)
    c1, c2 = 1 / (1 + tangent), (1 - tangent) / (1 + tangent)
    padding = min(len(lead) - 1, round(DRIFT_PADDING_S * fs))
    return filtfilt([c1, -c1], [1, -c2], lead, padtype="even", padlen=padding)


def _filtered(lead: Floats, fs: float, mains_hz: float) -> tuple[Floats, float]:
    lead, fs = resample(lead, fs, angle.FS_HZ)
    return np.ascontiguousarray(apply_filters(lead, fs, mains_hz)), fs


def _t_windows(lead: Floats, qrs: Floats) -> Floats:
    windows = angle.find_t_windows(lead, qrs)
    windows[np.abs(windows[:, angle.T_HEIGHT]) < LEAST_T_SHARE * qrs[:, angle.QRS_SIZE]] = np.nan
    return windows


def _where_lead_is_on(
    marks: Marks, detected_s: Floats, piece: Piece, main: int
) -> tuple[Marks, Bools]:
    """Forget marks made on a bridged stretch. The shared checks see only gaps in all the leads."""
    off_s = np.flatnonzero(~piece.valid[:, main] & piece.valid.any(axis=1)) / piece.fs

    def is_off(start_s: Floats, stop_s: Floats) -> Bools:
        return np.searchsorted(off_s, stop_s) > np.searchsorted(off_s, start_s)

    start_s = np.fmin(marks.qrs_onset_s, detected_s) - GAP_MARGIN_S
    qrs_off = is_off(start_s, detected_s + GAP_MARGIN_S)
    lead_off = is_off(start_s, np.fmax(marks.t_offset_s, detected_s + USUAL_T_END_S) + GAP_MARGIN_S)
    times_s = marks.stacked()
    times_s[R_PEAK, qrs_off], times_s[QRS_ONSET, qrs_off] = detected_s[qrs_off], np.nan
    times_s[T_PEAK:, lead_off] = np.nan
    return Marks(*times_s), lead_off


def _spare_lead(leads: tuple[str, ...], main: int) -> int | None:
    """V2, or without it the first other lead."""
    others = [k for k in range(len(leads)) if k != main]
    return next((k for k in others if leads[k] == "V2"), others[0] if others else None)
