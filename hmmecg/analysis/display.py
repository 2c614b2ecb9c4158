"""An analysis as a small table, for a notebook."""

from __future__ import annotations

import math
from html import escape

from hmmecg.analysis.methods import FLAGS
from hmmecg.measure.summary import Summary


def summary_html(summary: Summary, caption: str) -> str:
    qt = _number(summary.qt_ms, "ms")
    if math.isfinite(summary.qt_low_ms):
        qt += f" (90%: {summary.qt_low_ms:.0f} to {summary.qt_high_ms:.0f})"
    rows = {
        "QT": qt,
        "QTcF": _number(summary.qtcf_ms, "ms"),
        "PR": _number(summary.pr_ms, "ms"),
        "QRS": _number(summary.qrs_ms, "ms"),
        "Heart rate": _number(summary.heart_rate_bpm, "bpm"),
        "Reliable beats": f"{summary.n_reliable:,} of {summary.n_beats:,}",
    }
    if math.isfinite(summary.confidence):
        rows["Confidence"] = f"{summary.confidence:.2f}"
    rows["Needs review"] = "yes" if summary.needs_review else "no"
    rows |= {reason: FLAGS.get(reason, "") for reason in summary.reasons}
    cells = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(text)}</td></tr>'
        for name, text in rows.items()
    )
    return f"<table><caption>{escape(caption)}</caption>{cells}</table>"


def _number(value: float, unit: str) -> str:
    return f"{value:.0f} {unit}" if math.isfinite(value) else "not measured"
