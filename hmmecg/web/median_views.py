"""What the page is told of median beats: one to read, others behind it, and a decision's effect."""

from __future__ import annotations

from typing import Any

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.marks import MARKS
from hmmecg.review import reads
from hmmecg.review.groups import open_groups
from hmmecg.review.medians import Median, Medians
from hmmecg.review.reading import Reading
from hmmecg.review.rules import Refused
from hmmecg.review.windows import CONFIDENCE, final_values, marks_of, window_of, window_states
from hmmecg.web.deciding import Tried
from hmmecg.web.desk import Desk, Opened, Unknown
from hmmecg.web.trace_views import names, packed

MAX_OTHER_ECGS = 24


def median(opened: Opened, reading: Reading, window: int) -> dict[str, Any]:
    """A window's final marks and values, with times counted from its R peak."""
    windows = reading.windows
    if window >= len(windows["start_s"]):
        raise Unknown(f"This recording has no window number {window + 1}.")
    beat, members_s = opened.medians.of(reading, window), reading.members_s(window)
    start_s, end_s = windows["start_s"][window], windows["end_s"][window]
    return {
        **marks_of(windows, window),
        **{name: column[window] for name, column in final_values(windows).items()},
        **{name: windows[f"program_{name}"][window] for name in CONFIDENCE},
        "window": window,
        "at_s": members_s[len(members_s) // 2] if len(members_s) else (start_s + end_s) / 2,
        "n_beats": len(members_s),
        "state": window_states(windows)[window],
        "reviewer": windows["reviewer"][window],
        "reasons": names(windows["reasons"][window]),
        "program": {mark: windows[f"program_{mark}"][window] for mark in MARKS},
        "program_qt_ms": windows["program_qt_ms"][window],
        "trace": beat and _trace(beat, slice(None)),
        "tangent": beat and _tangent(beat),
        "reads": _reads(opened, window),
    }


def _trace(beat: Median, leads: slice) -> dict[str, Any]:
    samples = packed(beat.signal[:, leads])
    return {"start_s": -beat.zero_s, "step_s": 1 / beat.fs, "samples": samples}


def _tangent(beat: Median) -> dict[str, Any] | None:
    line = beat.tangent()
    if np.isnan(line.end_s):
        return None
    return {
        "magnitude": packed(line.magnitude[:, None]),
        "touch_s": line.touch_s - beat.zero_s,
        "touch_mv": line.touch,
        "end_s": line.end_s - beat.zero_s,
        "baseline_mv": line.baseline,
    }


def _reads(opened: Opened, window: int) -> list[dict[str, Any]]:
    """For an adjudicator, what each reader made of this window."""
    review, name = opened.review, opened.name
    if opened.read == reads.base_of(opened.read):
        return []
    found = []
    for read in review.settled_reads(name):
        windows = review.reading(name, read).windows
        k = min(window, len(windows["start_s"]) - 1)
        values = {key: column[k] for key, column in final_values(windows).items()}
        who = {"reviewer": review.summary(name, read)["reviewer"], "read": read.split()[0]}
        found.append(marks_of(windows, k) | values | who)
    return found


def behind(desk: Desk, opened: Opened, window: int, lead: int) -> dict[str, Any]:
    """One lead of the windows that look like this one, and of the same person's other ECGs."""
    reading, review = opened.reading, opened.review
    if opened.stream is None or lead >= len(opened.stream.leads):
        raise Unknown(opened.problem or f"This recording has no lead number {lead + 1}.")
    lead_name = opened.stream.leads[lead]
    groups = open_groups(reading, opened.medians) if reading.has_windows else []
    alike = next((group for group in groups if window in group), [])
    group = [_ghost(opened.medians.of(reading, k), lead_name) for k in alike if k != window]

    # The order of the table would tell of times and treatments. That of the labels does not.
    study, person = desk.study, []
    replicates = study.replicates(opened.name) if study else []
    others = study.same_person(opened.name) if study else []
    others.sort(key=lambda name: (name not in replicates, desk.labels[name]))
    for name in others[:MAX_OTHER_ECGS]:
        try:
            read = desk.read_of(review, name)
            other = review.reading(name, read), review.summary(name, read)
            beat = Medians(review.results, name).of_whole(*other)
            if beat is None:
                stream = review.results.open_stream(name)
                beat = Medians(review.results, name, stream).of_whole(*other)
            ghost = _ghost(beat, lead_name)
        except InputError:
            continue
        person.append(ghost and ghost | {"replicate": name in replicates})
    return {"group": list(filter(None, group)), "person": list(filter(None, person))}


def _ghost(beat: Median | None, lead: str) -> dict[str, Any] | None:
    if beat is None or lead not in beat.leads:
        return None
    column = beat.leads.index(lead)
    ends = {mark: beat.marks[mark] - beat.zero_s for mark in ("qrs_onset_s", "t_offset_s")}
    return _trace(beat, slice(column, column + 1)) | ends


def preview(tried: Tried) -> dict[str, Any]:
    """What a decision would give, from the very values that it would store."""
    opened, after, draft = tried.opened, tried.after, tried.draft
    if after is None:
        raise Refused("An undo has no preview.")
    window = int(window_of(after.windows, np.array(draft.beat_s or 0)))
    summary = after.summary()
    del summary["by_window"]
    return {
        "summary": summary | {"reasons": names(summary["reasons"])},
        "beat_s": draft.beat_s,
        "n_beats": len(tried.new.beats["beat_s"]),
        "n_windows": len(tried.new.windows["start_s"]),
        "qt_before_ms": _qt_range(tried.old.windows),
        "qt_after_ms": _qt_range(tried.new.windows),
        "before": median(opened, opened.reading, window),
        "after": median(opened, after, window),
    }


def _qt_range(windows: Columns) -> list[float]:
    qt_ms = final_values(windows)["qt_ms"]
    return [np.fmin.reduce(qt_ms), np.fmax.reduce(qt_ms)]
