"""Naming the program that gave a result."""

from __future__ import annotations

from hmmecg._version import __version__

SHOWN_DIGITS = 12


def made_by(method: str, model_hash: str | None, version: str = __version__) -> str:
    model = f", model {model_hash[:SHOWN_DIGITS]}" if model_hash else ""
    return f"hmmecg {version}, {method}{model}"
