"""The median beats under a reading's marks: the stored ones, or new ones after an edit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hmmecg.batch.folder import Results
from hmmecg.core.arrays import Bools, Columns, Floats, Ints
from hmmecg.core.marks import MARKS, Marks
from hmmecg.core.recording import Stream
from hmmecg.measure.median.beat import MedianBeat, build_median_beat
from hmmecg.measure.median.members import choose_members
from hmmecg.measure.median.tangent import Tangent, draw_tangent
from hmmecg.measure.pairing import pair_times
from hmmecg.measure.windows import SHORTEST_S, WINDOW_S
from hmmecg.review.final import differ, has_flag
from hmmecg.review.reading import Reading, typical_window
from hmmecg.review.windows import giving, marks_of, undecided_windows

_KEPT_BEATS = 16


@dataclass(frozen=True)
class Median:
    """A median beat with its final marks, which count from the start of ``signal``.

    A window's marks count from ``zero_s``. ``members_s`` are its beats' R peaks, and ``starts_s``
    says where the signal starts in each.
    """

    signal: Floats
    fs: float
    leads: tuple[str, ...]
    marks: dict[str, float]
    zero_s: float
    members_s: Floats
    starts_s: Floats

    def tangent(self) -> Tangent:
        return draw_tangent(self.signal, self.fs, self.marks)


def program_windows(results: Results, name: str, beats: Columns) -> tuple[Columns | None, Bools]:
    """The program's windows, if it stored any, and which beats are in their medians."""
    in_median = np.zeros(len(beats["r_peak_s"]), bool)
    if results.entries[name].format_version == 1:
        # These are the beats that its summary was taken over.
        if beats["reliable"].any() or not len(in_median):
            return None, beats["reliable"].copy()
        raised = {flag for flags in set(beats["flags"]) for flag in flags.split(";")}
        return None, choose_members({flag: has_flag(beats, flag) for flag in raised})
    stored = results.window_beats(name)
    members_s = np.concatenate([[], *(beat.r_peaks_s for beat in stored if beat)])
    rows = pair_times(members_s, beats["r_peak_s"])
    in_median[rows[rows >= 0]] = True
    marks = [{m: b.marks[m] - b.marks["r_peak_s"] for m in MARKS} if b else {} for b in stored]
    return undecided_windows(results.windows(name).to_dict("records"), marks), in_median


class Medians:
    """One recording's. Without a stream, only stored median beats can be had."""

    def __init__(self, results: Results, name: str, stream: Stream | None = None) -> None:
        self._results, self._name, self._stream = results, name, stream
        self._built = lru_cache(_KEPT_BEATS)(self._build)

    @cached_property
    def stored(self) -> list[MedianBeat | None]:
        return self._results.window_beats(self._name)

    def of(self, reading: Reading, window: int) -> Median | None:
        """None where the window has no member."""
        members, marks = reading.members(window), marks_of(reading.windows, window)
        if not len(members):
            return None
        beat = self.stored[window] if len(self.stored) == len(reading.windows["open"]) else None
        if beat and _same(beat.r_peaks_s, reading.beats["r_peak_s"][members]):
            zero_s = beat.marks["r_peak_s"]
        elif beat := self._rebuilt(reading.beats, members):
            zero_s = beat.marks["r_peak_s"] - np.nan_to_num(marks["r_peak_s"])
        else:
            return None
        final = {mark: zero_s + seconds for mark, seconds in marks.items()}
        starts_s = beat.aligned_s - beat.fiducial_s
        return Median(beat.signal, beat.fs, beat.leads, final, zero_s, beat.r_peaks_s, starts_s)

    def of_whole(self, reading: Reading, summary: Mapping[str, Any]) -> Median | None:
        """The median beat whose marks give the summary's intervals.

        For a long recording it is that of its most typical window, marked to agree.
        """
        median = self.of(reading, typical_window(reading.windows, summary["qt_ms"]))
        if median is None or summary["state"] == "unmeasurable":
            return median and replace(median, marks=dict.fromkeys(MARKS, np.nan))
        return (
            replace(median, marks=giving(summary, median.marks)) if reading.has_windows else median
        )

    def _rebuilt(self, beats: Columns, members: Ints) -> MedianBeat | None:
        # A format 1 Holter is one window. Its fullest five minutes stand for it.
        at_s = beats["beat_s"][members]
        ends = np.searchsorted(at_s, at_s + WINDOW_S + SHORTEST_S)
        first = int(np.argmax(ends - np.arange(len(ends))))
        members = members[first : ends[first]]
        rows = np.arange(max(members[0] - 1, 0), min(members[-1] + 2, len(beats["beat_s"])))
        # The program's marks level the beats, so that moving a caliper never bends the trace.
        program, final = (np.array([beats[p + m][rows] for m in MARKS]) for p in ("program_", ""))
        times_s = np.where(np.isnan(program[MARKS.index("r_peak_s")]), final, program)
        times_s[MARKS.index("r_peak_s")] = beats["r_peak_s"][rows]
        return self._built(times_s.tobytes(), np.isin(rows, members).tobytes())

    def _build(self, times_s: bytes, members: bytes) -> MedianBeat | None:
        if self._stream is None:
            return None
        marks = Marks(*np.frombuffer(times_s).reshape(len(MARKS), -1).copy())
        return build_median_beat(self._stream, marks, np.frombuffer(members, bool).copy())


def _same(first_s: Floats, second_s: Floats) -> bool:
    return len(first_s) == len(second_s) and not differ(first_s, second_s, 1e-5).any()
