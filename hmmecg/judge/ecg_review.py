"""A calibrated model's judgement of a whole ECG."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hmmecg.core.arrays import Floats
from hmmecg.hmm.hybrid import HybridNotes
from hmmecg.judge.beat_confidence import TOLERANCE_MS
from hmmecg.judge.ecg_clues import Clues, gather_clues
from hmmecg.judge.ecg_confidence import EcgCalibration, Spread
from hmmecg.judge.flags import LONGEST_RR_MS, MIN_QTC_MS, QRS_LIMITS_MS, QT_LIMITS_MS
from hmmecg.judge.unfamiliar import lead_group
from hmmecg.judge.verdict import Assessment, Ecg
from hmmecg.measure.median.members import MIN_MEMBERS
from hmmecg.measure.summary import values_of

# All ours, from validation records.
MAX_CHANCE_LONGER = 0.1  # a QT that is too short may hide a long one, so less doubt is allowed
RR_LIMITS_MS = (300.0, LONGEST_RR_MS)
NOT_ECG_SHARE = 0.25  # of all the beats: false ones spoil the mean RR
EVEN_ODDS = 0.5  # the most that is claimed for a kind of ECG that the calibration has not met
STEEP_BEFORE_QRS = 0.5
LOBE_AFTER_T, TANGENT_APART_MS = 0.4, 40.0


def assess(
    ecg: Ecg[HybridNotes],
    calibration: EcgCalibration,
    defaults: Floats,
    threshold: float | None,
    vetoes: Sequence[str],
) -> Assessment:
    """`defaults` are the thresholds for each of the LEAD_GROUPS, unless `threshold` is given.

    The ECG goes to review, whatever its confidence, if most of the median's beats have a veto.
    """
    flags = ecg.verdict.flags
    among = np.array(list(flags.values())).take(ecg.members, axis=1).tolist()
    mostly = {name for name, own in zip(flags, among, strict=True) if 2 * sum(own) >= len(own)}
    reasons = [name for name in vetoes if name in mostly]
    if np.count_nonzero(flags["not_ecg"]) >= NOT_ECG_SHARE * len(ecg.beats):
        reasons.insert(0, "not_ecg")
    if len(ecg.members) < MIN_MEMBERS:
        reasons.append("few_beats")
    if math.isnan(ecg.qt_ms) or "not_ecg" in mostly:
        return Assessment(0.0, np.nan, np.nan, reasons or ["no_t_wave"])

    clues = gather_clues(ecg)
    spread = calibration.spread(clues.logs())
    confidence = float(spread.confidence())
    if mostly & {"unfamiliar_onset", "unfamiliar_t_end"}:
        confidence = min(confidence, EVEN_ODDS)
    if _implausible(ecg):
        reasons.append("implausible")
    if clues.before_qrs > STEEP_BEFORE_QRS:
        reasons.append("unclear_onset")
    if threshold is None:
        threshold = float(defaults[lead_group(clues.n_leads)])
    if doubts := doubts_of(spread, threshold, defaults.min()):
        reasons += [*doubts, *_causes(clues, mostly)]
    low_ms, high_ms = (max(ecg.qt_ms + float(ms), 0.0) for ms in spread.interval_ms())
    return Assessment(confidence, low_ms, high_ms, reasons)


def doubts_of(spread: Spread, threshold: float, least_default: float) -> list[str]:
    """A threshold under every default for ECGs asks for fewer reviews, and so decides alone."""
    doubts = ["uncertain"] if spread.confidence() < threshold else []
    if threshold >= least_default and spread.chance_longer() > MAX_CHANCE_LONGER:
        doubts.append("may_be_longer")
    return doubts


def _implausible(ecg: Ecg[HybridNotes]) -> bool:
    values = values_of(ecg.median_beat.marks, ecg.rr_ms)
    limits = {
        "qt_ms": QT_LIMITS_MS,
        "qrs_ms": QRS_LIMITS_MS,
        "rr_ms": RR_LIMITS_MS,
        "qtcf_ms": (MIN_QTC_MS, math.inf),
    }
    return not all(low <= values[name] <= high for name, (low, high) in limits.items())


def _causes(clues: Clues, mostly: set[str]) -> list[str]:
    """Plain reasons that may lie behind a low confidence."""
    causes = {
        "flat_t": "flat_t" in mostly,
        "noisy": "noisy" in mostly,
        "leads_disagree": clues.lead_scatter_ms > TOLERANCE_MS,
        "beats_disagree": clues.longer_ms + clues.shorter_ms > TOLERANCE_MS / 2,
        "wave_after_t": clues.after_t > LOBE_AFTER_T,
        "tangent_disagrees": clues.tangent_later_ms + clues.tangent_earlier_ms > TANGENT_APART_MS,
    }
    return [name for name, found in causes.items() if found]
