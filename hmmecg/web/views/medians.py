"""Median beats: one to read, and others behind it."""

from __future__ import annotations

from typing import Any

import numpy as np

from hmmecg.core.errors import InputError
from hmmecg.core.marks import MARKS
from hmmecg.measure.median.beat import MedianBeat
from hmmecg.measure.median.tangent import draw_tangent
from hmmecg.review.decisions.groups import open_groups
from hmmecg.review.final.median import members_of, zero_of
from hmmecg.review.final.replay import Read
from hmmecg.review.final.summary import window_reasons
from hmmecg.review.final.windows import CONFIDENCE, final_values, marks_of, window_states
from hmmecg.review.store import is_adjudication
from hmmecg.web.session import Opened, Session, Unknown
from hmmecg.web.views.trace import names, packed

MAX_OTHER_ECGS = 24


def median(opened: Opened, read: Read, window: int) -> dict[str, Any]:
    """A window's final marks and values, with times counted from its R peak."""
    windows = read.windows
    if window >= len(windows["start_s"]):
        raise Unknown(f"This recording has no window number {window + 1}.")
    beat, marks = read.median(window), marks_of(windows, window)
    members_s = read.beats["beat_s"][members_of(windows, read.beats, window)]
    start_s, end_s = windows["start_s"][window], windows["end_s"][window]
    return {
        **marks,
        **{name: column[window] for name, column in final_values(windows).items()},
        **{name: windows[f"program_{name}"][window] for name in CONFIDENCE},
        "window": window,
        "at_s": members_s[len(members_s) // 2] if len(members_s) else (start_s + end_s) / 2,
        "n_beats": len(members_s),
        "state": window_states(windows)[window],
        "reviewer": windows["reviewer"][window],
        "reasons": names(window_reasons(windows)[window]),
        "program": {mark: windows[f"program_{mark}"][window] for mark in MARKS},
        "program_qt_ms": windows["program_qt_ms"][window],
        "trace": beat and _trace(beat, zero_of(beat, marks)),
        "tangent": beat and _tangent(beat, zero_of(beat, marks)),
        "disputed": windows["disputed"][window],
        "reads": _reads(read, window) if is_adjudication(opened.view) else [],
    }


def _trace(beat: MedianBeat, zero_s: float, leads: slice = slice(None)) -> dict[str, Any]:
    return {"start_s": -zero_s, "step_s": 1 / beat.fs, "samples": packed(beat.signal[:, leads])}


def _tangent(beat: MedianBeat, zero_s: float) -> dict[str, Any] | None:
    line = draw_tangent(beat.signal, beat.fs, beat.marks)
    if np.isnan(line.end_s):
        return None
    return {
        "magnitude": packed(line.magnitude[:, None]),
        "touch_s": line.touch_s - zero_s,
        "touch_mv": line.touch,
        "end_s": line.end_s - zero_s,
        "baseline_mv": line.baseline,
    }


def _reads(read: Read, window: int) -> list[dict[str, Any]]:
    """For an adjudicator, what each reader made of this window."""
    found = []
    for name, own in read.compared.items():
        k = min(window, len(own.windows["start_s"]) - 1)
        values = {key: column[k] for key, column in final_values(own.windows).items()}
        who = {"reviewer": own.summary["reviewer"], "read": name.split()[0]}
        state = {"state": window_states(own.windows)[k]}
        found.append(marks_of(own.windows, k) | values | who | state)
    return found


def behind(
    session: Session, opened: Opened, reviewer: str, window: int, lead: int
) -> dict[str, Any]:
    """One lead of the windows that look like this one, and of the same person's other ECGs."""
    read, review = opened.read, opened.review
    if opened.stream is None or lead >= len(opened.stream.leads):
        raise Unknown(opened.problem or f"This recording has no lead number {lead + 1}.")
    lead_name = opened.stream.leads[lead]
    alike = next((group for group in open_groups(read) if window in group), [])
    group = [_ghost(read.median(k), lead_name) for k in alike if k != window]

    # The order of the table would tell of times and treatments. That of the labels does not.
    replicates, person = review.replicates(opened.name), []
    others = session.study.same_person(opened.name) if session.study else list(replicates)
    others.sort(key=lambda name: (name not in replicates, session.labels[name]))
    for name in others[:MAX_OTHER_ECGS]:
        try:
            other = review.read(name, session.view_of(review, name, reviewer))
        except InputError:
            continue
        about = {"replicate": name in replicates, "qtcf_ms": other.summary["qtcf_ms"]}
        person.append((ghost := _ghost(other.whole_median(), lead_name)) and ghost | about)
    return {"group": list(filter(None, group)), "person": list(filter(None, person))}


def _ghost(beat: MedianBeat | None, lead: str) -> dict[str, Any] | None:
    if beat is None or lead not in beat.leads:
        return None
    column, zero_s = beat.leads.index(lead), zero_of(beat, {"r_peak_s": 0})
    ends = {mark: beat.marks[mark] - zero_s for mark in ("qrs_onset_s", "t_offset_s")}
    return _trace(beat, zero_s, slice(column, column + 1)) | ends
