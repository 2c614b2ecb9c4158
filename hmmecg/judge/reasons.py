"""Why a whole ECG, or a window of a long one, should go to a person."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmmecg.core.arrays import Bools, Columns, Floats
from hmmecg.core.rolling import moving_mean
from hmmecg.judge.verdict import Ecg, Verdict
from hmmecg.measure.intervals import FRIDERICIA_EXPONENT, Intervals
from hmmecg.measure.summary import LONG_QTC_MS, has_long_qtc

FLAGS = {
    "too_short": "The recording is too short to hold a heartbeat.",
    "no_signal": "Every lead is flat or missing.",
    "no_beats": "No heartbeat was found. Check the channel and the sampling rate.",
    "no_reliable_beats": "No beat is reliable, so the figures are from doubtful beats.",
    "few_reliable_beats": "Under three beats, or under a third of them, are reliable.",
    "few_beats": "Under three whole, ordinary beats went into the median beat.",
    "unclear_onset": "Something steep, such as a pacing spike, comes shortly before the QRS.",
    "may_be_longer": "The QT may well be over 25 ms longer than it is marked.",
    "beats_disagree": "The beats' own QTs differ widely.",
    "wave_after_t": "Another wave follows the T wave: a second lobe, a U wave or flutter.",
    "tangent_disagrees": "The tangent method puts the T end far from the mark.",
    "rate_changes": "The heart rate changes too much for one RR to correct the QT.",
    "few_usable_windows": "Most of this long recording's windows are in doubt.",
    "lost_samples": "The file has lost samples at unknown times, so intervals may be too short.",
    "lead_offsets": "The file does not make clear when each lead begins.",
    "long_qt": "QTc is over 500 ms, overall or in a run of beats.",
}

MIN_RELIABLE_BEATS = 3
MIN_RELIABLE_SHARE = 1 / 3
RUN_BEATS = 5  # a long QTc in most of this many beats in a row is no odd beat
RR_REACH = 4  # QT follows the recent rate, not one RR interval
# Ours, from training records. The RR around the median's beats, over the mean RR, as a logarithm:
# for their median, and for the median of its size. QTcF moves by a third of that.
OTHER_RATE, TWO_RATES = 0.1, 0.17
RATE_REACH = 2
_RECENT = np.array([0.5, 1, 1, 1, 0.5])  # in which the two RRs of a bigeminy count alike


def reasons_from_flags(verdict: Verdict) -> list[str]:
    """The rule for methods without a confidence for the ECG."""
    n_beats, n_reliable = len(verdict.scores), np.count_nonzero(verdict.reliable)
    if n_reliable >= max(MIN_RELIABLE_BEATS, MIN_RELIABLE_SHARE * n_beats):
        return []
    return ["few_reliable_beats" if n_reliable else "no_reliable_beats", *common_flags(verdict)]


def broken_assumptions(ecg: Ecg[Any]) -> list[str]:
    """A summary takes it that the leads beat together, and that one RR stands for its beats."""
    flags, rr_ms = ecg.verdict.flags, ecg.beats.intervals.rr_ms
    if 2 * np.count_nonzero(flags["leads_apart"]) >= len(rr_ms):
        return ["leads_apart"]
    known = ~np.isnan(rr_ms)
    totals, counts = (
        np.convolve(values, _RECENT)[RATE_REACH:][ecg.members]
        for values in (np.where(known, rr_ms, 0), known)
    )
    apart = np.sort(np.log(totals[counts > 0] / counts[counts > 0] / ecg.rr_ms))
    if not len(apart) or flags["not_ecg"].any():
        return []
    one_sided, both_sides = abs(apart[len(apart) // 2]), np.sort(np.abs(apart))[len(apart) // 2]
    excess = max(one_sided - OTHER_RATE, both_sides - TWO_RATES)
    if excess <= 0:
        return []
    # An irregular rhythm, such as fibrillation, wanders that far by chance.
    return ["rate_changes"] * bool(excess > np.median(np.abs(np.diff(np.log(rr_ms[known])))))


def common_flags(verdict: Verdict) -> list[str]:
    """Up to three flags that a quarter of the beats have, the commonest first."""
    counts = {name: np.count_nonzero(raised) for name, raised in verdict.flags.items()}
    commonest = sorted(counts, key=lambda name: -counts[name])[:3]
    return [name for name in commonest if 4 * counts[name] >= len(verdict.scores)]


def is_long(values: Mapping[str, float], intervals: Intervals, verdict: Verdict) -> bool:
    """Doubtful beats count too: a long QT is itself a common cause of doubt."""
    others = verdict.flags["ectopic"] | verdict.flags["not_ecg"]
    if has_long_qtc(values):
        return True
    return bool(_in_long_runs(intervals.qt_ms, intervals.rr_ms, others).any())


def long_runs_span_s(table: Columns, start_s: float, end_s: float) -> tuple[float, float]:
    """From the first to the last beat in a run of long QTcs, in a window that has such a run."""
    rows = slice(*np.searchsorted(table["r_peak_s"], (start_s, end_s)))
    long = in_long_runs({name: column[rows] for name, column in table.items()})
    return table["qrs_onset_s"][rows][long][0], table["t_offset_s"][rows][long][-1]


def in_long_runs(table: Columns) -> Bools:
    """Which rows of a table of beats are in a run of long QTcs."""
    others = [not {"ectopic", "not_ecg"}.isdisjoint(f.split(";")) for f in table["flags"]]
    return _in_long_runs(table["qt_ms"], table["rr_ms"], np.array(others, bool))


def _in_long_runs(qt_ms: Floats, rr_ms: Floats, skipped: Bools) -> Bools:
    """The beats with a long QTcF that make up most of some RUN_BEATS measured beats in a row."""
    known = ~np.isnan(rr_ms)
    total_ms, share = moving_mean(np.array([np.where(known, rr_ms, 0), known]), 2 * RR_REACH + 1)
    rr_s = np.divide(total_ms, 1000 * share, out=np.ones(len(share)), where=share > 0)
    long = (qt_ms > LONG_QTC_MS * rr_s**FRIDERICIA_EXPONENT) & ~skipped
    if np.count_nonzero(long):
        rows = np.flatnonzero(~skipped & ~np.isnan(qt_ms))
        run = np.ones(min(RUN_BEATS, len(rows)), int)
        long[rows] &= np.convolve(2 * np.convolve(long[rows], run, "valid") > len(run), run) > 0
    return long
