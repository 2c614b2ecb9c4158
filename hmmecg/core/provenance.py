"""Naming the program that gave a result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from hmmecg._version import __version__

SHOWN_DIGITS = 12
PROVENANCE = ("hmmecg_version", "method", "model_hash")  # as the columns of a table


def made_by(method: str, model_hash: str | None, version: str = __version__) -> str:
    model = f", model {model_hash[:SHOWN_DIGITS]}" if model_hash else ""
    return f"hmmecg {version}, {method}{model}"


def provenance(method: str = "", model_hash: str = "") -> list[str]:
    """For an exported file: a phrase for the package, and for the method and model if given."""
    given = {"hmmecg": __version__, "method": method, "model": model_hash}
    return [f"{name} {value}" for name, value in given.items() if value]


def mixture_warning(lead_in: str, counts: Mapping[str, int]) -> str:
    """`counts` has the results of each `made_by`. With fewer than two kinds it gives ""."""
    if len(counts) < 2:
        return ""
    kinds = "; ".join(f"{count} by {maker}" for maker, count in counts.items())
    return (
        f"{lead_in} versions, methods or models ({kinds}). Their QTs can differ "
        "systematically, so analyse the whole study in one way."
    )


def mixed(table: Any) -> str:
    """A warning if the rows of a table with PROVENANCE come from several programs, or else ""."""
    rows = zip(*(table[column] for column in PROVENANCE), strict=True)
    makers = Counter(made_by(method, model, version) for version, method, model in rows)
    return mixture_warning("These values mix", dict(makers.most_common()))
