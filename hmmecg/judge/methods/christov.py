"""The flags of Christov and Simova's method (2006), and the beat that it reports."""

from __future__ import annotations

import numpy as np

from hmmecg.classical.christov import ChristovNotes
from hmmecg.judge.flags import joined, shared_flags
from hmmecg.judge.verdict import Judge, Representative, Scores, Verdict
from hmmecg.measure.beats import Beats
from hmmecg.measure.kinds import Kinds
from hmmecg.measure.median.beat import MedianBeat

TYPICAL_QT_MS = 10.0  # ours; from the median, so that no bad mark stands for a recording


class ChristovJudge(Judge):
    def judge_beats(self, beats: Beats[ChristovNotes], kinds: Kinds) -> Verdict:
        notes = beats.notes
        lost = beats.cut_off | beats.gap | notes.lead_off
        own = {
            "gap": notes.lead_off,
            "no_isoelectric": ~(notes.isoelectric | lost),
            "t_from_other_lead": notes.borrowed & ~lost,
        }
        return Verdict(Scores.none(len(beats)), joined(shared_flags(beats, kinds), own))

    def represent(
        self, median_beat: MedianBeat, beats: Beats[ChristovNotes], verdict: Verdict
    ) -> Representative | None:
        """Of the beats with a typical QT, the one between the most alike RR intervals."""
        qt_ms = beats.intervals.qt_ms
        change_ms = np.abs(np.diff(beats.intervals.rr_ms, append=np.nan))
        usable = np.isfinite(change_ms) & np.isfinite(qt_ms)
        borrowed = usable & (verdict.flag_texts() == "t_from_other_lead")
        trusted = usable & verdict.reliable
        # Where most beats have no T in lead II, the few that seem to have one are doubtful.
        rows = np.flatnonzero(borrowed if borrowed.sum() > trusted.sum() else trusted)
        if not len(rows):
            return None
        distance_ms = np.abs(qt_ms[rows] - np.median(qt_ms[rows]))
        rows = rows[distance_ms <= max(TYPICAL_QT_MS, distance_ms.min())]
        row = int(rows[np.argmin(change_ms[rows].round(6))])
        return Representative(row, reasons=("t_from_other_lead",) if borrowed[row] else ())
