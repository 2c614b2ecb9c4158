"""Which program gave a result."""

from __future__ import annotations

import pandas as pd

from hmmecg.batch.folder import Entry
from hmmecg.core.provenance import made_by, mixture_warning

PROVENANCE = ("hmmecg_version", "method", "model_hash")


def provenance(entry: Entry) -> dict[str, str]:
    values = (entry.hmmecg_version, entry.method, entry.model_hash or "")
    return dict(zip(PROVENANCE, values, strict=True))


def mixed(summary: pd.DataFrame) -> str:
    """A warning if the rows come from several versions, methods or models, or else ""."""
    counts = summary.value_counts(list(PROVENANCE))
    makers = {made_by(method, model, version): n for (version, method, model), n in counts.items()}
    return mixture_warning("These values mix", makers)
