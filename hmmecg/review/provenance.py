"""Which program gave a result."""

from __future__ import annotations

import pandas as pd

from hmmecg.batch.folder import Entry

PROVENANCE = ("hmmecg_version", "method", "model_hash")


def provenance(entry: Entry) -> dict[str, str]:
    values = (entry.hmmecg_version, entry.method, entry.model_hash or "")
    return dict(zip(PROVENANCE, values, strict=True))


def mixed(summary: pd.DataFrame) -> str:
    """A warning if the rows come from several versions, methods or models, or else ""."""
    counts = summary.value_counts(list(PROVENANCE))
    if len(counts) < 2:
        return ""
    kinds = [
        f"{n} by hmmecg {version}, {method}" + f", model {model[:12]}" * bool(model)
        for n, (version, method, model) in zip(counts, counts.index.tolist(), strict=True)
    ]
    return (
        f"These values mix versions, methods or models ({'; '.join(kinds)}). Their QTs can differ "
        "systematically, so analyse the whole study in one way."
    )
