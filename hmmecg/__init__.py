"""ECG intervals with a confidence for every beat.

The names in ``__all__`` and the module ``hmmecg.simulate`` are the public interface. Every other
module is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hmmecg._version import __version__
from hmmecg.core.errors import HmmecgError, HmmecgWarning, InputError

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "Analysis": "analysis.result",
    "analyze": "analysis.api",
    "analyze_many": "batch.many",
    "FLAGS": "analysis.methods",
    "Summary": "measure.summary",
    "Recording": "core.recording",
    "read": "io",
    "Model": "model.model",
    "load_model": "model.model",
    "Segmenter": "toolkit.segmenter",
    "Segmentation": "toolkit.segmentation",
    "train": "trainer.api",
    "evaluate": "evaluation.api",
    "export": "review.export",
    "qt_variability": "qtv",
    "QTVariability": "qtv",
    "synchronise": "study.sync.run",
    "extract": "study.extraction.run",
    "drug_effect": "study.effect.trial",
}
__all__ = ["HmmecgError", "HmmecgWarning", "InputError", "__version__", *_HOMES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "simulate":
            return import_module("hmmecg.simulate")
        if name not in _HOMES:
            raise AttributeError(f"module 'hmmecg' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"hmmecg.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted(__all__)
