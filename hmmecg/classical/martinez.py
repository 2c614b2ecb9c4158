"""The wavelet baseline: Martínez, Almeida, Olmos, Rocha and Laguna (2006)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, sosfiltfilt

from hmmecg.classical import multilead, prepare, wavelet_qrs
from hmmecg.classical import wavelet_waves as waves
from hmmecg.core.arrays import Bools, Floats
from hmmecg.core.delineation import Delineation, Delineator
from hmmecg.core.marks import MARKS, QRS_ONSET, Marks
from hmmecg.core.rolling import previous, rolling_median
from hmmecg.core.rows import Rows
from hmmecg.prepare.pieces import Piece
from hmmecg.prepare.resample import resample

LEAST_T_SHARE = 0.75  # of the beats; section 2.3 of the paper

# Ours.
WANDER_HZ = 0.5
P_NEIGHBOURS = 4
P_WANDER_S = 0.03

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


class Martinez(Delineator[MartinezNotes]):
    """Marks every lead alone, and joins the leads."""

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
        marks = replace(found.marks, r_peak_s=first_known(found.marks.r_peak_s, beats_idx / fs))
        return Delineation(_without_wandering_p(marks), found.notes)


def _without_wander(lead: Floats, fs: float) -> Floats:
    """The slope of a wandering baseline would otherwise pass for a flat T wave."""
    sections = butter(2, WANDER_HZ, "highpass", fs=fs, output="sos")
    return sosfiltfilt(sections, lead, padtype="even", padlen=min(len(lead) - 1, round(2 * fs)))


def first_known(preferred: Floats, fallback: Floats) -> Floats:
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
    marks = replace(marks, r_peak_s=first_known(main[:, waves.R_PEAK], marks.r_peak_s))
    shape = np.array(waves.T_SHAPES, object)[np.nan_to_num(main[:, waves.T_SHAPE]).astype(int)]
    return Delineation(marks, MartinezNotes(1000 * lead_qt_s, shape))
