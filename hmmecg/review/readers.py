"""Each read's values, and how well the readers agree."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from hmmecg.review.provenance import PROVENANCE
from hmmecg.review.reads import base_of
from hmmecg.review.reviewed import Reviewed

MEASURES = ("qt_ms", "qtcf_ms", "pr_ms", "qrs_ms")
READS_COLUMNS = (
    "file", "name", "read", "reviewer", "time_utc", "blind", "final", "state", "rr_ms", *MEASURES,
    "qt_tangent_ms", "program_qt_ms", *PROVENANCE,
)  # fmt: skip
READERS_COLUMNS = (
    "comparison", "reader", "other", "measure", "n", "bias_ms", "sd_ms", "n_over_limit",
    "limit_ms", *PROVENANCE,
)  # fmt: skip


def reads_table(review: Reviewed) -> pd.DataFrame:
    """One row for each finished read and each adjudication."""
    rows = []
    for name in review.rows:
        final = review.final_read(name)
        for read in dict.fromkeys([*review.settled_reads(name), final]):
            own = [decision for decision in review.chain(name, read) if decision.read == read]
            if own:
                about = {
                    "file": str(review.results.source(name)),
                    "name": name,
                    "read": read.split()[0] if read == base_of(read) else "adjudication",
                    "reviewer": own[-1].reviewer,
                    "time_utc": own[-1].time_utc,
                    "blind": all(decision.blind for decision in own),
                    "final": read == final,
                }
                rows.append(review.summary(name, read) | about)
    return pd.DataFrame(rows, columns=list(READS_COLUMNS))


def readers_table(review: Reviewed) -> pd.DataFrame:
    """The mean and SD of the differences between two reads of the same ECGs.

    A difference is `other` minus `reader`. Within a reader it is the second read minus the first.
    """
    reads = reads_table(review).query("read != 'adjudication' and state != 'waiting'")
    spelling: dict[str, str] = {}
    reads["reviewer"] = [
        spelling.setdefault(" ".join(name.casefold().split()), name) for name in reads["reviewer"]
    ]
    rank = {name: k for k, name in enumerate(spelling.values())}
    pairs = defaultdict(list)
    for _, own in reads.groupby("name", sort=False):
        for pair in combinations(own.to_dict("records"), 2):
            first, second = sorted(pair, key=lambda read: rank[read["reviewer"]])
            pairs[first["reviewer"], second["reviewer"]].append((first, second))
    rows = []
    for (reader, other), both in pairs.items():
        origin = {key: ";".join(sorted({r[key] for p in both for r in p})) for key in PROVENANCE}
        for measure in MEASURES:
            gap_ms = pd.Series([second[measure] - first[measure] for first, second in both])
            over = (gap_ms.abs() > review.limit_ms + 1e-3).sum()
            figures = (gap_ms.count(), *np.round([gap_ms.mean(), gap_ms.std()], 3), over)
            who = ("within" if reader == other else "between", reader, other)
            rows.append((*who, measure, *figures, review.limit_ms, *origin.values()))
    return pd.DataFrame(rows, columns=list(READERS_COLUMNS))
