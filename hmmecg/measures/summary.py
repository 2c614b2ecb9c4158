"""One answer for a whole recording."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.marks import Representative
from hmmecg.dsp.rolling import rolling_median
from hmmecg.measures.intervals import BAZETT_EXPONENT, FRIDERICIA_EXPONENT, correct_qt

LONG_QTC_MS = 500.0  # ICH E14's threshold of particular concern
MIN_RELIABLE_BEATS = 3
MIN_RELIABLE_SHARE = 1 / 3
# Flags that a truly long QT raises by itself, with nothing wrong in the signal.
_CLEAR = {"", "unsteady", "uncertain", "novel"}
_MEDIANS = ("pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms")


@dataclass(frozen=True)
class Summary:
    """One answer for an ECG, in ms. NaN where a figure could not be measured.

    PR, QRS and QT are those of the median beat's marks. For a long recording they are medians
    over its usable windows.

    Attributes
    ----------
    needs_review : bool
        Whether a person should look before the figures are used.
    reasons : tuple of str
        Why. ``hmmecg.FLAGS`` explains each.
    rr_ms : float
        The mean RR, which gives the heart rate and both QTcs.
    qt_tangent_ms : float
        QT by the tangent method, on the median beat's magnitude over the leads.
    confidence : float
        The chance that `qt_ms` is within 25 ms of a reader's QT. NaN if the model has no
        calibration for whole ECGs.
    qt_low_ms, qt_high_ms : float
        A 90% interval for that reader's QT.
    """

    n_beats: int
    n_reliable: int
    heart_rate_bpm: float
    pr_ms: float
    qrs_ms: float
    qt_ms: float
    qtcf_ms: float
    qtcb_ms: float
    needs_review: bool
    reasons: tuple[str, ...]
    rr_ms: float = np.nan
    qt_tangent_ms: float = np.nan
    confidence: float = np.nan
    qt_low_ms: float = np.nan
    qt_high_ms: float = np.nan


def mean_rr_ms(rr_ms: Floats) -> float:
    known = rr_ms[~np.isnan(rr_ms)]
    return float(known.sum()) / len(known) if len(known) else np.nan


def values_of(marks: Mapping[str, float], rr_ms: float) -> dict[str, float]:
    """The summary's intervals and rate, from a median beat's marks and the ECG's mean RR."""
    onset_s = marks["qrs_onset_s"]
    qt_ms = 1000 * (marks["t_offset_s"] - onset_s)
    return {
        "pr_ms": 1000 * (onset_s - marks["p_onset_s"]),
        "qrs_ms": 1000 * (marks["qrs_offset_s"] - onset_s),
        "qt_ms": qt_ms,
        **rate_values(qt_ms, rr_ms),
    }


def rate_values(qt_ms: float, rr_ms: float) -> dict[str, float]:
    return {
        "rr_ms": rr_ms,
        "heart_rate_bpm": 60_000 / rr_ms,
        "qtcf_ms": qt_ms / (rr_ms / 1000) ** FRIDERICIA_EXPONENT,
        "qtcb_ms": qt_ms / (rr_ms / 1000) ** BAZETT_EXPONENT,
    }


def has_long_qtc(values: Mapping[str, float]) -> bool:
    """By either formula or, without an RR, by QT itself."""
    corrected = values["qtcf_ms"], values["qtcb_ms"]
    return (values["qt_ms"] if math.isnan(corrected[0]) else max(corrected)) > LONG_QTC_MS


def summarise(
    beats: Columns, representative: Representative | None = None, reasons: Iterable[str] = ()
) -> Summary:
    """`beats` needs INTERVALS, `reliable` and `flags`. `reasons` are those already known."""
    reliable = np.asarray(beats["reliable"], bool)
    n_beats, n_reliable = len(reliable), int(reliable.sum())
    chosen = reliable if n_reliable else np.ones(n_beats, bool)
    rr_ms = _known(beats["rr_ms"])
    values = {name: _median(beats[name][chosen]) for name in _MEDIANS}
    why = list(reasons)
    if representative is not None:
        why += representative.reasons
        row = representative.beat
        values["qt_ms"] = np.nan if row is None else float(beats["qt_ms"][row])
        if np.isfinite(representative.qt_ms):
            values["qt_ms"] = float(representative.qt_ms)
    if representative is not None or np.isnan(values["qtcf_ms"]):
        qt_ms, usual_rr_ms = np.array(values["qt_ms"]), np.array(_median(rr_ms))
        values["qtcf_ms"] = float(correct_qt(qt_ms, usual_rr_ms))
        values["qtcb_ms"] = float(correct_qt(qt_ms, usual_rr_ms, BAZETT_EXPONENT))
    if not n_beats:
        why = why or ["no_beats"]
    elif n_reliable < max(MIN_RELIABLE_BEATS, MIN_RELIABLE_SHARE * n_beats):
        why += ["few_reliable_beats" if n_reliable else "no_reliable_beats"]
        why += _common_flags(beats["flags"])
    if "not_ecg" not in why and _has_long_qt(beats, values):
        why.append("long_qt")
    return Summary(
        n_beats=n_beats,
        n_reliable=n_reliable,
        heart_rate_bpm=float(60_000 / rr_ms.mean()) if len(rr_ms) else np.nan,
        **values,
        needs_review=bool(why),
        reasons=tuple(dict.fromkeys(why)),
    )


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _median(values: Floats) -> float:
    ordered = np.sort(_known(values))
    n = len(ordered)
    return float(ordered[(n - 1) // 2] + ordered[n // 2]) / 2 if n else np.nan


def _common_flags(flags: np.ndarray) -> list[str]:
    counts = Counter(name for text in flags for name in str(text).split(";") if name)
    return [name for name, n in counts.most_common(3) if 4 * n >= len(flags)]


def _has_long_qt(beats: Columns, values: dict[str, float]) -> bool:
    """Doubtful beats count too: a long QT is itself a common cause of doubt."""
    corrected = (values["qtcf_ms"], values["qtcb_ms"])
    if (values["qt_ms"] if np.isnan(corrected[0]) else max(corrected)) > LONG_QTC_MS:
        return True
    long = beats["qtcf_ms"] > LONG_QTC_MS
    if not long.any():
        return False
    if any(set(str(text).split(";")) <= _CLEAR for text in beats["flags"][long]):
        return True
    own = [not ("ectopic" in text or "not_ecg" in text) for text in map(str, beats["flags"])]
    qtcf_ms = _known(np.array(beats["qtcf_ms"], float)[own])
    runs = rolling_median(qtcf_ms, 2, True)[2:-2]
    return _median(qtcf_ms) > LONG_QTC_MS or bool((runs > LONG_QTC_MS).any())
