"""Each read's values, and how well the readers agree."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hmmecg.core.provenance import PROVENANCE
from hmmecg.review.final.reads import readers_of
from hmmecg.review.folder import Review
from hmmecg.review.store import FIRST_READ, is_adjudication, person

MEASURES = ("qt_ms", "qtcf_ms", "pr_ms", "qrs_ms")
READS_COLUMNS = (
    "file", "name", "read", "reviewer", "time_utc", "blind", "final", "state", "rr_ms", *MEASURES,
    "qt_tangent_ms", "program_qt_ms", *PROVENANCE, "by_a_reader",
)  # fmt: skip
READERS_COLUMNS = (
    "comparison", "reader", "other", "measure", "n", "bias_ms", "sd_ms", "n_over_limit",
    "limit_ms", *PROVENANCE,
)  # fmt: skip


def reads_table(review: Review) -> pd.DataFrame:
    """One row for each read that the final values rest on, and for each adjudication."""
    rows = []
    for name in filter(review.standing, review.rows):
        final = review.read(name)
        verdicts = [decision for decision in final.decisions if is_adjudication(decision.read)]
        settled = not (verdicts or final.summary["state"] == "disputed")
        parts = [
            (read.split()[0], own.decisions, own.summary)
            for read, own in (final.compared or {FIRST_READ: final}).items()
        ]
        for kind, decisions, summary in [*parts, ("adjudication", verdicts, final.summary)]:
            if decisions:
                about = {
                    "file": str(review.results.source(name)),
                    "name": name,
                    "read": kind,
                    "reviewer": decisions[-1].reviewer,
                    "time_utc": decisions[-1].time_utc,
                    "blind": all(decision.blind for decision in decisions),
                    "final": decisions is verdicts
                    or (settled and decisions[-1] in final.decisions),
                    "by_a_reader": decisions is verdicts
                    and any(person(d.reviewer) in readers_of(final) for d in verdicts),
                }
                rows.append(summary | about)
    return pd.DataFrame(rows, columns=list(READS_COLUMNS))


def readers_table(reads: pd.DataFrame, limit_ms: float) -> pd.DataFrame:
    """The mean and SD of the differences between two reads of the same ECGs.

    A difference is `other` minus `reader`. Within a reader it is the second read minus the first.
    Between readers an ECG counts once, by the earlier read of someone who has read it twice.
    """
    reads = reads.query("read != 'adjudication' and state != 'waiting'")
    spelling: dict[str, str] = {}
    reads = reads.assign(reviewer=[spelling.setdefault(person(n), n) for n in reads["reviewer"]])
    rank = {name: k for k, name in enumerate(spelling.values())}
    pairs: dict[tuple[str, str], dict[str, tuple[Any, Any]]] = defaultdict(dict)
    for name, own in reads.groupby("name", sort=False):
        for pair in combinations(own.to_dict("records"), 2):
            first, second = sorted(pair, key=lambda read: rank[read["reviewer"]])
            pairs[first["reviewer"], second["reviewer"]].setdefault(name, (first, second))
    rows = []
    for (reader, other), by_name in pairs.items():
        both = by_name.values()
        origin = {key: ";".join(sorted({r[key] for p in both for r in p})) for key in PROVENANCE}
        for measure in MEASURES:
            gap_ms = pd.Series([second[measure] - first[measure] for first, second in both])
            over = (gap_ms.abs() > limit_ms + 1e-3).sum()
            figures = (gap_ms.count(), *np.round([gap_ms.mean(), gap_ms.std()], 3), over)
            who = ("within" if reader == other else "between", reader, other)
            rows.append((*who, measure, *figures, limit_ms, *origin.values()))
    return pd.DataFrame(rows, columns=list(READERS_COLUMNS))
