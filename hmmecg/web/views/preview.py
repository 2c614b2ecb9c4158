"""A decision's effect, before it is saved."""

from __future__ import annotations

from typing import Any

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.review.decisions.rules import Refused
from hmmecg.review.final.summary import pooled_windows
from hmmecg.review.final.windows import final_values, window_of
from hmmecg.web.decisions import Tried
from hmmecg.web.session import Session
from hmmecg.web.views.medians import median
from hmmecg.web.views.recording import listed


def preview(session: Session, tried: Tried) -> dict[str, Any]:
    """What a decision would give, from the very values that it would store."""
    opened, after, (draft, old, new) = tried.opened, tried.after, tried.step
    if after is None:
        raise Refused("An undo has no preview.")
    window = int(window_of(after.windows, np.array(draft.beat_s or 0)))
    summary = session.summary(opened.review, opened.name, opened.view, after)
    return {
        "summary": listed(summary) | {"provenance": after.windows["provenance"][window]},
        "beat_s": draft.beat_s,
        "n_beats": len(new.beats["beat_s"]),
        "n_windows": len(new.windows["start_s"]),
        "qt_before_ms": _qt_range(old.windows),
        "qt_after_ms": _qt_range(new.windows),
        "n_pooled": [pooled_windows(read.windows)[0].sum() for read in (opened.read, after)],
        "adjudicates": tried.adjudicates,
        "warning": tried.warning,
        "before": median(opened, opened.read, window),
        "after": median(opened, after, window),
    }


def _qt_range(windows: Columns) -> list[float]:
    qt_ms = final_values(windows)["qt_ms"]
    return [np.fmin.reduce(qt_ms, initial=np.nan), np.fmax.reduce(qt_ms, initial=np.nan)]
